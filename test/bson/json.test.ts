// What a RawDocument's JSON does where the property test and the fuzzer seldom go.
import { decode, encode, ObjectId, RawDocument } from '../../src';
import { bundle, WITHOUT_CACHES } from '../fuzz/copies';
import { outcomeOf } from '../fuzz/round';
import { documentOf, type Field } from '../fuzz/samples';
import { refusal } from './bytes';

const jsonOf = (value, options?) => new RawDocument(encode(value)).toJSONBuffer(options).toString();
const withKeys = (keys: string[]) => documentOf(keys.map((key, n): Field => [key, 0x08, Buffer.from([n % 2])]));
const names = (count: number) => Array.from({ length: count }, (_, n) => `k${n}`);

test.each([
  [['a', 'b', 'a']],
  [['a"', 'b', 'a"']],
  [['abcd', 'abcd']],
  [['a', 'b', 'c', 'a']],
  [[...names(63), 'k0']],
  [[...names(64), 'k0']],
  [[...names(500), 'k499']],
  [names(500)],
  [['1', '2', '10', 'a']],
  [['2', '1']],
  [['a', '1']],
  [['a', '01', '-1', '1.5', '4294967295']],
  [['a', '4294967294']],
  [['__proto__', 'toJSON', '']],
])('keys come out as an object has them (%#)', (keys) => {
  const bytes = withKeys(keys);
  expect(new RawDocument(bytes).toJSONBuffer().toString()).toBe(JSON.stringify(decode(bytes)));
});

describe.each([
  ['straight from the bytes', {}],
  ['through the decoder', { 1: 1 }],
])('an int64 beyond 2^53, %s,', (_, more) => {
  const value = new Map<string, unknown>([
    ['big', [-(2n ** 63n), 2n ** 53n, 2n ** 53n - 1n]],
    ['#1', '#12'],
    ...Object.entries(more),
  ]);

  test('is a string', () => {
    expect(jsonOf(value)).toContain('"big":["-9223372036854775808","9007199254740992",9007199254740991],"#1":"#12"');
  });

  test('or digits, while text stays text', () => {
    expect(jsonOf(value, { bigints: 'digits' })).toContain(
      '"big":[-9223372036854775808,9007199254740992,9007199254740991],"#1":"#12"',
    );
  });
});

test.each([
  [Date.prototype, new Date(5)],
  [ObjectId.prototype, new ObjectId()],
  [BigInt.prototype, 2n ** 60n],
])("a program's own toJSON is used (%#), and may ask for JSON itself", (prototype, value) => {
  const own = Object.getOwnPropertyDescriptor(prototype, 'toJSON');
  const toJSON = () => jsonOf({ n: 1 }, { format: 'relaxed' });
  Object.defineProperty(prototype, 'toJSON', { value: toJSON, configurable: true });
  try {
    expect(jsonOf({ before: 1, value })).toBe(JSON.stringify({ before: 1, value: '{"n":1}' }));
  } finally {
    if (own) Object.defineProperty(prototype, 'toJSON', own);
    else Reflect.deleteProperty(prototype, 'toJSON');
  }
});

test.each(['json', 'relaxed', 'canonical'])('%s may be many times the size of its BSON', (format) => {
  let deep: unknown = ['\x01'.repeat(100_000), ...Array(30_000).fill(null)];
  for (let depth = 0; depth < 500; depth++) deep = [deep];
  const value = { ['\x02'.repeat(50_000)]: deep, text: 'x'.repeat(3e6) };
  expect(jsonOf(value, { format }) === JSON.stringify(value)).toBe(true);
});

test.each([
  [{ format: 'strict' }, `"format" must be 'json' or 'relaxed' or 'canonical'`],
  [{ bigints: true }, `"bigints" must be 'string' or 'digits'`],
  [{ format: 'relaxed', bigints: 'string' }, 'takes no "bigints"'],
  [{ lines: true }, 'lines'],
])('%j is refused', (options, message) => {
  expect(refusal(() => jsonOf({}, options))).toContain(message);
});

test("the parser's short cuts change nothing, in any text that is one character from a common form", async () => {
  const [quick, plain] = (await Promise.all([bundle([]), bundle(WITHOUT_CACHES)])).map((make) => make(0));
  const forms = [
    ...['{"$oid":"0123456789abcdefABCDEF00"}', '{"$date":{"$numberLong":"-1700000000000"}}', '"plain"', '-0.50'],
    ...['{"$date":"2023-02-28T23:59:59.999Z"}', '{"$date": "0100-12-30T00:00:00Z"}', '12345678.9012345', '2147483647'],
    ...['{"$numberInt":"-2147483648"}', '{"$numberLong":"10"}', '{"$numberDouble":"10.25"}', '999999999999999'],
  ];
  for (const form of forms) {
    const whole = `{"a":${form}}`;
    for (let at = 1; at < whole.length; at++) {
      for (const character of ['', ...'01369.-+eg" \\}:,é\u0130']) {
        for (const text of [0, 1].map((cut) => whole.slice(0, at) + character + whole.slice(at + cut))) {
          const [one, other] = [quick, plain].map((copy) =>
            outcomeOf(copy, text, () => copy.RawDocument.fromJSON(text)),
          );
          if (one !== other) expect([text, one]).toEqual([text, other]);
        }
      }
    }
    expect(quick.RawDocument.fromJSON(whole).keys()).toEqual(['a']);
  }
});
