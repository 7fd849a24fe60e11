import { DBRef } from 'bson';
import { type Code, decode, encode, RawDocument, type TypeMap } from '../../src';

const MAPS: TypeMap = { root: 'map', document: 'map', numbers: 'exact' };
const code = (scope: string) => `{"$code":"f","$scope":${scope}}`;
const bytesOf = (value: string) => RawDocument.fromJSON(`{"v":${value}}`).bytes;
const textOf = (value: unknown) => new RawDocument(encode({ v: value })).toRelaxedExtendedJSON().slice(5, -1);

describe.each<TypeMap>([
  MAPS,
  { ...MAPS, rules: 'mongodb' },
  { root: 'map', document: 'bson' },
  { root: 'object', document: 'map' },
])('under %j', (typeMap) => {
  test.each([
    code('{"b":1,"1":2}'),
    code('{"2":1,"1":2,"__proto__":3,"constructor":4,"0":5}'),
    code('{"a":{"b":1,"1":[{"c":1,"0":2}]}}'),
    code(`{"b":${code('{"z":1,"7":2}')},"1":[${code('{"y":1,"3":2}')}]}`),
    `[{"in":${code('{"b":1,"1":2}')}}]`,
    '{"$ref":"c","$id":{"b":1,"1":2},"x":1,"0":2}',
    code('{"$ref":"c","$id":1,"0":2}'),
  ])('%s keeps its bytes', (value) => {
    const bytes = bytesOf(value);
    expect(encode(decode(bytes, typeMap))).toEqual(bytes);
  });
});

test("a scope that is taken from a RawDocument keeps its keys' order", () => {
  const value = code('{"b":1,"1":2}');
  const raw = new RawDocument(bytesOf(value));
  expect(textOf(decode<RawDocument>(raw.bytes, { root: 'bson', document: 'bson' }).get('v'))).toBe(value);
  expect(encode(raw.toObject(MAPS))).toEqual(raw.bytes);
});

test('a scope in stored order is an object that can be changed', () => {
  const read = decode<Map<string, Code>>(bytesOf(code('{"b":"x","1":"y","c":"z"}')), MAPS).get('v')!;
  const scope = read.scope!;
  expect([scope.b, JSON.stringify(scope)]).toEqual(['x', '{"b":"x","1":"y","c":"z"}']);
  delete scope.c;
  Object.assign(scope, { b: 'changed', 0: 'new' });
  expect(textOf(read)).toBe(code('{"b":"changed","1":"y","0":"new"}'));
});

test('a scope that needs no help is a plain object', () => {
  const { scope } = decode<Map<string, Code>>(bytesOf(code('{"1":"y","b":"x"}')), MAPS).get('v')!;
  expect(structuredClone(scope)).toEqual({ 1: 'y', b: 'x' });
});

test("a DBRef's own keys come before integer-like ones", () => {
  expect(textOf(new DBRef('c', 7 as never, 'd', { 1: true }))).toBe('{"$ref":"c","$id":7,"$db":"d","1":true}');
});
