// Documents in a collection repeat their keys. The decoder remembers each sequence of keys (a shape), guesses the next
// key and confirms it by comparing bytes, so a known key costs no string; and it builds a common shape's objects with a
// constructor of their own, so each store is monomorphic. Every cache here is bounded.
import type { Document } from './values';

const KEY_SLOTS = 4096;
const LONGEST_KEY = 128;
/** V8 keeps about this many properties inside an object; a wider document gains nothing from a shape. */
const WIDEST_SHAPE = 250;
const MOST_SCANNED = 8;
const MOST_SHAPES = 16_384;
const MOST_CONSTRUCTORS = 512;
/** Compiling costs about as much as building this many objects the plain way. */
const USES_BEFORE_COMPILING = 48;
/** Once the tree is full, it starts afresh after turning this many documents away: the workload may have changed. */
const REFUSALS_BEFORE_RESET = 250_000;

type Builder = (values: unknown[], base: number) => Document;

/** A key that has been seen more than once. */
export class Key {
  readonly name: string;
  /** Its length in bytes, with the NUL. */
  readonly size: number;
  /** The last four bytes, less any that come before a short key; and the whole words before them. */
  readonly #tail: number;
  readonly #shift: number;
  readonly #words: number[] = [];
  #root: Shape | undefined;

  constructor(name: string, view: DataView, start: number, size: number) {
    this.name = name;
    this.size = size;
    this.#shift = size < 4 ? (4 - size) * 8 : 0;
    this.#tail = view.getInt32(start + size - 4, true) >> this.#shift;
    for (let at = 0; at < size - 4; at += 4) this.#words.push(view.getInt32(start + at, true));
  }

  /** Whether this key, with its NUL, lies at `start` and before `limit`. A length and a type byte precede any key. */
  isAt(view: DataView, start: number, limit: number): boolean {
    const end = start + this.size;
    if (end > limit || view.getInt32(end - 4, true) >> this.#shift !== this.#tail) return false;
    const words = this.#words;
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
  /** The shape that followed this one last time. */
  guess: Shape | undefined = undefined;
  readonly #parent: Shape | undefined;
  readonly #width: number;
  readonly #firstFollowers: Shape[] = [];
  #otherFollowers: Map<Key, Shape> | undefined;
  #names: string[] | undefined;
  #uses = 0;
  #construct: Builder | undefined;

  constructor(key: Key, parent: Shape | undefined) {
    this.key = key;
    this.#parent = parent;
    this.#width = parent === undefined ? 0 : parent.#width + 1;
    cache.shapes++;
  }

  /** The follower whose key lies at `start`, if it is one of the first few. This is cheaper than hashing the key. */
  match(view: DataView, start: number, limit: number): Shape | undefined {
    const { guess } = this;
    if (guess === undefined || guess.key.isAt(view, start, limit)) return guess;
    const followers = this.#firstFollowers;
    for (let i = 0; i < followers.length; i++)
      if (followers[i].key.isAt(view, start, limit)) return (this.guess = followers[i]);
    return undefined;
  }

  /** This shape and then `key`, which `match` did not find; unless there is no room for it. */
  follow(key: Key): Shape | undefined {
    let next = this.#otherFollowers?.get(key);
    if (next === undefined) {
      if (this.#width >= WIDEST_SHAPE) return undefined;
      if (cache.shapes >= MOST_SHAPES) {
        if (++cache.refusals >= REFUSALS_BEFORE_RESET) cache = new Cache();
        return undefined;
      }
      next = new Shape(key, this);
      if (this.#firstFollowers.length < MOST_SCANNED) this.#firstFollowers.push(next);
      else (this.#otherFollowers ??= new Map()).set(key, next);
    }
    return (this.guess = next);
  }

  /** An object with this shape's keys, and the values from `base` on. */
  build(values: unknown[], base: number): Document {
    if (this.#construct !== undefined) return this.#construct(values, base);
    const names = (this.#names ??= this.#listNames());
    if (++this.#uses === USES_BEFORE_COMPILING && cache.constructors++ < MOST_CONSTRUCTORS)
      this.#construct = compile(names);
    const document: Document = {};
    for (let i = 0; i < names.length; i++) document[names[i]] = values[base + i];
    return document;
  }

  #listNames(): string[] {
    if (this.#parent === undefined) return [];
    const names = this.#parent.#listNames();
    names.push(this.key.name);
    return names;
  }
}

class Cache {
  readonly keys = new Array<Key | undefined>(KEY_SLOTS).fill(undefined);
  /** The hash last seen in each slot. A key is kept only when it comes again, so endless new keys allocate nothing. */
  readonly seen = new Int32Array(KEY_SLOTS);
  readonly top = new Key('', new DataView(new ArrayBuffer(4)), 3, 1);
  shapes = 0;
  constructors = 0;
  refusals = 0;
}

let cache = new Cache();
let compiled = 0;
let mayCompile = true;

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
  return (keys[keys[first] === undefined ? first : second] = new Key(name, view, start, size));
}

/** The source holds only numbers: the keys are passed in as values, and never become code. */
function compile(names: readonly string[]): Builder | undefined {
  if (!mayCompile) return undefined;
  const constants = names.map((_, i) => `const k${i} = names[${i}];`).join('');
  const stores = names.map((_, i) => `this[k${i}] = values[base + ${i}];`).join('');
  // The serial number keeps V8 from sharing one function, and its inline caches, between shapes of one width.
  const source = `'use strict'; /* ${compiled++} */ ${constants}
    function Shaped(values, base) { ${stores} }
    Shaped.prototype = Object.prototype;
    return (values, base) => new Shaped(values, base);`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval
    return (new Function('names', source) as (names: readonly string[]) => Builder)(names);
  } catch {
    // The runtime forbids generated code; objects are built the plain way.
    mayCompile = false;
    return undefined;
  }
}
