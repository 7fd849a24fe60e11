import type { ClassCodecs } from '../codecs/codec-table';
import { someManagerHasCodecs, type StoredClasses } from '../codecs/manager-codecs';
import { Fault } from '../fault';
import { BsonType, type FastBuffer, MAX_DOCUMENT_SIZE } from '../format';
import { type EncodePlan, STRICT } from './encoding-options';
import { FIRST_HEADER, headerAfter } from './key-cache';

const INITIAL_SIZE = 16 * 1024;
/** A writer that grew past this gives its memory back when it is released. */
const LARGEST_KEPT = 4 * 1024 * 1024;
/** Up to this length a loop over the characters beats the call into the runtime. */
const SHORT_STRING = 20;
/** After this many unknown keys in a row, a document is taken for a map, and the key cache is left alone. */
const MOST_NEW_KEYS = 256;
const UNFAMILIAR_OBJECTS = 32;

/** The digits of each index up to 9,999 as one word, once it has been needed. */
const INDEX_KEYS = new Int32Array(10_000);

let spare: Writer | undefined;

function keyOf(index: number): number {
  return Buffer.from(String(index).padEnd(4, '\0')).readInt32LE();
}

/** Whether it is a number that every set of rules stores as a double. */
export function isFraction(value: unknown): value is number {
  return typeof value === 'number' && value !== Math.floor(value);
}

/** A growing buffer that BSON is appended to. Lengths are reserved first and patched afterwards. */
export class Writer {
  buffer = Buffer.allocUnsafeSlow(INITIAL_SIZE) as FastBuffer;
  view: DataView = new DataView(this.buffer.buffer, this.buffer.byteOffset, this.buffer.length);
  offset = 0;
  /** The rules that values are written under. */
  plan: EncodePlan = STRICT;
  /** What is asked about every instance, if there are codecs. */
  codecs: ClassCodecs | undefined = undefined;
  /** Where the classes of instances are noted, if the codecs are left to a Manager. */
  classes: StoredClasses | undefined = undefined;
  /** The top-level `_id` last written. The encoder notes it, so that a getter is read only once. */
  rootId: unknown;
  /** Whether it holds a RawDocument's bytes, which nothing has checked. */
  hasRawBytes = false;
  /** Whether the encoder left out an update operator because its value was undefined. */
  droppedOperator = false;

  /** The size of the replacement that it holds, if it is an update with one. */
  replacementSize = 0;

  /** For how many more objects a key that was new lately makes a new hidden class likely. It outlasts a document. */
  unfamiliar = 0;

  /** Where `fractions` stopped. */
  nextIndex = 0;

  #newKeys = 0;
  #lastHeader = FIRST_HEADER;

  private constructor() {}

  /** An empty writer. One is reused, and a getter that calls the encoder gets a second. */
  static acquire(plan: EncodePlan = STRICT, classes?: StoredClasses): Writer {
    const writer = spare ?? new Writer();
    spare = undefined;
    writer.plan = plan;
    writer.classes = plan.inheritsCodecs ? classes : undefined;
    writer.codecs = plan.codecs ?? (someManagerHasCodecs() ? writer.classes : undefined);
    return writer;
  }

  /** Hands a writer back. Its bytes must not be used afterwards. */
  static release(writer: Writer): void {
    writer.offset = writer.#newKeys = writer.replacementSize = 0;
    writer.rootId = writer.classes = writer.codecs = undefined;
    writer.hasRawBytes = false;
    writer.droppedOperator = false;
    if (writer.buffer.length <= LARGEST_KEPT) spare = writer;
  }

  /** Makes room for `size` more bytes. `buffer` and `view` may be new afterwards. */
  reserve(size: number): void {
    if (this.offset + size > this.buffer.length) this.#grow(this.offset + size);
  }

