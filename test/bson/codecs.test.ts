import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { Binary, Decimal128, decode, Double, encode, encodeUpdate, RawDocument, UTCDateTime } from '../../src';
import { Dice } from '../fuzz/dice';
import { documentOf, randomFields } from '../fuzz/samples';
import { requireOutside } from '../support/outside';
import { WARM } from './bytes';
import { Money, money } from './money';

const MONEY = { codecs: [money] };
const price = new Money('1.50');
const decimal = Decimal128.fromString('1.50');
const boxed = (stored) => ({ boxed: stored });
const upper = (text) => text.toUpperCase();

/** The decoder compiles code for a shape that comes often, so each read is made cold and warm. */
function read(document, typeMap) {
  const bytes = encode(document);
  const cold = decode(bytes, typeMap);
  for (const map of [undefined, typeMap]) {
    for (let i = 0; i < WARM; i++) decode(bytes, map);
    expect(decode(bytes, typeMap)).toEqual(cold);
  }
  return cold;
}

describe('storing', () => {
  test('a class and its subclasses, at any depth, and in updates', () => {
    class Tip extends Money {}
    const document = (value, other) => ({ a: value, b: [{ c: other }], d: new Map([['e', value]]) });
    expect(encode(document(price, new Tip('1.50')), MONEY)).toEqual(encode(document(decimal, decimal)));
    expect(encodeUpdate({ $inc: { a: price } }, 'operators', MONEY).get('$inc.a')).toEqual(decimal);
  });

  test('a codec comes before bsonSerialize, takes what has no BSON form, and may give what needs another', () => {
    class Embedding {
      bsonSerialize = () => 'unused';
    }
    const codecs = [
      { class: Set, encode: (set) => [...set] },
      { class: Embedding, encode: () => Int8Array.of(1) },
      'vectors' as const,
    ];
    expect(decode(encode({ a: new Set([1]), b: new Embedding() }, { codecs }), { codecs })).toEqual({
      a: [1],
      b: Int8Array.of(1),
    });
  });

  test.each([
    [() => Decimal128.fromString('x'), /field "a\.0\.b" of the document: its codec failed: .*Decimal128/],
    [() => undefined, /"a\.0\.b".*returned nothing/],
    [(value) => value, /"a\.0\.b".*keeps returning/],
    [() => ({ c: () => 1 }), /"a\.0\.b\.c".*function/],
  ])('a failure names the path: %#', (convert, message) => {
    expect(() => encode({ a: [{ b: price }] }, { codecs: [{ class: Money, encode: convert }] })).toThrow(message);
  });
});

describe('reading', () => {
  test.each([
    ['string', 'a'],
    ['int', 1],
    ['double', 1.5],
    ['bool', true],
    ['date', new Date(0)],
    ['decimal', decimal],
  ])('by the type %s', (bsonType, value) => {
    const many = Array(40).fill(value);
    expect(read({ [bsonType]: value, many, other: null }, { codecs: [{ bsonType, decode: boxed }] })).toEqual({
      [bsonType]: boxed(value),
      many: many.map(boxed),
      other: null,
    });
  });

  test('by subtype, as a Binary whatever the map says of others', () => {
    const codecs = [{ subtype: 128, decode: (binary) => binary.toString('utf8') }];
    const document = { a: new Binary(Buffer.from('text'), 128), b: Buffer.of(1) };
    expect(read(document, { codecs, binary: 'buffer' })).toEqual({ a: 'text', b: Buffer.of(1) });
  });

  test('by path, before any codec for the type, and never for null', () => {
    const codecs = [money, { paths: ['s', 'n', 'none', 'lines.$.price', 'v.$', 'w.1', 'inner'], decode: boxed }];
    const v = Array(40).fill(0.5);
    const document = {
      s: 'a',
      t: 'b',
      n: 1,
      none: null,
      lines: [{ price: decimal, tax: decimal }],
      v,
      w: [1, 2],
      inner: { p: decimal },
    };
    expect(read(document, { codecs })).toEqual({
      ...document,
      ...{
        s: boxed('a'),
        n: boxed(1),
        lines: [{ price: boxed(decimal), tax: price }],
        v: v.map(boxed),
        w: [1, boxed(2)],
        inner: boxed({ p: price }),
      },
    });
  });

  test('fieldPaths exempts a field', () => {
    expect(read({ a: decimal, b: decimal }, { ...MONEY, fieldPaths: { a: null } })).toEqual({ a: decimal, b: price });
  });

  test('a failure names the path, and keeps its cause', () => {
    const call = () => decode(encode({ a: [{ b: 1 }] }), { codecs: [{ paths: ['a.$.b'], decode: upper }] });
    expect(call).toThrow(
      expect.objectContaining({ message: expect.stringContaining('field "a.0.b"'), cause: expect.any(TypeError) }),
    );
  });

  test.each([
    [{ price: Money }, 'price'],
    [{ price: 'map' }, 'price'],
    [{ name: 'bson' }, 'name'],
    [{ 'prices.$': Money }, 'prices.0'],
  ])('a target that cannot apply is an error: %j', (fieldPaths, path) => {
    Object.assign(Money.prototype, { bsonUnserialize() {} });
    const bytes = encode({ name: 'a', price: decimal, prices: [decimal] });
    for (let i = 0; i < WARM; i++) decode(bytes);
    expect(() => decode(bytes, { fieldPaths })).toThrow(new RegExp(`field "${path}".*is for a document or an array`));
  });

  test('a wildcard passes over scalars, and any target over null', () => {
    expect(read({ _id: 1, a: null, b: {} }, { fieldPaths: { a: 'map', $: 'map' } })).toEqual({
      _id: 1,
      a: null,
      b: new Map(),
    });
  });
});

