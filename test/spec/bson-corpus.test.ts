import { BSONError } from 'bson';
import {
  Decimal128,
  decode,
  EJSON,
  encode,
  InvalidArgumentException,
  RawDocument,
  UnexpectedValueException,
} from '../../src';
import { hexOf, WARM } from '../bson/bytes';
import { describeSpec, specTest } from '../support/specs';

const EXACT = { numbers: 'exact' } as const;
const FILE_KEYS = ['description', 'bson_type', 'test_key', 'deprecated', 'valid', 'decodeErrors', 'parseErrors'];
const VALID_KEYS = [
  ...['description', 'lossy', 'canonical_bson', 'degenerate_bson', 'converted_bson'],
  ...['canonical_extjson', 'relaxed_extjson', 'degenerate_extjson', 'converted_extjson'],
];

const bytesOf = (hex) => Buffer.from(hex, 'hex');
const unknownKeys = (object, known) => Object.keys(object).filter((key) => !known.includes(key));
const parse = (text) => EJSON.parse(text, { relaxed: false });

/** JSON without the differences that mean nothing: spacing, escapes and the spelling of a double. */
const normal = (text) => JSON.parse(text, (key, value) => (key === '$numberDouble' ? Number(value) : value));
const canonical = (value) => normal(EJSON.stringify(value, { relaxed: false }));

/** `value` with `change` applied to every BSON value class in it. */
function mapValues(value, change) {
  if (Array.isArray(value)) return value.map((item) => mapValues(item, change));
  if (value?._bsontype === 'Code' && value.scope)
    return new value.constructor(value.code, mapValues(value.scope, change));
  if (value?._bsontype) return change(value);
  if (value?.constructor !== Object) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, mapValues(field, change)]));
}

function nativeNumber(value) {
  if (value._bsontype === 'Int32' || value._bsontype === 'Double') return value.value;
  if (value._bsontype !== 'Long') return value;
  return Number.isSafeInteger(value.toNumber()) ? value.toNumber() : value.toBigInt();
}

function checkBytes(test) {
  const expected = test.canonical_bson.toLowerCase();
  for (const hex of [test.canonical_bson, test.degenerate_bson].filter(Boolean)) {
    const bytes = bytesOf(hex);
    // The first decodings build objects the plain way, and the last by a shape's constructor.
    const rounds = Array.from({ length: WARM }, () => decode(bytes, EXACT));
    expect(new Set(rounds.map(hexOf))).toEqual(new Set([expected]));
    for (const exact of [rounds[0], rounds.at(-1)]) expect(canonical(exact)).toEqual(normal(test.canonical_extjson));
    expect(decode(bytes)).toStrictEqual(mapValues(rounds[0], nativeNumber));
    expect(hexOf(decode(bytes, { ...EXACT, root: 'map', document: 'map' }))).toBe(expected);

    const raw = decode(bytes, { ...EXACT, root: 'bson' });
    expect(hexOf(raw)).toBe(hex.toLowerCase());
    expect(hexOf(new Map(raw.keys().map((key) => [key, raw.get(key)])))).toBe(expected);
    expect(canonical(raw)).toEqual(normal(test.canonical_extjson));
  }
}

function checkText(test) {
  for (const text of [test.canonical_extjson, test.degenerate_extjson].filter(Boolean)) {
    if (test.converted_bson) {
      // EJSON reads $undefined and $dbPointer as their modern forms, which the corpus allows, but keeps $symbol.
      const converted = mapValues(parse(text), (value) => (value._bsontype === 'BSONSymbol' ? value.value : value));
      expect(hexOf(converted)).toBe(test.converted_bson.toLowerCase());
      expect(canonical(converted)).toEqual(normal(test.converted_extjson));
    } else {
      expect(canonical(parse(text))).toEqual(normal(test.canonical_extjson));
      if (!test.lossy) expect(hexOf(parse(text))).toBe(test.canonical_bson.toLowerCase());
    }
  }
}

