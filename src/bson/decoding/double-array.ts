// An array of doubles, such as an embedding. Made at its full size and in a place of its own, V8 keeps them unboxed.
import { BsonType } from '../format';

/** An item's type, the NUL of its key and its value. */
const ITEM_SIZE = 10;
/** The two words that begin and end an item's header cover six digits. */
const MOST_ITEMS = 1_000_000;
/** Bits that every digit has and a NUL lacks, for three of them. */
const DIGIT_MARKS = 0x303030;
const MOST_COPIED = 4096;

/** A slice of this holds doubles from the start, where a new array would be made twice. */
let blank: number[] | undefined;

/** The items between two offsets, if they are all doubles with keys as long as their indexes. */
export function doublesIn(view: DataView, at: number, end: number): number[] | undefined {
  const count = countOf(end - at);
  if (!Number.isInteger(count) || count > MOST_ITEMS) return undefined;
  // The last item is looked at first, so that most other arrays cost no allocation.
  if (view.getUint8(end - ITEM_SIZE - String(count - 1).length) !== BsonType.double) return undefined;
  const items =
    count > MOST_COPIED
      ? new Array<number>(count)
      : (blank ??= Array.from({ length: MOST_COPIED }, () => 0.5)).slice(0, count);
  for (let index = 0, digits = 1; index < count; digits++) {
    const last = Math.min(10 ** digits, count) | 0;
    if (!readRun(view, at, digits, items, index, last)) return undefined;
    at += (last - index) * (ITEM_SIZE + digits);
    index = last;
  }
  return items;
}

/** Reads the items from `index` up to `last`, whose keys have so many digits, and says whether all of them fit. */
function readRun(view: DataView, at: number, digits: number, items: number[], index: number, last: number): boolean {
  const unused = 8 * Math.max(3 - digits, 0);
  const [headMarks, tailMarks] = [(DIGIT_MARKS >> unused) << 8, (DIGIT_MARKS >> unused) << unused];
  const [headMask, head, tailMask] = [headMarks | 0xff, headMarks | BsonType.double, tailMarks | 0xff000000];
  for (; index < last; index++, at = (at + ITEM_SIZE + digits) | 0) {
    if ((view.getInt32(at, true) & headMask) !== head) return false;
    if ((view.getInt32(at + digits - 2, true) & tailMask) !== tailMarks) return false;
    items[index] = view.getFloat64(at + 2 + digits, true);
  }
  return true;
}

/** How many such items take so many bytes. It is no integer if none do. */
function countOf(size: number): number {
  for (let count = 0, digits = 1; ; digits++) {
    const more = 10 ** digits - count;
    if (size <= more * (ITEM_SIZE + digits)) return count + size / (ITEM_SIZE + digits);
    size -= more * (ITEM_SIZE + digits);
    count += more;
  }
}
