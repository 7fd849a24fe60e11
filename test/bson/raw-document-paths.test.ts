import { Decimal128, decode, encode, RawDocument } from '../../src';
import { Elements } from '../../src/bson/elements';
import { Money, money } from './money';

const of = (text: string) => RawDocument.fromJSON(text);
const raw = of('{"2":1.0,"a":{"b":[{"c":{"$numberDecimal":"1.5"}},7]},"x.y":1,"x":{"y":2},"1":{"$numberLong":"5"}}');

test('get, has and typeOf follow a path, and a key with a dot comes first', () => {
  expect([raw.get('a.b.1'), raw.get(['a', 'b', 1]), raw.get('x.y'), raw.get(['x', 'y'])]).toEqual([7, 7, 1, 2]);
  expect(['a.b.0.c', 'a.b', 'a', 2, '1', 'a.z', '2.a'].map((path) => raw.typeOf(path))).toEqual([
    'decimal',
    'array',
    'object',
    'double',
    'long',
    undefined,
    undefined,
  ]);
  expect([raw.has('a.b.0'), raw.has('a.b.2'), raw.get('a.b.1.c')]).toEqual([true, false, undefined]);
  expect(['2', 'x.y'].map(raw.get, raw)).toEqual([1, 1]);
});

test('one get takes a type map, whose paths begin at the document, and an error has the whole path', () => {
  expect(raw.get('1', { numbers: 'bigint' })).toBe(5n);
  expect(raw.get('a.b', { codecs: [{ paths: ['a.b.$.c'], decode: String }] })).toEqual([{ c: '1.5' }, 7]);
  expect(() => raw.get('a.b.0.c', { fieldPaths: { 'a.b.$.c': 'map' } })).toThrow('field "a.b.0.c"');
});

test('look-ups pass over each field once', () => {
  const fields = Object.fromEntries(Array.from({ length: 2000 }, (_, index) => [`k${index}`, index]));
  const wide = new RawDocument(encode({ ...fields, inner: fields }));
  const next = jest.spyOn(Elements.prototype, 'next');
  const found = Object.keys(fields)
    .reverse()
    .map((key) => [wide.get(key), wide.get(`inner.${key}`)]);
  const steps = next.mock.calls.length;
  next.mockRestore();
  expect(found).toEqual(
    Object.values(fields)
      .reverse()
      .map((value) => [value, value]),
  );
  expect(steps).toBeLessThan(2000 * 10);
});

test.each([
  ['{"2":1.0,"b":1,"1":{"$numberLong":"5"}}', 'b', 'x', '{"2":1.0,"b":"x","1":{"$numberLong":"5"}}'],
  ['{"a":{"b":[1.0,2]},"z":1.0}', 'a.b.1', { c: 1 }, '{"a":{"b":[1.0,{"c":1}]},"z":1.0}'],
  ['{"a":[1.0]}', 'a.1', null, '{"a":[1.0,null]}'],
  ['{"z":1.0}', 'a.b', 1, '{"z":1.0,"a":{"b":1}}'],
  ['{"z":1.0}', ['a.b'], 1, '{"z":1.0,"a.b":1}'],
  ['{"a":1,"a":2}', 'a', 3, '{"a":3,"a":3}'],
  ['{"a":1,"b":1.0,"a":2}', 'a', undefined, '{"b":1.0}'],
  ['{"a":[0,1.0,2.0]}', 'a.0', undefined, '{"a":[1.0,2.0]}'],
  ['{"a":1}', 'a.b', undefined, '{"a":1}'],
  ['{"a":1}', 'b.c', undefined, '{"a":1}'],
])('%s with %j set to %j is %s', (before, path, value, after) => {
  const original = of(before);
  expect((value === undefined ? original.without(path) : original.with(path, value)).bytes).toEqual(of(after).bytes);
  expect(original.bytes).toEqual(of(before).bytes);
});

test('a change that cannot be made names its path', () => {
  expect(() => raw.with('a.b.1.c', 1)).toThrow(/"a\.b\.1".*of type int/);
  expect(() => raw.with('a.b.5', 1)).toThrow(/"a\.b\.5".*2 items/);
  expect(() => raw.with('a.z', { s: new Set() })).toThrow('"a.z.s"');
  expect(() => raw.with('a', undefined)).toThrow('without()');
});

test('a copy keeps the type map and the codecs', () => {
  const read = decode<RawDocument>(encode({}), { root: 'bson', codecs: [money] }).with('price', new Money('2'));
  expect([read.get('price'), read.toObject()]).toEqual([new Money('2'), { price: Decimal128.fromString('2') }]);
});

test.each(['strict', 'mongodb'] as const)('a spread one is refused under the %s rules', (rules) => {
  for (const document of [{ ...raw, z: 1 }, { a: Object.assign({}, raw) }])
    expect(() => encode(document, { rules })).toThrow('a RawDocument was spread');
});