/** The same text with no space between its tokens, and one spelling of each string. Numbers and key order are kept. */
const compact = (text) =>
  text.replace(/"(\\.|[^"])*"|\s/g, (token) => token.trim() && JSON.stringify(JSON.parse(token)));

function checkExtendedJSON(test) {
  const expected = compact(test.canonical_extjson);
  for (const hex of [test.canonical_bson, test.degenerate_bson].filter(Boolean))
    expect(new RawDocument(bytesOf(hex)).toCanonicalExtendedJSON()).toBe(expected);
  for (const text of [test.canonical_extjson, test.degenerate_extjson].filter(Boolean)) {
    const raw = RawDocument.fromJSON(text);
    expect(raw.toCanonicalExtendedJSON()).toBe(expected);
    if (!test.lossy) expect(hexOf(raw)).toBe(test.canonical_bson.toLowerCase());
  }
}

function checkRelaxed(test) {
  for (const raw of [new RawDocument(bytesOf(test.canonical_bson)), RawDocument.fromJSON(test.relaxed_extjson)])
    expect(raw.toRelaxedExtendedJSON()).toBe(compact(test.relaxed_extjson));
}

function checkDecodeError(test) {
  const bytes = bytesOf(test.bson);
  for (let round = 0; round < 4; round++) expect(() => decode(bytes)).toThrow(UnexpectedValueException);
  expect(() => decode(bytes, { ...EXACT, root: 'map', document: 'map' })).toThrow(UnexpectedValueException);
  expect(() => decode(bytes, { root: 'bson' }).toObject()).toThrow(UnexpectedValueException);
  expect(() => new RawDocument(bytes).toCanonicalExtendedJSON()).toThrow(UnexpectedValueException);
}

function checkParseError(test, type) {
  if (type === 0x13) {
    expect(() => Decimal128.fromString(test.string)).toThrow(BSONError);
    const text = JSON.stringify({ d: { $numberDecimal: test.string } });
    return expect(() => RawDocument.fromJSON(text)).toThrow(UnexpectedValueException);
  }
  if (type !== 0x00 && type !== 0x05) throw new Error(`The runner knows no parse errors for type ${type}.`);
  JSON.parse(test.string);
  expect(() => RawDocument.fromJSON(test.string)).toThrow(UnexpectedValueException);
}

describeSpec('BSON corpus', 'bson-corpus/tests', (file) => {
  const suite = JSON.parse(file.text);
  const section = (name, known, check) => {
    for (const test of suite[name] ?? []) {
      specTest(file, `${name}: ${test.description}`, () => {
        expect(unknownKeys(test, known)).toEqual([]);
        check(test, Number(suite.bson_type));
      });
    }
  };
  test('has only sections that the runner knows', () => expect(unknownKeys(suite, FILE_KEYS)).toEqual([]));
  section('valid', VALID_KEYS, (test) => [checkBytes(test), checkText(test), checkExtendedJSON(test)]);
  for (const test of suite.valid ?? []) {
    if (test.relaxed_extjson) specTest(file, `relaxed: ${test.description}`, () => checkRelaxed(test));
  }
  section('decodeErrors', ['description', 'bson'], checkDecodeError);
  section('parseErrors', ['description', 'string'], checkParseError);
});

describe('BSON corpus prose: a NUL is refused', () => {
  const regex = (fields) => Object.assign(parse('{"$regularExpression":{"pattern":"","options":""}}'), fields);
  test.each([
    ['in a top-level key', { 'a\0b': 1 }],
    ['in an embedded key', { a: { 'é\0': 1 } }],
    ['in a pattern', { a: regex({ pattern: 'a\0b' }) }],
    ['in flags', { a: regex({ options: 'i\0' }) }],
  ])('%s', (_, document) => {
    expect(() => encode(document)).toThrow(InvalidArgumentException);
    expect(() => encode(document)).toThrow('cannot contain a NUL');
  });
});
