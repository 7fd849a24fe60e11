import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { decode, EJSON, encode } from 'mongowire';

// Jest does not load .mts files, and a process for each of these cases would be slow.
const bundle = { exports: {} };
const [{ text: code }] = buildSync({
  stdin: {
    contents: 'export * from "./documents.mts"; export * from "./parse.mts"; export * from "./text.mts";',
    resolveDir: join(__dirname, '../../docs/examples/import'),
  },
  bundle: true,
  format: 'cjs',
  external: ['mongowire'],
  write: false,
}).outputFiles;
new Function('module', 'require', code)(bundle, require);
const { readDocuments, parseDocument, decodeText } = bundle.exports;

/** Each document's line and canonical text, then any error. The result must not depend on where the bytes are cut. */
async function read(content, legacy = false) {
  const bytes = Buffer.from(content);
  const results = [];
  for (const size of [Infinity, 1, 2, 3, 7]) {
    const chunks = [];
    for (let at = 0; at < bytes.length; at += size) chunks.push(bytes.subarray(at, at + size));
    const found = [];
    try {
      for await (const source of readDocuments(decodeText(chunks), legacy)) {
        const [document, line] = [parseDocument(source), source.line];
        found.push(`${line} ${EJSON.stringify(decode(encode(document), { numbers: 'exact' }), { relaxed: false })}`);
      }
    } catch (error) {
      found.push(error.message.replace(/found ".*"/, 'found'));
    }
    results.push(found);
    expect(found).toEqual(results[0]);
  }
  return results[0];
}

const [A, B] = ['{"a":"é🙂\\"}"}', '{"b":[true,null,{}]}'];
const utf16 = (text) => Buffer.from(text, 'utf16le');

describe.each([
  ['UTF-8', (text) => text],
  ['UTF-8 with a mark', (text) => `\uFEFF${text}`],
  ['UTF-16LE', (text) => utf16(`\uFEFF${text}`)],
  ['UTF-16BE', (text) => utf16(`\uFEFF${text}`).swap16()],
  ['UTF-16LE with no mark', utf16],
  ['UTF-16BE with no mark', (text) => utf16(text).swap16()],
])('%s', (_, save) => {
  test.each([
    [`${A}\n${B}\n`, 1, 2],
    [`\r\n${A}\r\n \t\r\n${B}`, 2, 4],
    [`${A}\r${B}\r`, 1, 2],
    [`${A}\n\uFEFF${B}`, 1, 2],
    [`[${A},${B}]`, 1, 1],
    [`${JSON.stringify([JSON.parse(A), JSON.parse(B)], null, 2)}\n`, 2, 5],
    [[A, B].map((text) => JSON.stringify(JSON.parse(text), null, 2)).join('\n'), 1, 4],
  ])('%j', async (text, first, second) => expect(await read(save(text))).toEqual([`${first} ${A}`, `${second} ${B}`]));

  test.each(['', '\n\n', '[ ]\n'])('%j has no documents', async (text) => expect(await read(save(text))).toEqual([]));
});

test.each([
  [Buffer.from('{}\n\n{"a":"\xff"}\n{}', 'latin1'), 'Line 3: bytes that are not valid UTF-8'],
  [Buffer.from('{}\n{"a":"\xc3', 'latin1'), 'Line 2: bytes that are not valid UTF-8'],
  [utf16('\uFEFF{}\n{"a":"\ud800"}'), 'Line 2: bytes that are not valid UTF-16LE'],
  [utf16('\uFEFF{}\n{}').subarray(0, -1), 'Line 2: bytes that are not valid UTF-16LE'],
  ['{}\n{"a":1\n{}\n', 'Line 2: expected "," or "}", but found (seen on line 3)'],
  ['{}\n{"a":"b\n{}\n', 'Line 2: the line ends inside a string'],
  ['{}\n{"a":12', 'Line 2: the file ends inside a document'],
  ['{}\n{"a":1,"a":2}', 'Line 2: the key "a" is repeated'],
  ['{}\n{"a":[{"b":1,"b":2}]}', 'Line 2: the key "b" is repeated'],
  ['{}\n{"a":\n{"b":{"$oid":""}}}', 'Line 2: bad $oid: expected 24 hex digits (in field "a.b", seen on line 3)'],
  ['{}\n5\n', 'Line 2: expected a document'],
  ['{}\n{"$numberInt":"5"}\n', 'Line 2: expected a document'],
  ['[{}\n', 'Line 2: the file ends where "," or "]" should be'],
  ['[{},\n]', 'Line 2: expected a document'],
  ['[{}]\n{}', 'Line 2: expected nothing after the array'],
  [`{}\n{"a":${'['.repeat(999)}`, 'Line 2: more than 150 levels'],
])('fault %# comes after the document before it', async (content, message) => {
  expect(await read(content)).toEqual(['1 {}', expect.stringContaining(message)]);
});

