import { copyStrings, type TagSet } from './read-preference';

/** The values that an option takes. `Input` is what `uriOptions` may hold, and `Value` what it resolves to. */
export interface ValueKind<Value, Input = Value> {
  /** Completes "must be …" in messages, and is the manual's "values" column. */
  readonly accepts: string;
  /** The usual words, for naming the one that was meant. */
  readonly words?: readonly string[];
  /** Turns decoded text from a connection string into what `check` takes. */
  parse(text: string): unknown;
  /** The value, copied, or undefined when it is wrong. */
  check(value: unknown): Value | undefined;
  /** Never set; it only carries the type. */
  readonly input?: Input;
}

/** Older spellings of true and false, which work in a connection string but warn. */
export const LEGACY_BOOLEANS: ReadonlyMap<string, boolean> = new Map([
  ...['1', 'yes', 'y', 't'].map((word) => [word, true] as const),
  ...['0', '-1', 'no', 'n', 'f'].map((word) => [word, false] as const),
]);

/** True or false. */
export const boolean: ValueKind<boolean> = {
  accepts: 'true or false',
  words: ['true', 'false'],
  parse(text: string): unknown {
    const word = text.toLowerCase();
    return word === 'true' || word === 'false' ? word === 'true' : LEGACY_BOOLEANS.get(word);
  },
  check: (value) => (typeof value === 'boolean' ? value : undefined),
};

/** An integer in a range, which by default ends at the longest delay that a timer takes. */
export function integer(min: number, max: number = 2 ** 31 - 1): ValueKind<number> {
  return {
    accepts: `an integer from ${min} to ${max}`,
    parse: parseInteger,
    check: (value) =>
      typeof value === 'number' && Number.isInteger(value) && value >= min && value <= max ? value : undefined,
  };
}

/** A string that is not empty, holds no NUL and passes `test`. */
export function string(accepts: string, test?: (text: string) => boolean): ValueKind<string> {
  return {
    accepts,
    parse: (text) => text,
    check: (value) =>
      typeof value === 'string' && value !== '' && !value.includes('\0') && (test?.(value) ?? true) ? value : undefined,
  };
}

/** One of some words, in any case. */
export function oneOf<const Word extends string>(words: readonly Word[]): ValueKind<Word> {
  return {
    accepts: `one of ${words.join(', ')}`,
    words,
    parse: (text) => text,
    check: (value) =>
      typeof value === 'string' ? words.find((word) => word.toLowerCase() === value.toLowerCase()) : undefined,
  };
}

/** Some of the words, as an array or with commas between them. */
export function listOf<const Word extends string>(
  words: readonly Word[],
): ValueKind<readonly Word[], readonly Word[] | string> {
  const item = oneOf(words);
  return {
    accepts: `a list of ${words.join(', ')}`,
    words,
    parse: (text) => text,
    check(value: unknown): readonly Word[] | undefined {
      const list = typeof value === 'string' ? value.split(',').map((word) => word.trim()) : value;
      return checkEach(list, (word) => item.check(word));
    },
  };
}

/** A write concern's `w`. A negative number is left for WriteConcern to refuse, since it must not be ignored. */
export const acknowledgement: ValueKind<number | string> = {
  accepts: 'a number of members, majority, or a mode of the replica set',
  words: ['majority'],
  parse: (text) => parseInteger(text) ?? text,
  check: (value) => (typeof value === 'number' || (typeof value === 'string' && value !== '') ? value : undefined),
};

/** Names with string values. */
export const pairs: ValueKind<Readonly<Record<string, string>>> = {
  accepts: 'name:value pairs with commas between them (in uriOptions, an object of strings)',
  parse: parsePairs,
  check: copyStrings,
};

/** Tag sets. Each use in a connection string gives one, and the empty string gives the empty set. */
export const tagSets: ValueKind<readonly TagSet[]> = {
  accepts: 'name:value pairs with commas between them (in uriOptions, an array of objects of strings)',
  parse: (text) => [text === '' ? {} : parsePairs(text)],
  check: (value) => checkEach(value, copyStrings),
};

function checkEach<Item>(list: unknown, check: (item: unknown) => Item | undefined): readonly Item[] | undefined {
  if (!Array.isArray(list)) return undefined;
  const items = Array.from(list, check);
  return items.every((item) => item !== undefined) ? items : undefined;
}

function parseInteger(text: string): number | undefined {
  return /^-?\d+$/.test(text) ? Number(text) + 0 : undefined;
}

function parsePairs(text: string): Record<string, string> | undefined {
  const entries: [string, string][] = [];
  for (const pair of text.split(',')) {
    const colon = pair.indexOf(':');
    if (colon < 1) return undefined;
    entries.push([pair.slice(0, colon), pair.slice(colon + 1)]);
  }
  return Object.fromEntries(entries);
}
