import type { InspectOptions } from 'node:util';
import type { Document } from '../bson/values';
import { INSPECT, show } from './inspect';

/** @internal */
interface Fields {
  readonly host: string;
  readonly port: number;
  readonly type: string;
  readonly helloResponse: Document;
  readonly lastUpdateTime: number;
  readonly roundTripTime: number | null;
}

/** A server as the driver saw it at one moment. Unlike a Server, it never changes. */
export class ServerDescription {
  /** Not checked yet, or the last check failed. */
  static readonly TYPE_UNKNOWN = 'Unknown';
  /** A server outside any replica set. */
  static readonly TYPE_STANDALONE = 'Standalone';
  /** A sharded cluster's router. */
  static readonly TYPE_MONGOS = 'Mongos';
  /** Not checked yet, but named as the primary by another member. */
  static readonly TYPE_POSSIBLE_PRIMARY = 'PossiblePrimary';
  /** A replica set's primary. */
  static readonly TYPE_RS_PRIMARY = 'RSPrimary';
  /** A replica set's secondary. */
  static readonly TYPE_RS_SECONDARY = 'RSSecondary';
  /** A member that votes and holds no data. */
  static readonly TYPE_RS_ARBITER = 'RSArbiter';
  /** A member that is hidden, starting or recovering. */
  static readonly TYPE_RS_OTHER = 'RSOther';
  /** A member of a set that is not initiated, or one removed from its set. */
  static readonly TYPE_RS_GHOST = 'RSGhost';
  /** A load balancer in front of routers. */
  static readonly TYPE_LOAD_BALANCER = 'LoadBalancer';

  readonly #fields: Fields;

  private constructor(fields: Fields) {
    this.#fields = fields;
  }

  /** @internal */
  static of(fields: Fields): ServerDescription {
    return new ServerDescription(fields);
  }

  /** The host's name or address, or a Unix socket's path. */
  getHost(): string {
    return this.#fields.host;
  }

  /** The port, or 0 for a Unix socket. */
  getPort(): number {
    return this.#fields.port;
  }

  /** One of the `TYPE_*` constants. */
  getType(): string {
    return this.#fields.type;
  }

  /** The hello reply. It is empty for a load balancer, and for a server that is unknown. */
  getHelloResponse(): Document {
    return this.#fields.helloResponse;
  }

  /** When the server was last checked, in microseconds of a monotonic clock; 0 if it never was. */
  getLastUpdateTime(): number {
    return this.#fields.lastUpdateTime;
  }

  /** The average round trip in milliseconds, or null where none has been measured. */
  getRoundTripTime(): number | null {
    return this.#fields.roundTripTime;
  }

  /** All of the above. */
  toJSON(): Document {
    return { ...this.#fields };
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('ServerDescription', this.toJSON(), depth, options);
  }
}
