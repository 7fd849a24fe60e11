import { decode, Double, encode, RawDocument, UnexpectedValueException } from '../../src';
import { documentWith, hexOf, refusal } from './bytes';

const LEGACY = { legacy: true };
const OID = '{"$oid":"0123456789abcdef01234567"}';
const canonical = (text, options?) => RawDocument.fromJSON(text, options).toCanonicalExtendedJSON();
const relaxed = (text) => RawDocument.fromJSON(text).toRelaxedExtendedJSON();
const fault = (text, options?) => refusal(() => RawDocument.fromJSON(text, options), UnexpectedValueException);

test('keys keep their order and their repeats', () => {
  const text = '{"b":1,"2":2,"1":{"x":1,"x":2},"b":3,"__proto__":null,"":"é🙂\\n\\u0000"}';
  expect(RawDocument.fromJSON(text).keys()).toEqual(['b', '2', '1', 'b', '__proto__', '']);
  expect(relaxed(text)).toBe(text);
  expect(relaxed(canonical(text))).toBe(text);
});

test.each([
  ['2147483647', 2147483647],
  ['2147483648', 2147483648n],
  ['9007199254740993', 9007199254740993n],
  ['-9223372036854775808', -(2n ** 63n)],
  ['1.0', new Double(1)],
  ['-0.0', -0],
  ['9007199254740992.0', 2 ** 53],
  ['1E+21', 1e21],
  ['5E-324', 5e-324],
  ['1.7976931348623157E+308', Number.MAX_VALUE],
  ['{"$date":"9999-12-31T23:59:59.999Z"}', new Date('9999-12-31T23:59:59.999Z')],
  ['{"$date":{"$numberLong":"-1"}}', new Date(-1)],
])('%s is exact both ways', (text, v) => {
  expect(hexOf(RawDocument.fromJSON(`{"v":${text}}`))).toBe(hexOf({ v }));
  expect(new RawDocument(encode({ v })).toRelaxedExtendedJSON()).toBe(`{"v":${text}}`);
});

test('an array is parsed, stored and printed as one', () => {
  const array = RawDocument.fromJSON('\uFEFF [ "foo", {"$numberLong": "1"} ]\n');
  expect([array.isArray, array.toRelaxedExtendedJSON()]).toEqual([true, '["foo",1]']);
  expect(hexOf({ array })).toBe(hexOf({ array: ['foo', 1n] }));
});

test.each([
  OID,
  '{"a":{"$regex":"^a","$options":"i"},"b":{"$type":"string"},"c":{"$ref":"c"},"d":{"$unknown":1}}',
  '{"a":{"$regularExpression":{"pattern":"a","options":"gi"}}}',
  '{"a":{"$code":"f","$scope":{"2":1,"1":{"$code":"g","$scope":{}},"2":2}}}',
])('%s stays as it is', (text) => expect(relaxed(text)).toBe(text));

test.each([
  ['{"$date":42}', '{"$date":{"$numberLong":"42"}}'],
  ['{"$date":1356351330501}', '{"$date":{"$numberLong":"1356351330501"}}'],
  ['{"$type":"80","$binary":"AQ=="}', '{"$binary":{"base64":"AQ==","subType":"80"}}'],
  ['-Infinity', '{"$numberDouble":"-Infinity"}'],
  ['{"$timestamp":{"t":{"$numberLong":"1"},"i":2}}', '{"$timestamp":{"t":1,"i":2}}'],
  ['{"$minKey":{"$numberInt":"1"}}', '{"$minKey":1}'],
  ['{"$scope":true}', '{"$scope":true}'],
])('%s is read only under legacy', (text, stored) => {
  expect(canonical(`[${text}]`, LEGACY)).toBe(`[${stored}]`);
  expect(fault(`[${text}]`)).toContain('column 2, in field "0"');
});

