// Which shapes get code of their own, and when. Compiling pays only for what is common.
import type { Document } from '../values';
import { commonOrder } from './key-order';
import {
  ABSENT,
  type Builder,
  compileBuilder,
  compileOptionalReader,
  compileReaders,
  hasShortCut,
  READER_WIDTH,
  type Reader,
} from './shape-compiler';
import { countCompiled, type Key, type Shape } from './shapes';

/** For one tree of shapes. */
const MOST_COMPILED = 512;
/** Compiling costs about as much as building this many objects the plain way. */
const USES_BEFORE_BUILDER = 48;
/** A reader pays only for a shape that comes many times running. */
const REPEATS_BEFORE_READER = 256;
/** Of each period of documents that no reader takes and that differ from the one before, the first are searched for a common order. */
const SAMPLE = { size: 128, period: 2048 };

/** The compiled code for one shape, or for all the shapes that have some of `keys`. */
export interface Readers {
  readonly parts: readonly Reader<Key>[];
  readonly shape: Shape | undefined;
  readonly keys: readonly Key[];
  /** The names of the fields that it may read by itself. */
  readonly shortCuts: ReadonlySet<string>;
}

/** How often documents have had one shape, and its code. */
export class Use {
  readonly keys: readonly Key[];
  readonly family: Family;
  count = 0;
  /** How often one came straight after another. */
  repeats = 0;
  builder: Builder | undefined = undefined;
  readers: Readers | undefined = undefined;

  constructor(shape: Shape) {
    this.keys = shape.listKeys();
    this.family = shape.first.family ??= new Family();
  }
}

/** The shapes that have the same first key. */
export class Family {
  /** The readers that suited such documents last. */
  usual: Readers | undefined = undefined;
  last: Use | undefined = undefined;
  #sample: Use[] | undefined;
  #unread = 0;

  /** For a document that no reader took. */
  noteUnread(use: Use): void {
    if (this.#unread++ % SAMPLE.period >= SAMPLE.size) return;
    const sample = (this.#sample ??= []);
    if (sample.push(use) < SAMPLE.size) return;
    this.#sample = undefined;
    const lists = sample.map(({ keys }) => keys);
    const keys = commonOrder(lists, READER_WIDTH);
    const readers = keys && this.#optionalReaders(keys);
    if (readers !== undefined) for (const each of sample) each.readers ??= readers;
  }

  #optionalReaders(keys: readonly Key[]): Readers | undefined {
    const { usual } = this;
    const isKnown = usual?.shape === undefined && keys.every(({ name }, i) => name === usual?.keys[i]?.name);
    if (isKnown) return usual;
    const reader = mayCompile(1) ? compileOptionalReader(keys) : undefined;
    return reader && { parts: [reader], shape: undefined, keys, shortCuts: new Set(keys.map(({ name }) => name)) };
  }
}

function mayCompile(functions: number): boolean {
  return countCompiled(functions) <= MOST_COMPILED;
}

/** Counts a document that has this shape, or leaves the known shapes after it. Its values are those from `base` on. */
function noteUse(shape: Shape, values: unknown[], base: number): Use {
  const use = (shape.use ??= new Use(shape));
  const { family, keys } = use;
  if (family.last !== use) {
    family.last = use;
    if (use.readers === undefined) family.noteUnread(use);
  } else if (++use.repeats === REPEATS_BEFORE_READER && mayCompile(Math.ceil(keys.length / READER_WIDTH))) {
    const parts = compileReaders(keys, values.slice(base));
    const shortCuts = new Set(keys.filter((_, i) => hasShortCut(values[base + i])).map(({ name }) => name));
    if (parts.length > 0) use.readers = { parts, shape, keys, shortCuts };
  }
  if (use.readers !== undefined) family.usual = use.readers;
  return use;
}

/** An object with the shape's keys, and the values from `base` on. */
export function build(shape: Shape, values: unknown[], base: number): Document {
  if (shape.width === 0) return {};
  const use = noteUse(shape, values, base);
  if (use.builder !== undefined) return new use.builder(values, base);
  if (++use.count === USES_BEFORE_BUILDER && mayCompile(1)) use.builder = compileBuilder(use.keys);
  return fill({}, use.keys, values, base);
}

/** The same with no prototype. */
export function buildTable(shape: Shape, values: unknown[], base: number): Document {
  const table = Object.create(null) as Document;
  return shape.width === 0 ? table : fill(table, noteUse(shape, values, base).keys, values, base);
}

function fill(document: Document, keys: readonly Key[], values: unknown[], base: number): Document {
  for (let i = 0; i < keys.length; i++) document[keys[i].name] = values[base + i];
  return document;
}

/** The shape that `readers` got to from `empty`, after `count` of their keys. It closes the gaps of ABSENT values. */
export function shapeRead(readers: Readers, empty: Shape, count: number, values: unknown[], base: number): Shape {
  if (readers.shape !== undefined) return readers.shape.prefix(count);
  const { keys } = readers;
  let shape = empty;
  for (let i = 0; i < keys.length; i++) {
    if (values[base + i] === ABSENT) continue;
    values[base + shape.width] = values[base + i];
    shape = shape.with(keys[i]);
  }
  return shape;
}
