import type { ObjectId } from '../bson/values';
import {
  isAvailable,
  isDataBearing,
  type ServerDescription,
  serverDescriptionsEqual,
  unknownServer,
} from './server-description';

/** MongoDB 4.4. */
const MIN_WIRE_VERSION = 9;
/** MongoDB 8.0. A newer server is refused only if it says that it no longer speaks this version. */
const MAX_WIRE_VERSION = 25;

/** What kind of deployment the servers make. */
export type TopologyType =
  'Unknown' | 'Single' | 'ReplicaSetNoPrimary' | 'ReplicaSetWithPrimary' | 'Sharded' | 'LoadBalanced';

/** Why a server left the topology. */
export interface Removal {
  readonly reason: 'setName' | 'type' | 'notListed' | 'srv';
  /** What was last known of it. */
  readonly server: ServerDescription;
}

/** The part of a description that transitions change; the rest follows from it. */
export interface TopologyState {
  readonly type: TopologyType;
  readonly servers: ReadonlyMap<string, ServerDescription>;
  /** The servers that left most recently, so that a selection error can say what became of them. */
  readonly removed: ReadonlyMap<string, Removal>;
  readonly setName?: string;
  readonly maxSetVersion?: number;
  readonly maxElectionId?: ObjectId;
}

/** Everything known about a deployment at one moment. */
export interface TopologyDescription extends TopologyState {
  readonly compatible: boolean;
  readonly compatibilityError?: string;
  readonly logicalSessionTimeoutMinutes?: number;
}

/** The options that decide how discovery starts. */
interface DiscoveryOptions {
  readonly directConnection?: boolean;
  readonly loadBalanced?: boolean;
  readonly replicaSet?: string;
}

/** Completes a state with the fields that follow from its servers. */
export function describeTopology(state: TopologyState): TopologyDescription {
  const servers = [...state.servers.values()];
  const compatibilityError = servers.map(incompatibilityOf).find((text) => text !== undefined);
  const timeouts = servers.filter(isDataBearing).map((server) => server.logicalSessionTimeoutMinutes ?? NaN);
  const shortest = Math.min(...timeouts);
  return Object.freeze({
    ...state,
    compatible: compatibilityError === undefined,
    compatibilityError,
    logicalSessionTimeoutMinutes: Number.isFinite(shortest) ? shortest : undefined,
  });
}

/** The description before any check. With no arguments, that of a topology that is not open. */
export function initialTopology(seeds: readonly string[] = [], options: DiscoveryOptions = {}): TopologyDescription {
  return describeTopology({
    type: initialType(options),
    servers: new Map(seeds.map((address) => [address, unknownServer(address)])),
    removed: new Map(),
    setName: options.replicaSet,
  });
}

function initialType({ loadBalanced, directConnection, replicaSet }: DiscoveryOptions): TopologyType {
  if (loadBalanced) return 'LoadBalanced';
  if (directConnection) return 'Single';
  return replicaSet === undefined ? 'Unknown' : 'ReplicaSetNoPrimary';
}

function incompatibilityOf(server: ServerDescription): string | undefined {
  const { address, minWireVersion: min, maxWireVersion: max } = server;
  if (!isAvailable(server) || server.type === 'LoadBalancer') return undefined;
  if (min > MAX_WIRE_VERSION) {
    return `Server at ${address} requires wire version ${min}, but this version of mongowire only supports up to ${MAX_WIRE_VERSION}.`;
  }
  if (max < MIN_WIRE_VERSION) {
    return `Server at ${address} reports wire version ${max}, but this version of mongowire requires at least ${MIN_WIRE_VERSION} (MongoDB 4.4).`;
  }
  return undefined;
}

/** Whether the topology is a replica set, with or without a primary. */
export function isReplicaSet({ type }: TopologyState): boolean {
  return type === 'ReplicaSetWithPrimary' || type === 'ReplicaSetNoPrimary';
}

/** Whether the two differ in nothing that deserves an event. */
export function topologyDescriptionsEqual(a: TopologyDescription, b: TopologyDescription): boolean {
  if (a.type !== b.type || a.setName !== b.setName || a.servers.size !== b.servers.size) return false;
  return [...a.servers.values()].every((server) => {
    const other = b.servers.get(server.address);
    return other !== undefined && serverDescriptionsEqual(server, other);
  });
}
