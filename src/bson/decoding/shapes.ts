// Documents in a collection repeat their keys. The decoder remembers each sequence of keys (a shape), guesses the next
// key and confirms it by comparing bytes, so a known key costs no string; and a common shape gets
// code of its own. Every cache here is bounded.
import type { Document } from '../values';
import { commonOrder } from './key-order';
import {
  ABSENT,
  type Builder,
  compileBuilder,
  compileOptionalReader,
  compileReaders,
  READER_WIDTH,
  type Reader,
} from './shape-compiler';

const KEY_SLOTS = 4096;
const LONGEST_KEY = 128;
/** V8 keeps about this many properties inside an object; a wider document gains nothing from a shape. */
const WIDEST_SHAPE = 250;
const MOST_SCANNED = 8;
const MOST_SHAPES = 16_384;
const MOST_COMPILED = 512;
/** Compiling costs about as much as building this many objects the plain way. */
const USES_BEFORE_BUILDER = 48;
/** A reader pays only for a shape that comes many times running. */
const REPEATS_BEFORE_READER = 256;
/** Once the tree is full, it starts afresh after turning this many documents away: the workload may have changed. */
const REFUSALS_BEFORE_RESET = 250_000;
/** Of each period of documents that no reader takes and that differ from the one before, the first are searched for a common order. */
const SAMPLE = { size: 128, period: 2048 };

/** The compiled code for one shape, or for all the shapes that have some of `keys`. */
export interface Readers {
  readonly parts: readonly Reader<Key>[];
  readonly shape: Shape | undefined;
  readonly keys: readonly Key[];
}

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
  /** The shape that followed this one last time. */
  guess: Shape | undefined = undefined;
  /** On a shape of one key: the readers that suited such documents last. */
  usual: Readers | undefined = undefined;
  #readers: Readers | undefined;
  readonly #parent: Shape | undefined;
  readonly #firstFollowers: Shape[] = [];
  #otherFollowers: Map<Key, Shape> | undefined;
  /** The shape of just its first key, and on that one the shape last built. */
  readonly #first: Shape;
  #last: Shape | undefined;
  #sample: Shape[] | undefined;
  #unread = 0;
  #keys: readonly Key[] | undefined;
  #uses = 0;
  #repeats = 0;
  #builder: Builder | undefined;

  constructor(key: Key, parent: Shape | undefined) {
    this.key = key;
    this.#parent = parent;
    this.width = parent === undefined ? 0 : parent.width + 1;
    this.#first = parent !== undefined && this.width > 1 ? parent.#first : this;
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
      if (this.width >= WIDEST_SHAPE) return undefined;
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
    const first = this.#first;
    if (this.width === 0) return {};
    if (first.#last !== this) {
      first.#last = this;
      if (this.#readers === undefined) first.#noteUnread(this);
    } else if (++this.#repeats === REPEATS_BEFORE_READER && mayCompile(Math.ceil(this.width / READER_WIDTH))) {
      const parts = compileReaders(this.#listKeys(), values.slice(base));
      if (parts.length > 0) this.#readers = { parts, shape: this, keys: this.#listKeys() };
    }
    if (this.#readers !== undefined) first.usual = this.#readers;
    if (this.#builder !== undefined) return new this.#builder(values, base);
    const keys = this.#listKeys();
    if (++this.#uses === USES_BEFORE_BUILDER && mayCompile(1)) this.#builder = compileBuilder(keys);
    const document: Document = {};
    for (let i = 0; i < keys.length; i++) document[keys[i].name] = values[base + i];
    return document;
  }

  /** The shape of this one's first `width` keys. */
  prefix(width: number): Shape {
    return this.width > width && this.#parent !== undefined ? this.#parent.prefix(width) : this;
  }

  /** On an empty shape: that of the `keys` whose values, from `base` on, are not ABSENT. It closes the gaps between those. */
  select(keys: readonly Key[], values: unknown[], base: number): Shape {
    // eslint-disable-next-line @typescript-eslint/no-this-alias
    let shape: Shape = this;
    for (let i = 0; i < keys.length; i++) {
      if (values[base + i] === ABSENT) continue;
      values[base + shape.width] = values[base + i];
      shape = shape.#with(keys[i]);
    }
    return shape;
  }

  /** This shape and then `key`. If the tree has no room for it, it serves one document. */
  #with(key: Key): Shape {
    for (const follower of this.#firstFollowers) if (follower.key.name === key.name) return follower;
    return this.follow(key) ?? new Shape(key, this);
  }

  #noteUnread(shape: Shape): void {
    if (this.#unread++ % SAMPLE.period >= SAMPLE.size) return;
    const sample = (this.#sample ??= []);
    if (sample.push(shape) < SAMPLE.size) return;
    this.#sample = undefined;
    const keys = commonOrder(
      sample.map((each) => each.#listKeys()),
      READER_WIDTH,
    );
    const readers = keys && this.#optionalReaders(keys);
    if (readers !== undefined) for (const each of sample) each.#readers ??= readers;
  }

  #optionalReaders(keys: readonly Key[]): Readers | undefined {
    const { usual } = this;
    const isKnown = usual?.shape === undefined && keys.every(({ name }, i) => name === usual?.keys[i]?.name);
    if (isKnown) return usual;
    const reader = mayCompile(1) ? compileOptionalReader(keys) : undefined;
    return reader && { parts: [reader], shape: undefined, keys };
  }

  #listKeys(): readonly Key[] {
    return (this.#keys ??= this.#collectKeys());
  }

  #collectKeys(): Key[] {
    if (this.#parent === undefined) return [];
    const keys = this.#parent.#collectKeys();
    keys.push(this.key);
    return keys;
  }
}

function mayCompile(functions: number): boolean {
  return (cache.compiled += functions) <= MOST_COMPILED;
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
