// Numbers and Extended JSON wrappers as BSON values. What is malformed, or cannot be stored as written, is refused.
import {
  Binary,
  BSONRegExp,
  BSONSymbol,
  BSONUndefined,
  Code,
  DBPointer,
  Decimal128,
  Double,
  MaxKey,
  MinKey,
  ObjectId,
  Timestamp,
  UTCDateTime,
  UUID,
} from 'mongowire';

type Fields = Map<string, unknown>;
type Decimal = { digits: string; exponent: number };

const INTEGER = /^-?\d+$/;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
const NOT_FINITE = /^(NaN|[+-]?Infinity)$/;
/** No double has more, written out in full. */
const MOST_DIGITS = 767;
const BASE64 = /^[A-Za-z\d+/]*={0,2}$/;
const DATE = /^(\d{4}-\d\d-\d\d)[T ]\d\d:\d\d:\d\d(\.\d{1,3}0*)?(Z|[+-]\d\d:?\d\d)$/;

/** A bare number. An integer is an int32 if it fits and else an int64; with a fraction or an exponent it is a double. */
export function fromNumber(text: string): number | bigint | Double {
  if (NOT_FINITE.test(text)) return new Double(Number(text)); // Not JSON, but Python writes them.
  if (!NUMBER.test(text)) throw new Error(`${JSON.stringify(text.slice(0, 40))} is not a JSON value`);
  if (!INTEGER.test(text) || text === '-0') return toDouble(text);
  const value = Number(text);
  if ((value | 0) === value) return value;
  // JSON.stringify writes a whole double below 1e21 with no exponent. No int64 is printed in this way.
  return Math.abs(value) >= 2 ** 63 && String(value) === text ? new Double(value) : toInteger(text, 64);
}

function inexact(text: string, type: string): Error {
  return new Error(`${text.slice(0, 40)} does not fit ${type}; write it as {"$numberDecimal": "..."} or as a string`);
}

function toInteger(text: string, bits: number): bigint {
  const value = BigInt(text);
  if (BigInt.asIntN(bits, value) !== value) throw inexact(text, `a ${bits}-bit integer`);
  return value;
}

/** The double must give back the digits that were written, as it does for any that a program printed from one. */
function toDouble(text: string): Double {
  const value = Number(text);
  const written = decimalOf(text);
  if (written.digits === '') return new Double(value);
  const isInRange = Number.isFinite(value) && value !== 0 && written.digits.length <= MOST_DIGITS;
  if (isInRange && (written.digits === decimalOf(String(value)).digits || roundsTo(Math.abs(value), written)))
    return new Double(value);
  throw inexact(text, 'a double');
}

/** A number without its sign, as digits × 10^exponent. The digits neither begin nor end with a zero. */
function decimalOf(text: string): Decimal {
  const [mantissa, power = '0'] = text.replace(/^-/, '').split(/e/i);
  const [whole, fraction = ''] = mantissa.split('.');
  const found = /[1-9](\d*[1-9])?/.exec(whole + fraction);
  if (!found) return { digits: '', exponent: 0 };
  return { digits: found[0], exponent: Number(power) + whole.length - found.index - found[0].length };
}

/** Whether it is within half of the last digit, exactly. A tie may go either way: C rounds to even, and JavaScript up. */
function roundsTo(value: number, { digits, exponent }: Decimal): boolean {
  let denominator = 1n;
  for (; !Number.isInteger(value); value *= 2) denominator *= 2n;
  let numerator = BigInt(value);
  if (exponent < 0) numerator *= 10n ** BigInt(-exponent);
  else denominator *= 10n ** BigInt(exponent);
  const twiceTheError = 2n * (numerator - BigInt(digits) * denominator);
  return -denominator <= twiceTheError && twiceTheError <= denominator;
}

function demand(holds: boolean, expected: string): asserts holds {
  if (!holds) throw new Error(`expected ${expected}`);
}

function string(value: unknown, pattern = /^/, expected = 'a string'): string {
  demand(typeof value === 'string' && pattern.test(value), expected);
  return value;
}

