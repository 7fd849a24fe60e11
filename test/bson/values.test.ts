import { runInNewContext } from 'node:vm';
import * as bson7 from 'bson';
import * as bson5 from 'bson5';
import * as bson6 from 'bson6';
import {
  Binary,
  BSONRegExp,
  decode,
  Double,
  EJSON,
  encode,
  Int32,
  Long,
  UnexpectedValueException,
  UTCDateTime,
} from '../../src';
import { documentWith, hexOf, refusal, reread, stored, WARM } from './bytes';
import { everyClass } from './every-class';

describe('a value with no BSON form throws with its path', () => {
  const SOURCES = [
    ['2n ** 63n', 'range of an int64'],
    ['-(2n ** 63n) - 1n', 'range of an int64'],
    ['new Date(NaN)', 'invalid Date'],
    ['new Set([1])', 'a Set'],
    ['new (class extends Set { a = 1 })()', 'a Set'],
    ['new Proxy(new Set([1]), {})', 'Set'],
    ['new Float32Array(1)', 'typed arrays'],
    ['new Uint8ClampedArray(1)', 'typed arrays'],
    ['new DataView(new ArrayBuffer(1))', 'typed arrays'],
    ['new ArrayBuffer(1)', 'ArrayBuffer'],
    ['Promise.resolve(1)', 'await'],
    ['() => 1', 'a function'],
    ['Symbol()', 'a symbol'],
    ['new Error("x")', 'an Error'],
    ['Object(1)', 'boxed'],
    ['new WeakMap()', 'WeakMap'],
    ['new Map().values()', 'Map Iterator'],
    ['[1].values()', 'Array Iterator'],
    ['(function* () {})()', 'Generator'],
    ['new Map([[1, 1]])', 'keys must be strings'],
    ['new RegExp("a", "v")', 'v flag'],
    ['new RegExp("\\0")', 'NUL'],
  ];
  test.each(SOURCES)('%s, of this realm or another', (source, reason) => {
    for (const value of [eval(source), runInNewContext(source)]) {
      const message = refusal(() => encode({ a: [0, new Map([['b', value]])] }));
      expect(message).toContain('field "a.1.b" of the document');
      expect(message).toContain(reason);
    }
  });

  test.each([
    ['URL', new URL('http://127.0.0.1/')],
    ['unsigned Long', Long.MAX_UNSIGNED_VALUE],
    [
      'older than version 5',
      new (class {
        get _bsontype() {
          return 'ObjectID';
        }
      })(),
    ],
  ])('%s', (reason, a) => expect(refusal(() => encode({ a }))).toMatch(new RegExp(`"a".*${reason}`)));

  test('a NUL in a key, which is shown escaped', () => {
    expect(refusal(() => encode({ a: { 'b\0\n': 1 } }))).toContain('"a.b\\u0000\\n"');
  });

  test('a cycle, though not a value that is merely used twice', () => {
    const shared = { list: [] };
    expect(reread([shared, shared])).toEqual([shared, shared]);
    shared.list.push(new Map([['back', shared]]));
    expect(refusal(() => encode({ a: shared }))).toMatch(/"a\.list\.0\.back".*cycle/);
  });

  test.each([[null], [undefined], [1], ['a'], [[]], [new Date()], [Buffer.alloc(5)]])(
    '%p as the whole document',
    (value) => {
      expect(refusal(() => encode(value))).toContain('must be a document');
    },
  );

  test('a document too large for any message', () => {
    const part = Buffer.alloc(2 ** 24);
    expect(refusal(() => encode({ a: [part, part, part, part] }))).toMatch(/"a\.3".*limit is 67108864/);
  });
});

test('512 levels pass both ways, and 513 neither way', () => {
  let document = {};
  for (let level = 1; level < 512; level++) document = { a: document };
  const bytes = encode(document);
  expect(encode(decode(bytes))).toEqual(bytes);
  expect(refusal(() => encode({ a: document }))).toContain('512 levels');
  expect(refusal(() => decode(documentWith(`03 ${bytes.toString('hex')}`)), UnexpectedValueException)).toContain(
    '512 levels',
  );
});

