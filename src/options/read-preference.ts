import { holdsNothing } from '../bson/encoding/hidden-content';
import { plainFields } from '../bson/plain-copy';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames, isRecord, kindOf, nearestName } from '../errors/option-names';

/** The number that `getMode()` gives for each mode. */
const MODE_NUMBERS: Record<ReadPreferenceMode, number> = {
  primary: 1,
  primaryPreferred: 5,
  secondary: 2,
  secondaryPreferred: 6,
  nearest: 10,
};
const OPTION_NAMES = new Set(['maxStalenessSeconds']);

/** The name of a read preference mode. */
export type ReadPreferenceMode = 'primary' | 'primaryPreferred' | 'secondary' | 'secondaryPreferred' | 'nearest';

/** The names of the modes. */
export const MODES = Object.keys(MODE_NUMBERS) as readonly ReadPreferenceMode[];

/** Tags that a member must all have. The empty set matches every member. */
export type TagSet = Readonly<Record<string, string>>;

/** The options of a ReadPreference. */
export interface ReadPreferenceOptions {
  /** How far a secondary may lag behind: 90 or more, or -1 for no limit. */
  readonly maxStalenessSeconds?: number;
}

/** A read preference as the server takes it. */
export type ReadPreferenceDocument = { mode: ReadPreferenceMode; tags?: TagSet[]; maxStalenessSeconds?: number };

/** A read preference, its mode, or its document. */
export type ReadPreferenceLike =
  | ReadPreference
  | ReadPreferenceMode
  | { readonly mode: ReadPreferenceMode; readonly tags?: readonly TagSet[]; readonly maxStalenessSeconds?: number };

const FIELDS = new Set(['mode', 'tags', 'maxStalenessSeconds']);

/** Which members of a replica set a read may go to. Immutable. */
export class ReadPreference {
  /** Only the primary. This is the default. */
  static readonly RP_PRIMARY = 1;
  /** The primary, or a secondary while there is none. */
  static readonly RP_PRIMARY_PREFERRED = 5;
  /** Only secondaries. */
  static readonly RP_SECONDARY = 2;
  /** A secondary, or the primary while none is suitable. */
  static readonly RP_SECONDARY_PREFERRED = 6;
  /** Any of the members with the least latency. */
  static readonly RP_NEAREST = 10;
  /** The name of `RP_PRIMARY`. */
  static readonly PRIMARY = 'primary';
  /** The name of `RP_PRIMARY_PREFERRED`. */
  static readonly PRIMARY_PREFERRED = 'primaryPreferred';
  /** The name of `RP_SECONDARY`. */
  static readonly SECONDARY = 'secondary';
  /** The name of `RP_SECONDARY_PREFERRED`. */
  static readonly SECONDARY_PREFERRED = 'secondaryPreferred';
  /** The name of `RP_NEAREST`. */
  static readonly NEAREST = 'nearest';
  /** The `maxStalenessSeconds` that sets no limit. */
  static readonly NO_MAX_STALENESS = -1;
  /** The least `maxStalenessSeconds`, since lag is only estimated from heartbeats. */
  static readonly SMALLEST_MAX_STALENESS_SECONDS = 90;

  /** The mode's name. */
  readonly mode: ReadPreferenceMode;
  /** The tag sets, in the order in which they are tried. */
  readonly tags: readonly TagSet[];
  /** How far a secondary may lag behind, or -1 for no limit. */
  readonly maxStalenessSeconds: number;

