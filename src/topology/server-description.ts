import { makePrintable } from '../bson/printable';
import type { Document, ObjectId } from '../bson/values';
import { serverExceptionFrom } from '../errors/classify';
import type { DriverException } from '../errors/exceptions';
import { normalizeAddress, splitAddress } from '../options/address';

/** What a server is, by its last reply to `hello`. */
export type ServerType =
  | 'Standalone'
  | 'Mongos'
  | 'PossiblePrimary'
  | 'RSPrimary'
  | 'RSSecondary'
  | 'RSArbiter'
  | 'RSOther'
  | 'RSGhost'
  | 'LoadBalancer'
  | 'Unknown';

/** Orders the reports of one server process. */
interface TopologyVersion {
  readonly processId: ObjectId;
  readonly counter: bigint;
}

/** One server as its last check found it. Times are in milliseconds. */
export interface ServerDescription {
  readonly address: string;
  readonly type: ServerType;
  /** The whole reply; empty unless the last check succeeded. */
  readonly hello: Document;
  readonly error?: DriverException;
  readonly roundTripTime?: number;
  /** The least of the last ten samples, or 0 until there are two. */
  readonly minRoundTripTime: number;
  /** On the monotonic clock. */
  readonly lastUpdateTime: number;
  readonly lastWriteDate?: number;
  readonly minWireVersion: number;
  readonly maxWireVersion: number;
  readonly me?: string;
  readonly hosts: readonly string[];
  readonly passives: readonly string[];
  readonly arbiters: readonly string[];
  readonly tags: Readonly<Record<string, string>>;
  readonly setName?: string;
  readonly setVersion?: number;
  readonly electionId?: ObjectId;
  readonly primary?: string;
  readonly logicalSessionTimeoutMinutes?: number;
  readonly topologyVersion?: TopologyVersion;
}

/** What the monitor measured, beside the reply. */
type Timing = Pick<ServerDescription, 'roundTripTime' | 'minRoundTripTime' | 'lastUpdateTime'>;

/** A replica set has at most 50 members. Each address in a reply costs a monitor, so a longer list is cut. */
const MAX_LISTED_HOSTS = 100;
const NO_ADDRESSES: readonly string[] = Object.freeze([]);
const NO_FIELDS = Object.freeze({});

/** A server that has not been checked, or whose last check or operation failed with `error`. */
export function unknownServer(
  address: string,
  error?: DriverException,
  topologyVersion?: TopologyVersion,
): ServerDescription {
  return Object.freeze({
    address,
    type: 'Unknown',
    hello: NO_FIELDS,
    error,
    minRoundTripTime: 0,
    lastUpdateTime: -Infinity,
    minWireVersion: 0,
    maxWireVersion: 0,
    hosts: NO_ADDRESSES,
    passives: NO_ADDRESSES,
    arbiters: NO_ADDRESSES,
    tags: NO_FIELDS,
    topologyVersion,
  });
}

/** The two types that a server is given without having been checked. */
export function withType(server: ServerDescription, type: 'PossiblePrimary' | 'LoadBalancer'): ServerDescription {
  return Object.freeze({ ...server, type });
}

/** Never throws: the reply is untrusted, and a field of the wrong type counts as absent. */
export function parseHello(address: string, hello: Document, timing: Timing): ServerDescription {
  if (hello.ok !== 1 && hello.ok !== true) return unknownServer(address, serverExceptionFrom(hello));
  const setName = typeof hello.setName === 'string' ? hello.setName : undefined;
  const tags = Object.entries(asDocument(hello.tags)).filter(
    (tag): tag is [string, string] => typeof tag[1] === 'string',
  );
  return Object.freeze({
    address,
    type: serverTypeOf(hello, setName),
    hello,
    ...timing,
    lastWriteDate: asTime(asDocument(hello.lastWrite).lastWriteDate),
    minWireVersion: asNumber(hello.minWireVersion) ?? 0,
    maxWireVersion: asNumber(hello.maxWireVersion) ?? 0,
    me: asAddress(hello.me, address),
    hosts: asAddresses(hello.hosts, address),
    passives: asAddresses(hello.passives, address),
    arbiters: asAddresses(hello.arbiters, address),
    tags: Object.freeze(Object.fromEntries(tags)),
    setName,
    setVersion: asNumber(hello.setVersion),
    electionId: asObjectId(hello.electionId),
    primary: asAddress(hello.primary, address),
    logicalSessionTimeoutMinutes: asNumber(hello.logicalSessionTimeoutMinutes),
    topologyVersion: parseTopologyVersion(hello),
  });
}

