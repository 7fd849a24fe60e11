// An object keeps one of two equal keys, and puts integer keys first. A document that has either is left to the decoder.
import { MAX_DEPTH } from '../format';

/** So many of a document's keys are searched one by one. */
const MOST_SCANNED = 64;
const MOST_KEYS = 100_000;
const LARGEST_INDEX = 2 ** 32 - 2;

/** The hashes of the keys so far, for each document that is being written. */
export class KeyCheck {
  readonly #hashes = new Int32Array(MOST_SCANNED * MAX_DEPTH);
  readonly #sets: (Set<number> | undefined)[] = [];

  /** Notes a document's key number `count`, and says whether its hash is new there. Without `mayRepeat` it surely is. */
  isNew(hash: number, depth: number, count: number, mayRepeat: boolean): boolean {
    const hashes = this.#hashes;
    const base = depth * MOST_SCANNED;
    if (count >= MOST_SCANNED) return this.#isNewAmongMany(hash, depth, count);
    hashes[base + count] = hash;
    if (mayRepeat) for (let i = 0; i < count; i++) if (hashes[base + i] === hash) return false;
    return true;
  }

  /** Lets go of what large documents needed. */
  clear(): void {
    if (this.#sets.length > 0) this.#sets.length = 0;
  }

  #isNewAmongMany(hash: number, depth: number, count: number): boolean {
    const base = depth * MOST_SCANNED;
    if (count === MOST_SCANNED) this.#sets[depth] = new Set(this.#hashes.subarray(base, base + MOST_SCANNED));
    return count < MOST_KEYS && this.#sets[depth]?.add(hash).size === count + 1;
  }
}

/** The array index that the key between two offsets spells, or Infinity. */
export function indexIn(bytes: Buffer, start: number, end: number): number {
  if (end === start || end - start > 10 || (bytes[start] === 0x30 && end - start > 1)) return Infinity;
  let index = 0;
  for (let at = start; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit < 0 || digit > 9) return Infinity;
    index = index * 10 + digit;
  }
  return index <= LARGEST_INDEX ? index : Infinity;
}
