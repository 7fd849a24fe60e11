import { inspect } from 'node:util';
import { BulkWrite, decode, Double, EJSON, encode, Long, RawDocument, UnexpectedValueException } from '../../src';
import { documentWith, refusal } from './bytes';

class Box {
  constructor() {
    throw new Error('The constructor was called.');
  }
  bsonUnserialize(data) {
    this.data = data;
  }
}
const box = (data) => Object.assign(Object.create(Box.prototype), { data });
const map = (fields) => new Map(Object.entries(fields));
const raw = (fields) => new RawDocument(encode(fields));

const plain = { a: { b: { c: 1 } }, list: [{ b: { c: 2 } }, [3]], n: 4 };
const bytes = encode(plain);

describe('type maps', () => {
  test.each([
    [{}, plain],
    [{ root: null, document: null, array: null, fieldPaths: null }, plain],
    [{ root: 'array', document: 'array', array: 'object' }, plain],
    [{ root: 'map' }, map(plain)],
    [{ root: Box }, box(plain)],
    [{ document: Box }, { a: box({ b: box({ c: 1 }) }), list: [box({ b: box({ c: 2 }) }), [3]], n: 4 }],
    [{ array: Box }, { ...plain, list: box([plain.list[0], box([3])]) }],
    [{ array: 'map' }, { ...plain, list: map([plain.list[0], map([3])]) }],
    [{ fieldPaths: { a: Box } }, { ...plain, a: box(plain.a) }],
    [{ fieldPaths: { 'a.b': 'map' } }, { ...plain, a: { b: map({ c: 1 }) } }],
    [{ fieldPaths: { '$.b': Box } }, { ...plain, a: { b: box({ c: 1 }) } }],
    [{ fieldPaths: { 'list.$': Box } }, { ...plain, list: plain.list.map(box) }],
    [{ fieldPaths: { 'list.1': Box } }, { ...plain, list: [plain.list[0], box([3])] }],
    [{ fieldPaths: { 'list.$.b': Box } }, { ...plain, list: [{ b: box({ c: 2 }) }, [3]] }],
    [{ fieldPaths: { a: 'map', 'a.b': Box } }, { ...plain, a: map({ b: box({ c: 1 }) }) }],
    [{ fieldPaths: { a: 'map', $: Box } }, { a: map(plain.a), list: box(plain.list), n: 4 }],
    [{ fieldPaths: { b: Box, 'missing.b': Box } }, plain],
    [
      { document: 'map', fieldPaths: { a: 'object', 'list.0': null } },
      { a: { b: map({ c: 1 }) }, list: [{ b: map({ c: 2 }) }, [3]], n: 4 },
    ],
  ])('%p', (typeMap, expected) => {
    // Keys are unknown at first, and then found through shapes.
    for (let round = 0; round < 5; round++) expect(decode(bytes, typeMap)).toStrictEqual(expected);
  });

  test('a Map has the stored order, which an object cannot keep', () => {
    const stored = encode(new Map().set('b', 1).set('2', 1).set('1', 1));
    expect([...decode(stored, { root: 'map' }).keys()]).toEqual(['b', '2', '1']);
  });

  test.each([
    [{ documnet: 'map' }, 'document'],
    [{ root: 'Map' }, '"root" must be'],
    [{ document: class {} }, 'bsonUnserialize'],
    [{ array: () => 1 }, '"array" must be'],
    [{ fieldPaths: { a: 1 } }, 'fieldPaths.a'],
    [{ fieldPaths: { 'a..b': 'map' } }, 'empty segment'],
    [{ fieldPaths: new Map() }, 'keyed by dotted path'],
    [{ numbers: 'float' }, "'exact'"],
    [{ utf8: true }, "'lossy'"],
    ['map', 'type map'],
  ])('%p is refused', (typeMap, text) => expect(refusal(() => decode(bytes, typeMap))).toContain(text));
});