function serverTypeOf(hello: Document, setName: string | undefined): ServerType {
  if (hello.isreplicaset === true) return 'RSGhost';
  if (hello.msg === 'isdbgrid') return 'Mongos';
  if (setName === undefined) return 'Standalone';
  if (hello.hidden === true) return 'RSOther';
  if ((hello.isWritablePrimary ?? hello.ismaster) === true) return 'RSPrimary';
  if (hello.secondary === true) return 'RSSecondary';
  return hello.arbiterOnly === true ? 'RSArbiter' : 'RSOther';
}

/** The `topologyVersion` of a hello reply, an error reply or a reply's write concern error. */
export function parseTopologyVersion(reply: Document): TopologyVersion | undefined {
  const fields = asDocument(reply.topologyVersion ?? asDocument(reply.writeConcernError).topologyVersion);
  const processId = asObjectId(fields.processId);
  const { counter } = fields;
  const isInteger = typeof counter === 'bigint' || (typeof counter === 'number' && Number.isSafeInteger(counter));
  return processId !== undefined && isInteger
    ? Object.freeze(makePrintable({ processId, counter: BigInt(counter) }))
    : undefined;
}

/** Negative when `incoming` is newer, as it is taken to be whenever the two cannot be compared. */
export function compareTopologyVersion(current?: TopologyVersion, incoming?: TopologyVersion): number {
  if (current === undefined || incoming === undefined || !current.processId.equals(incoming.processId)) return -1;
  return Number(current.counter - incoming.counter);
}

/** Whether the server is believed to answer. */
export function isAvailable({ type }: ServerDescription): boolean {
  return type !== 'Unknown' && type !== 'PossiblePrimary';
}

/** Whether an application can get data from the server. */
export function isDataBearing(server: ServerDescription): boolean {
  return isAvailable(server) && server.type !== 'RSArbiter' && server.type !== 'RSOther' && server.type !== 'RSGhost';
}

/** The replica set's members, in this server's opinion. */
export function membersOf(server: ServerDescription): string[] {
  return [...server.hosts, ...server.passives, ...server.arbiters];
}

/** The specification's equality, which decides whether an event is published. It leaves the times out. */
export function serverDescriptionsEqual(a: ServerDescription, b: ServerDescription): boolean {
  return a === b || significantFields(a) === significantFields(b);
}

function significantFields(server: ServerDescription): string {
  const { topologyVersion: version } = server;
  return JSON.stringify([
    [server.type, server.error?.message, server.minWireVersion, server.maxWireVersion, server.me, server.primary],
    [server.hosts, server.passives, server.arbiters, Object.entries(server.tags)].map((list) => list.toSorted()),
    [server.setName, server.setVersion, server.electionId, server.logicalSessionTimeoutMinutes],
    [version?.processId, version?.counter.toString(), server.hello.iscryptd === true],
  ]);
}

function asDocument(value: unknown): Document {
  return typeof value === 'object' && value !== null && !Array.isArray(value) ? (value as Document) : NO_FIELDS;
}

function asNumber(value: unknown): number | undefined {
  return typeof value === 'number' && Number.isFinite(value) ? value : undefined;
}

// A decoded document can have any field, `_bsontype` included, but never a function.
function asObjectId(value: unknown): ObjectId | undefined {
  const { _bsontype: brand, toHexString } = asDocument(value);
  return brand === 'ObjectId' && typeof toHexString === 'function' ? (value as ObjectId) : undefined;
}

function asTime(value: unknown): number | undefined {
  return typeof asDocument(value).getTime === 'function' ? asNumber((value as Date).getTime()) : undefined;
}

/** A server on the network may not send the driver to a socket file on this machine. */
function asAddress(value: unknown, reporter: string): string | undefined {
  if (typeof value !== 'string' || /[\s\p{C}]/u.test(value)) return undefined;
  const parts = splitAddress(value);
  const usable = 'path' in parts ? 'path' in splitAddress(reporter) : parts.host !== '' && parts.port < 65536;
  return usable ? normalizeAddress(value) : undefined;
}

function asAddresses(value: unknown, reporter: string): readonly string[] {
  if (!Array.isArray(value)) return NO_ADDRESSES;
  return Object.freeze(value.slice(0, MAX_LISTED_HOSTS).flatMap((each) => asAddress(each, reporter) ?? []));
}