/** The values of a document that has these keys and no others. */
function only(fields: unknown, ...keys: string[]): unknown[] {
  const fits = fields instanceof Map && fields.size === keys.length && keys.every((key) => fields.has(key));
  demand(fits, `a document of only ${keys.join(' and ')}`);
  return keys.map((key) => (fields as Fields).get(key));
}

function binary([data, subtype]: unknown[]): Binary {
  const bytes = Buffer.from(string(data, BASE64, 'base64'), 'base64');
  demand(bytes.toString('base64') === data, 'padded base64');
  return new Binary(bytes, parseInt(string(subtype, /^[\da-f]{1,2}$/i, 'a subtype in hex'), 16));
}

function regex([pattern, options]: unknown[]): BSONRegExp {
  return new BSONRegExp(string(pattern), string(options));
}

function date(value: unknown): UTCDateTime {
  if (typeof value === 'bigint' || typeof value === 'number') return new UTCDateTime(value);
  // Date.parse alone would take 30 February, drop microseconds, and read a time with no zone as local.
  const text = string(
    value,
    DATE,
    'a time such as "2024-01-31T09:30:00.000Z", with a zone and no more than milliseconds',
  );
  const [day, time] = [text.slice(0, 10), Date.parse(text.replace(' ', 'T'))];
  demand(!Number.isNaN(time) && new Date(day).toISOString().startsWith(day), 'a time that exists');
  return new UTCDateTime(time);
}

function uint32(value: unknown): number {
  demand(
    (typeof value === 'number' || typeof value === 'bigint') && value >= 0 && value < 2 ** 32,
    'unsigned 32-bit integers',
  );
  return Number(value);
}

/** Each takes what its key holds, in which wrappers have been converted already. */
const WRAPPERS: Record<string, (value: unknown) => unknown> = {
  $oid: (value) => new ObjectId(string(value, /^[\da-f]{24}$/i, '24 hex digits')),
  $numberInt: (value) => Number(toInteger(string(value, INTEGER, 'an integer in a string'), 32)),
  $numberLong: (value) => toInteger(string(value, INTEGER, 'an integer in a string'), 64),
  $numberDouble: (value) =>
    NOT_FINITE.test(string(value)) ? new Double(Number(value)) : toDouble(string(value, NUMBER, 'a number')),
  $numberDecimal: (value) => Decimal128.fromString(string(value)),
  $binary: (value) => binary(only(value, 'base64', 'subType')),
  $uuid: (value) => new UUID(string(value, /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i, 'a UUID with hyphens')),
  $date: date,
  $regularExpression: (value) => regex(only(value, 'pattern', 'options')),
  $symbol: (value) => new BSONSymbol(string(value)),
  $code: (value) => new Code(string(value)),
  $timestamp(value) {
    const [t, i] = only(value, 't', 'i').map(uint32);
    return new Timestamp({ t, i });
  },
  $dbPointer(value) {
    const [namespace, id] = only(value, '$ref', '$id');
    demand(id instanceof ObjectId, 'an $oid');
    return new DBPointer(string(namespace), id);
  },
  $minKey: (value) => (demand(value === 1, '1'), new MinKey()),
  $maxKey: (value) => (demand(value === 1, '1'), new MaxKey()),
  $undefined: (value) => (demand(value === true, 'true'), new BSONUndefined()),
};

/** The value that a wrapper stands for. Any other document is given back. */
export function fromWrapper(fields: Fields): unknown {
  const isOldRegex = fields.size === 2 && typeof fields.get('$regex') === 'string' && fields.has('$options');
  const key = isOldRegex ? '$regex' : [...fields.keys()].find((key) => Object.hasOwn(WRAPPERS, key));
  if (key === undefined) return fields;
  try {
    // The forms with two keys. The first two are what older tools wrote.
    if (isOldRegex) return regex(only(fields, '$regex', '$options'));
    if (key === '$binary' && fields.has('$type')) return binary(only(fields, '$binary', '$type'));
    if (key === '$code' && fields.has('$scope')) {
      const [code, scope] = only(fields, '$code', '$scope');
      demand(scope instanceof Map, 'a document as its $scope');
      return new Code(string(code), scope);
    }
    return WRAPPERS[key](only(fields, key)[0]);
  } catch (error) {
    throw new Error(`bad ${key}: ${(error as Error).message}`, { cause: error });
  }
}
