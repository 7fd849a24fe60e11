import type { Dice } from './dice';

/** Type bytes, and the edges of ASCII and of UTF-8. */
const BYTES = [...Array(0x15).keys(), 0x7f, 0x80, 0xc3, 0xe2, 0xed, 0xf4, 0xff];
const LENGTHS = [-(2 ** 31), -5, -1, 0, 1, 4, 5, 6, 16, 255, 2 ** 16, 2 ** 31 - 5, 2 ** 31 - 1];

/** A copy with one to three changes: to a bit, a byte or a length, or a stretch cut off, removed or repeated. */
export function mutateBytes(dice: Dice, original: Buffer): Buffer {
  let bytes = Buffer.from(original);
  for (let changes = dice.pick([1, 1, 1, 2, 3]); changes > 0 && bytes.length > 4; changes--) {
    const at = dice.below(bytes.length);
    const word = Math.min(at, bytes.length - 4);
    const end = at + 1 + dice.below(12);
    dice.pick<() => unknown>([
      () => (bytes[at] ^= 1 << dice.below(8)),
      () => (bytes[at] = dice.pick(BYTES)),
      () => (bytes[at] = dice.below(256)),
      () => (bytes[at] += dice.pick([-2, -1, 1, 2])),
      () => bytes.writeInt32LE(dice.pick(LENGTHS), word),
      () => bytes.writeInt32LE(bytes.length - word + dice.below(12) - 8, word),
      () => bytes.copy(bytes, dice.below(bytes.length), at, end),
      () => (bytes = Buffer.concat([bytes.subarray(0, at), bytes.subarray(end)])),
      () => (bytes = Buffer.concat([bytes.subarray(0, end), bytes.subarray(at)])),
      () => (bytes = Buffer.concat([bytes.subarray(0, at), Buffer.alloc(1)])),
    ])();
  }
  return bytes;
}

/** The same for what begins with its own length, which is mostly put right so that the parser gets past it. */
export function mutateSized(dice: Dice, original: Buffer): Buffer {
  const bytes = mutateBytes(dice, original);
  if (bytes.length >= 4 && !dice.oneIn(20)) bytes.writeInt32LE(bytes.length);
  return bytes;
}

/** A copy with one to three stretches removed, repeated, or replaced by one of `tokens`. */
export function mutateText(dice: Dice, text: string, tokens: readonly string[]): string {
  for (let changes = dice.pick([1, 1, 2, 3]); changes > 0; changes--) {
    const at = dice.below(text.length + 1);
    const end = at + dice.pick([0, 0, 1, 1, 4, 20]);
    const middle = dice.pick(['', text.slice(at, end).repeat(2), dice.pick(tokens), dice.pick(tokens)]);
    text = text.slice(0, at) + middle + text.slice(end);
  }
  return text;
}