const OID = '{"$oid":"0123456789abcdef01234567"}';

test.each([
  ['2147483647', '{"$numberInt":"2147483647"}'],
  ['2147483648', '{"$numberLong":"2147483648"}'],
  ['-9223372036854775808', '{"$numberLong":"-9223372036854775808"}'],
  ['-0', '{"$numberDouble":"-0.0"}'],
  ['1E3', '{"$numberDouble":"1000.0"}'],
  ['0.10000000000000001', '{"$numberDouble":"0.1"}'],
  ['40.712783813476562', '{"$numberDouble":"40.71278381347656"}'],
  ['-40.712783813476563', '{"$numberDouble":"-40.71278381347656"}'],
  ['{"$numberDouble":"4.0712783813476562E+01"}', '{"$numberDouble":"40.71278381347656"}'],
  ['4.9406564584124654e-324', '{"$numberDouble":"5e-324"}'],
  ['1e-07', '{"$numberDouble":"1e-7"}'],
  ['0e99999999999', '{"$numberDouble":"0.0"}'],
  ['100000000000000000000', '{"$numberDouble":"100000000000000000000.0"}'],
  ['-9223372036854776000', '{"$numberDouble":"-9223372036854775808.0"}'],
  ['NaN', '{"$numberDouble":"NaN"}'],
  ['Infinity', '{"$numberDouble":"Infinity"}'],
  ['+Infinity', '{"$numberDouble":"Infinity"}'],
  ['-Infinity', '{"$numberDouble":"-Infinity"}'],
  ['{"$date":"1970-01-01T01:00:00.5+01:00"}', '{"$date":{"$numberLong":"500"}}'],
  ['{"$date":"1970-01-01 00:00:01Z"}', '{"$date":{"$numberLong":"1000"}}'],
  ['{"$date":500}', '{"$date":{"$numberLong":"500"}}'],
  ['{"$binary":"AQ==","$type":"80"}', '{"$binary":{"base64":"AQ==","subType":"80"}}'],
  ['{"$uuid":"00000000-0000-0000-0000-000000000000"}', `{"$binary":{"base64":"${'A'.repeat(22)}==","subType":"04"}}`],
  ...[
    '"NaN, {\\"$date\\":5}"',
    OID,
    '{"$numberLong":"1"}',
    '{"$numberDouble":"-Infinity"}',
    '{"$numberDecimal":"1.10"}',
    '{"$date":{"$numberLong":"9223372036854775807"}}',
    '{"$timestamp":{"t":4294967295,"i":1}}',
    '{"$code":"f","$scope":{"x":{"$numberLong":"1"}}}',
    '{"$symbol":"s"}',
    '{"$minKey":1}',
    '{"$undefined":true}',
    `{"$dbPointer":{"$ref":"a.b","$id":${OID}}}`,
    `{"$ref":"a","$id":${OID},"__proto__":"kept"}`,
  ].map((text) => [text, text]),
])('%s is stored as %s', async (text, stored) => expect(await read(`{"v":${text}}`)).toEqual([`1 {"v":${stored}}`]));

test('a stored filter stays a document, unless the file is said to be legacy', () => {
  const text = '{"v":{"$regex":"^os","$options":"i"}}';
  expect(parseDocument({ text, line: 1 }).toCanonicalExtendedJSON()).toBe(text);
  expect(parseDocument({ text, line: 1, legacy: true }).typeOf('v')).toBe('regex');
});

