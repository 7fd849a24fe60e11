import { isUtf8 } from 'node:buffer';
import { DBRef } from 'bson';
import { cstringEnd, overrun, unknownType } from '../elements';
import { Fault } from '../fault';
import { BinarySubtype, BsonType, type FastBuffer } from '../format';
import type { DecodePlan } from '../type-map';
import {
  Binary,
  BSONRegExp,
  BSONSymbol,
  BSONUndefined,
  Code,
  DBPointer,
  Decimal128,
  Double,
  Int32,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  Timestamp,
  UTCDateTime,
  UUID,
} from '../values';
import { anyRegExp } from './mongodb-values';
import { LONGEST_SHORT_TEXT, shortText } from './short-text';

/** V8 copies a substring shorter than this. A longer one would be a view that keeps its whole parent alive. */
const SHORTEST_SLICE = 13;
const WINDOW_SIZE = 1024;
const LARGEST_DATE_MS = 8.64e15;

/** Taken once: V8 looks a method up on Buffer's large prototype at every call. */
// eslint-disable-next-line @typescript-eslint/unbound-method
const { latin1Slice, utf8Slice } = Buffer.prototype as FastBuffer;

/** `bson` 7 reads an id straight from an offset, which saves a view per id. Its types leave that form out. */
const ObjectIdAt = ObjectId as unknown as new (bytes: Uint8Array, offset: number) => ObjectId;

/** Reads the values that hold no other values. Each read checks its bounds and moves `offset` past the value. */
export class ScalarReader {
  protected readonly bytes: Buffer;
  protected readonly view: DataView;
  protected readonly plan: DecodePlan;
  offset = 0;
  /** Whether a bigint that may be made printable has been read since this was last cleared. */
  hasBigInt = false;
  /** A stretch of the bytes as latin1. Cutting short strings from it saves a call into the runtime for each. */
  #window = '';
  #windowStart = 0;
  #windowEnd = 0;

  constructor(bytes: Buffer, plan: DecodePlan) {
    this.bytes = bytes;
    this.view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    this.plan = plan;
  }

  /** Claims `size` bytes that must lie before `limit`, and returns where they begin. */
  protected take(size: number, limit: number): number {
    const start = this.offset;
    if (start + size > limit) throw overrun();
    this.offset = start + size;
    return start;
  }

  protected scalar(type: number, limit: number): unknown {
    switch (type) {
      case BsonType.string:
        return this.string(limit);
      case BsonType.int32: {
        const value = this.view.getInt32(this.take(4, limit), true);
        return this.plan.numbers === 'exact' ? new Int32(value) : value;
      }
      case BsonType.double: {
        const value = this.view.getFloat64(this.take(8, limit), true);
        return this.plan.numbers === 'exact' ? new Double(value) : value;
      }
      case BsonType.boolean: {
        const value = this.bytes[this.take(1, limit)];
        if (value > 1) throw new Fault(`${value} is not a boolean`);
        return value === 1;
      }
      case BsonType.null:
        return null;
      case BsonType.objectId:
        return new ObjectIdAt(this.bytes, this.take(12, limit));
      case BsonType.int64:
        return this.#int64(this.take(8, limit));
      case BsonType.date:
        return this.#date(this.take(8, limit));
      default:
        return this.#rareScalar(type, limit);
    }
  }

