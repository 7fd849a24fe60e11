// The format's rules for comparing an expected value with an actual one.
import { inspect, isDeepStrictEqual } from 'node:util';
import { encode } from '../../src';
import type { EntityMap } from './entity-map';
import { check, fail, type Fields, isDocument, lookUp, parseExtendedJson } from './format';

export interface Place {
  readonly entities: EntityMap;
  readonly path: string;
  /** A root document may have more fields than are expected, and so may each one of an array of `roots`. */
  readonly level?: 'root' | 'roots';
}

/** What differs, if anything does. An absent value is undefined. */
type Difference = string | undefined;

const TYPE_CODES = {
  double: 0x01,
  string: 0x02,
  object: 0x03,
  array: 0x04,
  binData: 0x05,
  undefined: 0x06,
  objectId: 0x07,
  bool: 0x08,
  date: 0x09,
  null: 0x0a,
  regex: 0x0b,
  dbPointer: 0x0c,
  javascript: 0x0d,
  symbol: 0x0e,
  javascriptWithScope: 0x0f,
  int: 0x10,
  timestamp: 0x11,
  long: 0x12,
  decimal: 0x13,
  minKey: 0xff,
  maxKey: 0x7f,
};

const OPERATORS: Record<string, (operand: any, actual: any, place: Place) => Difference> = {
  $$exists: (exists, actual, place) =>
    unless(exists === (actual !== undefined), exists ? 'a value' : 'no value', actual, place),
  $$type: (types, actual, place) =>
    unless(
      [types].flat().some((type) => hasType(actual, type)),
      `the type ${types}`,
      actual,
      place,
    ),
  $$lte: (limit, actual, place) => unless(numberOf(actual)! <= numberOf(limit)!, `at most ${limit}`, actual, place),
  $$unsetOrMatches: (expected, actual, place) =>
    actual === undefined ? undefined : difference(expected, actual, place),
  $$matchesEntity: (id, actual, place) => difference(place.entities.get(id, 'value'), actual, place),
  $$sessionLsid: (id, actual, place) =>
    difference(place.entities.get(id, 'session').getLogicalSessionId(), actual, { ...place, level: undefined }),
  $$matchesHexBytes: (hex, actual, place) =>
    unless(Buffer.isBuffer(actual) && bytesOf(hex).equals(actual), `the bytes ${hex}`, actual, place),
  $$matchAsRoot: (expected, actual, place) => difference(expected, actual, { ...place, level: 'root' }),
  $$matchAsDocument(expected, actual, place) {
    let document;
    try {
      document = parseExtendedJson(actual);
    } catch {
      return unless(false, 'Extended JSON', actual, place);
    }
    return difference(expected, document, { ...place, level: undefined });
  },
};

export function assertMatch(expected: unknown, actual: unknown, place: Place): void {
  const found = difference(expected, actual, place);
  if (found !== undefined) fail(`${found}\nThe whole value: ${show(actual)}`);
}

export function difference(expected: any, actual: any, place: Place): Difference {
  const { entities, path, level } = place;
  if (Array.isArray(expected)) {
    if (!Array.isArray(actual) || actual.length !== expected.length)
      return unless(false, `${expected.length} elements`, actual, place);
    const inner = level === 'roots' ? 'root' : undefined;
    return firstOf(expected, (element, at) =>
      difference(element, actual[at], { entities, path: `${path}[${at}]`, level: inner }),
    );
  }
  if (!isDocument(expected)) return unless(isSameValue(expected, actual), show(expected), actual, place);
  const keys = Object.keys(expected);
  if (keys.length === 1 && keys[0].startsWith('$$'))
    return lookUp('operator', OPERATORS, keys[0])(expected[keys[0]], actual, place);
  if (!isDocument(actual)) return unless(false, show(expected), actual, place);
  const extra =
    level === 'root' ? undefined : Object.keys(actual).find((key) => actual[key] !== undefined && !keys.includes(key));
  if (extra !== undefined) return unless(false, 'no value', actual[extra], { entities, path: `${path}.${extra}` });
  return firstOf(keys, (key) => difference(expected[key], actual[key], { entities, path: `${path}.${key}` }));
}

/** The first difference that `compare` finds among the items. */
export function firstOf<T>(items: readonly T[], compare: (item: T, at: number) => Difference): Difference {
  return items.reduce<Difference>((found, item, at) => found ?? compare(item, at), undefined);
}

export function bytesOf(hex: unknown): Buffer {
  check(typeof hex === 'string' && /^([\da-f]{2})*$/i.test(hex), `${show(hex)} is not pairs of hexadecimal digits.`);
  return Buffer.from(hex, 'hex');
}

export function show(value: unknown): string {
  return inspect(value, { depth: 8, breakLength: 160 });
}

function unless(holds: boolean, expected: string, actual: unknown, { path }: Place): Difference {
  return holds ? undefined : `${path}: expected ${expected}, and found ${show(actual)}.`;
}

function isSameValue(expected: unknown, actual: unknown): boolean {
  const [a, b] = [numberOf(expected), numberOf(actual)];
  if (a !== undefined && b !== undefined) return Object.is(a, b) || (a <= b && a >= b);
  return actual !== undefined && isDeepStrictEqual(encode({ value: expected }), encode({ value: actual }));
}

function numberOf(value: any): number | bigint | undefined {
  if (typeof value === 'number' || typeof value === 'bigint') return value;
  if (value?._bsontype === 'Long') return value.toBigInt();
  return value?._bsontype === 'Int32' || value?._bsontype === 'Double' ? value.value : undefined;
}

function hasType(actual: unknown, type: string): boolean {
  if (type === 'number') return ['int', 'long', 'double', 'decimal'].some((each) => hasType(actual, each));
  const code = lookUp('type', TYPE_CODES as Fields, type);
  // The driver gives all three as a JavaScript number, so a whole one may have been any of them.
  if (typeof actual === 'number' && type !== 'int')
    return type === 'double' || (type === 'long' && Number.isInteger(actual));
  return actual !== undefined && encode({ actual })[4] === code;
}
