// BSON to JSON in one pass, with no object in between. It checks all that the decoder checks, but explains nothing: it
// gives up on a document that is corrupt or unusual, and the decoder then reads that one or says what is wrong with it.
import { isUtf8 } from 'node:buffer';
import { BsonType, MAX_DEPTH } from '../format';
import type { JSONOptions } from '../json-options';
import { indexIn, KeyCheck } from './key-check';
import { formatDouble } from './numbers';
import type { Output } from './output';
import { RareValues } from './rare-values';

/** In place of an offset. */
const GIVE_UP = -1;
/** Before each element the output has room for the rest of the input, and for this: one value's growth and every closing bracket. */
const SLACK = 128 + 2 * MAX_DEPTH;
const HIGH_BITS = 0x80808080 | 0;
/** The start of the year 10000, from which a date has another form. */
const END_OF_SHORT_DATES = 253_402_300_800_000;
/** From so many doubles in a row, V8 prints them faster together. */
const LEAST_DOUBLES = 8;
const ESCAPES = Array.from({ length: 0x5d }, (_, code) => JSON.stringify(String.fromCharCode(code)).slice(1, -1));

/** The high bit of each byte that must be escaped, which a NUL must too. Only the lowest is sure. */
function escapesIn(word: number): number {
  const below = (word - 0x20202020) | 0 | (((word ^ 0x22222222) - 0x01010101) | 0);
  return (below | (((word ^ 0x5c5c5c5c) - 0x01010101) | 0)) & ~word & HIGH_BITS;
}

let spareKeys: KeyCheck | undefined;

/** Writes documents that lie in one buffer. Each private method writes what is at `at`, and returns where that ends. */
export class Transcoder {
  readonly #bytes: Buffer;
  readonly #view: DataView;
  readonly #out: Output;
  readonly #isPlain: boolean;
  readonly #isCanonical: boolean;
  readonly #quotesBigInts: boolean;
  readonly #lossy: boolean;
  #keys!: KeyCheck;
  #rare: RareValues | undefined;
  /** The bits of all the document's text, and the hash of the last key. */
  #bits = 0;
  #hash = 0;

  constructor(bytes: Buffer, out: Output, { format, bigints }: Required<JSONOptions>, lossy: boolean) {
    this.#bytes = bytes;
    this.#view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.#out = out;
    this.#isPlain = format === 'json';
    this.#isCanonical = format === 'canonical';
    this.#quotesBigInts = format === 'json' && bigints === 'string';
    this.#lossy = lossy;
  }