describe('RawDocument', () => {
  test('reads fields on demand', () => {
    const document = raw({ ...plain, é: null });
    expect(document.keys()).toEqual(['a', 'list', 'n', 'é']);
    expect(['a', 'n', 'é', 'e', 'a.b'].map((key) => document.get(key))).toEqual([
      plain.a,
      4,
      null,
      undefined,
      plain.a.b,
    ]);
    expect(['é', 'li', 'lists', 'toString'].map((key) => document.has(key))).toEqual([true, false, false, false]);
    expect(raw(plain).toObject()).toStrictEqual(plain);
    expect(raw(plain).toObject({ root: Box })).toStrictEqual(box(plain));
  });

  test('keeps the type map that it was read with', () => {
    const { a, list } = decode(bytes, { document: 'bson', array: 'bson', fieldPaths: { 'a.b': Box } });
    expect(a.get('b')).toStrictEqual(box({ c: 1 }));
    expect(list.get(0).get('b').bytes).toEqual(encode({ c: 2 }));
    expect([a.isArray, list.isArray]).toEqual([false, true]);
    expect(list.toObject()).toStrictEqual(plain.list);
    expect(encode({ a, list, n: 4 })).toEqual(bytes);
    const exact = decode(encode({ n: 1n }), { root: 'bson', numbers: 'exact' });
    expect([exact.get('n'), exact.toObject().n]).toStrictEqual([Long.ONE, Long.ONE]);
  });

  test('is written back byte for byte, repeated keys and damaged text included', () => {
    const odd = documentWith('10 01000000  02 7600 02000000 ff00  08 6f6b00 01');
    const document = new RawDocument(odd);
    expect(encode(document)).toEqual(odd);
    expect(encode({ v: document })).toEqual(documentWith(`03 ${odd.toString('hex')}`));
    expect(document.get('ok')).toBe(true);
    expect(refusal(() => document.toObject(), UnexpectedValueException)).toContain('"v"');
    expect(inspect(document)).toContain('cannot be decoded');
  });

  test('owns its bytes', () => {
    const input = Buffer.from(bytes);
    const documents = [new RawDocument(input), decode(input, { root: 'bson' })];
    input.fill(0);
    for (const document of documents) expect(document.bytes).toEqual(bytes);
  });

  test.each(['', '05000000', '0600000000', '0500000001', '050000000000'])('refuses the bytes "%s"', (hex) => {
    expect(() => new RawDocument(Buffer.from(hex, 'hex'))).toThrow(UnexpectedValueException);
  });

  test('gives its _id to an insert', () => expect(new BulkWrite().insert(raw({ a: 1, _id: 7 }))).toBe(7));

  test('shows its fields in inspect, JSON and Extended JSON', () => {
    const document = raw({ a: new Double(1) });
    expect(inspect(document)).toBe('RawDocument { a: 1 }');
    expect(JSON.stringify(document)).toBe('{"a":1}');
    expect(EJSON.stringify([document], { relaxed: false })).toBe('[{"a":{"$numberDouble":"1.0"}}]');
  });

  test('from a second copy of this package is stored as its bytes', () => {
    jest.isolateModules(() => {
      const other = require('../../src/bson/raw-document');
      expect(other.RawDocument).not.toBe(RawDocument);
      expect(encode({ v: new other.RawDocument(bytes) })).toEqual(encode({ v: plain }));
    });
  });
});

test("binary: 'view' shares the input's memory, and the default does not", () => {
  const bytes = encode({ data: Buffer.from([1, 2, 3]) });
  const [viewed, copied] = [decode(bytes, { binary: 'view' }), decode(bytes)];
  bytes.fill(9);
  expect([[...viewed.data.value()], [...copied.data.value()]]).toEqual([
    [9, 9, 9],
    [1, 2, 3],
  ]);
});

test("PHP's 'stdClass' is 'object', for every target", () => {
  const document = { a: { b: [{ c: 1 }] }, d: {} };
  const typeMap = { root: 'stdClass', document: 'map', array: 'stdClass', fieldPaths: { a: 'stdClass' } } as const;
  expect(decode(encode(document), typeMap)).toStrictEqual({ a: { b: [new Map([['c', 1]])] }, d: new Map() });
  expect(decode(encode(document), { document: 'stdClass' })).toStrictEqual(document);
});
