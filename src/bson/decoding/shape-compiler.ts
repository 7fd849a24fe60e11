// Generates code for common shapes. The source holds only numbers: keys are passed in as values and never become code.
// Where the runtime forbids generated code, nothing is compiled and the decoder does the same work in loops.
import { Fault } from '../fault';
import { BsonType } from '../format';
import type { PathRules } from '../path-rules';
import type { Document } from '../values';

/** Makes an object from the values at `base` and after. */
export type Builder = new (values: unknown[], base: number) => Document;

/** What a Reader needs of the decoder. */
interface FieldSource<Key> {
  offset: number;
  value(type: number, limit: number, key: Key, name: string, rules: PathRules | undefined): unknown;
  string(limit: number): string;
}

/**
 * Reads the fields at `source.offset` while they have the Reader's keys, and returns how many did, with their values put at
 * `base` and `source.offset` left after them. A shape's only Reader returns the document instead, if all of it matched.
 */
export type Reader<Key> = (
  source: FieldSource<Key>,
  bytes: Buffer,
  view: DataView,
  end: number,
  values: unknown[],
  base: number,
  rules: PathRules | undefined,
) => Document | number;

/** A key's name, its size with the NUL, and the int32s that its bytes must read as at given offsets. */
interface KeyPattern {
  readonly name: string;
  readonly size: number;
  readonly words: readonly number[];
  readonly tail: number;
  readonly shift: number;
}

/** What a Reader of optional fields puts in the place of one that the document lacks. */
export const ABSENT = Symbol('absent');

/** The most fields that one Reader takes. The time that V8 needs to optimise it grows with the square of its width. */
export const READER_WIDTH = 48;

let serial = 0;
let isAllowed = true;

/** Each store of such a constructor sees one hidden class, which makes it ten times as fast as a loop over the keys. */
export function compileBuilder(keys: readonly KeyPattern[]): Builder | undefined {
  const stores = keys.map((_, i) => `this[k${i}] = values[base + ${i}];`);
  return compile(keys, 'values, base', stores, 'Shaped') as Builder | undefined;
}

/**
 * With each key's bytes as constants and no loop, a document costs about a third less than in the decoder's loop.
 * `samples` are one document's values: each field gets a short cut for the type that it had there.
 */
export function compileReaders<Key extends KeyPattern>(
  keys: readonly Key[],
  samples: readonly unknown[],
): Reader<Key>[] {
  const readers: Reader<Key>[] = [];
  for (let from = 0; from < keys.length; from += READER_WIDTH) {
    const reader = compileReader(
      keys.slice(from, from + READER_WIDTH),
      samples.slice(from),
      keys.length <= READER_WIDTH,
    );
    if (reader === undefined) return [];
    readers.push(reader);
  }
  return readers;
}

/**
 * A Reader for documents that have any of `keys`, in that order. It counts the keys that it passes over too. Code for each
 * of their hundreds of shapes would run too seldom for V8 to optimise it, and costs three times as much.
 */
export function compileOptionalReader<Key extends KeyPattern>(keys: readonly Key[]): Reader<Key> | undefined {
  return compileReader(keys, undefined, true);
}

/** Without `samples`, each field is optional. */
function compileReader<Key extends KeyPattern>(
  keys: readonly Key[],
  samples: readonly unknown[] | undefined,
  isWhole: boolean,
): Reader<Key> | undefined {
  const names = keys.map((_, i) => `v${i}`);
  const fields = keys.map((key, i) => {
    const read = `type = bytes[at]; at += ${1 + key.size}; ${valueReader(i, samples ? samples[i] : '')}`;
    const field = samples ? `if (!(${keyTest(key)})) break miss; ${read}` : `if (${keyTest(key)}) { ${read} }`;
    return `${field} matched = ${i + 1};`;
  });
  const reader = `(source, bytes, view, end, values, base, rules) => {
    let at = source.offset, type = 0, matched = 0, ${names.map((name) => (samples ? name : `${name} = ABSENT`)).join()};
    try {
      miss: {
        ${fields.join('\n')}
        ${isWhole ? `if (at === end) return new Shaped(${names.join()});` : ''}
      }
    } catch (error) {
      throw under(error, keys[matched].name);
    }
    ${names.map((name, i) => `values[base + ${i}] = ${name};`).join('')}
    source.offset = at;
    return matched;
  }`;
  const stores = names.map((name, i) => `${samples ? '' : `if (${name} !== ABSENT) `}this[k${i}] = ${name};`);
  return compile(keys, names.join(), stores, reader) as Reader<Key> | undefined;
}

/** The condition that the field at `at` has this key. */
function keyTest({ size, words, tail, shift }: KeyPattern): string {
  const same = words.map((word, w) => ` && view.getInt32(at + ${1 + w * 4}, true) === ${word}`).join('');
  return `at + ${1 + size} <= end && view.getInt32(at + ${size - 3}, true) >> ${shift} === ${tail}${same}`;
}

/** Whether a Reader reads a field like `sample` by itself, without the decoder's rules. */
export function hasShortCut(sample: unknown): boolean {
  return typeof sample === 'string' || typeof sample === 'number' || typeof sample === 'boolean';
}

/** The code that reads field `i`'s value from `at`, and moves `at` past it. */
function valueReader(i: number, sample: unknown): string {
  const through = (call: string): string => `{ source.offset = at; v${i} = source.${call}; at = source.offset; }`;
  const anyType = through(`value(type, end, keys[${i}], k${i}, rules)`);
  if (typeof sample === 'string') return `if (type === ${BsonType.string}) ${through('string(end)')} else ${anyType}`;
  if (sample === null) return `if (type === ${BsonType.null}) v${i} = null; else ${anyType}`;
  if (typeof sample === 'boolean') {
    return `if (type === ${BsonType.boolean} && at < end && bytes[at] < 2) v${i} = bytes[at++] === 1; else ${anyType}`;
  }
  if (typeof sample !== 'number') return anyType;
  const [type, getter, size] =
    (sample | 0) === sample ? [BsonType.int32, 'getInt32', 4] : [BsonType.double, 'getFloat64', 8];
  return `if (type === ${type} && at + ${size} <= end) { v${i} = view.${getter}(at, true); at += ${size}; } else ${anyType}`;
}

/** Evaluates `expression` beside a constructor `Shaped(parameters)`, whose body is `stores`. In it, `k0` is the first key. */
function compile(
  keys: readonly KeyPattern[],
  parameters: string,
  stores: readonly string[],
  expression: string,
): unknown {
  if (!isAllowed) return undefined;
  // The serial number keeps V8 from sharing one function, and its inline caches, between shapes of one width.
  const source = `'use strict'; /* ${serial++} */
    ${keys.map((_, i) => `const k${i} = keys[${i}].name;`).join('')}
    function Shaped(${parameters}) { ${stores.join('')} }
    Shaped.prototype = Object.prototype;
    return ${expression};`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return (new Function('keys', 'ABSENT', 'under', source) as (...parts: unknown[]) => unknown)(
      keys,
      ABSENT,
      (error: unknown, name: string) => Fault.under(error, name),
    );
  } catch {
    isAllowed = false;
    return undefined;
  }
}
