// Puts a failed selection into words: what was wanted, what became of each host, and what to change.
import { ConnectionException, ConnectionTimeoutException, type DriverException } from '../errors/exceptions';
import type { ReadPreference } from '../options/read-preference';
import { type Criteria, effectiveReadPreference, stalenessOf } from './selection';
import { isAvailable, membersOf, type ServerDescription, type ServerType } from './server-description';
import { isReplicaSet, type Removal, type TopologyDescription } from './topology-description';

const ROLES: Readonly<Record<ServerType, string>> = {
  Standalone: 'a standalone server',
  Mongos: 'a mongos',
  LoadBalancer: 'a load balancer',
  RSPrimary: 'the primary',
  RSSecondary: 'a secondary',
  RSArbiter: 'an arbiter',
  RSOther: 'a member that is hidden, starting or recovering',
  RSGhost: 'in no configured replica set',
  PossiblePrimary: 'unknown',
  Unknown: 'unknown',
};

/** What a selection was looking at when it gave up. */
interface Situation {
  readonly topology: TopologyDescription;
  readonly heartbeatFrequencyMS: number;
  /** For a `mongodb+srv` URI that has given no hosts yet. */
  readonly srv?: { readonly name: string; readonly error: DriverException | undefined };
}

/** `note` says why the selection waits no longer, and `waitedMS` that its time is up. The cause is the first host's last error. */
export function selectionError(
  situation: Situation,
  criteria: Criteria,
  note?: string,
  waitedMS?: number,
): ConnectionTimeoutException {
  const { topology, srv } = situation;
  const { address } = criteria;
  const hosts = [...new Set([...topology.removed.keys(), ...topology.servers.keys()])].filter(
    (each) => address === undefined || each === address,
  );
  const lines = hosts.map((each) => hostLine(each, situation, criteria.readPreference));
  if (srv !== undefined) lines.push(srv.error?.message ?? `The DNS look-up of ${srv.name} has not been answered.`);
  if (address === undefined) lines.push(...advice(topology));
  if (note !== undefined) lines.push(note);
  const cause = srv?.error ?? hosts.map((each) => topology.servers.get(each)?.error).find((error) => error);
  // The lines quote servers, which must not be able to add lines of their own.
  const message = [headline(topology, criteria), ...lines].map((line) => line.replace(/\s*\p{Cc}[\s\p{Cc}]*/gu, ' '));
  return new ConnectionTimeoutException(message.join('\n  '), {
    stage: 'selection',
    address,
    cause,
    reason: waitedMS === undefined ? undefined : 'serverSelectionTimeout',
    details: { limit: waitedMS },
    topology: { type: topology.type, setName: topology.setName, servers: new Map(topology.servers) },
  });
}

function headline(topology: TopologyDescription, criteria: Criteria): string {
  const { address, operationName } = criteria;
  if (address !== undefined) {
    const state = topology.servers.has(address) ? 'is not reachable' : 'is no longer part of the deployment';
    return `${operationName} must run on ${address}, which ${state}.`;
  }
  if (!isReplicaSet(topology)) return `No ${topology.type === 'Sharded' ? 'mongos' : 'usable server'} is reachable.`;
  const set = `replica set ${JSON.stringify(topology.setName)}`;
  const readPreference = effectiveReadPreference(topology, criteria);
  if (readPreference.getModeString() === 'primary') return `No primary is reachable in ${set}.`;
  return `No reachable member of ${set} matches the read preference ${describeReadPreference(readPreference)}.`;
}

function describeReadPreference(readPreference: ReadPreference): string {
  const tagSets = readPreference.getTagSets();
  const seconds = readPreference.getMaxStalenessSeconds();
  const tags = tagSets.length > 0 ? `, tags ${JSON.stringify(tagSets)}` : '';
  return `${readPreference.getModeString()}${tags}${seconds > 0 ? `, maxStalenessSeconds ${seconds}` : ''}`;
}

function hostLine(address: string, { topology, heartbeatFrequencyMS }: Situation, wanted: ReadPreference): string {
  const removal = topology.removed.get(address);
  if (removal !== undefined) return `${address} ${whyRemoved(removal, topology)}.`;
  const server = topology.servers.get(address);
  if (server?.error !== undefined) {
    const stage = server.error instanceof ConnectionException ? ` at the ${server.error.stage} stage` : '';
    return `${address} failed${stage}: ${server.error.message}`;
  }
  if (server === undefined || !isAvailable(server)) return `${address} has not answered yet.`;
  const facts = [ROLES[server.type]];
  if (wanted.getTagSets().length > 0) facts.push(`with tags ${JSON.stringify(server.tags)}`);
  if (wanted.getMaxStalenessSeconds() > 0 && server.type === 'RSSecondary') {
    const staleness = stalenessOf(server, [...topology.servers.values()], heartbeatFrequencyMS);
    facts.push(`up to ${Math.ceil(staleness / 1000)} seconds behind`);
  }
  return `${address} is ${facts.join(', ')}.`;
}

function whyRemoved({ reason, server }: Removal, topology: TopologyDescription): string {
  const wanted = `replica set ${JSON.stringify(topology.setName)}`;
  switch (reason) {
    case 'srv':
      return 'is no longer in the SRV record';
    case 'setName':
      return `answered, but belongs to replica set ${JSON.stringify(server.setName)}, not to ${wanted}: check the replicaSet option`;
    case 'type':
      if (isReplicaSet(topology)) {
        return `answered, but is ${ROLES[server.type]}, not a member of ${wanted}: check the replicaSet option, or leave it out`;
      }
      return server.type === 'Standalone'
        ? 'answered, but is a standalone server, which must be the only host in the URI'
        : 'answered, but is not a mongos as the other hosts are';
    case 'notListed':
      if (!isAvailable(server)) return 'is not among the members that the primary lists';
      return `answered, but lists its members as ${membersOf(server)
        .map((member) => withFate(member, topology))
        .join(', ')}`;
  }
}

function withFate(address: string, topology: TopologyDescription): string {
  const error = topology.servers.get(address)?.error;
  if (!(error instanceof ConnectionException) || error.stage !== 'dns') return address;
  const { code } = (error.cause ?? {}) as { code?: unknown };
  return `${address}, which does not resolve from here${typeof code === 'string' ? ` (${code})` : ''}`;
}

function advice(topology: TopologyDescription): string[] {
  const servers = [...topology.servers.values()];
  if (servers.some(({ type }) => type === 'RSGhost')) {
    return ['To run replSetInitiate on a new member, add directConnection=true to the URI.'];
  }
  const isMembersOwnName = ({ reason, server }: Removal): boolean => reason === 'notListed' && isAvailable(server);
  const hasNoAddress = ({ error }: ServerDescription): boolean =>
    error instanceof ConnectionException && error.stage === 'dns';
  const answered = servers.some(isAvailable);
  const namesAreWrong = answered ? servers.some(hasNoAddress) : [...topology.removed.values()].some(isMembersOwnName);
  if (!isReplicaSet(topology) || !namesAreWrong) return [];
  return ['If the server runs in a container or behind a tunnel, add directConnection=true to the URI.'];
}
