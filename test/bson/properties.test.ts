import * as bson from 'bson';
import fc from 'fast-check';
import { decode, encode, UnexpectedValueException } from '../../src';
import { hexOf } from './bytes';

const RUNS = { seed: 1815, numRuns: 300 };
const EXACT = { numbers: 'exact' } as const;

const bytes = (constraints) => fc.uint8Array(constraints).map((array) => Buffer.from(array));
const sized = (size) => bytes({ minLength: size, maxLength: size });
const text = fc.oneof(
  fc.string({ maxLength: 40, size: 'max' }),
  fc.string({ unit: 'binary', maxLength: 30, size: 'max' }),
);
const cstring = text.filter((each) => !each.includes('\0'));
const uint32 = fc.nat(2 ** 32 - 1);
const int64 = fc.oneof(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.bigInt(-(2n ** 54n), 2n ** 54n));
// Keys that come again, and differ in one byte, make the decoder guess shapes rightly and wrongly.
const common = fc.constantFrom(
  '',
  'a',
  'b',
  'ab',
  'abc',
  'abcd',
  'xbcd',
  'abcde',
  'abcdefgh',
  'abcxefgh',
  '0',
  '7',
  'é',
);
// The oracle gives `_bsontype` and `$ref` a meaning of its own.
const key = fc.oneof(
  { arbitrary: common, weight: 4 },
  cstring.filter((each) => !/^[$_]/.test(each)),
);

const scalar = fc.oneof(
  text,
  fc.integer(),
  fc.double(),
  fc.maxSafeInteger(),
  fc.boolean(),
  fc.constantFrom(null, new bson.MinKey(), new bson.MaxKey()),
  fc.date({ noInvalidDate: true }),
  int64,
  int64.map((value) => bson.Long.fromBigInt(value)),
  fc.integer().map((value) => new bson.Int32(value)),
  fc.integer().map((value) => new bson.Double(value)),
  bytes({ maxLength: 100, size: 'max' }),
  fc.tuple(bytes({}), fc.constantFrom(0, 1, 2, 3, 5, 128, 255)).map(([data, type]) => new bson.Binary(data, type)),
  sized(12).map((data) => new bson.ObjectId(data)),
  sized(16).map((data) => new bson.UUID(data)),
  sized(16).map((data) => new bson.Decimal128(data)),
  fc.record({ t: uint32, i: uint32 }).map((parts) => new bson.Timestamp(parts)),
  fc.tuple(cstring, fc.subarray([...'ilmsux'])).map(([pattern, flags]) => new bson.BSONRegExp(pattern, flags.join(''))),
  text.map((value) => new bson.Code(value)),
  text.map((value) => new bson.BSONSymbol(value)),
);
const { document } = fc.letrec((tie) => ({
  document: fc.dictionary(key, tie('value'), { maxKeys: 6, noNullPrototype: true }),
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: scalar, weight: 8 },
    { arbitrary: tie('document'), weight: 2 },
    fc.array(tie('value'), { maxLength: 12 }),
    fc.tuple(text, tie('document')).map(([code, scope]) => new bson.Code(code, scope)),
  ),
}));

const theirBytes = (value) => Buffer.from(bson.serialize(value));
const holds = (...parts) => fc.assert(fc.property(...parts), RUNS);

test('encode gives the bytes that bson gives', () => {
  holds(document, (value) => void expect(hexOf(value)).toBe(theirBytes(value).toString('hex')));
});

test.each([
  ['exact', { promoteValues: false }],
  ['bigint', { useBigInt64: true }],
])('decode gives the values that bson gives, with numbers: %s', (numbers, options) => {
  // Symbols are left to 'exact': bson turns them into strings whenever it gives plain numbers.
  const comparable = document.filter((value) => numbers === 'exact' || !/\$symbol/.test(bson.EJSON.stringify(value)));
  holds(comparable, (value) => {
    const input = theirBytes(value);
    expect(decode(input, { numbers })).toEqual(bson.deserialize(input, { ...options, bsonRegExp: true }));
  });
});

test('a document read exactly is written back as it was, by either codec', () => {
  holds(document, (value) => {
    const input = theirBytes(value);
    expect(theirBytes(decode(input, EXACT))).toEqual(input);
    for (const target of ['object', 'map', 'bson']) {
      expect(encode(decode(input, { ...EXACT, root: target, document: target }))).toEqual(input);
    }
    const raw = decode(input, { ...EXACT, root: 'bson' });
    expect(encode(new Map(raw.keys().map((name) => [name, raw.get(name)])))).toEqual(input);
  });
});

test('any UTF-16 text is stored as Node would convert it', () => {
  const units = fc.array(fc.oneof(fc.nat(0x1ff), fc.integer({ min: 0xd7ff, max: 0xe000 })), {
    maxLength: 30,
    size: 'max',
  });
  holds(units, (codes) => {
    const value = String.fromCharCode(...codes);
    expect(decode(encode({ value })).value).toBe(Buffer.from(value).toString());
  });
});

test('damaged bytes give a document or an UnexpectedValueException, whatever the shapes known', () => {
  const outcome = (read) => {
    try {
      return read();
    } catch (error) {
      expect(error).toBeInstanceOf(UnexpectedValueException);
      return undefined;
    }
  };
  let refused = 0;
  holds(document, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 5 }), (value, changes) => {
    for (const [at, byte] of changes) {
      const input = encode(value);
      decode(input);
      input[at % input.length] = byte;
      const shaped = outcome(() => decode(input, EXACT));
      // Maps are read without shapes.
      const plain = outcome(() => decode(input, { ...EXACT, root: 'map' }));
      expect(shaped && hexOf(shaped)).toBe(plain && hexOf(Object.fromEntries(plain)));
      outcome(() => {
        const raw = decode(input, { root: 'bson' });
        for (const name of raw.keys()) raw.get(name);
      });
      if (shaped === undefined) refused++;
    }
  });
  expect(refused).toBeGreaterThan(RUNS.numRuns);
});

test('an object is encoded alike after keys that are new, and after known ones', () => {
  const hidden = Object.defineProperty({ a: 1 }, 'bsonSerialize', { value: () => ({ b: 2 }) });
  const proxied = new Proxy({}, { get: (_, name) => (name === 'bsonSerialize' ? () => ({ c: 3 }) : undefined) });
  const values = [{ a: 1 }, hidden, proxied, { constructor: 1 }, new Date(4), [{ a: 1 }], new Map([['a', 5]])];
  const expected = [{ a: 1 }, { b: 2 }, { c: 3 }, { constructor: 1 }, new Date(4), [{ a: 1 }], { a: 5 }];
  const known = Array(100).fill({ a: 1 });
  for (let i = 0; i < 5; i++) {
    expect(decode(encode({ [`never seen ${i}`]: values }))).toEqual({ [`never seen ${i}`]: expected });
    expect(decode(encode({ a: [...known, ...values] }))).toEqual({ a: [...known, ...expected] });
  }
});
