// The Server Discovery and Monitoring specification's transitions, under its names.
import type { ObjectId } from '../bson/values';
import { ConnectionException } from '../errors/exceptions';
import {
  compareTopologyVersion,
  isAvailable,
  membersOf,
  type ServerDescription,
  unknownServer,
  withType,
} from './server-description';
import { describeTopology, type Removal, type TopologyDescription, type TopologyState } from './topology-description';

/** From MongoDB 6.0, electionId outranks setVersion. */
const ELECTION_ID_FIRST_WIRE_VERSION = 17;
const REMOVALS_KEPT = 20;

/** A private copy of the state, which the actions below change in place. */
type Draft = { -readonly [Field in keyof TopologyState]: TopologyState[Field] } & {
  servers: Map<string, ServerDescription>;
  removed: Map<string, Removal>;
};

function draftOf(topology: TopologyDescription): Draft {
  return { ...topology, servers: new Map(topology.servers), removed: new Map(topology.removed) };
}

/** The description after news of one server; the same object if the news is out of date or about a stranger. */
export function updateTopology(
  topology: TopologyDescription,
  server: ServerDescription,
  seedCount: number,
): TopologyDescription {
  const current = topology.servers.get(server.address);
  if (current === undefined || compareTopologyVersion(current.topologyVersion, server.topologyVersion) > 0) {
    return topology;
  }
  const draft = draftOf(topology);
  draft.servers.set(server.address, server);
  draft.removed.delete(server.address);
  if (draft.type === 'Single') verifySetName(draft, server);
  else if (draft.type === 'Unknown') updateUnknown(draft, server, seedCount);
  else if (draft.type === 'Sharded') updateSharded(draft, server);
  else if (draft.type !== 'LoadBalanced') updateReplicaSet(draft, server);
  return describeTopology(draft);
}

/** The description with these servers too. */
export function addServers(topology: TopologyDescription, addresses: readonly string[]): TopologyDescription {
  const draft = draftOf(topology);
  addUnknown(draft, addresses);
  return describeTopology(draft);
}

/** The description with exactly the servers that an SRV rescan chose. Those that stay are left as they are. */
export function updateFromSrv(topology: TopologyDescription, addresses: readonly string[]): TopologyDescription {
  const draft = draftOf(topology);
  for (const server of topology.servers.values()) if (!addresses.includes(server.address)) remove(draft, server, 'srv');
  addUnknown(draft, addresses);
  return describeTopology(draft);
}

function verifySetName(draft: Draft, server: ServerDescription): void {
  if (draft.setName === undefined || !isAvailable(server) || server.setName === draft.setName) return;
  const actual = server.setName === undefined ? 'no replica set' : `replica set ${JSON.stringify(server.setName)}`;
  const wanted = JSON.stringify(draft.setName);
  markUnknown(draft, server.address, `it belongs to ${actual}, but the replicaSet option says ${wanted}`);
}

function updateUnknown(draft: Draft, server: ServerDescription, seedCount: number): void {
  if (server.type === 'Standalone') updateUnknownWithStandalone(draft, server, seedCount);
  else if (server.type === 'Mongos') draft.type = 'Sharded';
  else if (isAvailable(server) && server.type !== 'RSGhost') updateReplicaSet(draft, server);
}

function updateUnknownWithStandalone(draft: Draft, server: ServerDescription, seedCount: number): void {
  if (seedCount === 1) draft.type = 'Single';
  else remove(draft, server, 'type');
}

function updateSharded(draft: Draft, server: ServerDescription): void {
  if (isAvailable(server) && server.type !== 'Mongos') remove(draft, server, 'type');
}

function updateReplicaSet(draft: Draft, server: ServerDescription): void {
  if (server.type === 'Standalone' || server.type === 'Mongos') {
    remove(draft, server, 'type');
  } else if (isAvailable(server) && server.type !== 'RSGhost') {
    draft.setName ??= server.setName;
    if (draft.setName !== server.setName) remove(draft, server, 'setName');
    else if (server.type === 'RSPrimary') updateRSFromPrimary(draft, server);
    else if (draft.type === 'ReplicaSetWithPrimary') updateRSWithPrimaryFromMember(draft, server);
    else updateRSWithoutPrimary(draft, server);
  }
  checkIfHasPrimary(draft);
}

