// The Server Selection and Max Staleness specifications' rules.
import { InvalidArgumentException } from '../errors/exceptions';
import { PRIMARY, type ReadPreference } from '../options/read-preference';
import { isAvailable, type ServerDescription } from './server-description';
import { isReplicaSet, type TopologyDescription } from './topology-description';

/** How often an idle primary writes a no-op, which is what keeps `lastWriteDate` moving. */
const IDLE_WRITE_PERIOD_MS = 10_000;

/** What an operation needs of its server. */
export interface Criteria {
  /** `PRIMARY` for a write. */
  readonly readPreference: ReadPreference;
  readonly operationName: string;
  /** For the log: the id that the operation's command events carry. */
  readonly operationId?: number;
  /** Servers on which the operation has failed; they are used only if no other will do. */
  readonly deprioritized?: readonly string[];
  /** Only this server, whatever its type. */
  readonly address?: string;
  /** For `$out` and `$merge`: the primary is used if any server is older than this. */
  readonly secondaryWriteWireVersion?: number;
}

/** The read preference to select by, and to send. */
export function effectiveReadPreference(topology: TopologyDescription, criteria: Criteria): ReadPreference {
  const { readPreference, secondaryWriteWireVersion: needed } = criteria;
  if (needed === undefined || topology.type === 'LoadBalanced') return readPreference;
  const tooOld = [...topology.servers.values()].some((server) => isAvailable(server) && server.maxWireVersion < needed);
  return tooOld ? PRIMARY : readPreference;
}

/** The servers that may run the operation. Throws for a `maxStalenessSeconds` that the heartbeat cannot measure. */
export function suitableServers(
  topology: TopologyDescription,
  criteria: Criteria,
  heartbeatFrequencyMS: number,
): ServerDescription[] {
  const { address, deprioritized = [] } = criteria;
  const available = [...topology.servers.values()].filter(isAvailable);
  if (address !== undefined) return available.filter((server) => server.address === address);
  if (topology.type === 'Unknown') return [];
  const readPreference = effectiveReadPreference(topology, criteria);
  const replicaSet = isReplicaSet(topology);
  const candidates = replicaSet ? filterByStaleness(available, readPreference, heartbeatFrequencyMS) : available;
  const choose = (servers: ServerDescription[]): ServerDescription[] =>
    replicaSet ? filterByMode(servers, readPreference) : servers;
  const preferred = choose(candidates.filter((server) => !deprioritized.includes(server.address)));
  return preferred.length > 0 ? preferred : choose(candidates);
}

function filterByMode(servers: ServerDescription[], readPreference: ReadPreference): ServerDescription[] {
  const primary = servers.filter((server) => server.type === 'RSPrimary');
  const secondaries = servers.filter((server) => server.type === 'RSSecondary');
  const mode = readPreference.getModeString();
  if (mode === 'primary' || (mode === 'primaryPreferred' && primary.length > 0)) return primary;
  const eligible = filterByTagSets(mode === 'nearest' ? [...primary, ...secondaries] : secondaries, readPreference);
  return mode === 'secondaryPreferred' && eligible.length === 0 ? primary : eligible;
}

function filterByTagSets(servers: ServerDescription[], readPreference: ReadPreference): ServerDescription[] {
  const tagSets = readPreference.getTagSets();
  for (const tagSet of tagSets) {
    const wanted = Object.entries(tagSet);
    const matching = servers.filter(({ tags }) => wanted.every(([name, value]) => tags[name] === value));
    if (matching.length > 0) return matching;
  }
  return tagSets.length === 0 ? servers : [];
}

function filterByStaleness(
  servers: ServerDescription[],
  readPreference: ReadPreference,
  heartbeatFrequencyMS: number,
): ServerDescription[] {
  const seconds = readPreference.getMaxStalenessSeconds();
  if (seconds <= 0) return servers;
  const least = Math.ceil((heartbeatFrequencyMS + IDLE_WRITE_PERIOD_MS) / 1000);
  if (seconds < least) {
    throw new InvalidArgumentException(
      `maxStalenessSeconds is ${seconds}, but must be at least ${least}: heartbeatFrequencyMS (${heartbeatFrequencyMS}) plus 10 seconds.`,
    );
  }
  return servers.filter((server) => stalenessOf(server, servers, heartbeatFrequencyMS) <= seconds * 1000);
}

/** A worst-case estimate, in milliseconds, of how far a secondary is behind. Any other server is not behind at all. */
export function stalenessOf(
  server: ServerDescription,
  members: readonly ServerDescription[],
  heartbeatFrequencyMS: number,
): number {
  if (server.type !== 'RSSecondary') return 0;
  const lastWrite = (member: ServerDescription): number => member.lastWriteDate ?? 0;
  const lag = (member: ServerDescription): number => member.lastUpdateTime - lastWrite(member);
  const primary = members.find((member) => member.type === 'RSPrimary');
  if (primary !== undefined) return lag(server) - lag(primary) + heartbeatFrequencyMS;
  const newest = Math.max(...members.filter((member) => member.type === 'RSSecondary').map(lastWrite));
  return newest - lastWrite(server) + heartbeatFrequencyMS;
}

/** The servers that are at most `localThresholdMS` slower than the fastest. */
export function inLatencyWindow(servers: readonly ServerDescription[], localThresholdMS: number): ServerDescription[] {
  const fastest = Math.min(...servers.map((server) => server.roundTripTime ?? 0));
  return servers.filter((server) => (server.roundTripTime ?? 0) <= fastest + localThresholdMS);
}

/** Of two different servers picked at random, the one with fewer operations in progress. */
export function lessBusyOfTwo<Server extends { readonly operationCount: number }>(
  servers: readonly Server[],
): Server | undefined {
  const count = servers.length;
  if (count < 2) return count === 0 ? undefined : servers[0];
  const index = Math.floor(Math.random() * count);
  const first = servers[index];
  const second = servers[(index + 1 + Math.floor(Math.random() * (count - 1))) % count];
  return second.operationCount < first.operationCount ? second : first;
}