// What mongoimport 100.13 stores with --legacy.
test.each([
  ['{"$date":1500000000000.0}', '{"$date":{"$numberLong":"1500000000000"}}'],
  ['{ $date: 1.5e12 }', '{"$date":{"$numberLong":"1500000000000"}}'],
  ['{"$date":"2020-03-01T10:00Z"}', '{"$date":{"$numberLong":"1583056800000"}}'],
  ['{"$date":"2020-03-01T10:00+0100"}', '{"$date":{"$numberLong":"1583053200000"}}'],
  ['{"$type":"00","$binary":"AQI="}', '{"$binary":{"base64":"AQI=","subType":"00"}}'],
  [
    `{a:true,'b':'x"}\\'y/',$c_1:"ObjectId(1), d: 'e' /f/"}`,
    `{"a":true,"b":"x\\"}'y/","$c_1":"ObjectId(1), d: 'e' /f/"}`,
  ],
  ['ObjectId( "0123456789abcdef01234567" )', '{"$oid":"0123456789abcdef01234567"}'],
  ['[ISODate("1970-01-01T00:00:01Z"),new Date(5)]', '[{"$date":{"$numberLong":"1000"}},{"$date":{"$numberLong":"5"}}]'],
  ['[NumberLong(9007199254740993),NumberInt("8")]', '[{"$numberLong":"9007199254740993"},{"$numberInt":"8"}]'],
  ['BinData(128,"AQI=")', '{"$binary":{"base64":"AQI=","subType":"80"}}'],
  ['Timestamp(1,2)', '{"$timestamp":{"t":1,"i":2}}'],
  ['/a\\/b"}\\d/i', '{"$regularExpression":{"pattern":"a/b\\"}\\\\d","options":"i"}}'],
  ['[undefined,MinKey,MaxKey(),Boolean(1)]', '[{"$undefined":true},{"$minKey":1},{"$maxKey":1},true]'],
  ['[0x1F,.5,+1,1.5e+1]', '[{"$numberInt":"31"},{"$numberDouble":"0.5"},{"$numberInt":"1"},{"$numberDouble":"15.0"}]'],
])('with --legacy, %s is stored as %s', async (text, stored) =>
  expect(await read(`{v:${text}}`, true)).toEqual([`1 {"v":${stored}}`]),
);

test('with --legacy, a part of a millisecond is refused, and an error has its line', async () => {
  expect(await read('{v:\n{$date:1.5}}', true)).toEqual([expect.stringMatching(/^Line 1: bad \$date.*line 2/)]);
});

test.each([
  ['9223372036854775808', 'does not fit a 64-bit integer'],
  ['9007199254740993.0', 'does not fit a double'],
  ['1e999', 'does not fit a double'],
  ['1e-999', 'does not fit a double'],
  ['007', 'not a JSON value'],
  ['18446744073709551615', 'does not fit a 64-bit integer'],
  ['40.712783813476561', 'does not fit a double'],
  ['40.712783813476564', 'does not fit a double'],
  ['0.1234567890123456789', 'does not fit a double'],
  ['1e-99999999999', 'does not fit a double'],
  ['nan', 'not a JSON value'],
  ['"\\ud800"', 'surrogate'],
  ['"\\q"', 'bad escape'],
  [OID.replace('}', ',"x":1}'), 'bad $oid'],
  ['{"$oid":null}', 'bad $oid'],
  ['{"$numberInt":"2147483648"}', 'bad $numberInt'],
  ['{"$numberInt":"1.5"}', 'bad $numberInt'],
  ['{"$numberLong":"9223372036854775808"}', 'bad $numberLong'],
  ['{"$numberDouble":"1,5"}', 'bad $numberDouble'],
  [`{"$numberDecimal":"${'1'.repeat(40)}"}`, 'bad $numberDecimal'],
  ['{"$date":"2023-02-30T00:00:00Z"}', 'a time that exists'],
  ['{"$date":"2023-02-01T00:00:00"}', 'with a zone'],
  ['{"$date":"2023-02-01T00:00:00.000001Z"}', 'milliseconds'],
  ['{"$binary":{"base64":"A!==","subType":"00"}}', 'bad $binary'],
  ['{"$timestamp":{"t":4294967296,"i":1}}', 'bad $timestamp'],
  ['{"$maxKey":0}', 'bad $maxKey'],
])('%s is refused', async (text, message) =>
  expect(await read(`{"v":${text}}`)).toEqual([expect.stringContaining(message)]),
);
