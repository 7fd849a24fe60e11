// The forms that most exported text consists of, written without a string or a pattern in between. Anything else, right or
// wrong, is left to the parser.
import type { Writer } from '../encoding/writer';
import { BsonType } from '../format';

/** In place of a type. */
export const NOT_COMMON = 0;
/** A decimal of so many digits is exact as an integer, and is given back by the double nearest to it. */
const MOST_DIGITS = 15;
/** A longer string is copied faster by the runtime. */
const LONGEST_TEXT = 64;
const POWERS = Array.from({ length: MOST_DIGITS + 1 }, (_, power) => Number(`1e${power}`));
const HEX_VALUES = Int8Array.from({ length: 128 }, (_, code) => {
  const value = parseInt(String.fromCharCode(code), 16);
  return Number.isNaN(value) ? -1 : value;
});
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

/** Each protected method that succeeds writes the value at `position`, and moves past it. One that fails changes nothing. */
export class CommonValues {
  /** How far it has read. After a failure of the parser, where the fault is. */
  position = 0;
  protected readonly text: string;
  protected readonly writer: Writer;
  /** What `#number` has read. */
  #value = 0;
  #isInteger = false;

  constructor(text: string, writer: Writer) {
    this.text = text;
    this.writer = writer;
  }

  /** A short string of ASCII with no escape, and its NUL, `skip` bytes on. Gives its size with the NUL, or 0. */
  protected plainText(skip: number): number {
    const { text, writer } = this;
    const start = this.position + 1;
    writer.reserve(Math.min(text.length - start, LONGEST_TEXT) + skip + 1);
    const { buffer } = writer;
    const to = writer.offset + skip;
    for (let size = 0; size < LONGEST_TEXT; size++) {
      const code = text.charCodeAt(start + size);
      if (code === 0x22) {
        buffer[to + size] = 0;
        writer.offset = to + size + 1;
        this.position = start + size + 1;
        return size + 1;
      }
      if (!(code >= 0x20 && code < 0x80) || code === 0x5c) break;
      buffer[to + size] = code;
    }
    return 0;
  }

