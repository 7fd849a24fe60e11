// The text of a $numberDecimal. `bson`'s Decimal128.fromString rounds or misreads some long digit strings.
import { Fault } from '../fault';

const FINITE = /^[+-]?(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i;
const MOST_DIGITS = 34;
const LEAST_EXPONENT = -6176;
const MOST_EXPONENT = 6111;
const SIGN = 1n << 127n;
const INFINITY = 0x78n << 120n;
const NAN = 0x7cn << 120n;

/** The 16 bytes of exactly this value. Zeros are added to its digits, or dropped from them, only as far as it needs to fit. */
export function parseDecimal128(text: string): Uint8Array {
  const bits = /^[+-]?nan$/i.test(text) ? NAN : (text.startsWith('-') ? SIGN : 0n) | magnitudeOf(text);
  const bytes = Buffer.alloc(16);
  bytes.writeBigUInt64LE(BigInt.asUintN(64, bits));
  bytes.writeBigUInt64LE(bits >> 64n, 8);
  return bytes;
}

function magnitudeOf(text: string): bigint {
  if (/^[+-]?inf(inity)?$/i.test(text)) return INFINITY;
  const found = FINITE.exec(text);
  if (found === null) throw new Fault('expected a number in a string');
  const [, whole, fraction = '', power = '0'] = found as (string | undefined)[];
  const all = `${whole}${fraction}`;
  const written = Number(power) - fraction.length;
  const significant = /[1-9](\d*[1-9])?/.exec(all);
  if (significant === null) return packed(0n, clamp(written, LEAST_EXPONENT, MOST_EXPONENT));

  const [digits] = significant;
  // The value is digits × 10^shortest. Each zero added to the digits takes one from that exponent.
  const shortest = written + all.length - significant.index - digits.length;
  const least = Math.max(shortest - (MOST_DIGITS - digits.length), LEAST_EXPONENT);
  const most = Math.min(shortest, MOST_EXPONENT);
  if (digits.length > MOST_DIGITS || least > most) throw new Fault('expected a number that a Decimal128 holds exactly');
  const exponent = clamp(written, least, most);
  return packed(BigInt(digits + '0'.repeat(shortest - exponent)), exponent);
}

function packed(coefficient: bigint, exponent: number): bigint {
  return (BigInt(exponent - LEAST_EXPONENT) << 113n) | coefficient;
}

function clamp(value: number, least: number, most: number): number {
  return Math.min(Math.max(value, least), most);
}
