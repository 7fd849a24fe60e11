// Valid BSON of every type, written here byte by byte, so that it owes nothing to the codec under test.
import type { Dice } from './dice';

/** Keys of every length round a word's, keys that differ in one byte, and keys that mean something to JavaScript. */
const KEYS = [
  ...['', 'a', 'b', 'ab', 'abc', 'abd', 'abcd', 'abcde', 'abcdefg', 'abcdefgh', 'abXdefgh', 'abcdefghijkl', '_id'],
  ...['é', '名前', '😀', '\ufffd', 'k'.repeat(64), 'k'.repeat(127), 'k'.repeat(128), '0', '7', '1000', '$', 'a.b'],
  ...['__proto__', 'constructor', 'toString', 'then', '_bsontype', 'bsonSerialize', '"];throw 1;//', '${a}`\n*/'],
];
const TEXTS = ['', 'x', 'twelve chars', 'thirteen char', 'é', 'naïve 😀 text', '\ufffd', 'a\0b', 'y'.repeat(129)];

const join = (...parts: (Buffer | number[])[]) => Buffer.concat(parts.map((part) => Buffer.from(part)));
const int32 = (value: number) => Buffer.from(Int32Array.of(value).buffer);
const cstring = (text: string) => Buffer.from(`${text}\0`);
const sized = (body: Buffer) => join(int32(body.length + 4), body);
const string = (text: string) => join(int32(Buffer.byteLength(text) + 1), cstring(text));
const binary = (subtype: number, bytes: Buffer) => join(int32(bytes.length), [subtype], bytes);

/** A key, a type and the value's bytes. */
export type Field = readonly [key: string, type: number, value: Buffer];

export function documentOf(fields: readonly Field[]): Buffer {
  return sized(join(...fields.map(([key, type, value]) => join([type], cstring(key), value)), [0]));
}

export function randomFields(dice: Dice, depth = 0): Field[] {
  const key = () => (dice.oneIn(4) ? dice.pick(KEYS) : KEYS[dice.below(13)]);
  const fields = dice.some(depth === 0 ? 9 : 4, () => randomField(dice, key(), depth));
  // Wide enough to be read by several readers.
  if (depth === 0 && dice.oneIn(10))
    fields.unshift(...Array.from({ length: 44 + dice.below(60) }, (_, i) => randomField(dice, `wide${i}`, 2)));
  if (dice.oneIn(8)) fields.push(['__pclass', 5, binary(0x80, Buffer.from(dice.pick(['Known', 'Object'])))]);
  return fields;
}

export function randomField(dice: Dice, key: string, depth = 0): Field {
  const text = () => string(dice.pick(TEXTS));
  const int64 = () => join(dice.bytes(4), dice.pick([int32(0), int32(-1), int32(2 ** 21), dice.bytes(4)]));
  const document = () => documentOf(depth < 3 ? randomFields(dice, depth + 1) : []);
  const values: Record<number, () => Buffer> = {
    0x01: () => dice.bytes(8),
    0x02: text,
    0x03: document,
    0x04: () => documentOf(dice.some(depth < 3 ? 4 : 0, (index) => randomField(dice, String(index), depth + 1))),
    0x05: () =>
      dice.oneIn(4)
        ? binary(2, join(int32(3), dice.bytes(3)))
        : binary(dice.pick([0, 4, 0x80]), dice.bytes(dice.pick([0, 3, 16, 64, 65]))),
    0x07: () => dice.bytes(12),
    0x08: () => join([dice.below(2)]),
    0x09: int64,
    0x0b: () => join(cstring(dice.pick(['', '^a.*é'])), cstring(dice.pick(['', 'i', 'xgi']))),
    0x0c: () => join(text(), dice.bytes(12)),
    0x0d: text,
    0x0e: text,
    0x0f: () => sized(join(text(), document())),
    0x10: () => dice.bytes(4),
    0x11: int64,
    0x12: int64,
    0x13: () => dice.bytes(16),
  };
  // Compiled readers have short cuts for the common types.
  const type = dice.oneIn(2)
    ? dice.pick([1, 2, 3, 4, 8, 0x0a, 0x10])
    : dice.pick([...Array(19).keys(), 0x7e, 0xfe]) + 1;
  return [key, type, values[type]?.() ?? Buffer.alloc(0)];
}

/** A valid document that is nearly of the same shape: a field is dropped, added or given another type. */
export function relativeOf(dice: Dice, fields: readonly Field[]): Field[] {
  const at = dice.below(fields.length + 1);
  const key = dice.oneIn(2) ? (fields[at]?.[0] ?? 'last') : dice.pick(KEYS);
  return fields.toSpliced(at, dice.below(2), ...dice.some(1, () => randomField(dice, key)));
}