  protected plainNumber(): number {
    const end = this.#number(this.position);
    const next = this.text.charCodeAt(end);
    if (end < 0 || !(next === 0x2c || next === 0x7d || next === 0x5d || next <= 0x20)) return NOT_COMMON;
    const value = this.#value;
    return this.#write(
      end,
      !this.#isInteger ? BsonType.double : (value | 0) === value ? BsonType.int32 : BsonType.int64,
    );
  }

  /** An id, a date or a number in its wrapper. */
  protected plainWrapper(): number {
    const { text, position } = this;
    if (text.charCodeAt(position + 2) !== 0x24) return NOT_COMMON;
    let at = this.#after('{"$oid":', position);
    if (at >= 0) return this.#objectId(at);
    if ((at = this.#after('{"$date":', position)) >= 0) return this.#date(at);
    if ((at = this.#wrapped('{"$numberDouble":', position)) >= 0) return this.#write(at, BsonType.double);
    if ((at = this.#wrapped('{"$numberLong":', position)) >= 0 && this.#isInteger)
      return this.#write(at, BsonType.int64);
    at = this.#wrapped('{"$numberInt":', position);
    return at >= 0 && this.#isInteger && (this.#value | 0) === this.#value
      ? this.#write(at, BsonType.int32)
      : NOT_COMMON;
  }

  #write(end: number, type: number): number {
    if (type === BsonType.double) this.writer.double(this.#value);
    else if (type === BsonType.int32) this.writer.int32(this.#value);
    else this.writer.safeInt64(this.#value);
    this.position = end;
    return type;
  }

  /** Where `opening` and one optional space end, or -1. So are the offsets of the methods below. */
  #after(opening: string, at: number): number {
    if (!this.text.startsWith(opening, at)) return -1;
    return at + opening.length + (this.text.charCodeAt(at + opening.length) === 0x20 ? 1 : 0);
  }

  #closed(at: number): number {
    return at >= 0 && this.text.charCodeAt(at) === 0x22 && this.text.charCodeAt(at + 1) === 0x7d ? at + 2 : -1;
  }

  #wrapped(opening: string, at: number): number {
    at = this.#after(opening, at);
    return at >= 0 && this.text.charCodeAt(at) === 0x22 ? this.#closed(this.#number(at + 1)) : -1;
  }

  /** One with no exponent, other than a negative zero. */
  #number(at: number): number {
    const { text } = this;
    const isNegative = text.charCodeAt(at) === 0x2d;
    const start = isNegative ? at + 1 : at;
    let digits = 0;
    let point = -1;
    for (at = start; ; at++) {
      const digit = text.charCodeAt(at) - 0x30;
      if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
      else if (digit === -2 && point < 0) point = at;
      else break;
    }
    const whole = (point < 0 ? at : point) - start;
    const places = point < 0 ? 0 : at - point - 1;
    if (whole === 0 || (whole > 1 && text.charCodeAt(start) === 0x30) || (point >= 0 && places === 0)) return -1;
    if (whole + places > MOST_DIGITS || (isNegative && digits === 0)) return -1;
    this.#value = (isNegative ? -digits : digits) / POWERS[places];
    this.#isInteger = point < 0;
    return at;
  }

  #objectId(at: number): number {
    const { text, writer } = this;
    const end = text.charCodeAt(at) === 0x22 ? this.#closed(at + 25) : -1;
    if (end < 0) return NOT_COMMON;
    writer.reserve(12);
    const { buffer, offset } = writer;
    for (let i = 0; i < 12; i++) {
      const [high, low] = [text.charCodeAt(at + 1 + 2 * i), text.charCodeAt(at + 2 + 2 * i)];
      const value = (high | low) < 128 ? (HEX_VALUES[high] << 4) | HEX_VALUES[low] : -1;
      if (value < 0) return NOT_COMMON;
      buffer[offset + i] = value;
    }
    writer.offset = offset + 12;
    this.position = end;
    return BsonType.objectId;
  }

  #date(at: number): number {
    const { text } = this;
    if (text.charCodeAt(at) !== 0x22) {
      const end = this.#wrapped('{"$numberLong":', at);
      return end >= 0 && this.#isInteger && text.charCodeAt(end) === 0x7d
        ? this.#write(end + 1, BsonType.date)
        : NOT_COMMON;
    }
    const hasFraction = text.charCodeAt(at + 20) === 0x2e;
    const zone = at + (hasFraction ? 24 : 20);
    const end = text.charCodeAt(zone) === 0x5a ? this.#closed(zone + 1) : -1;
    const year = this.#field(at, 0x22, 4);
    const month = this.#field(at + 5, 0x2d, 2);
    const day = this.#field(at + 8, 0x2d, 2);
    const hours = this.#field(at + 11, 0x54, 2);
    const minutes = this.#field(at + 14, 0x3a, 2);
    const seconds = this.#field(at + 17, 0x3a, 2);
    const ms = hasFraction ? this.#field(at + 20, 0x2e, 3) : 0;
    // Date.UTC would take the years up to 99 for 1900 and on.
    const isDay = year >= 100 && month >= 1 && month <= 12 && day >= 1 && day <= DAYS_IN_MONTH[month - 1];
    if (end < 0 || !isDay || !(hours < 24 && minutes < 60 && seconds < 60 && ms >= 0)) return NOT_COMMON;
    this.#value = Date.UTC(year, month - 1, day, hours, minutes, seconds, ms);
    return this.#write(end, BsonType.date);
  }

  /** The value of a separator's `count` digits, or NaN. */
  #field(at: number, separator: number, count: number): number {
    let value = this.text.charCodeAt(at) === separator ? 0 : NaN;
    for (let i = 1; i <= count; i++) {
      const digit = this.text.charCodeAt(at + i) - 0x30;
      value = digit >= 0 && digit <= 9 ? value * 10 + digit : NaN;
    }
    return value;
  }
}
