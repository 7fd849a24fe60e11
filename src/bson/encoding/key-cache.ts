// Documents repeat their keys, in the same order. A known key's bytes are kept as whole words, so that writing it takes one
// comparison and a few stores instead of a loop over its characters. The table has a fixed size, and a key shares its slot.

const SLOTS = 4096;
const LONGEST_KEY = 64;

/** An element's header as little-endian words: a zero byte for the type, the key, its NUL and padding. */
class Header {
  readonly name: string;
  /** Its length in bytes, without the padding. */
  readonly size: number;
  /** Most headers fit in four words, which are then written without a loop. */
  readonly word0: number;
  readonly word1: number;
  readonly word2: number;
  readonly word3: number;
  readonly words: readonly number[];
  /** The header that came after this one last time. Trying it first saves hashing the key. */
  next: Header = this;

  constructor(name: string, words: readonly number[]) {
    this.name = name;
    this.size = name.length + 2;
    this.words = words;
    [this.word0 = 0, this.word1 = 0, this.word2 = 0, this.word3 = 0] = words;
  }
}

/** The header that each slot holds, and the last other key that asked for the slot. */
const headers = new Array<Header | undefined>(SLOTS).fill(undefined);
const candidates = new Array<string>(SLOTS).fill('');
let contests = 0;

/** The header of the empty key, which a new writer takes for its last. */
export const FIRST_HEADER = new Header('', [0]);

/** The header for a key that follows `last`. Undefined for a key that is new, long, not ASCII or not valid. */
export function headerAfter(last: Header, name: string): Header | undefined {
  const { next } = last;
  return next.name === name ? next : find(last, name);
}

function find(last: Header, name: string): Header | undefined {
  const { length } = name;
  if (length === 0 || length > LONGEST_KEY) return undefined;
  const ends = (name.charCodeAt(0) << 16) | (name.charCodeAt(length >> 1) << 8) | name.charCodeAt(length - 1);
  const slot = Math.imul(ends | (length << 24), 0x9e3779b1) >>> 20;
  const header = headers[slot];
  return header?.name === name ? (last.next = header) : learn(name, slot);
}

/** A key is kept only when it comes twice running, so that endless new keys allocate nothing. */
function learn(name: string, slot: number): Header | undefined {
  if (candidates[slot] !== name) {
    candidates[slot] = name;
    return undefined;
  }
  // Two common keys would take one slot from each other for ever, so its holder is only seldom replaced.
  const holder = headers[slot];
  if (holder !== undefined && ++contests % 251 !== 0) return undefined;
  // Checked first, since a key that cannot be kept comes here every time and should allocate nothing.
  for (let i = 0; i < name.length; i++) {
    const code = name.charCodeAt(i);
    if (code === 0 || code > 0x7f) return undefined;
  }
  const words = new Array<number>((name.length + 5) >> 2).fill(0);
  for (let i = 0; i < name.length; i++) words[(i + 1) >> 2] |= name.charCodeAt(i) << (((i + 1) & 3) * 8);
  // A header that has lost its slot may still be guessed, but must not keep a chain of others alive.
  if (holder !== undefined) holder.next = holder;
  return (headers[slot] = new Header(name, words));
}