describe('any field name is ordinary data', () => {
  const NAMES = ['_bsontype', '__proto__', 'constructor', 'a.b', '$ref', '', 'toString', 'hasOwnProperty', 'length'];
  test.each([...NAMES, 'bsonSerialize', '__pclass', 'then', '"];throw 1;//', '*/\n${x}\\', 'é\ufffd', 'k'.repeat(300)])(
    '%j',
    (name) => {
      for (const value of ['ObjectId', { polluted: true }, null]) {
        const entries = [
          ['before', 1],
          [name, value],
          ['after', 2],
        ];
        const bytes = encode(Object.fromEntries(entries));
        expect(bytes).toEqual(encode(new Map(entries)));
        for (let round = 0; round < WARM; round++) {
          const document = decode(bytes);
          expect(Object.getPrototypeOf(document)).toBe(Object.prototype);
          expect(Object.entries(document)).toEqual(entries);
        }
      }
    },
  );
});

describe('a value from elsewhere is stored as what it is', () => {
  test.each([
    'new Date(5)',
    '/a/gi',
    'new Map([["2", 1], ["1", [2]]])',
    'Uint8Array.of(1, 2)',
    '[{ a: 1 }]',
    'Object.create(null)',
  ])('%s of another realm', (source) => expect(stored(runInNewContext(source))).toBe(stored(eval(source))));

  test('bytes of another realm decode', () => {
    expect(decode(runInNewContext('Uint8Array.of(0, 8, 0, 0, 0, 10, 97, 0, 0).subarray(1)'))).toEqual({ a: null });
  });

  test.each([
    [5, bson5],
    [6, bson6],
    [7, bson7],
  ])('every class of bson %d', (_, bson) => {
    expect(hexOf(everyClass(bson))).toBe(Buffer.from(bson7.serialize(everyClass(bson7))).toString('hex'));
  });

  test('subclasses and proxies', () => {
    expect(reread(new (class extends Date {})(5))).toEqual(new Date(5));
    expect(reread(new (class extends Map {})([['a', 1]]))).toEqual({ a: 1 });
    expect(reread(new Proxy({ a: new Proxy([1], {}) }, {}))).toEqual({ a: [1] });
  });
});

describe('encoding', () => {
  test('takes only own, enumerable fields', () => {
    const value = Object.create({ inherited: 1 }, { hidden: { value: 1 }, own: { value: 1, enumerable: true } });
    expect(reread(value)).toEqual({ own: 1 });
  });

  test('stores only the written part of a Binary', () => {
    const binary = new Binary();
    binary.put(7);
    expect(stored(binary)).toBe('05 010000000007');
  });

  test('lets a getter encode, and lets its error through', () => {
    expect(
      reread({
        a: 1,
        get b() {
          return reread('inner');
        },
      }),
    ).toEqual({ a: 1, b: 'inner' });
    expect(
      refusal(
        () =>
          encode({
            get a() {
              throw new RangeError('mine');
            },
          }),
        RangeError,
      ),
    ).toBe('mine');
  });

  test('gives bytes that later calls leave alone', () => {
    const first = encode({ a: 1 });
    encode({ b: 'other' });
    expect(decode(first)).toEqual({ a: 1 });
  });

  test('is right wherever the buffer has to grow', () => {
    const tail = { ...everyClass(bson7), é: 'é'.repeat(30), list: Array(11).fill('short') };
    for (let size = 16_384 - encode(tail).length - 20; size < 16_384; size++) {
      const document = { pad: 'x'.repeat(size), ...tail };
      // A getter's call has a new buffer, since the outer call holds the spare one.
      let bytes;
      encode({
        get a() {
          return void (bytes = encode(document));
        },
      });
      expect(bytes.equals(bson7.serialize(document))).toBe(true);
    }
  });
});

