import type { InspectOptions } from 'node:util';
import { decode } from '../bson/decode';
import { encode } from '../bson/encode';
import { makePrintable } from '../bson/printable';
import type { Document } from '../bson/values';
import { splitAddress } from '../options/address';
import type { ServerDescription as Description, ServerType } from '../topology/server-description';
import type { TopologyServer } from '../topology/topology-server';
import { ExecuteMethods } from './calls/execute-methods';
import type { ManagerRuntime } from './calls/manager-runtime';
import { INSPECT, show } from './inspect';
import { SELF } from './self';
import { ServerDescription } from './server-description';

const TYPE_NUMBERS: Record<ServerType, number> = {
  Unknown: 0,
  Standalone: 1,
  Mongos: 2,
  PossiblePrimary: 3,
  RSPrimary: 4,
  RSSecondary: 5,
  RSArbiter: 6,
  RSOther: 7,
  RSGhost: 8,
  LoadBalancer: 9,
};

/** One server of a deployment, as the driver last saw it. Its `execute…` methods run on it and on no other. */
export class Server extends ExecuteMethods {
  /** Not checked yet, or the last check failed. */
  static readonly TYPE_UNKNOWN = 0;
  /** A server outside any replica set. */
  static readonly TYPE_STANDALONE = 1;
  /** A sharded cluster's router. */
  static readonly TYPE_MONGOS = 2;
  /** Not checked yet, but named as the primary by another member. */
  static readonly TYPE_POSSIBLE_PRIMARY = 3;
  /** A replica set's primary. */
  static readonly TYPE_RS_PRIMARY = 4;
  /** A replica set's secondary. */
  static readonly TYPE_RS_SECONDARY = 5;
  /** A member that votes and holds no data. */
  static readonly TYPE_RS_ARBITER = 6;
  /** A member that is hidden, starting or recovering. */
  static readonly TYPE_RS_OTHER = 7;
  /** A member of a set that is not initiated, or one removed from its set. */
  static readonly TYPE_RS_GHOST = 8;
  /** A load balancer in front of routers. */
  static readonly TYPE_LOAD_BALANCER = 9;

  readonly #server: TopologyServer;

  private constructor(runtime: ManagerRuntime, server: TopologyServer) {
    super(runtime, server.address);
    this.#server = server;
  }

  /** @internal */
  static of(this: void, runtime: ManagerRuntime, server: TopologyServer): Server {
    return new Server(runtime, server);
  }

  get #description(): Description {
    return this.#server.description;
  }

  /** The host's name or address, or a Unix socket's path. */
  getHost(): string {
    const parts = splitAddress(this[SELF].#server.address);
    return 'path' in parts ? parts.path : parts.host;
  }

  /** The port, or 0 for a Unix socket. */
  getPort(): number {
    const parts = splitAddress(this[SELF].#server.address);
    return 'path' in parts ? 0 : parts.port;
  }

  /** A copy of the last hello reply. It is empty for a load balancer, and for a server that is unknown. */
  getInfo(): Document {
    return makePrintable(decode(encode(this[SELF].#description.hello)));
  }

  /** The average round trip in milliseconds, or 0 where none has been measured. */
  getLatency(): number {
    return this[SELF].#description.roundTripTime ?? 0;
  }

  /** What is known of it now, as a value that later checks leave alone. */
  getServerDescription(): ServerDescription {
    const { type, lastUpdateTime, roundTripTime } = this[SELF].#description;
    return ServerDescription.of({
      host: this.getHost(),
      port: this.getPort(),
      type,
      helloResponse: this.getInfo(),
      lastUpdateTime: Math.max(Math.round((lastUpdateTime ?? 0) * 1000), 0),
      roundTripTime: roundTripTime ?? null,
    });
  }

  /** The member's tags. */
  getTags(): Record<string, string> {
    return { ...this[SELF].#description.tags };
  }

  /** One of the `TYPE_*` constants. */
  getType(): number {
    return TYPE_NUMBERS[this[SELF].#description.type];
  }

  /** Whether it is a replica set's primary. */
  isPrimary(): boolean {
    return this[SELF].#description.type === 'RSPrimary';
  }

  /** Whether it is a replica set's secondary, and not a hidden one. */
  isSecondary(): boolean {
    return this[SELF].#description.type === 'RSSecondary';
  }

  /** Whether it is a replica set's arbiter. */
  isArbiter(): boolean {
    return this[SELF].#description.type === 'RSArbiter';
  }

  /** Whether it is a hidden member. */
  isHidden(): boolean {
    return this[SELF].#description.hello.hidden === true;
  }

  /** Whether it is a member with priority 0. */
  isPassive(): boolean {
    return this[SELF].#description.hello.passive === true;
  }

  /** The address, type, latency and tags, and the last check's failure if there was one. */
  toJSON(): Document {
    const { type, error } = this[SELF].#description;
    const fields = {
      host: this.getHost(),
      port: this.getPort(),
      type,
      latency: this.getLatency(),
      tags: this.getTags(),
    };
    return error === undefined ? fields : { ...fields, error: error.message };
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('Server', this.toJSON(), depth, options);
  }
}
