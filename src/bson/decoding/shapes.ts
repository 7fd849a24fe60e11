// Documents in a collection repeat their keys. The decoder remembers each sequence of keys (a shape), guesses the next
// key and confirms it by comparing bytes, so a known key costs no string. Every cache here is bounded.
import type { Family, Use } from './shape-use';

const KEY_SLOTS = 4096;
const LONGEST_KEY = 128;
/** V8 keeps about this many properties inside an object; a wider document gains nothing from a shape. */
const WIDEST_SHAPE = 250;
const MOST_SCANNED = 8;
const MOST_SHAPES = 16_384;
/** Once the tree is full, it starts afresh after turning this many documents away: the workload may have changed. */
const REFUSALS_BEFORE_RESET = 250_000;

/** A key that has been seen more than once. */
export class Key {
  readonly name: string;
  /** Its length in bytes, with the NUL. */
  readonly size: number;
  /** The last four bytes, less any that come before a short key; and the whole words before them. */
  readonly tail: number;
  readonly shift: number;
  readonly words: number[] = [];
  #root: Shape | undefined;

  constructor(name: string, view: DataView, start: number, size: number) {
    // V8's own copy of the name. A store by any other copy, such as one cut from a reply, gives up its inline cache.
    [this.name] = Object.keys({ [name]: null });
    this.size = size;
    this.shift = size < 4 ? (4 - size) * 8 : 0;
    this.tail = view.getInt32(start + size - 4, true) >> this.shift;
    for (let at = 0; at < size - 4; at += 4) this.words.push(view.getInt32(start + at, true));
  }

  /** Whether this key, with its NUL, lies at `start` and before `limit`. A length and a type byte precede any key. */
  isAt(view: DataView, start: number, limit: number): boolean {
    const end = start + this.size;
    if (end > limit || view.getInt32(end - 4, true) >> this.shift !== this.tail) return false;
    const words = this.words;
    for (let i = 0; i < words.length; i++) if (view.getInt32(start + i * 4, true) !== words[i]) return false;
    return true;
  }

  /** The empty shape of documents stored under this key. */
  root(): Shape {
    return (this.#root ??= new Shape(this, undefined));
  }
}

/** A sequence of keys: its parent's, and one more. */
export class Shape {
  readonly key: Key;
  /** How many keys it has. */
  readonly width: number;
  /** The shape of just its first key. */
  readonly first: Shape;
  /** What `shape-use.ts` has noted: of the documents of this shape, and on a first shape of all that begin so. */
  use: Use | undefined = undefined;
  family: Family | undefined = undefined;
  /** The shape that followed this one last time. */
  #guess: Shape | undefined;
  readonly #parent: Shape | undefined;
  readonly #firstFollowers: Shape[] = [];
  #otherFollowers: Map<Key, Shape> | undefined;

  constructor(key: Key, parent: Shape | undefined) {
    this.key = key;
    this.#parent = parent;
    this.width = parent === undefined ? 0 : parent.width + 1;
    this.first = parent !== undefined && this.width > 1 ? parent.first : this;
    cache.shapes++;
  }

  /** The follower whose key lies at `start`, if it is one of the first few. This is cheaper than hashing the key. */
  match(view: DataView, start: number, limit: number): Shape | undefined {
    const guess = this.#guess;
    if (guess === undefined || guess.key.isAt(view, start, limit)) return guess;
    const followers = this.#firstFollowers;
    for (let i = 0; i < followers.length; i++)
      if (followers[i].key.isAt(view, start, limit)) return (this.#guess = followers[i]);
    return undefined;
  }

  /** This shape and then `key`, which `match` did not find; unless there is no room for it. */
  follow(key: Key): Shape | undefined {
    let next = this.#otherFollowers?.get(key);
    if (next === undefined) {
      if (this.width >= WIDEST_SHAPE) return undefined;
      if (cache.shapes >= MOST_SHAPES) {
        if (++cache.refusals >= REFUSALS_BEFORE_RESET) cache = new Cache();
        return undefined;
      }
      next = new Shape(key, this);
      if (this.#firstFollowers.length < MOST_SCANNED) this.#firstFollowers.push(next);
      else (this.#otherFollowers ??= new Map()).set(key, next);
    }
    return (this.#guess = next);
  }

  /** The shape of this one's first `width` keys. */
  prefix(width: number): Shape {
    return this.width > width && this.#parent !== undefined ? this.#parent.prefix(width) : this;
  }

  /** This shape and then `key`. If the tree has no room for it, it serves one document. */
  with(key: Key): Shape {
    const followers = this.#firstFollowers;
    for (let i = 0; i < followers.length; i++) if (followers[i].key === key) return followers[i];
    // A key that lost its slot and came again is another object.
    for (const follower of followers) if (follower.key.name === key.name) return follower;
    return this.follow(key) ?? new Shape(key, this);
  }

  /** The array is made at its size: one that grew by `push` would keep room for 16 more. */
  listKeys(keys: Key[] = new Array<Key>(this.width)): Key[] {
    if (this.#parent === undefined) return keys;
    keys[this.width - 1] = this.key;
    return this.#parent.listKeys(keys);
  }
}

class Cache {
  readonly keys = new Array<Key | undefined>(KEY_SLOTS).fill(undefined);
  /** The hash last seen in each slot. A key is kept only when it comes again, so endless new keys allocate nothing. */
  readonly seen = new Int32Array(KEY_SLOTS);
  readonly top = new Key('', new DataView(new ArrayBuffer(4)), 3, 1);
  shapes = 0;
  compiled = 0;
  refusals = 0;
}

let cache = new Cache();

/** Adds to the count of the functions that were compiled for this tree, and returns it. */
export function countCompiled(functions: number): number {
  return (cache.compiled += functions);
}

/** The stand-in key that top-level documents are stored under. */
export function topKey(): Key {
  return cache.top;
}

/** The known key at `start`, whose bytes hash to `hash`. */
export function findKey(hash: number, view: DataView, start: number, limit: number): Key | undefined {
  const key = cache.keys[hash & (KEY_SLOTS - 1)] ?? cache.keys[(hash >>> 16) & (KEY_SLOTS - 1)];
  if (key === undefined || key.isAt(view, start, limit)) return key;
  const other = cache.keys[(hash >>> 16) & (KEY_SLOTS - 1)];
  return other?.isAt(view, start, limit) ? other : undefined;
}

/** Whether `name` is an integer far above the `count` of fields before it. V8 would make room for every lower one. */
export function isFarIndex(name: string, count: number): boolean {
  return name.charCodeAt(0) <= 0x39 && Number(name) > 32 + 4 * count;
}

/** Notes a key that `findKey` did not know, and returns it once it is worth keeping. */
export function learnKey(hash: number, name: string, view: DataView, start: number, size: number): Key | undefined {
  // Each key has two slots, so that two keys of one document seldom evict each other.
  const first = hash & (KEY_SLOTS - 1);
  const second = (hash >>> 16) & (KEY_SLOTS - 1);
  const { keys, seen } = cache;
  if (seen[first] !== hash && seen[second] !== hash) {
    seen[first] = seen[second] = hash;
    return undefined;
  }
  // Shapes store by assignment, which is wrong for `__proto__`; and U+FFFD may be damage that strict reading must refuse.
  if (size > LONGEST_KEY || name in Object.prototype || name.includes('\ufffd')) return undefined;
  if (isFarIndex(name, 0)) return undefined;
  return (keys[keys[first] === undefined ? first : second] = new Key(name, view, start, size));
}
