// JSON text as bytes. Numbers, ids and dates are written with integer arithmetic, and make no string.
import type { FastBuffer } from '../format';

const INITIAL_SIZE = 64 * 1024;
/** One that grew past this gives its memory back when it is released. */
const LARGEST_KEPT = 2 * 1024 * 1024;
const DAY_MS = 86_400_000;
/** A decimal of up to 15 digits is the shortest text of the double nearest to it. Six of them may follow the point. */
const [SCALE, LARGEST_SCALED] = [1e6, 1e9];

const pairsIn = (radix: number): Uint16Array =>
  Uint16Array.from({ length: radix * radix }, (_, n) => {
    const text = n.toString(radix).padStart(2, '0');
    return text.charCodeAt(0) | (text.charCodeAt(1) << 8);
  });
const [DECIMAL_PAIRS, HEX_PAIRS] = [pairsIn(10), pairsIn(16)];

let spare: Output | undefined;

/** A growing buffer. Only `reserve` and `text` make room: the other methods write fewer than 40 bytes, into room that is there. */
export class Output {
  bytes = Buffer.allocUnsafeSlow(INITIAL_SIZE) as FastBuffer;
  view: DataView = new DataView(this.bytes.buffer, this.bytes.byteOffset, this.bytes.length);
  length = 0;

  private constructor() {}

  /** An empty one. One is reused, and a `toJSON` that asks for JSON gets a second. */
  static acquire(): Output {
    const output = spare ?? new Output();
    spare = undefined;
    return output;
  }

  static release(output: Output): void {
    output.length = 0;
    if (output.bytes.length <= LARGEST_KEPT) spare = output;
  }

  /** Makes room for `size` more bytes. `bytes` and `view` may be new afterwards. */
  reserve(size: number): void {
    if (this.length + size > this.bytes.length) this.#grow(this.length + size);
  }

  #grow(needed: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.bytes.length * 2, needed));
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger as FastBuffer;
    this.view = new DataView(larger.buffer, larger.byteOffset, larger.length);
  }

  /** A copy of all that was written. */
  copy(): Buffer {
    const copy = Buffer.allocUnsafe(this.length);
    this.bytes.copy(copy, 0, 0, this.length);
    return copy;
  }

  byte(code: number): void {
    this.bytes[this.length++] = code;
  }

  ascii(text: string): void {
    const { bytes, length } = this;
    for (let i = 0; i < text.length; i++) bytes[length + i] = text.charCodeAt(i);
    this.length = length + text.length;
  }

  /** Text of any length. It leaves room for `spareSize` more bytes. */
  text(text: string, spareSize: number): void {
    const size = Buffer.byteLength(text);
    this.reserve(size + spareSize);
    this.length += this.bytes.utf8Write(text, this.length, size);
  }

  /** A safe integer. */
  integer(value: number): void {
    if (value < 0) {
      this.byte(0x2d);
      value = -value;
    }
    if (value <= 0x7fffffff) return this.#natural(value | 0);
    const low = value % 1e8;
    this.#natural(((value - low) / 1e8) | 0);
    this.#digits(low | 0, 8);
  }

  /** Writes a double as JavaScript does, if it has few digits, and says whether it has. It is false for zero. */
  shortDouble(value: number, alwaysHasPoint: boolean): boolean {
    const size = Math.abs(value);
    const scaled = Math.round(size * SCALE);
    if (!(size < LARGEST_SCALED && scaled > 0 && scaled / SCALE === size)) return false;
    const whole = size | 0;
    const fraction = (scaled - whole * SCALE) | 0;
    if (value < 0) this.byte(0x2d);
    this.#natural(whole);
    if (fraction === 0) {
      if (alwaysHasPoint) this.ascii('.0');
      return true;
    }
    this.byte(0x2e);
    this.#digits(fraction, 6);
    while (this.bytes[this.length - 1] === 0x30) this.length--;
    return true;
  }

  /** The twelve bytes of an ObjectId, in hexadecimal and in quotes. */
  objectId(source: Buffer, at: number): void {
    const { view, bytes, length } = this;
    bytes[length] = bytes[length + 25] = 0x22;
    for (let i = 0; i < 12; i += 2)
      view.setInt32(length + 1 + 2 * i, HEX_PAIRS[source[at + i]] | (HEX_PAIRS[source[at + i + 1]] << 16), true);
    this.length = length + 26;
  }

  /** A time from 1970 to 9999, as `toISOString` gives it and in quotes. */
  date(ms: number, omitsZeroFraction: boolean): void {
    const days = Math.floor(ms / DAY_MS) | 0;
    const sinceMidnight = (ms - days * DAY_MS) | 0;
    // Counted from 1 March 1600, a leap day is the last of its year, of four years and of 400.
    const count = days + 135_080;
    const era = (count / 146_097) | 0;
    const inEra = count - era * 146_097;
    const years = ((inEra - ((inEra / 1460) | 0) + ((inEra / 36_524) | 0) - ((inEra / 146_096) | 0)) / 365) | 0;
    const inYear = inEra - (365 * years + (years >> 2) - ((years / 100) | 0));
    const months = ((5 * inYear + 2) / 153) | 0;
    const seconds = (sinceMidnight / 1000) | 0;
    const fraction = sinceMidnight - seconds * 1000;
    this.byte(0x22);
    this.#digits(1600 + era * 400 + years + (months >= 10 ? 1 : 0), 4);
    this.#field(0x2d, months >= 10 ? months - 9 : months + 3);
    this.#field(0x2d, inYear - (((153 * months + 2) / 5) | 0) + 1);
    this.#field(0x54, (seconds / 3600) | 0);
    this.#field(0x3a, ((seconds / 60) | 0) % 60);
    this.#field(0x3a, seconds % 60);
    if (fraction !== 0 || !omitsZeroFraction) {
      this.#field(0x2e, (fraction / 10) | 0);
      this.byte(0x30 + (fraction % 10));
    }
    this.byte(0x5a);
    this.byte(0x22);
  }

  /** A separator and two digits. */
  #field(separator: number, value: number): void {
    this.view.setInt32(this.length, separator | (DECIMAL_PAIRS[value] << 8), true);
    this.length += 3;
  }

  #natural(value: number): void {
    if (value < 10) return this.byte(0x30 + value);
    let count = 2;
    for (let rest = (value / 100) | 0; rest > 0; rest = (rest / 10) | 0) count++;
    this.#digits(value, count);
  }

  /** With leading zeros. */
  #digits(value: number, count: number): void {
    const { view, length } = this;
    let at = count;
    for (; at >= 2; at -= 2) {
      const rest = (value / 100) | 0;
      view.setUint16(length + at - 2, DECIMAL_PAIRS[value - rest * 100], true);
      value = rest;
    }
    if (at === 1) this.bytes[length] = 0x30 + value;
    this.length = length + count;
  }
}