describe('decoding', () => {
  test('numbers: bigint and exact', () => {
    expect(reread([1, 1.5, 1n], { numbers: 'bigint' })).toStrictEqual([1, 1.5, 1n]);
    expect(reread([1, 1.5, 1n], { numbers: 'exact' })).toStrictEqual([new Int32(1), new Double(1.5), Long.fromInt(1)]);
  });

  test('shares no memory with its input', () => {
    const document = { ...everyClass(bson7), large: Buffer.alloc(100, 1) };
    const bytes = encode(document);
    const decoded = decode(bytes, { numbers: 'exact' });
    bytes.fill(0);
    expect(hexOf(decoded)).toBe(hexOf(document));
    for (const name of ['binary', 'large']) expect(decoded[name].buffer.buffer.byteLength).toBe(decoded[name].length());
  });

  test.each(['ff', 'c3', 'c080', 'eda080', 'f4908080', `${'61'.repeat(40)}e282`])('the damaged text %s', (hex) => {
    const text = Buffer.from(hex, 'hex');
    const place = 'X'.repeat(text.length);
    const damaged = (document) => {
      const bytes = encode(document);
      text.copy(bytes, bytes.indexOf(place));
      return bytes;
    };
    for (const [bytes, path, read] of [
      [damaged({ a: [{ b: place }] }), 'a.0.b', { a: [{ b: text.toString() }] }],
      [damaged({ a: { [place]: 1 } }), 'a', { a: { [text.toString()]: 1 } }],
    ]) {
      // Lossy reading comes first, so that a key it has learnt could hide the damage.
      for (let round = 0; round < WARM; round++) expect(decode(bytes, { utf8: 'lossy' })).toEqual(read);
      expect(refusal(() => decode(bytes), UnexpectedValueException)).toContain(
        `"${path}" of the document: the text is not valid`,
      );
    }
  });

  test('a regex keeps flags that the bson package does not know', () => {
    const { v } = decode(documentWith('0b 6100 6967 00'));
    expect(v).toBeInstanceOf(BSONRegExp);
    expect(v).toMatchObject({ pattern: 'a', options: 'gi' });
    expect(stored(v)).toBe('0b 6100676900');
  });

  test("an array's keys are not trusted", () => {
    expect(decode(documentWith('04 10000000 08 00 01 08 3900 00 08 39 00 01 00')).v).toEqual([true, false, true]);
  });

  test.each([
    ['a cut int32', '10 0100'],
    ['a cut timestamp', '11 01000000'],
    ['a string of length 0', '02 00000000'],
    ['a string of negative length', '02 ffffffff 00'],
    ["a string that takes the document's NUL", '02 02000000 61'],
    ['a string with no NUL', '02 02000000 6162'],
    ['an array that is too long', '04 06000000 00'],
    ['an array that is too short', '04 08000000 08 3000 01 00'],
    ['an unknown type', '14'],
  ])('%s throws with the path', (_, value) => {
    expect(refusal(() => decode(documentWith(value)), UnexpectedValueException)).toContain('field "v');
  });

  test('input that is not bytes is the fault of the caller', () => {
    for (const input of ['0500000000', [5, 0, 0, 0, 0], null])
      expect(refusal(() => decode(input))).toContain('Uint8Array');
  });
});

test('UTCDateTime checks its argument and has an Extended JSON form', () => {
  for (const value of [1.5, NaN, 2n ** 63n, new Date(NaN), '1', null, []]) {
    expect(refusal(() => new UTCDateTime(value))).toContain('whole milliseconds');
  }
  expect(new UTCDateTime(runInNewContext('new Date(5)')).milliseconds).toBe(5n);
  expect(EJSON.stringify(new UTCDateTime(2n ** 62n))).toBe('{"$date":{"$numberLong":"4611686018427387904"}}');
});
