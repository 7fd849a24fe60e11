// Users' databases hold these bytes. Add rows freely, but a row that has to change is a break with stored data.
import {
  Binary,
  BSONRegExp,
  BSONSymbol,
  BSONUndefined,
  Code,
  DBPointer,
  Decimal128,
  decode,
  Double,
  Int32,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  registerPersistable,
  Timestamp,
  UTCDateTime,
  UUID,
} from '../../src';
import { documentWith, hexOf, stored } from './bytes';

const ID = '0102030405060708090a0b0c';
const UUID_HEX = '00112233445546778899aabbccddeeff';

/** A value, its bytes, and what it reads back as when that is not the value itself. */
const ROWS: [name: string, value: unknown, bytes: string, read?: unknown][] = [
  ['zero', 0, '10 00000000'],
  ['the largest int32', 2 ** 31 - 1, '10 ffffff7f'],
  ['the smallest int32', -(2 ** 31), '10 00000080'],
  ['a number above int32', 2 ** 31, '01 000000000000e041'],
  ['a number below int32', -(2 ** 31) - 1, '01 000020000000e0c1'],
  ['a fraction', 1.5, '01 000000000000f83f'],
  ['negative zero', -0, '01 0000000000000080'],
  ['NaN', NaN, '01 000000000000f87f'],
  ['-Infinity', -Infinity, '01 000000000000f0ff'],
  ['a small bigint', 1n, '12 0100000000000000', 1],
  ['the largest safe bigint', 2n ** 53n - 1n, '12 ffffffffffff1f00', 2 ** 53 - 1],
  ['the smallest safe bigint', 1n - 2n ** 53n, '12 010000000000e0ff', 1 - 2 ** 53],
  ['2^53', 2n ** 53n, '12 0000000000002000'],
  ['-(2^53)', -(2n ** 53n), '12 000000000000e0ff'],
  ['the largest int64', 2n ** 63n - 1n, '12 ffffffffffffff7f'],
  ['the smallest int64', -(2n ** 63n), '12 0000000000000080'],
  ['a Long', Long.fromInt(-2), '12 feffffffffffffff', -2],
  ['an unsigned Long that fits', Long.fromInt(2, true), '12 0200000000000000', 2],
  ['an Int32', new Int32(7), '10 07000000', 7],
  ['a whole Double', new Double(1), '01 000000000000f03f', 1],
  ['a Decimal128', Decimal128.fromString('1.5'), '13 0f000000000000000000000000003e30'],
  ['true', true, '08 01'],
  ['false', false, '08 00'],
  ['null', null, '0a'],
  ['an empty string', '', '02 0100000000'],
  ['a string with a NUL', 'a\0b', '02 0400000061006200'],
  ['characters of 2, 3 and 4 bytes', 'é€😀', '02 0a000000c3a9e282acf09f988000'],
  ['a byte order mark', '\ufeffa', '02 05000000efbbbf6100'],
  ['a lone surrogate', '\ud800', '02 04000000efbfbd00', '\ufffd'],
  ['a Date', new Date(2 ** 32 + 1), '09 0100000001000000'],
  ['a Date before 1970', new Date(-1), '09 ffffffffffffffff'],
  ['the last Date', new Date(8.64e15), '09 0000dcc208b21e00'],
  ['the date after it', new UTCDateTime(8640000000000001n), '09 0100dcc208b21e00'],
  ['the first date', new UTCDateTime(-(2n ** 63n)), '09 0000000000000080'],
  ['a UTCDateTime that a Date can hold', new UTCDateTime(1), '09 0100000000000000', new Date(1)],
  ['a RegExp', /a/imsu, '0b 6100696d737500', new BSONRegExp('a', 'imsu')],
  ['the s flag', /a/s, '0b 61007300', new BSONRegExp('a', 's')],
  ['the d, g and y flags', /a/dgy, '0b 610000', new BSONRegExp('a')],
  ['a BSONRegExp', new BSONRegExp('a', 'xi'), '0b 6100697800'],
  ['a Buffer', Buffer.from([1, 2]), '05 02000000000102', new Binary(Buffer.from([1, 2]))],
  ['a part of a Uint8Array', Uint8Array.of(1, 2, 3).subarray(1, 2), '05 010000000002', new Binary(Buffer.from([2]))],
  ['an old Binary', new Binary(Buffer.from([9]), 2), '05 05000000020100000009'],
  ['a UUID', new UUID(UUID_HEX), `05 1000000004${UUID_HEX}`],
  ['subtype 4 of the wrong size', new Binary(Buffer.from([9]), 4), '05 010000000409'],
  ['an ObjectId', new ObjectId(ID), `07 ${ID}`],
  ['a Timestamp', new Timestamp({ t: 2 ** 32 - 1, i: 2 ** 31 }), '11 00000080ffffffff'],
  ['Code', new Code('f'), '0d 020000006600'],
  ['Code with a scope', new Code('f', {}), '0f 0f0000000200000066000500000000'],
  ['MinKey', new MinKey(), 'ff'],
  ['MaxKey', new MaxKey(), '7f'],
  ['a symbol', new BSONSymbol('s'), '0e 020000007300'],
  ['the undefined type', new BSONUndefined(), '06'],
  ['a DBPointer', new DBPointer('c', new ObjectId(ID)), `0c 020000006300${ID}`],
  ['an array', [true, undefined], '04 0c000000083000010a310000', [true, null]],
  ['an object', { b: null, c: undefined, a: null }, '03 0b0000000a62000a610000', { b: null, a: null }],
  ['a Map', new Map().set('2', null).set('1', null), '03 0b0000000a32000a310000', { 1: null, 2: null }],
  [
    'a class instance',
    new (class {
      a = null;
    })(),
    '03 080000000a610000',
    { a: null },
  ],
];

test.each(ROWS.map((row) => [row[0], row]))('%s', (_, [, value, bytes, read = value]) => {
  expect(stored(value)).toBe(bytes);
  expect(decode(documentWith(bytes)).v).toStrictEqual(read);
  expect(stored(decode(documentWith(bytes), { numbers: 'exact', document: 'map' }).v)).toBe(bytes);
});

test('a Persistable has its name first, in __pclass, as UTF-8 binary of subtype 128', () => {
  class Point {
    x = 1;
    bsonSerialize() {
      return { x: this.x };
    }
    bsonUnserialize({ x }) {
      this.x = x;
    }
  }
  registerPersistable(Point, 'App\\É');
  const marker = '05 5f5f70636c61737300 06000000 80 4170705cc389';
  const x = '10 7800 01000000';
  const hex = (fields) => `21000000 ${fields} 00`.replaceAll(' ', '');
  expect(hexOf(new Point())).toBe(hex(marker + x));
  for (const fields of [marker + x, x + marker])
    expect(decode(Buffer.from(hex(fields), 'hex'))).toStrictEqual(new Point());
});
