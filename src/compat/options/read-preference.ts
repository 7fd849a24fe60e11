import type { Document, TagSet } from '../../index';
import { MongoInvalidArgumentError } from '../errors/classes';

/** The modes of a read preference. */
export const ReadPreferenceMode = Object.freeze({
  primary: 'primary',
  primaryPreferred: 'primaryPreferred',
  secondary: 'secondary',
  secondaryPreferred: 'secondaryPreferred',
  nearest: 'nearest',
} as const);

/** The name of a mode. */
export type ReadPreferenceMode = keyof typeof ReadPreferenceMode;

interface ReadPreferenceOptions {
  readonly maxStalenessSeconds?: number;
  readonly hedge?: Document;
}

interface ReadPreferenceFields extends ReadPreferenceOptions {
  readonly mode?: ReadPreferenceMode;
  readonly preference?: ReadPreferenceMode;
  readonly tags?: TagSet[];
}

/** Options that may hold a read preference. */
export interface ReadPreferenceFromOptions extends ReadPreferenceOptions {
  readPreference?: ReadPreference | ReadPreferenceFields | string;
  readonly readPreferenceTags?: TagSet[];
  readonly session?: unknown;
}

/** What `fromOptions` reads of a session. */
interface InTransaction {
  readonly transaction?: { readonly isActive: boolean; readonly options: { readPreference?: ReadPreference } };
}

/** Which members of a replica set a read may go to. */
export class ReadPreference {
  static PRIMARY = ReadPreferenceMode.primary;
  static PRIMARY_PREFERRED = ReadPreferenceMode.primaryPreferred;
  static SECONDARY = ReadPreferenceMode.secondary;
  static SECONDARY_PREFERRED = ReadPreferenceMode.secondaryPreferred;
  static NEAREST = ReadPreferenceMode.nearest;
  static primary = new ReadPreference('primary');
  static primaryPreferred = new ReadPreference('primaryPreferred');
  static secondary = new ReadPreference('secondary');
  static secondaryPreferred = new ReadPreference('secondaryPreferred');
  static nearest = new ReadPreference('nearest');

  mode: ReadPreferenceMode;
  tags?: TagSet[];
  hedge?: Document;
  maxStalenessSeconds?: number;

  /** The options may stand in the place of the tags. */
  constructor(mode: ReadPreferenceMode, tags?: TagSet[] | ReadPreferenceOptions, options?: ReadPreferenceOptions) {
    if (!ReadPreference.isValid(mode))
      throw new MongoInvalidArgumentError(`Invalid read preference mode ${JSON.stringify(mode)}`);
    if (options == null && typeof tags === 'object' && !Array.isArray(tags)) [options, tags] = [tags, undefined];
    if (tags && !Array.isArray(tags)) throw new MongoInvalidArgumentError('ReadPreference tags must be an array');
    const staleness = options?.maxStalenessSeconds ?? undefined;
    if (staleness !== undefined && staleness <= 0)
      throw new MongoInvalidArgumentError('maxStalenessSeconds must be a positive integer');
    this.mode = mode;
    this.tags = tags;
    this.hedge = options?.hedge;
    this.maxStalenessSeconds = staleness;
    const refinement = tags?.length ? 'tags' : staleness ? 'maxStalenessSeconds' : this.hedge && 'hedge';
    if (mode === 'primary' && refinement)
      throw new MongoInvalidArgumentError(`Primary read preference cannot be combined with ${refinement}`);
  }

  get preference(): ReadPreferenceMode {
    return this.mode;
  }

  static fromString(mode: string): ReadPreference {
    return new ReadPreference(mode as ReadPreferenceMode);
  }

  /** The read preference that `options` sets, or else that of its session's open transaction. */
  static fromOptions(options?: ReadPreferenceFromOptions | null): ReadPreference | undefined {
    if (!options) return undefined;
    const { readPreference: given, readPreferenceTags: tags, hedge } = options;
    if (given == null) {
      const transaction = (options.session as InTransaction | undefined)?.transaction;
      return transaction?.isActive ? transaction.options.readPreference : undefined;
    }
    if (given instanceof ReadPreference) return given;
    if (typeof given === 'string') return new ReadPreference(given as ReadPreferenceMode, tags, options);
    const mode = given.mode || given.preference;
    if (typeof mode !== 'string') return given as ReadPreference;
    return new ReadPreference(mode, given.tags ?? tags, { maxStalenessSeconds: given.maxStalenessSeconds, hedge });
  }

  /** Replaces `options.readPreference` with an instance. */
  static translate(options: ReadPreferenceFromOptions): ReadPreferenceFromOptions {
    const { readPreference } = options;
    if (readPreference == null) return options;
    if (typeof readPreference !== 'string' && typeof readPreference !== 'object')
      throw new MongoInvalidArgumentError(`Invalid read preference: ${String(readPreference)}`);
    options.readPreference = ReadPreference.fromOptions({ readPreference });
    return options;
  }

  static isValid(mode: unknown): boolean {
    return mode === null || (typeof mode === 'string' && Object.hasOwn(ReadPreferenceMode, mode));
  }

  isValid(mode?: string): boolean {
    return ReadPreference.isValid(typeof mode === 'string' ? mode : this.mode);
  }

  secondaryOk(): boolean {
    return this.mode !== 'primary';
  }

  /** Whether the modes are the same. */
  equals(other: ReadPreference): boolean {
    return other.mode === this.mode;
  }

  toJSON(): Document {
    const { mode, tags, maxStalenessSeconds, hedge } = this;
    const document: Document = { mode };
    if (Array.isArray(tags)) document.tags = tags;
    if (maxStalenessSeconds) document.maxStalenessSeconds = maxStalenessSeconds;
    if (hedge) document.hedge = hedge;
    return document;
  }
}
