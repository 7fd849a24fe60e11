import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';

/** A read concern, its level, or its document. */
export type ReadConcernLike = ReadConcern | string | { readonly level?: string };

const FIELDS = new Set(['level']);

/** How isolated and how durable the data that a read sees must be. Immutable. */
export class ReadConcern {
  /** The member's newest data, which may yet be rolled back. */
  static readonly LOCAL = 'local';
  /** Data that a majority of the members have. */
  static readonly MAJORITY = 'majority';
  /** Data that reflects every majority write that finished before the read began. */
  static readonly LINEARIZABLE = 'linearizable';
  /** As `LOCAL`, but a sharded cluster may also return orphaned documents. */
  static readonly AVAILABLE = 'available';
  /** Majority-committed data from one point in time. */
  static readonly SNAPSHOT = 'snapshot';

  /** The level, or null for the server's default. */
  readonly level: string | null;

  /** Any level is taken, since a newer server may know more than the constants. */
  constructor(level?: string | null) {
    this.level = level ?? null;
    if (this.level !== null && (typeof this.level !== 'string' || this.level === '')) {
      throw new InvalidArgumentException('ReadConcern: level must be a name such as "majority".');
    }
    Object.freeze(this);
  }

  /** A read concern from any of its plain forms; undefined from null or undefined. */
  static from(given: ReadConcernLike | null | undefined): ReadConcern | undefined {
    if (given == null || given instanceof ReadConcern) return given ?? undefined;
    if (typeof given === 'string') return new ReadConcern(given);
    checkOptionNames('readConcern', given, FIELDS);
    return new ReadConcern(given.level);
  }

  /** The level, or null for the server's default. */
  getLevel(): string | null {
    return this.level;
  }

  /** Whether this leaves the choice to the server. */
  isDefault(): boolean {
    return this.level === null;
  }

  /** The `readConcern` document that the server is sent. */
  bsonSerialize(): { level?: string } {
    return this.level === null ? {} : { level: this.level };
  }

  /** The same as `bsonSerialize()`. */
  toJSON(): { level?: string } {
    return this.bsonSerialize();
  }
}
