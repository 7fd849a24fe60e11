import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';

/** A write concern as the server takes it. */
export type WriteConcernDocument = { w?: number | string; wtimeout?: number; j?: boolean };

/** A write concern, or its fields under either of their spellings. */
export type WriteConcernLike =
  | WriteConcern
  | {
      readonly w?: number | string;
      readonly wtimeoutMS?: number;
      readonly wtimeout?: number;
      readonly journal?: boolean;
      readonly j?: boolean;
    };

const FIELDS = new Set(['w', 'wtimeoutMS', 'wtimeout', 'journal', 'j']);

/** The acknowledgement that a write waits for. Immutable. */
export class WriteConcern {
  /** A majority of the voting members. */
  static readonly MAJORITY = 'majority';

  /** A number of members, `'majority'` or a mode that the replica set defines; null for the server's default. */
  readonly w: number | string | null;
  /** How many milliseconds the server waits for `w`; 0 for no limit. */
  readonly wtimeout: number;
  /** Whether the write must reach the journal; null for the server's default. */
  readonly journal: boolean | null;

  constructor(w?: number | string | null, wtimeout?: number | null, journal?: boolean | null) {
    this.w = w ?? null;
    this.wtimeout = wtimeout ?? 0;
    this.journal = journal ?? null;
    if (this.w !== null && (typeof this.w === 'string' ? this.w === '' : !isCount(this.w) || this.w >= 2 ** 31)) {
      throw new InvalidArgumentException(
        'WriteConcern: w must be an integer of 0 or more, or a name such as "majority".',
      );
    }
    if (!isCount(this.wtimeout)) {
      throw new InvalidArgumentException('WriteConcern: wtimeout must be an integer of 0 or more, in milliseconds.');
    }
    if (this.journal !== null && typeof this.journal !== 'boolean') {
      throw new InvalidArgumentException('WriteConcern: journal must be true or false.');
    }
    if (this.w === 0 && this.journal === true) {
      throw new InvalidArgumentException('WriteConcern: w 0 asks for no acknowledgement, so journal cannot be true.');
    }
    Object.freeze(this);
  }

  /** A write concern from its plain form; undefined from null or undefined. */
  static from(given: WriteConcernLike | null | undefined): WriteConcern | undefined {
    if (given == null || given instanceof WriteConcern) return given ?? undefined;
    checkOptionNames('writeConcern', given, FIELDS);
    return new WriteConcern(given.w, given.wtimeoutMS ?? given.wtimeout, given.journal ?? given.j);
  }

  /** The number of members or the mode, or null when unset. */
  getW(): number | string | null {
    return this.w;
  }

  /** How many milliseconds the server waits for `w`, or 0 when unset. */
  getWtimeout(): number {
    return this.wtimeout;
  }

  /** Whether the write must reach the journal, or null when unset. */
  getJournal(): boolean | null {
    return this.journal;
  }

  /** Whether this leaves everything to the server. */
  isDefault(): boolean {
    return this.w === null && this.wtimeout === 0 && this.journal === null;
  }

  /** Whether the server answers a write at all. */
  isAcknowledged(): boolean {
    return this.w !== 0;
  }

  /** The `writeConcern` document that the server is sent. */
  bsonSerialize(): WriteConcernDocument {
    const document: WriteConcernDocument = {};
    if (this.w !== null) document.w = this.w;
    if (this.journal !== null) document.j = this.journal;
    if (this.wtimeout !== 0) document.wtimeout = this.wtimeout;
    return document;
  }

  /** The same as `bsonSerialize()`. */
  toJSON(): WriteConcernDocument {
    return this.bsonSerialize();
  }
}

function isCount(value: number): boolean {
  return Number.isSafeInteger(value) && value >= 0;
}
