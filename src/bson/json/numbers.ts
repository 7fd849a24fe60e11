// Numbers as text, both ways. One that would not be stored as it is written is refused.
import { writeBigInt, writeNumber } from '../encoding/scalar-writer';
import type { Writer } from '../encoding/writer';
import { Fault } from '../fault';
import { BsonType } from '../format';

/** A number without its sign, as digits × 10^exponent. The digits neither begin nor end with a zero. */
interface Decimal {
  digits: string;
  exponent: number;
}

export const INTEGER = /^-?\d+$/;
export const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?(e[+-]?\d+)?$/i;
export const NOT_FINITE = /^(NaN|[+-]?Infinity)$/;
/** No double has more, written out in full. */
const MOST_DIGITS = 767;

/** Writes a JSON number and returns its type: the smallest that holds an integer, and a double for any other. */
export function writeJsonNumber(writer: Writer, text: string): number {
  if (INTEGER.test(text) && text !== '-0') {
    const value = Number(text);
    if ((value | 0) === value) return writeNumber(writer, value);
    // JSON.stringify writes a whole double below 1e21 with no exponent. No int64 is printed in this way.
    if (Math.abs(value) < 2 ** 63 || String(value) !== text) return writeBigInt(writer, parseInteger(text, 64));
  }
  writer.double(parseDouble(text));
  return BsonType.double;
}

/** `text` matches INTEGER. */
export function parseInteger(text: string, bits: 32 | 64): bigint {
  // A bigint of millions of digits would take seconds to make.
  const value = Math.abs(Number(text)) <= 2 ** 63 ? BigInt(text) : undefined;
  if (value === undefined || BigInt.asIntN(bits, value) !== value) throw inexact(text, `a ${bits}-bit integer`);
  return value;
}

/** `text` matches NUMBER or NOT_FINITE. The double must give back its digits, as it does for any that were printed from one. */
export function parseDouble(text: string): number {
  const value = Number(text);
  const shortest = String(value);
  if (shortest === text || NOT_FINITE.test(text)) return value;
  const written = decimalOf(text);
  if (written.digits === '') return value;
  const isInRange = Number.isFinite(value) && value !== 0 && written.digits.length <= MOST_DIGITS;
  if (isInRange && (written.digits === decimalOf(shortest).digits || roundsTo(Math.abs(value), written))) return value;
  throw inexact(text, 'a double');
}

/** The fewest digits that give the double back. A finite one has a fraction or an exponent, so it is never read as an integer. */
export function formatDouble(value: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (Object.is(value, -0)) return '-0.0';
  if (Math.abs(value) >= 1e16) return value.toExponential().toUpperCase();
  return Number.isInteger(value) ? `${value}.0` : String(value).toUpperCase();
}

function inexact(text: string, type: string): Fault {
  const shown = text.length > 40 ? `${text.slice(0, 40)}…` : text;
  return new Fault(`${shown} does not fit ${type}; write it as {"$numberDecimal": "..."} or as a string`);
}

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