  /** Writes the document at `start`, which must end by `limit`; or else writes nothing, and says so. */
  root(start: number, limit: number, isArray: boolean): boolean {
    const out = this.#out;
    const first = out.length;
    // A rare value's `toJSON` may be the user's, and may ask for JSON itself.
    const keys = (this.#keys = spareKeys ?? new KeyCheck());
    spareKeys = undefined;
    this.#bits = 0;
    out.reserve(SLACK);
    const isWritten = this.#container(start, limit, isArray, 0) !== GIVE_UP && this.#checkText(first);
    (spareKeys = keys).clear();
    if (!isWritten) out.length = first;
    return isWritten;
  }

  /** Quotes part each string from the next, so the output is valid UTF-8 only if each of them is. */
  #checkText(first: number): boolean {
    const out = this.#out;
    if ((this.#bits & HIGH_BITS) === 0) return true;
    if (isUtf8(new Uint8Array(out.view.buffer, out.view.byteOffset + first, out.length - first))) return true;
    // Two damaged keys may become equal.
    if (!this.#lossy || this.#isPlain) return false;
    const text = out.bytes.utf8Slice(first, out.length);
    out.length = first;
    out.text(text, SLACK);
    return true;
  }

  #container(at: number, limit: number, isArray: boolean, depth: number): number {
    const bytes = this.#bytes;
    const out = this.#out;
    const size = at + 5 <= limit ? this.#view.getInt32(at, true) : 0;
    const end = at + size - 1;
    if (size < 5 || size > limit - at || bytes[end] !== 0 || depth >= MAX_DEPTH) return GIVE_UP;
    out.byte(isArray ? 0x5b : 0x7b);
    if ((isArray ? this.#items(at + 4, end, depth) : this.#fields(at + 4, end, depth)) === GIVE_UP) return GIVE_UP;
    out.byte(isArray ? 0x5d : 0x7d);
    return end + 1;
  }

  #fields(at: number, end: number, depth: number): number {
    const bytes = this.#bytes;
    const out = this.#out;
    let seen = 0;
    let leastIndex = 0;
    let hasName = false;
    for (let count = 0; at < end; count++) {
      out.reserve(end - at + SLACK);
      if (count > 0) out.byte(0x2c);
      const type = bytes[at];
      const start = at + 1;
      at = this.#key(start, end);
      if (at === GIVE_UP) return at;
      if (this.#isPlain) {
        const hash = this.#hash;
        const bit = 1 << (hash >>> 27);
        if (!this.#keys.isNew(hash, depth, count, (seen & bit) !== 0)) return GIVE_UP;
        seen |= bit;
        const index = bytes[start] > 0x39 ? Infinity : indexIn(bytes, start, at - 1);
        if (index === Infinity) hasName = true;
        else if (hasName || index < leastIndex) return GIVE_UP;
        else leastIndex = index;
      }
      at = type === BsonType.string ? this.#string(at, end) : this.#value(type, at, end, depth);
      if (at === GIVE_UP) return at;
    }
    return at;
  }

  #items(at: number, end: number, depth: number): number {
    const bytes = this.#bytes;
    const out = this.#out;
    for (let count = 0; at < end; count++) {
      out.reserve(end - at + SLACK);
      if (count > 0) out.byte(0x2c);
      const type = bytes[at];
      if (type === BsonType.double && end - at > 11 * LEAST_DOUBLES && !this.#isCanonical) {
        const after = this.#doubles(at, end);
        if (after !== at) {
          at = after;
          continue;
        }
      }
      // The document's own NUL ends the search.
      while (bytes[++at] !== 0);
      if (at >= end) return GIVE_UP;
      at = type === BsonType.string ? this.#string(at + 1, end) : this.#value(type, at + 1, end, depth);
      if (at === GIVE_UP) return at;
    }
    return at;
  }

  /** A run of items that are doubles, if the first has many digits. It stops at one that the formats print differently. */
  #doubles(at: number, end: number): number {
    const bytes = this.#bytes;
    let run: number[] | undefined;
    while (bytes[at] === BsonType.double) {
      let start = at;
      while (bytes[++start] !== 0);
      if (start + 9 > end) break;
      const value = this.#view.getFloat64(start + 1, true);
      if (!this.#isPlain && (!(Math.abs(value) >= 1e-6) || value === Math.floor(value))) break;
      if (run !== undefined) run.push(value);
      else if (Math.round(value * 1e6) / 1e6 === value) break;
      else run = [value];
      at = start + 9;
    }
    if (run !== undefined) this.#out.text(JSON.stringify(run).slice(1, -1), SLACK);
    return at;
  }

  /** With its quotes and its colon. */
  #key(start: number, limit: number): number {
    const view = this.#view;
    const out = this.#out;
    const target = out.view;
    let to = out.length + 1;
    let hash = 0;
    let bits = 0;
    // The document's own NUL ends the search.
    for (let at = start; at + 4 <= this.#bytes.length; at += 4, to += 4) {
      let word = view.getInt32(at, true);
      target.setInt32(to, word, true);
      const escapes = escapesIn(word);
      if (escapes !== 0) {
        const shift = 24 - Math.clz32(escapes & -escapes);
        const size = shift >> 3;
        if (((word >> shift) & 0xff) !== 0) break;
        if (at + size >= limit) return GIVE_UP;
        word &= (1 << shift) - 1;
        target.setUint8(out.length, 0x22);
        target.setUint16(to + size, 0x3a22, true);
        out.length = to + size + 2;
        this.#bits |= bits | word;
        this.#hash = mix(hash, word);
        return at + size + 1;
      }
      bits |= word;
      hash = mix(hash, word);
    }
    return this.#anyKey(start, limit);
  }

  /** The same for one that needs escapes, or lies in the buffer's last bytes. */
  #anyKey(start: number, limit: number): number {
    const bytes = this.#bytes;
    const end = bytes.indexOf(0, start);
    if (end >= limit) return GIVE_UP;
    let hash = 0;
    for (let at = start; at <= end; at += 4)
      hash = mix(hash, at === end ? 0 : bytes.readUIntLE(at, Math.min(end - at, 4)));
    this.#hash = hash;
    this.#text(start, end, limit);
    this.#out.byte(0x3a);
    return end + 1;
  }

  #string(at: number, limit: number): number {
    const start = at + 4;
    const size = start < limit ? this.#view.getInt32(at, true) : 0;
    const end = start + size - 1;
    if (size < 1 || size > limit - start || this.#bytes[end] !== 0) return GIVE_UP;
    this.#text(start, end, limit);
    return end + 1;
  }

  /** In quotes. A NUL lies at `end`. */
  #text(at: number, end: number, limit: number): void {
    const bytes = this.#bytes;
    const view = this.#view;
    const out = this.#out;
    let bits = 0;
    out.byte(0x22);
    for (;;) {
      const target = out.view;
      let to = out.length;
      for (; at + 4 <= end; at += 4, to += 4) {
        const word = view.getInt32(at, true);
        if (escapesIn(word) !== 0) break;
        target.setInt32(to, word, true);
        bits |= word;
      }
      let code: number;
      for (; (code = bytes[at]) >= 0x20 && code !== 0x22 && code !== 0x5c; at++) {
        target.setUint8(to++, code);
        bits |= code;
      }
      out.length = to;
      if (at++ === end) break;
      out.reserve(limit - at + SLACK);
      out.ascii(ESCAPES[code]);
    }
    out.byte(0x22);
    this.#bits |= bits;
  }