test.each([
  [[{}], 'encode() together with a "class"'],
  [[{ class: Money }], 'encode() together'],
  [[{ bsonType: 'date' }], 'needs a decode()'],
  [[{ class: Money, encode: boxed, decode: boxed }], 'needs a decode() together'],
  [[{ bsonType: 'Date', decode: boxed }], 'unknown "bsonType"'],
  [[{ bsonType: 'date', paths: ['a'], decode: boxed }], 'only one of'],
  [[{ subtype: 256, decode: boxed }], 'from 0 to 255'],
  [[{ path: ['a'], decode: boxed }], 'paths'],
  [[{ class: Date, encode: boxed }], 'cannot change'],
  [[{ class: Decimal128, encode: boxed }], 'cannot change'],
  [['vector'], "'vectors'"],
  [money, 'must be an array'],
])('a bad codec is refused: %j', (codecs: any, message) => {
  expect(() => encode({}, { codecs })).toThrow(message);
  expect(() => decode(encode({}), { codecs })).toThrow(message);
});

test("vectors keep their part of a buffer, and another realm's are known", () => {
  const options = { codecs: ['vectors'] } as const;
  const document = { a: Float32Array.of(1, 2.5, NaN).subarray(1), b: runInNewContext('Int8Array.of(-1)') };
  expect(decode(encode(document, options), options)).toEqual({ a: Float32Array.of(2.5, NaN), b: Int8Array.of(-1) });
  expect(() => encode(document)).toThrow("codecs: ['vectors']");
  expect(() => encode({ a: Float64Array.of(1) }, options)).toThrow('has a BSON form');
});

describe('instants', () => {
  const options = { codecs: ['instants'] } as const;
  const native = Object.getOwnPropertyDescriptor(globalThis, 'Temporal');
  const setTemporal = (value) => Object.defineProperty(globalThis, 'Temporal', { value, configurable: true });
  afterEach(() => setTemporal(native?.value));

  test('are dates, and lose no digit', () => {
    const { Temporal } = requireOutside('temporal-polyfill');
    setTemporal(Temporal);
    const at = Temporal.Instant.from('1969-07-20T20:17:40.001Z');
    expect(encode({ at }, options)).toEqual(encode({ at: new Date('1969-07-20T20:17:40.001Z') }));
    expect(at.equals(decode(encode({ at }, options), options).at)).toBe(true);
    expect(() => encode({ at: at.add({ nanoseconds: 1 }) }, options)).toThrow(/"at".*finer digits/);
    const far = new UTCDateTime(2n ** 62n);
    expect(decode(encode({ far }), options)).toEqual({ far });
    expect(() => encode({ at })).toThrow("codecs: ['instants']");
  });

  test('need Temporal', () => {
    setTemporal(undefined);
    expect(() => encode({}, options)).toThrow('needs a global Temporal');
  });
});

describe('the lossless type map', () => {
  const lossless = { lossless: true };

  test('gives plain values wherever they keep their type', () => {
    const text = '{"b":1,"2":{"z":1.5,"1":1.0},"big":{"$numberLong":"5"}}';
    const { bytes } = RawDocument.fromJSON(text);
    const document = decode(bytes, lossless);
    expect({ ...document }).toEqual({ b: 1, 2: { z: 1.5, 1: new Double(1) }, big: 5n });
    document.b = 2;
    expect(encode(document)).toEqual(RawDocument.fromJSON(text.replace('"b":1', '"b":2')).bytes);
  });

  test.each([
    ['a repeated key', RawDocument.fromJSON('{"a":{"b":1,"b":2}}').bytes.toString('hex')],
    ["an array's wrong keys", '140000000461000c000000103700010000000000'],
    ['unsorted flags', '0d0000000b610061006d690000'],
    ['damaged text', '0e00000002610002000000ff0000'],
    ['a malformed vector', '0e00000005610001000000092700'],
  ])('keeps a document with %s as BSON', (_, hex) => {
    const document = decode(Buffer.from(hex, 'hex'), lossless);
    expect([document instanceof RawDocument, encode(document).toString('hex')]).toEqual([true, hex]);
  });

  test('keeps the bytes of random documents, most of them as objects', () => {
    let objects = 0;
    fc.assert(
      fc.property(fc.integer(), (seed) => {
        const bytes = documentOf(randomFields(new Dice(String(seed))));
        const document = decode(bytes, lossless);
        if (!(document instanceof RawDocument)) objects++;
        return encode(document).equals(bytes);
      }),
      { numRuns: 300, seed: 1 },
    );
    expect(objects).toBeGreaterThan(100);
  });

  test('refuses options that change values', () => {
    expect(() => decode(encode({}), { lossless: true, numbers: 'native' })).toThrow('cannot have "numbers"');
    expect(() => decode(encode({}), { lossless: true, ...MONEY })).toThrow('cannot have "codecs"');
  });
});
