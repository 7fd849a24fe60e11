// An array of doubles, such as an embedding. Made at its full size and in a place of its own, V8 keeps them unboxed.
import { BsonType } from '../format';

/** An item's type, the NUL of its key and its value. */
const ITEM_SIZE = 10;

/** The items between two offsets, if they are all doubles with keys as long as their indexes. */
export function doublesIn(bytes: Buffer, view: DataView, at: number, end: number): number[] | undefined {
  const count = countOf(end - at);
  // The last item is looked at first, so that most other arrays cost no allocation.
  if (!Number.isInteger(count) || bytes[end - ITEM_SIZE - String(count - 1).length] !== BsonType.double)
    return undefined;
  const items = new Array<number>(count);
  for (let index = 0, digits = 1; index < count; digits++) {
    for (const last = Math.min(10 ** digits, count) | 0; index < last; index++, at += ITEM_SIZE + digits) {
      if (bytes[at] !== BsonType.double || bytes[at + 1 + digits] !== 0) return undefined;
      for (let i = 1; i <= digits; i++) if (bytes[at + i] === 0) return undefined;
      items[index] = view.getFloat64(at + 2 + digits, true);
    }
  }
  return items;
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