  #value(type: number, at: number, limit: number, depth: number): number {
    const out = this.#out;
    switch (type) {
      case BsonType.document:
      case BsonType.array:
        return this.#container(at, limit, type === BsonType.array, depth + 1);
      case BsonType.int32:
        if (at + 4 > limit) return GIVE_UP;
        if (this.#isCanonical) out.ascii('{"$numberInt":"');
        out.integer(this.#view.getInt32(at, true));
        if (this.#isCanonical) out.ascii('"}');
        return at + 4;
      case BsonType.double:
        return at + 8 > limit ? GIVE_UP : this.#double(at);
      case BsonType.int64:
        return at + 8 > limit ? GIVE_UP : this.#int64(at);
      case BsonType.date:
        return at + 8 > limit ? GIVE_UP : this.#date(at, limit);
      case BsonType.boolean:
        if (at >= limit || this.#bytes[at] > 1) return GIVE_UP;
        out.ascii(this.#bytes[at] === 1 ? 'true' : 'false');
        return at + 1;
      case BsonType.null:
        out.ascii('null');
        return at;
      case BsonType.objectId:
        if (at + 12 > limit) return GIVE_UP;
        if (!this.#isPlain) out.ascii('{"$oid":');
        out.objectId(this.#bytes, at);
        if (!this.#isPlain) out.byte(0x7d);
        return at + 12;
      case BsonType.codeWithScope:
        return this.#isPlain ? GIVE_UP : this.#codeWithScope(at, limit, depth);
      default:
        return this.#rareValue(type, at, limit);
    }
  }

  #double(at: number): number {
    const out = this.#out;
    const value = this.#view.getFloat64(at, true);
    if (this.#isPlain) {
      if (!out.shortDouble(value, false)) out.ascii(Number.isFinite(value) ? String(value) : 'null');
      return at + 8;
    }
    const isWrapped = this.#isCanonical || !Number.isFinite(value);
    if (isWrapped) out.ascii('{"$numberDouble":"');
    if (!out.shortDouble(value, true)) out.ascii(formatDouble(value));
    if (isWrapped) out.ascii('"}');
    return at + 8;
  }

  #int64(at: number): number {
    const out = this.#out;
    const value = this.#nearestNumber(at);
    if (this.#isCanonical) out.ascii('{"$numberLong":"');
    if (Number.isSafeInteger(value)) out.integer(value);
    else if (this.#isPlain && 'toJSON' in BigInt.prototype) return GIVE_UP;
    else
      out.ascii(this.#quotesBigInts ? `"${this.#view.getBigInt64(at, true)}"` : `${this.#view.getBigInt64(at, true)}`);
    if (this.#isCanonical) out.ascii('"}');
    return at + 8;
  }

  #date(at: number, limit: number): number {
    const out = this.#out;
    const ms = this.#nearestNumber(at);
    if (ms < 0 || ms >= END_OF_SHORT_DATES) return this.#rareValue(BsonType.date, at, limit);
    if (this.#isPlain) out.date(ms, false);
    else if (this.#isCanonical) {
      out.ascii('{"$date":{"$numberLong":"');
      out.integer(ms);
      out.ascii('"}}');
    } else {
      out.ascii('{"$date":');
      out.date(ms, true);
      out.byte(0x7d);
    }
    return at + 8;
  }

  #codeWithScope(at: number, limit: number, depth: number): number {
    const out = this.#out;
    const end = at + 4 <= limit ? at + this.#view.getInt32(at, true) : Infinity;
    if (end > limit) return GIVE_UP;
    out.ascii('{"$code":');
    const scopeAt = this.#string(at + 4, end);
    if (scopeAt === GIVE_UP) return GIVE_UP;
    out.ascii(',"$scope":');
    if (this.#container(scopeAt, end, false, depth + 1) !== end || end === GIVE_UP) return GIVE_UP;
    out.byte(0x7d);
    return end;
  }

  #rareValue(type: number, at: number, limit: number): number {
    const rare = (this.#rare ??= new RareValues(this.#bytes, this.#lossy));
    const text = rare.textAt(type, at, limit, !this.#isPlain);
    if (text === undefined) return GIVE_UP;
    this.#out.text(text, SLACK);
    return rare.offset;
  }

  /** Exact when it is a safe integer. Any other int64 rounds to a number that is not one. */
  #nearestNumber(at: number): number {
    return this.#view.getInt32(at + 4, true) * 2 ** 32 + this.#view.getUint32(at, true);
  }
}

function mix(hash: number, word: number): number {
  return Math.imul(hash ^ (hash >>> 15) ^ word, 0x9e3779b1);
}