  #grow(needed: number): void {
    if (needed > MAX_DOCUMENT_SIZE) {
      throw new Fault(`the document reaches ${needed} bytes there, and the limit is ${MAX_DOCUMENT_SIZE} bytes`);
    }
    const larger = Buffer.allocUnsafeSlow(Math.min(Math.max(this.buffer.length * 2, needed + 1024), MAX_DOCUMENT_SIZE));
    this.buffer.copy(larger, 0, 0, this.offset);
    this.buffer = larger as FastBuffer;
    this.view = new DataView(larger.buffer, larger.byteOffset, larger.length);
  }

  byte(value: number): void {
    this.reserve(1);
    this.buffer[this.offset++] = value;
  }

  int32(value: number): void {
    this.reserve(4);
    this.view.setInt32(this.offset, value, true);
    this.offset += 4;
  }

  int64(value: bigint): void {
    this.reserve(8);
    this.view.setBigInt64(this.offset, value, true);
    this.offset += 8;
  }

  /** A safe integer as an int64, without the cost of a bigint. */
  safeInt64(value: number): void {
    this.int32(value | 0);
    this.int32(Math.floor(value / 2 ** 32));
  }

  double(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.offset, value, true);
    this.offset += 8;
  }

  bytes(source: Uint8Array, size: number = source.length): void {
    this.reserve(size);
    this.buffer.set(source, this.offset);
    this.offset += size;
  }

  /** A part of `source`. */
  range(source: Buffer, start: number, end: number): void {
    this.reserve(end - start);
    this.offset += source.copy(this.buffer, this.offset, start, end);
  }

  /** A length, UTF-8 text and a NUL. */
  string(text: string): void {
    const { length } = text;
    if (length <= SHORT_STRING) {
      this.reserve(length + 5);
      const { buffer, offset } = this;
      let bits = 0;
      for (let i = 0; i < length; i++) bits |= buffer[offset + 4 + i] = text.charCodeAt(i);
      if (bits < 0x80) {
        this.view.setInt32(offset, length + 1, true);
        buffer[offset + 4 + length] = 0;
        this.offset = offset + length + 5;
        return;
      }
    }
    if (typeof text !== 'string') throw new Fault(`its text must be a string, and is of type ${typeof text}`);
    const start = this.open();
    this.#utf8(text);
    this.view.setInt32(start, this.offset - start - 4, true);
  }

  /** UTF-8 text and a NUL, so the text may hold none. `what` names it in the error. */
  cstring(text: string, what: string): void {
    const { length } = text;
    this.reserve(length + 1);
    const { buffer, offset } = this;
    for (let i = 0; i < length; i++) {
      const code = text.charCodeAt(i);
      if (code === 0 || code > 0x7f) {
        if (text.includes('\0')) throw new Fault(`${what} cannot contain a NUL character`);
        this.#utf8(text);
        return;
      }
      buffer[offset + i] = code;
    }
    buffer[offset + length] = 0;
    this.offset = offset + length + 1;
  }

  #utf8(text: string): void {
    // Three bytes a character is always enough; counting is only worth it when that much room is not there.
    let room = text.length * 3;
    if (this.offset + room >= this.buffer.length) this.reserve((room = Buffer.byteLength(text)) + 1);
    this.offset += this.buffer.utf8Write(text, this.offset, room);
    this.buffer[this.offset++] = 0;
  }

  /** An element's type and key. Its value comes next. */
  header(type: number, name: string): void {
    const header = this.#newKeys < MOST_NEW_KEYS ? headerAfter(this.#lastHeader, name) : undefined;
    if (header === undefined) {
      this.#newKeys++;
      this.unfamiliar = UNFAMILIAR_OBJECTS;
      this.byte(type);
      this.cstring(name, 'a key');
      return;
    }
    const { size } = header;
    this.reserve(size + 3);
    this.#newKeys = 0;
    this.#lastHeader = header;
    const { view, offset } = this;
    view.setInt32(offset, header.word0 | type, true);
    if (size > 4) view.setInt32(offset + 4, header.word1, true);
    if (size > 8) view.setInt32(offset + 8, header.word2, true);
    if (size > 12) view.setInt32(offset + 12, header.word3, true);
    for (let at = 16; at < size; at += 4) view.setInt32(offset + at, header.words[at >> 2], true);
    this.offset = offset + size;
  }

  /** Room for an array item's type, and its index as the key. */
  indexHeader(index: number): void {
    let digits = 1;
    for (let rest = index; rest >= 10; rest = (rest / 10) | 0) digits++;
    this.reserve(digits + 2);
    const { buffer, offset } = this;
    for (let at = offset + digits, rest = index; at > offset; at--, rest = (rest / 10) | 0)
      buffer[at] = 0x30 + (rest % 10);
    buffer[offset + digits + 1] = 0;
    this.offset = offset + digits + 2;
  }

  /**
   * Writes `item`, which is at `index`, and the items after it for as long as they are fractions too. Gives the first that
   * is not, whose index is then `nextIndex`. V8 reads unboxed doubles here, since no other arrays come.
   */
  fractions(items: readonly unknown[], index: number, length: number, item: unknown): unknown {
    while (index < length && isFraction(item)) {
      if (index >= INDEX_KEYS.length || this.offset + 14 > this.buffer.length) {
        const at = this.offset;
        this.indexHeader(index);
        this.buffer[at] = BsonType.double;
        this.double(item);
        if (++index < length) item = items[index];
        continue;
      }
      const { view } = this;
      let at = this.offset;
      const last = Math.min(length, INDEX_KEYS.length, index + (((this.buffer.length - at) / 14) | 0));
      for (let value = item; ;) {
        const key = INDEX_KEYS[index] || (INDEX_KEYS[index] = keyOf(index));
        view.setUint8(at, BsonType.double);
        view.setInt32(at + 1, key, true);
        at += 6 - (Math.clz32(key) >> 3);
        view.setUint8(at - 1, 0);
        view.setFloat64(at, value, true);
        this.offset = at += 8;
        if (++index === length) break;
        const next = items[index];
        if (index === last || !isFraction(next)) {
          item = next;
          break;
        }
        value = next;
      }
    }
    this.nextIndex = index;
    return item;
  }

  /** Reserves a length, and returns where it is. */
  open(): number {
    this.reserve(4);
    return (this.offset += 4) - 4;
  }

  /** Ends the document that was opened at `start`. */
  close(start: number): void {
    this.byte(0);
    this.view.setInt32(start, this.offset - start, true);
  }

  /** A copy of what was written from `start` on. */
  copy(start = 0): Buffer {
    const copy = Buffer.allocUnsafe(this.offset - start);
    this.buffer.copy(copy, 0, start, this.offset);
    return copy;
  }
}
