import { Fault } from './fault';
import { BsonType, readInt32 } from './format';

/** The size of each type's value where it is fixed, or -1. */
const FIXED_SIZES = new Int8Array(256).fill(-1);
for (const type of [BsonType.undefined, BsonType.null, BsonType.minKey, BsonType.maxKey]) FIXED_SIZES[type] = 0;
for (const type of [BsonType.double, BsonType.date, BsonType.timestamp, BsonType.int64]) FIXED_SIZES[type] = 8;
FIXED_SIZES[BsonType.boolean] = 1;
FIXED_SIZES[BsonType.int32] = 4;
FIXED_SIZES[BsonType.objectId] = 12;
FIXED_SIZES[BsonType.decimal128] = 16;

/** The fault for a value that does not fit in what holds it. */
export function overrun(): Fault {
  return new Fault('a length does not fit the bytes that hold it');
}

/** The fault for a type byte that is not BSON's. */
export function unknownType(type: number): Fault {
  return new Fault(
    type === 0 ? 'the document ends before its stated length' : `0x${type.toString(16)} is not a BSON type`,
  );
}

/** Where the closing NUL of the document at `start` is. The whole document must lie before `limit`. */
export function documentEnd(bytes: Uint8Array, start: number, limit: number): number {
  const size = start + 5 <= limit ? readInt32(bytes, start) : 0;
  if (size < 5 || size > limit - start) throw overrun();
  if (bytes[start + size - 1] !== 0) throw new Fault('the document does not end with a NUL');
  return start + size - 1;
}

/** Where the NUL of the C string at `start` is. It must come before `limit`. */
export function cstringEnd(bytes: Uint8Array, start: number, limit: number): number {
  for (let at = start; at < limit; at++) if (bytes[at] === 0) return at;
  throw new Fault('a key or pattern has no closing NUL');
}

function valueEnd(bytes: Uint8Array, type: number, start: number, limit: number): number {
  if (FIXED_SIZES[type] >= 0) return start + FIXED_SIZES[type];
  if (type === BsonType.regex) return cstringEnd(bytes, cstringEnd(bytes, start, limit) + 1, limit) + 1;
  const size = start + 4 <= limit ? readInt32(bytes, start) : -1;
  switch (type) {
    case BsonType.document:
    case BsonType.array:
    case BsonType.codeWithScope:
      return size < 5 ? Infinity : start + size;
    case BsonType.string:
    case BsonType.code:
    case BsonType.symbol:
      return size < 1 ? Infinity : start + 4 + size;
    case BsonType.binary:
      return size < 0 ? Infinity : start + 5 + size;
    case BsonType.dbPointer:
      return size < 1 ? Infinity : start + 16 + size;
    default:
      throw unknownType(type);
  }
}

/** Steps through a document's elements without decoding them. Throws a Fault where the framing is broken. */
export class Elements {
  readonly bytes: Buffer;
  type = 0;
  /** Where the element begins: at its type byte. */
  start = 0;
  valueStart = 0;
  /** Where the element ends, and the next begins. */
  end: number;
  readonly #documentStart: number;
  readonly #last: number;

  constructor(bytes: Buffer, start = 0, limit = bytes.length) {
    this.bytes = bytes;
    this.#documentStart = start;
    this.#last = documentEnd(bytes, start, limit);
    this.end = start + 4;
  }

  /** Whether an element follows the current one. */
  hasNext(): boolean {
    return this.end < this.#last;
  }

  /** Moves to the next element, if there is one. */
  next(): boolean {
    const { bytes, end: start } = this;
    if (start >= this.#last) return false;
    const valueStart = cstringEnd(bytes, start + 1, this.#last) + 1;
    const end = valueEnd(bytes, bytes[start], valueStart, this.#last);
    if (end > this.#last) throw overrun();
    this.type = bytes[start];
    this.start = start;
    this.valueStart = valueStart;
    this.end = end;
    return true;
  }

  /** How many elements follow the current one. */
  countRest(): number {
    const rest = new Elements(this.bytes, this.#documentStart, this.#last + 1);
    rest.end = this.end;
    let count = 0;
    while (rest.next()) count++;
    return count;
  }

  /** Whether the current key is the ASCII text `key`. */
  keyIs(key: string): boolean {
    const first = this.start + 1;
    if (this.valueStart - 1 - first !== key.length) return false;
    for (let i = 0; i < key.length; i++) if (this.bytes[first + i] !== key.charCodeAt(i)) return false;
    return true;
  }

  /** The current key. */
  key(): string {
    return this.bytes.toString('utf8', this.start + 1, this.valueStart - 1);
  }

  /** The current value if it is a number of any width, or NaN. */
  number(): number {
    if (this.type === BsonType.int32) return readInt32(this.bytes, this.valueStart);
    if (this.type === BsonType.double) return this.bytes.readDoubleLE(this.valueStart);
    if (this.type !== BsonType.int64) return NaN;
    return readInt32(this.bytes, this.valueStart + 4) * 2 ** 32 + (readInt32(this.bytes, this.valueStart) >>> 0);
  }

  /** A second pass over the same document, which leaves this one where it is. */
  restart(): Elements {
    return new Elements(this.bytes, this.#documentStart);
  }

  /** The elements of the current document or array. */
  children(): Elements {
    return new Elements(this.bytes, this.valueStart, this.end);
  }
}
