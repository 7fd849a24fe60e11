// Generates code for common shapes. The source holds only numbers: keys are passed in as values and never become code.
// Where the runtime forbids generated code, nothing is compiled and the decoder does the same work in loops.
import { Fault } from '../fault';
import { BsonType } from '../format';
import type { Document } from '../values';

/** Makes an object from the values at `base` and after. */
export type Builder = new (values: unknown[], base: number) => Document;

/** What a Reader needs of the decoder. */
interface FieldSource<Key> {
  offset: number;
  value(type: number, limit: number, key: Key): unknown;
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
) => Document | number;

/** A key's name, its size with the NUL, and the int32s that its bytes must read as at given offsets. */
interface KeyPattern {
  readonly name: string;
  readonly size: number;
  readonly words: readonly number[];
  readonly tail: number;
  readonly shift: number;
}

/** The most fields that one Reader takes. The time that V8 needs to optimise it grows with the square of its width. */
export const READER_WIDTH = 48;

let serial = 0;
let isAllowed = true;

/** Each store of such a constructor sees one hidden class, which makes it ten times as fast as a loop over the keys. */
export function compileBuilder(keys: readonly KeyPattern[]): Builder | undefined {
  const values = keys.map((_, i) => `values[base + ${i}]`);
  return compile(keys, 'values, base', values, 'Shaped') as Builder | undefined;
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

function compileReader<Key extends KeyPattern>(
  keys: readonly Key[],
  samples: readonly unknown[],
  isWhole: boolean,
): Reader<Key> | undefined {
  const names = keys.map((_, i) => `v${i}`);
  const fields = keys.map(({ size, words, tail, shift }, i) => {
    const differs = words.map((word, w) => ` || view.getInt32(at + ${1 + w * 4}, true) !== ${word}`).join('');
    return `
      if (at + ${1 + size} > end || view.getInt32(at + ${size - 3}, true) >> ${shift} !== ${tail}${differs}) break miss;
      type = bytes[at];
      at += ${1 + size};
      ${valueReader(i, samples[i])}
      matched = ${i + 1};`;
  });
  const reader = `(source, bytes, view, end, values, base) => {
    let at = source.offset, type = 0, matched = 0, ${names.join()};
    try {
      miss: {
        ${fields.join('')}
        ${isWhole ? `if (at === end) return new Shaped(${names.join()});` : ''}
      }
    } catch (error) {
      throw under(error, keys[matched].name);
    }
    ${names.map((name, i) => `values[base + ${i}] = ${name};`).join('')}
    source.offset = at;
    return matched;
  }`;
  return compile(keys, names.join(), names, reader) as Reader<Key> | undefined;
}

/** The code that reads field `i`'s value from `at`, and moves `at` past it. */
function valueReader(i: number, sample: unknown): string {
  const through = (call: string): string => `{ source.offset = at; v${i} = source.${call}; at = source.offset; }`;
  const anyType = through(`value(type, end, keys[${i}])`);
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

/** Evaluates `expression` beside a constructor `Shaped(parameters)`, which stores `values` under the keys. */
function compile(
  keys: readonly KeyPattern[],
  parameters: string,
  values: readonly string[],
  expression: string,
): unknown {
  if (!isAllowed) return undefined;
  // The serial number keeps V8 from sharing one function, and its inline caches, between shapes of one width.
  const source = `'use strict'; /* ${serial++} */
    ${keys.map((_, i) => `const k${i} = keys[${i}].name;`).join('')}
    function Shaped(${parameters}) { ${values.map((value, i) => `this[k${i}] = ${value};`).join('')} }
    Shaped.prototype = Object.prototype;
    return ${expression};`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return (new Function('keys', 'under', source) as (...parts: unknown[]) => unknown)(
      keys,
      (error: unknown, name: string) => Fault.under(error, name),
    );
  } catch {
    isAllowed = false;
    return undefined;
  }
}