test('legacy reads $regex with $options as a value, and leaves the query operators', () => {
  const regex = '{"$regularExpression":{"pattern":"a","options":"im"}}';
  expect(canonical('[{"$options":"mi","$regex":"a"}]', LEGACY)).toBe(`[${regex}]`);
  const operators = `[{"$regex":${regex},"$options":"i"},{"$regex":"a"},{"$type":"string"}]`;
  expect(canonical(operators, LEGACY)).toBe(operators);
});

test.each([
  ['', 'line 1, column 1: the text ends where a document or an array should be'],
  ['5', 'line 1, column 1: expected a document or an array, but found "5"'],
  ['{} {}', 'line 1, column 4: expected nothing more, but found "{}"'],
  ['{"a":[1,]}', 'line 1, column 9, in field "a.1": expected a value, but found "]}"'],
  ['{"a":"b', 'line 1, column 6, in field "a": the text ends inside a string'],
  ['{\r\n"a": [\n  {"$oid": "1"}]}', 'line 3, column 3, in field "a.0": bad $oid: expected 24 hex digits'],
  [`{"a\\n":{"x":1,${OID.slice(1)}}`, 'column 8, in field "a\\n": bad $oid: expected a document of only $oid'],
  ['[{"$minKey":1,"$minKey":1}]', 'bad $minKey: expected a document of only $minKey'],
  ['[{"$timestamp":{"t":1,"t":1}}]', 'bad $timestamp: expected a document of only t and i'],
  ['[{"$timestamp":{"t":1.0,"i":1}}]', 'bad $timestamp: expected unsigned 32-bit integers'],
  ['[{"$undefined":false}]', 'bad $undefined: expected true'],
  ['[{"$numberDouble":""}]', 'bad $numberDouble: expected a number in a string'],
  ['[{"$date":1}]', 'needs the option { legacy: true }'],
  ['[{"$date":"2024-13-01T00:00:00Z"}]', 'bad $date: expected a time that exists'],
  ['[9223372036854775809]', 'does not fit a 64-bit integer'],
  ['["\ud800"]', 'half of a surrogate pair'],
  ['["\t"]', 'control character'],
])('%j is refused with its place', (text, message) => expect(fault(text)).toContain(message));

test('a number of a million digits is refused in few words', () => {
  for (const start of ['', '0.']) expect(fault(`[${start}${'7'.repeat(1e6)}]`).length).toBeLessThan(250);
});

test('nesting ends at 512 levels, both ways', () => {
  const nested = (levels) => '['.repeat(levels) + ']'.repeat(levels);
  expect(relaxed(nested(512))).toBe(nested(512));
  for (const text of [nested(513), '{"a":'.repeat(1e5), '[' + '{"$code":"","$scope":'.repeat(1e5)])
    expect(fault(text)).toContain('nested more than 512 levels');
  const tooDeep = new RawDocument(encode({ a: RawDocument.fromJSON(nested(512)) }));
  expect(refusal(() => tooDeep.toCanonicalExtendedJSON(), UnexpectedValueException)).toContain('more than 512');
});

test('a document outgrows the first buffer, and owns its bytes', () => {
  const text = `[${Array(3000).fill(`{"$dbPointer":{"$ref":"a.b","$id":${OID}}}`)}]`;
  const first = RawDocument.fromJSON(text);
  RawDocument.fromJSON('{"other":1}');
  expect(first.toCanonicalExtendedJSON()).toBe(text);
});

test('damaged text is refused by its field, unless the type map is lossy', () => {
  const bytes = documentWith('02 02000000 ff00');
  expect(refusal(() => new RawDocument(bytes).toRelaxedExtendedJSON(), UnexpectedValueException)).toContain(
    'field "v"',
  );
  expect(decode(bytes, { root: 'bson', utf8: 'lossy' }).toRelaxedExtendedJSON()).toBe('{"v":"\ufffd"}');
});

test('the arguments are checked', () => {
  expect(refusal(() => RawDocument.fromJSON(Buffer.from('{}')))).toContain('in a string');
  expect(refusal(() => RawDocument.fromJSON('{}', { legasy: true }))).toContain('Did you mean "legacy"');
  expect(refusal(() => RawDocument.fromJSON('{}', { legacy: 'no' }))).toContain('true or false');
});