  /** `mode` is an `RP_*` number or its name. The primary mode takes neither tags nor a staleness limit. */
  constructor(mode: number | string, tagSets?: readonly TagSet[] | null, options?: ReadPreferenceOptions | null) {
    checkOptionNames('ReadPreference', options ?? undefined, OPTION_NAMES);
    this.mode = modeName(mode);
    const tags = copyTagSets(tagSets ?? []);
    const staleness = options?.maxStalenessSeconds ?? -1;
    if (staleness !== -1 && !(Number.isInteger(staleness) && staleness >= 90 && staleness < 2 ** 31)) {
      throw new InvalidArgumentException(
        'ReadPreference: maxStalenessSeconds must be an integer from 90 to 2147483647, or -1 for no limit.',
      );
    }
    if (this.mode === 'primary' && (staleness !== -1 || tags.some((set) => Object.keys(set).length > 0))) {
      throw new InvalidArgumentException(
        `ReadPreference: ${staleness === -1 ? 'tags' : 'maxStalenessSeconds'} cannot be used with the primary mode, ` +
          'which is the default. Choose another, such as "secondaryPreferred".',
      );
    }
    this.tags = Object.freeze(this.mode === 'primary' ? [] : tags);
    this.maxStalenessSeconds = staleness;
    Object.freeze(this);
  }

  /** A read preference from any of its plain forms; undefined from null or undefined. */
  static from(given: ReadPreferenceLike | null | undefined): ReadPreference | undefined {
    if (given == null || given instanceof ReadPreference) return given ?? undefined;
    if (typeof given === 'string') return new ReadPreference(given);
    checkOptionNames('readPreference', given, FIELDS);
    return new ReadPreference(given.mode, given.tags, { maxStalenessSeconds: given.maxStalenessSeconds });
  }

  /** The mode as an `RP_*` number. */
  getMode(): number {
    return MODE_NUMBERS[this.mode];
  }

  /** The mode's name. */
  getModeString(): ReadPreferenceMode {
    return this.mode;
  }

  /** A copy of the tag sets. */
  getTagSets(): Record<string, string>[] {
    return this.tags.map((set) => ({ ...set }));
  }

  /** How far a secondary may lag behind, or `NO_MAX_STALENESS`. */
  getMaxStalenessSeconds(): number {
    return this.maxStalenessSeconds;
  }

  /** The `$readPreference` document that the server is sent. */
  bsonSerialize(): ReadPreferenceDocument {
    const document: ReadPreferenceDocument = { mode: this.mode };
    if (this.tags.length > 0) document.tags = this.getTagSets();
    if (this.maxStalenessSeconds !== -1) document.maxStalenessSeconds = this.maxStalenessSeconds;
    return document;
  }

  /** The same as `bsonSerialize()`. */
  toJSON(): ReadPreferenceDocument {
    return this.bsonSerialize();
  }
}

/** The default preference, and that of every write. */
export const PRIMARY = new ReadPreference('primary');

function modeName(mode: unknown): ReadPreferenceMode {
  const text = typeof mode === 'string' ? mode.toLowerCase() : '';
  const name = MODES.find((known) => MODE_NUMBERS[known] === mode || known.toLowerCase() === text);
  if (name !== undefined) return name;
  const nearest = nearestName(text, MODES);
  throw new InvalidArgumentException(
    `ReadPreference: mode must be an RP_* constant or one of ${MODES.join(', ')}.` +
      (nearest === undefined ? '' : ` Did you mean "${nearest}"?`),
  );
}

function copyTagSets(tagSets: unknown): TagSet[] {
  if (!Array.isArray(tagSets)) {
    throw new InvalidArgumentException(
      `ReadPreference: tagSets must be an array such as [{ dc: 'ny' }], not ${kindOf(tagSets)}.`,
    );
  }
  return Array.from(tagSets, (set: unknown, index) => {
    const copy = copyStrings(set);
    if (copy !== undefined) return copy;
    throw new InvalidArgumentException(`ReadPreference: tagSets.${index} must be an object whose values are strings.`);
  });
}

/** A frozen copy of an object whose values are all strings, or undefined for anything else. */
export function copyStrings(value: unknown): TagSet | undefined {
  if (!isRecord(value)) return undefined;
  const copy = Object.freeze(plainFields(value));
  // An empty tag set matches every member.
  if (Object.keys(copy).length === 0 && !holdsNothing(value)) return undefined;
  return Object.values(copy).every((item) => typeof item === 'string') ? (copy as TagSet) : undefined;
}
