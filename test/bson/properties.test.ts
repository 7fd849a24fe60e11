import * as bson from 'bson';
import fc from 'fast-check';
import { decode, encode, RawDocument, UnexpectedValueException } from '../../src';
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

describe('toJSONBuffer gives what JSON.stringify gives', () => {
  const asString = (_, value) => (typeof value === 'bigint' ? String(value) : value);
  const agrees = (value) => {
    const input = theirBytes(value);
    expect(new RawDocument(input).toJSONBuffer().toString()).toBe(JSON.stringify(decode(input), asString));
  };
  const many = (arbitrary) => fc.record({ items: fc.array(arbitrary, { minLength: 30, maxLength: 60 }) });

  test('for any document', () => holds(document, agrees));

  test('for decimals of few digits, and their neighbours', () => {
    const decimal = fc
      .tuple(fc.maxSafeInteger(), fc.nat(16), fc.nat(9), fc.constantFrom(1, 1, 1, 1 + 2 ** -52))
      .map(([digits, cut, places, nudge]) => new bson.Double((Math.trunc(digits / 10 ** cut) / 10 ** places) * nudge));
    holds(many(decimal), agrees);
  });

  test('for runs of doubles', () =>
    holds(many(fc.oneof({ arbitrary: fc.double(), weight: 20 }, fc.integer())), agrees));

  test('for every day of 400 years, and any time', () => {
    agrees({ days: Array.from({ length: 147_000 }, (_, day) => new Date(day * 86_400_000)) });
    holds(many(fc.date({ min: new Date(-1e4), max: new Date(253_402_300_810_000), noInvalidDate: true })), agrees);
  });

  test('for text that is full of escapes', () => {
    const unit = fc.constantFrom(...'"\\\0\n\x1f !#[]\x7fé😀\u2028a');
    holds(fc.dictionary(cstring, fc.string({ unit, maxLength: 300, size: 'max' }), { noNullPrototype: true }), agrees);
  });
});

describe('a long array of doubles', () => {
  const fractions = (count: number) => Array.from({ length: count }, (_, index) => index + 0.5);

  test.each([15, 16, 17, 100, 101, 1536, 10_001])(
    'of %d items is written and read as bson does, with any one changed',
    (count) => {
      for (const odd of [0.25, NaN, 7, -0, 2 ** 40, 'text', null, new Date(0)]) {
        for (const at of [0, 9, count >> 1, count - 1]) {
          const value = { items: fractions(count).with(at, odd as number) };
          expect(encode(value).equals(theirBytes(value))).toBe(true);
          expect(theirBytes(decode(theirBytes(value))).equals(theirBytes(value))).toBe(true);
        }
      }
    },
  );

  test.each([20, 103, 1003, 10_003])(
    'of %d is read, or refused, as any other array is, if a byte is damaged',
    (count) => {
      const outcomeOf = (input, numbers) => {
        try {
          return (decode(input, { numbers }).items as unknown[]).map((item) => Number(item));
        } catch (error) {
          return error.message;
        }
      };
      const whole = theirBytes({ items: fractions(count) });
      for (let at = count === 20 ? 15 : whole.length - 32; at < whole.length; at++) {
        for (const byte of [0, 1, 0x09, 0x31]) {
          const input = Buffer.from(whole).fill(byte, at, at + 1);
          expect(String(outcomeOf(input, 'native'))).toBe(String(outcomeOf(input, 'exact')));
        }
      }
    },
  );
});
