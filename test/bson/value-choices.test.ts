// The options of a type map that choose a class for a value.
import { Binary, BSONRegExp, decode, encode, Long, UUID } from '../../src';
import { compileTypeMap } from '../../src/bson/type-map';
import { refusal, reread, WARM } from './bytes';

test.each([0n, -1n, 2n ** 53n, -(2n ** 53n), 2n ** 53n + 1n, -(2n ** 53n) - 1n, 2n ** 63n - 1n])(
  'the int64 %s is a Long when asked for',
  (value) => {
    const long = Long.fromBigInt(value);
    expect(reread(value, { numbers: 'long' })).toStrictEqual(long);
    const isLarge = value > 2n ** 53n || value < -(2n ** 53n);
    expect(reread(value, { numbers: 'longIfLarge' })).toStrictEqual(isLarge ? long : Number(value));
  },
);

test('a compiled shape obeys each type map', () => {
  const bytes = encode({ choiceInt: 1, choiceLong: 1n, choiceRegex: /a/ });
  for (let i = 0; i < WARM; i++) decode(bytes);
  expect(decode(bytes, { numbers: 'long', regex: 'native' })).toStrictEqual({
    choiceInt: 1,
    choiceLong: Long.ONE,
    choiceRegex: /a/,
  });
});

describe("regex: 'native'", () => {
  test.each([/a.b/imsu, /^\d+\/\\A$/, /(?<year>\p{N})/u])('%s reads back as itself', (regex) => {
    expect(reread(regex, { regex: 'native' })).toStrictEqual(regex);
  });

  test.each([
    ['a b', 'x'],
    ['a++', ''],
    ['\\Aa\\z', ''],
    ['[[:alpha:]]', ''],
    ['\\p{L}', ''],
    ['\\x{e9}', ''],
  ])('/%s/%s, which JavaScript would refuse or misread, stays a BSONRegExp', (pattern, flags) => {
    const regex = new BSONRegExp(pattern, flags);
    expect(reread(regex, { regex: 'native' })).toStrictEqual(regex);
  });
});

test("binary: 'buffer' gives the bytes of every subtype", () => {
  const bytes = Buffer.alloc(16, 7);
  const list = [bytes, new Binary(bytes, 2), new UUID(bytes)];
  expect(reread(list, { binary: 'buffer' })).toStrictEqual([bytes, bytes, bytes]);
});

test("'bytes' and fieldsAsRaw give Buffers of BSON", () => {
  const [item, bytes] = [{ n: 1 }, encode({ n: 1 })];
  expect(decode(bytes, { root: 'bytes' })).toStrictEqual(bytes);
  expect(
    reread({ list: [item, [item], 2], below: [{ list: [item] }], other: { list: item } }, { fieldsAsRaw: ['list'] }),
  ).toStrictEqual({
    list: [bytes, [bytes], 2],
    below: [{ list: [bytes] }],
    other: { list: item },
  });
});

test.each([{ regex: 'js' }, { rules: 'loose' }, { fieldsAsRaw: { list: true } }, { fieldsAsRaw: [1] }])(
  '%j is refused',
  (typeMap) => expect(refusal(() => reread(1, typeMap))).toContain(Object.keys(typeMap)[0]),
);

test('a type map is compiled once only if nothing in it can change', () => {
  const frozen = Object.freeze({ fieldPaths: Object.freeze({ a: 'map' } as const) });
  expect(compileTypeMap(frozen)).toBe(compileTypeMap(frozen));
  const shallow = Object.freeze({ fieldPaths: { v: 'map' } });
  expect(reread({}, shallow)).toStrictEqual(new Map());
  shallow.fieldPaths.v = 'object';
  expect(reread({}, shallow)).toStrictEqual({});
});
