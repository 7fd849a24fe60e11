import type { Writer } from '../../bson/encoding/writer';
import { readInt32 } from '../../bson/format';
import type { DocumentSequence } from '../../wire/message';

/** The three kinds of statement, each of which is also a command. */
export type WriteKind = 'insert' | 'update' | 'delete';
/** The commands that take statements. `bulkWrite` takes all three kinds. */
export type WriteCommand = WriteKind | 'bulkWrite';

const IDENTIFIERS = { insert: 'documents', update: 'updates', delete: 'deletes', bulkWrite: 'ops' };
const LARGEST_CHUNK = 256 * 1024;
/** A statement this large gets a chunk of its own size, so that little room is left unused. */
const LARGE_STATEMENT = 16 * 1024;

/** The statements of one command: those of a group from `first` on. */
export interface WriteBatch extends DocumentSequence {
  readonly first: number;
  readonly count: number;
  /** Where the next batch begins. */
  readonly nextChunk: number;
  readonly nextOffset: number;
}

/** Encoded statements of one kind, which share a command unless the server's limits split them. */
export class StatementGroup {
  readonly kind: WriteCommand;
  count = 0;
  byteLength = 0;
  /** Whether some statement holds a RawDocument, whose bytes may be ones that a server hangs up on. */
  hasRawBytes = false;
  /** The size of the largest statement, and the caller's index of it. */
  largest = 0;
  largestIndex = 0;
  /** The same for replacements. */
  largestReplacement = 0;
  largestReplacementIndex = 0;
  /** Whether the reply may list an id for each statement. */
  hasUpserts = false;
  readonly #chunks: Buffer[] = [];
  /** How much of the last chunk is used. The others are cut to size. */
  #used = 0;
  /** Pairs of a position here and the caller's index, one for each place where the indexes jump. */
  readonly #jumps: number[] = [];
  #nextIndex = -1;
  /** The positions of statements that may touch many documents, which no retry can repeat safely. */
  #multi: number[] | undefined;

  constructor(kind: WriteCommand) {
    this.kind = kind;
  }

  /** Copies in the statement that `writer` holds from `start` on. */
  append(writer: Writer, start: number, index: number, isMulti: boolean): void {
    const size = writer.offset - start;
    const chunks = this.#chunks;
    if (chunks.length === 0 || this.#used + size > chunks[chunks.length - 1].length) {
      this.#trim();
      // Chunks grow with the group, so that one document costs its own size and a million cost few allocations.
      chunks.push(
        Buffer.allocUnsafe(size >= LARGE_STATEMENT ? size : Math.max(size, Math.min(this.byteLength, LARGEST_CHUNK))),
      );
      this.#used = 0;
    }
    this.#used += writer.buffer.copy(chunks[chunks.length - 1], this.#used, start, writer.offset);
    if (isMulti) (this.#multi ??= []).push(this.count);
    this.hasRawBytes ||= writer.hasRawBytes;
    if (writer.replacementSize > this.largestReplacement) {
      this.largestReplacement = writer.replacementSize;
      this.largestReplacementIndex = index;
    }
    this.#note(size, index);
  }

  /** Keeps whole documents that lie one after another, with indexes from `index` on, and returns how many there are. */
  adopt(documents: Buffer, index: number): number {
    const before = this.count;
    this.#trim();
    this.#chunks.push(documents);
    this.#used = documents.length;
    this.hasRawBytes = true;
    for (let at = 0; at < documents.length;) {
      const size = readInt32(documents, at);
      this.#note(size, index++);
      at += size;
    }
    return this.count - before;
  }

  #note(size: number, index: number): void {
    if (index !== this.#nextIndex) this.#jumps.push(this.count, index);
    this.#nextIndex = index + 1;
    if (size > this.largest) {
      this.largest = size;
      this.largestIndex = index;
    }
    this.count++;
    this.byteLength += size;
  }

  /** The caller's index of the statement at `position`. */
  indexAt(position: number): number {
    const jumps = this.#jumps;
    let low = 0;
    for (let high = jumps.length / 2 - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (jumps[middle * 2] <= position) low = middle;
      else high = middle - 1;
    }
    return jumps[low * 2 + 1] + position - jumps[low * 2];
  }

  /** Whether any of `count` statements from `first` on may touch many documents. */
  hasMulti(first: number, count: number): boolean {
    const multi = this.#multi;
    if (multi === undefined) return false;
    let low = 0;
    for (let high = multi.length; low < high;) {
      const middle = (low + high) >> 1;
      if (multi[middle] < first) low = middle + 1;
      else high = middle;
    }
    return low < multi.length && multi[low] < first + count;
  }

  /**
   * The batch after `previous`: as many statements as the limits allow, and at least one.
   * `extraBytes` gives what else the statement at a position brings into the message.
   */
  batchAfter(
    previous: WriteBatch | undefined,
    maxCount: number,
    maxBytes: number,
    extraBytes?: (position: number) => number,
  ): WriteBatch {
    this.#trim();
    const all = this.#chunks;
    const identifier = IDENTIFIERS[this.kind];
    if (previous === undefined && extraBytes === undefined && this.count <= maxCount && this.byteLength <= maxBytes) {
      return {
        identifier,
        chunks: all,
        byteLength: this.byteLength,
        first: 0,
        count: this.count,
        nextChunk: all.length,
        nextOffset: 0,
      };
    }
    const chunks: Buffer[] = [];
    let nextChunk = previous?.nextChunk ?? 0;
    let nextOffset = previous?.nextOffset ?? 0;
    const first = previous ? previous.first + previous.count : 0;
    let count = 0;
    let byteLength = 0;
    for (; nextChunk < all.length; nextChunk++, nextOffset = 0) {
      const chunk = all[nextChunk];
      const start = nextOffset;
      while (nextOffset < chunk.length) {
        const size = readInt32(chunk, nextOffset);
        if (extraBytes !== undefined) maxBytes -= extraBytes(first + count);
        if (count > 0 && (count >= maxCount || byteLength + size > maxBytes)) break;
        count++;
        byteLength += size;
        nextOffset += size;
      }
      if (nextOffset > start) chunks.push(chunk.subarray(start, nextOffset));
      if (nextOffset < chunk.length) break;
    }
    return {
      identifier,
      chunks,
      byteLength,
      first,
      count,
      nextChunk,
      nextOffset,
    };
  }

  #trim(): void {
    const last = this.#chunks.length - 1;
    if (last >= 0 && this.#used < this.#chunks[last].length)
      this.#chunks[last] = this.#chunks[last].subarray(0, this.#used);
  }
}
