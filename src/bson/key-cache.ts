// Documents repeat their keys. A known key's bytes are kept as whole words, so that writing it takes one comparison
// and a few stores instead of a loop over its characters. The table has a fixed size, and a key shares its slot.

const SLOTS = 4096;
const LONGEST_KEY = 64;

/** The key that each slot holds, its words, and the last other key that asked for the slot. */
const names = new Array<string>(SLOTS).fill('');
const wordsBySlot = new Array<number[] | undefined>(SLOTS).fill(undefined);
const candidates = new Array<string>(SLOTS).fill('');
let contests = 0;

/**
 * An element's header as little-endian words: a zero byte for the type, the key, its NUL and padding.
 * Undefined for a key that is new, long, not ASCII or not valid.
 */
export function headerWords(name: string): readonly number[] | undefined {
  const { length } = name;
  if (length < 3 || length > LONGEST_KEY) return undefined;
  const ends = (name.charCodeAt(0) << 16) | (name.charCodeAt(length >> 1) << 8) | name.charCodeAt(length - 1);
  const slot = Math.imul(ends | (length << 24), 0x9e3779b1) >>> 20;
  return names[slot] === name ? wordsBySlot[slot] : learn(name, slot);
}

/** A key is kept only when it comes twice running, so that endless new keys allocate nothing. */
function learn(name: string, slot: number): readonly number[] | undefined {
  if (candidates[slot] !== name) {
    candidates[slot] = name;
    return undefined;
  }
  // Two common keys would take one slot from each other for ever, so its holder is only seldom replaced.
  if (names[slot] !== '' && ++contests % 251 !== 0) return undefined;
  let words: number[] | undefined = new Array<number>((name.length + 5) >> 2).fill(0);
  for (let i = 0; i < name.length && words !== undefined; i++) {
    const code = name.charCodeAt(i);
    if (code === 0 || code > 0x7f) words = undefined;
    else words[(i + 1) >> 2] |= code << (((i + 1) & 3) * 8);
  }
  names[slot] = name;
  return (wordsBySlot[slot] = words);
}