function updateRSWithoutPrimary(draft: Draft, server: ServerDescription): void {
  addUnknown(draft, membersOf(server));
  markPossiblePrimary(draft, server.primary);
  if (goesByAnotherName(server)) remove(draft, server, 'notListed');
}

function updateRSWithPrimaryFromMember(draft: Draft, server: ServerDescription): void {
  if (goesByAnotherName(server)) remove(draft, server, 'notListed');
  else if (primariesOf(draft).length === 0) markPossiblePrimary(draft, server.primary);
}

function updateRSFromPrimary(draft: Draft, primary: ServerDescription): void {
  if (isStalePrimary(draft, primary)) {
    const own = electionTuple(primary.electionId, primary.setVersion);
    const max = electionTuple(draft.maxElectionId, draft.maxSetVersion);
    const why = `primary marked stale due to electionId/setVersion mismatch, ${own} is stale compared to ${max}`;
    markUnknown(draft, primary.address, why);
    return;
  }
  recordElection(draft, primary);
  for (const other of primariesOf(draft)) {
    if (other !== primary) markUnknown(draft, other.address, 'primary marked stale due to discovery of newer primary');
  }
  const members = membersOf(primary);
  addUnknown(draft, members);
  for (const server of draft.servers.values())
    if (!members.includes(server.address)) remove(draft, server, 'notListed');
}

function isStalePrimary({ maxElectionId, maxSetVersion }: Draft, primary: ServerDescription): boolean {
  const { electionId, setVersion } = primary;
  const byElection = compare(electionId?.toHexString(), maxElectionId?.toHexString());
  const byVersion = compare(setVersion, maxSetVersion);
  if (primary.maxWireVersion >= ELECTION_ID_FIRST_WIRE_VERSION) return (byElection || byVersion) < 0;
  const comparable = [electionId, setVersion, maxElectionId, maxSetVersion].every((value) => value !== undefined);
  return comparable && (byVersion || byElection) < 0;
}

function recordElection(draft: Draft, { electionId, setVersion, maxWireVersion }: ServerDescription): void {
  const electionIdFirst = maxWireVersion >= ELECTION_ID_FIRST_WIRE_VERSION;
  if (electionIdFirst || (electionId !== undefined && setVersion !== undefined)) draft.maxElectionId = electionId;
  if (electionIdFirst || compare(setVersion, draft.maxSetVersion) > 0) draft.maxSetVersion = setVersion;
}

/** An absent value is less than any other. */
function compare<T extends string | number>(a: T | undefined, b: T | undefined): number {
  if (a === b) return 0;
  return a === undefined || (b !== undefined && a < b) ? -1 : 1;
}

function electionTuple(electionId: ObjectId | undefined, setVersion: number | undefined): string {
  return `(${electionId?.toHexString() ?? 'none'}, ${setVersion ?? 'none'})`;
}

function checkIfHasPrimary(draft: Draft): void {
  draft.type = primariesOf(draft).length > 0 ? 'ReplicaSetWithPrimary' : 'ReplicaSetNoPrimary';
}

function primariesOf(draft: Draft): ServerDescription[] {
  return [...draft.servers.values()].filter((server) => server.type === 'RSPrimary');
}

function goesByAnotherName({ me, address }: ServerDescription): boolean {
  return me !== undefined && me !== address;
}

function addUnknown(draft: Draft, addresses: readonly string[]): void {
  for (const address of addresses) if (!draft.servers.has(address)) draft.servers.set(address, unknownServer(address));
}

/** The server keeps its last error, which a selection error may need, and its topologyVersion. */
function markPossiblePrimary(draft: Draft, address: string | undefined): void {
  const server = address === undefined ? undefined : draft.servers.get(address);
  if (server?.type === 'Unknown') draft.servers.set(server.address, withType(server, 'PossiblePrimary'));
}

function markUnknown(draft: Draft, address: string, why: string): void {
  const error = new ConnectionException(`${address} answered, but cannot be used: ${why}.`, {
    stage: 'handshake',
    address,
  });
  draft.servers.set(address, unknownServer(address, error));
}

function remove(draft: Draft, server: ServerDescription, reason: Removal['reason']): void {
  draft.servers.delete(server.address);
  draft.removed.set(server.address, { reason, server });
  const [oldest] = draft.removed.keys();
  if (draft.removed.size > REMOVALS_KEPT) draft.removed.delete(oldest);
}
