// `mongodb`'s pictures of a server and of a deployment, drawn from the driver's. Mongoose knows them by their names.
import { type Document, EJSON, type KnownTopology, type ServerDescriptionView } from '../../index';
import { now } from '../../internal';
import type { MongoError } from '../errors/classes';
import { HostAddress } from './host-address';

/** `toMongoError`, which is passed in since it makes descriptions itself. */
type Translate = (error: unknown) => unknown;

const WRITABLE = new Set(['RSPrimary', 'Standalone', 'Mongos', 'LoadBalancer']);

/** What is known of one server. */
export class ServerDescription {
  address: string;
  type: string;
  hosts: string[];
  passives: string[];
  arbiters: string[];
  tags: Document;
  minWireVersion: number;
  maxWireVersion: number;
  roundTripTime: number;
  minRoundTripTime: number;
  lastUpdateTime = Math.floor(now());
  lastWriteDate: unknown;
  error: MongoError | null;
  topologyVersion: unknown;
  setName: unknown;
  setVersion: number | null;
  electionId: unknown;
  logicalSessionTimeoutMinutes: number | null;
  maxMessageSizeBytes: unknown;
  maxWriteBatchSize: unknown;
  maxBsonObjectSize: unknown;
  primary: unknown;
  me: unknown;
  $clusterTime: unknown;
  iscryptd: boolean;

  constructor({ address, type, hello = {}, roundTripTime, error }: ServerDescriptionView, translate: Translate) {
    const addresses = (list: unknown): string[] =>
      Array.isArray(list) ? list.map((each) => String(each).toLowerCase()) : [];
    this.address = address;
    this.type = type;
    this.hosts = addresses(hello.hosts);
    this.passives = addresses(hello.passives);
    this.arbiters = addresses(hello.arbiters);
    this.tags = { ...(hello.tags as Document | undefined) };
    this.minWireVersion = Number(hello.minWireVersion ?? 0);
    this.maxWireVersion = Number(hello.maxWireVersion ?? 0);
    this.roundTripTime = roundTripTime ?? -1;
    this.minRoundTripTime = 0;
    this.lastWriteDate = (hello.lastWrite as Document | undefined)?.lastWriteDate ?? 0;
    this.error = (translate(error) as MongoError | undefined) ?? null;
    this.topologyVersion = hello.topologyVersion ?? null;
    this.setName = hello.setName ?? null;
    this.setVersion = (hello.setVersion as number | undefined) ?? null;
    this.electionId = hello.electionId ?? null;
    this.logicalSessionTimeoutMinutes = (hello.logicalSessionTimeoutMinutes as number | undefined) ?? null;
    this.maxMessageSizeBytes = hello.maxMessageSizeBytes ?? null;
    this.maxWriteBatchSize = hello.maxWriteBatchSize ?? null;
    this.maxBsonObjectSize = hello.maxBsonObjectSize ?? null;
    this.primary = hello.primary ?? null;
    this.me = hello.me ?? null;
    this.$clusterTime = hello.$clusterTime ?? null;
    this.iscryptd = Boolean(hello.iscryptd);
  }

  get hostAddress(): HostAddress {
    return new HostAddress(this.address);
  }

  get allHosts(): string[] {
    return [...this.hosts, ...this.arbiters, ...this.passives];
  }

  get isReadable(): boolean {
    return this.type === 'RSSecondary' || this.isWritable;
  }

  get isDataBearing(): boolean {
    return this.isReadable;
  }

  get isWritable(): boolean {
    return WRITABLE.has(this.type);
  }

  get host(): string {
    return this.address.replace(/:\d+$/, '');
  }

  get port(): number {
    return this.hostAddress.port ?? 27017;
  }

  /** Whether they differ in nothing but times. */
  equals(other?: ServerDescription | null): boolean {
    return other != null && significantFields(this) === significantFields(other);
  }
}

function significantFields(server: ServerDescription): string {
  const { roundTripTime, minRoundTripTime, lastUpdateTime, lastWriteDate, $clusterTime, error, ...rest } = {
    ...server,
  };
  return EJSON.stringify([rest, error?.message]);
}

/** What is known of a deployment. */
export class TopologyDescription {
  type: string;
  servers = new Map<string, ServerDescription>();
  stale = false;
  compatible = true;
  heartbeatFrequencyMS: number;
  localThresholdMS: number;
  setName: string | null;
  maxElectionId: unknown;
  maxSetVersion: number | null;
  commonWireVersion: number;
  logicalSessionTimeoutMinutes: number | null;

  constructor(
    view: KnownTopology,
    translate: Translate,
    {
      heartbeatFrequencyMS = 10_000,
      localThresholdMS = 15,
    }: { heartbeatFrequencyMS?: number; localThresholdMS?: number } = {},
  ) {
    for (const [address, server] of view.servers)
      this.servers.set(address, new ServerDescription({ ...server, address }, translate));
    const readable = [...this.servers.values()].filter((server) => server.isReadable);
    const primary = readable.find(({ type }) => type === 'RSPrimary');
    const least = (values: number[]): number => (values.length === 0 ? 0 : Math.min(...values));
    this.type = view.type;
    this.heartbeatFrequencyMS = heartbeatFrequencyMS;
    this.localThresholdMS = localThresholdMS;
    this.setName = view.setName ?? null;
    this.maxElectionId = primary?.electionId ?? null;
    this.maxSetVersion = primary?.setVersion ?? null;
    this.commonWireVersion = least(readable.map((server) => server.maxWireVersion));
    this.logicalSessionTimeoutMinutes =
      least(readable.map((server) => server.logicalSessionTimeoutMinutes ?? 0)) || null;
  }

  /** The failure of the first server that has one. */
  get error(): MongoError | null {
    return [...this.servers.values()].find((server) => server.error)?.error ?? null;
  }

  get hasKnownServers(): boolean {
    return [...this.servers.values()].some((server) => server.type !== 'Unknown');
  }

  get hasDataBearingServers(): boolean {
    return [...this.servers.values()].some((server) => server.isDataBearing);
  }

  hasServer(address: string): boolean {
    return this.servers.has(address);
  }

  toJSON(): Document {
    const servers = [...this.servers].map(([address, server]) => [address, { ...server }]);
    return EJSON.serialize({ ...(this as object), servers: Object.fromEntries(servers) as Document });
  }
}