  #rareScalar(type: number, limit: number): unknown {
    const { isMongodb, numbers } = this.plan;
    switch (type) {
      case BsonType.binary:
        return this.binary(limit, this.plan.binary);
      case BsonType.timestamp: {
        const at = this.take(8, limit);
        return new Timestamp({ i: this.view.getUint32(at, true), t: this.view.getUint32(at + 4, true) });
      }
      case BsonType.decimal128:
        return new Decimal128(this.copy(this.take(16, limit), 16));
      case BsonType.regex:
        return this.#regex(limit);
      case BsonType.code:
        return new Code(this.string(limit));
      case BsonType.minKey:
        return new MinKey();
      case BsonType.maxKey:
        return new MaxKey();
      case BsonType.symbol:
        return isMongodb && numbers !== 'exact' ? this.string(limit) : new BSONSymbol(this.string(limit));
      case BsonType.undefined:
        return isMongodb ? undefined : new BSONUndefined();
      case BsonType.dbPointer:
        return new (isMongodb ? DBRef : DBPointer)(
          this.string(limit),
          new ObjectIdAt(this.bytes, this.take(12, limit)),
        );
      default:
        throw unknownType(type);
    }
  }

  string(limit: number): string {
    const start = this.offset + 4;
    const size = start < limit ? this.view.getInt32(start - 4, true) : 0;
    if (size < 1 || size > limit - start) throw overrun();
    const end = start + size - 1;
    if (this.bytes[end] !== 0) throw new Fault('the string does not end with a NUL');
    this.offset = end + 1;
    return this.text(start, end);
  }

  /** The UTF-8 text between two checked offsets. `mongodb` checks only strings: not a key or a pattern (`isCString`). */
  protected text(start: number, end: number, isCString: boolean = false): string {
    const { bytes } = this;
    if (end - start > LONGEST_SHORT_TEXT) return this.#anyText(start, end, isCString);
    if (!this.#isAscii(start, end)) return shortText(bytes, start, end) ?? this.#anyText(start, end, isCString);
    if (end - start >= SHORTEST_SLICE) return latin1Slice.call(bytes, start, end);
    if (start < this.#windowStart || end > this.#windowEnd) {
      this.#windowStart = start;
      this.#windowEnd = Math.min(start + WINDOW_SIZE, bytes.length);
      this.#window = latin1Slice.call(bytes, start, this.#windowEnd);
    }
    return this.#window.substring(start - this.#windowStart, end - this.#windowStart);
  }

  #anyText(start: number, end: number, isCString: boolean): string {
    const { bytes } = this;
    const text = utf8Slice.call(bytes, start, end);
    // Damage always decodes to U+FFFD, so only text with one in it needs the full check.
    if (text.includes('\ufffd') && !this.plan.lossy && !isUtf8(bytes.subarray(start, end))) {
      if (isCString && this.plan.isMongodb) return text;
      throw new Fault("the text is not valid UTF-8 (a type map with utf8: 'lossy' reads it anyway)", {
        reason: 'invalidUtf8',
      });
    }
    return text;
  }

  #isAscii(start: number, end: number): boolean {
    const { view } = this;
    let bits = 0;
    let at = start;
    for (; at + 8 <= end; at += 8) bits |= view.getInt32(at, true) | view.getInt32(at + 4, true);
    if (at + 4 <= end) {
      bits |= view.getInt32(at, true);
      at += 4;
    }
    for (; at < end; at++) bits |= view.getUint8(at);
    return (bits & 0x80808080) === 0;
  }

  /** Bytes in memory of their own, so that keeping them keeps nothing else alive. */
  protected copy(start: number, size: number): Buffer {
    // V8 keeps up to 64 bytes on its heap, which is far cheaper than a separate allocation.
    const copy = size > 64 ? Buffer.allocUnsafeSlow(size) : Buffer.alloc(size);
    if (size > 64) this.bytes.copy(copy, 0, start, start + size);
    else for (let i = 0; i < size; i++) copy[i] = this.bytes[start + i];
    return copy;
  }

  /** Exact when it is a safe integer. Any other int64 rounds to a number that is not one. */
  #nearestNumber(at: number): number {
    return this.view.getInt32(at + 4, true) * 2 ** 32 + this.view.getUint32(at, true);
  }

  #int64(at: number): number | bigint | Long {
    const { numbers } = this.plan;
    const value = this.#nearestNumber(at);
    if ((numbers === 'native' || numbers === 'longIfLarge') && Number.isSafeInteger(value)) return value;
    if (numbers !== 'native' && numbers !== 'bigint') {
      const low = this.view.getInt32(at, true);
      if (numbers === 'longIfLarge' && low === 0 && Math.abs(value) === 2 ** 53) return value;
      return new Long(low, this.view.getInt32(at + 4, true));
    }
    this.hasBigInt = !this.plan.isMongodb;
    return this.view.getBigInt64(at, true);
  }

  #date(at: number): Date | UTCDateTime {
    const ms = this.#nearestNumber(at);
    if (Math.abs(ms) <= LARGEST_DATE_MS || this.plan.isMongodb) return new Date(ms);
    return new UTCDateTime(this.view.getBigInt64(at, true));
  }

  protected binary(limit: number, binary: DecodePlan['binary']): Binary | Buffer {
    const header = this.take(5, limit);
    const size = this.view.getInt32(header, true);
    const subtype = this.bytes[header + 4];
    if (size < 0) throw overrun();
    const start = this.take(size, limit);
    if (subtype === BinarySubtype.old) {
      if (size < 4 || this.view.getInt32(start, true) !== size - 4) throw overrun();
      const content = this.copy(start + 4, size - 4);
      return binary === 'buffer' ? content : new Binary(content, subtype);
    }
    if (binary === 'buffer') return this.copy(start, size);
    if (subtype === BinarySubtype.uuid && size === 16) return new UUID(this.copy(start, size));
    return new Binary(binary === 'view' ? this.bytes.subarray(start, start + size) : this.copy(start, size), subtype);
  }

  #regex(limit: number): BSONRegExp | RegExp {
    const patternEnd = cstringEnd(this.bytes, this.offset, limit);
    const optionsEnd = cstringEnd(this.bytes, patternEnd + 1, limit);
    const pattern = this.text(this.offset, patternEnd, true);
    const options = this.text(patternEnd + 1, optionsEnd, true);
    this.offset = optionsEnd + 1;
    if (this.plan.makesRegExp) {
      const native = this.plan.isMongodb ? anyRegExp(pattern, options) : regExpOf(pattern, options);
      if (native !== undefined) return native;
    }
    // The constructor refuses flags such as `g`, which other tools do store.
    const regex = new BSONRegExp(pattern);
    regex.options = options.length > 1 ? [...options].sort().join('') : options;
    return regex;
  }
}

/** PCRE's syntax that JavaScript would take for plain letters, such as `\A`. With the `u` flag it refuses them, but for `\p`. */
const MISREAD = /\\[AaCEeGgHhKNoPpQRVXZz]|\\x\{|\[:\^?[a-z]+:\]/;

/** Undefined for flags or syntax that JavaScript lacks. */
function regExpOf(pattern: string, options: string): RegExp | undefined {
  if (/[^imsu]/.test(options)) return undefined;
  if (!options.includes('u') && MISREAD.test(pattern.replaceAll('\\\\', ''))) return undefined;
  try {
    return new RegExp(pattern, options);
  } catch {
    return undefined;
  }
}
