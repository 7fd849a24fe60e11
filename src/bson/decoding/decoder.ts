import { cstringEnd, documentEnd, Elements, overrun } from '../elements';
import { Fault } from '../fault';
import { BsonType, MAX_DEPTH, MAX_FIELDS } from '../format';
import { persistableClassOf, revive, type UnserializableClass } from '../persistable';
import { isServerReport, makePrintable } from '../printable';
import type { RawDocument } from '../raw-document';
import { type DecodePlan, type PathRule, ruleAt, rulesBelow, type Target } from '../type-map';
import { Code, type Document } from '../values';
import { doublesIn } from './double-array';
import { asReference, noteKey } from './mongodb-values';
import { ScalarReader } from './scalar-reader';
import { READER_WIDTH } from './shape-compiler';
import { build, buildTable, shapeRead } from './shape-use';
import { findKey, isFarIndex, type Key, learnKey, type Shape, topKey } from './shapes';
import { inStoredOrder } from './stored-order';

type Rules = readonly PathRule[] | undefined;

/** Stand-ins for `fieldsAsRaw`: the rules inside such an array, and those of a place that no other rule reaches. */
const RAW_ITEMS: readonly PathRule[] = [];
const NO_RULES: readonly PathRule[] = [];

/** From this many bytes, an array that begins with a double is tried as an array of them. */
const LEAST_DOUBLES_SIZE = 176;
/** Up to this many known fields, it costs less to put them in a hash table than to add a new key to their object. */
const WIDEST_TABLE = 24;

/** Decodes documents that lie in one buffer, under one plan. */
export class Decoder extends ScalarReader {
  /** The values of the documents being read, innermost last, until their shapes are known. */
  readonly #values: unknown[] = [];
  #top = 0;
  #depth = 0;
  /** The key that `#readKey` last read, when it is a known one. */
  #key: Key | undefined;
  readonly #raw: Pick<typeof RawDocument, 'adopt'>;

  /** `raw` is the RawDocument class. It is passed in because it uses a Decoder itself. */
  constructor(bytes: Buffer, plan: DecodePlan, raw: Pick<typeof RawDocument, 'adopt'>) {
    super(bytes, plan);
    this.#raw = raw;
  }

  /** The top-level document at `start`, which must end by `limit`. */
  root(start: number, limit: number, type: number = BsonType.document): unknown {
    this.#rewind(start);
    try {
      const document = this.#container(type, limit, this.plan.root, topKey(), this.plan.rules);
      return this.hasBigInt && (this.plan.isReply || isServerReport(document)) ? makePrintable(document) : document;
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }

  /** The current value of `elements`, as a field of a document that `rules` apply to. */
  field(elements: Elements, rules?: Rules): unknown {
    this.#rewind(elements.valueStart);
    try {
      const value = this.value(elements.type, elements.end, topKey(), rules && elements.key(), rules);
      return this.hasBigInt && this.plan.isReply ? makePrintable(value) : value;
    } catch (error) {
      throw Fault.whileDecoding(Fault.under(error, elements.key()));
    }
  }

  #rewind(offset: number): void {
    this.offset = offset;
    this.#top = this.#depth = 0;
    this.hasBigInt = false;
  }

  /** The value at `offset`. `key` says which shapes to expect inside the value; `name` is needed only when there are `rules`. */
  value(type: number, limit: number, key: Key, name?: string, rules?: Rules): unknown {
    if (type !== BsonType.document && type !== BsonType.array) {
      return type === BsonType.codeWithScope ? this.#codeWithScope(limit, key) : this.scalar(type, limit);
    }
    const target = type === BsonType.document ? this.plan.document : this.plan.array;
    if (rules === undefined || name === undefined) return this.#container(type, limit, target, key, undefined);
    const { fieldsAsRaw } = this.plan;
    if (rules === RAW_ITEMS || (type === BsonType.array && fieldsAsRaw?.has(name)))
      return this.#container(type, limit, type === BsonType.array ? target : 'bytes', key, RAW_ITEMS);
    const rule = ruleAt(rules, name);
    const below = rulesBelow(rules, name) ?? (fieldsAsRaw && NO_RULES);
    return this.#container(type, limit, rule ? rule.target : target, key, below);
  }

  #container(type: number, limit: number, target: Target, key: Key, rules: Rules): unknown {
    const start = this.offset;
    const end = documentEnd(this.bytes, start, limit);
    if (++this.#depth > MAX_DEPTH) throw new Fault(`it is nested more than ${MAX_DEPTH} levels deep`);
    this.offset = start + 4;
    let result: unknown;
    if (target === undefined) {
      // The default, ahead of the comparisons with strings, which V8 makes by a call when the target is not one.
      if (type === BsonType.array) result = this.#array(end, key, rules);
      else if (this.plan.isMongodb) result = asReference(this.#object(end, key, rules));
      else result = revived(this.#object(end, key, rules));
    } else if (target === 'bson') {
      result = this.#raw.adopt(this.copy(start, end + 1 - start), type === BsonType.array, { ...this.plan, rules });
    } else if (target === 'bytes') {
      result = this.copy(start, end + 1 - start);
    } else if (target === 'map') {
      result = this.#map(end, key, rules);
    } else if (type === BsonType.array) {
      const items = this.#array(end, key, rules);
      result = target === 'object' ? items : revive(target, items);
    } else {
      const fields = this.#object(end, key, rules);
      result = target === 'object' ? fields : revived(fields, target);
    }
    this.offset = end + 1;
    this.#depth--;
    return result;
  }

  #object(end: number, parent: Key, rules: Rules): Document {
    const { bytes, view } = this;
    const values = this.#values;
    const base = this.#top;
    let shape: Shape = parent.root();
    let top = base;
    const usual =
      rules === undefined && this.plan.numbers !== 'exact'
        ? shape.match(view, this.offset + 1, end)?.family?.usual
        : undefined;
    if (usual !== undefined) {
      const { parts } = usual;
      for (let i = 0; i < parts.length && top - base === i * READER_WIDTH; i++) {
        this.#top = top;
        const outcome = parts[i](this, bytes, view, end, values, top);
        if (typeof outcome !== 'number') return outcome;
        top += outcome;
      }
      shape = shapeRead(usual, shape, top - base, values, base);
      top = base + shape.width;
    }
    while (this.offset < end) {
      const type = bytes[this.offset];
      let next = shape.match(view, this.offset + 1, end);
      if (next === undefined) {
        const name = this.#readKey(end);
        next = this.#key && shape.follow(this.#key);
        if (next === undefined) {
          this.#top = base;
          // A new key would cost a new hidden class, and an object made without a prototype is a hash table from the start.
          const isTable = top === base || (this.#key === undefined && shape.width <= WIDEST_TABLE);
          const known = isTable ? buildTable(shape, values, base) : build(shape, values, base);
          return this.#offShape(known, isTable, top - base, type, name, end, parent, rules);
        }
      } else {
        this.offset += 1 + next.key.size;
      }
      shape = next;
      this.#top = top;
      values[top++] = this.#field(type, end, next.key, next.key.name, rules);
    }
    this.#top = base;
    return build(shape, values, base);
  }

  /** The rest of a document that has left the known shapes, from the key just read. `document` has `count` fields. */
  #offShape(
    document: Document,
    isTable: boolean,
    count: number,
    type: number,
    name: string,
    end: number,
    parent: Key,
    rules: Rules,
  ): Document {
    let isSparse = false;
    for (;;) {
      if (++count > MAX_FIELDS) throw tooManyFields();
      if (!isSparse && (isSparse = isFarIndex(name, count))) makeSparse(document);
      const value = this.#field(type, end, this.#key ?? parent, name, rules);
      if (isTable || !(name in Object.prototype)) document[name] = value;
      else Object.defineProperty(document, name, { value, enumerable: true, writable: true, configurable: true });
      if (this.offset >= end)
        return isTable ? (Object.setPrototypeOf(document, Object.prototype) as Document) : document;
      type = this.bytes[this.offset];
      name = this.#readKey(end);
    }
  }

  #map(end: number, parent: Key, rules: Rules): Map<string, unknown> {
    const map = new Map<string, unknown>();
    for (let count = 1; this.offset < end; count++) {
      const type = this.bytes[this.offset];
      const name = this.#readKey(end);
      if (count > MAX_FIELDS) throw tooManyFields();
      map.set(name, this.#field(type, end, this.#key ?? parent, name, rules));
    }
    return map;
  }

  #field(type: number, limit: number, key: Key, name: string, rules: Rules): unknown {
    try {
      // The commonest type skips two calls.
      return type === BsonType.string ? this.string(limit) : this.value(type, limit, key, name, rules);
    } catch (error) {
      throw Fault.under(error, name);
    }
  }

  #array(end: number, parent: Key, rules: Rules): unknown[] {
    if (
      end - this.offset >= LEAST_DOUBLES_SIZE &&
      this.bytes[this.offset] === BsonType.double &&
      this.plan.numbers !== 'exact'
    ) {
      const doubles = doublesIn(this.view, this.offset, end);
      if (doubles !== undefined) return doubles;
    }
    const items: unknown[] = [];
    try {
      while (this.offset < end) {
        const type = this.bytes[this.offset];
        this.offset = cstringEnd(this.bytes, this.offset + 1, end) + 1;
        items.push(this.value(type, end, parent, rules && String(items.length), rules));
      }
    } catch (error) {
      throw Fault.under(error, items.length);
    }
    return items;
  }

  /** Reads past the type byte and the key at `offset`. */
  #readKey(limit: number): string {
    const { bytes, view } = this;
    const start = this.offset + 1;
    let end = start;
    let hash = 0;
    for (; end < limit && bytes[end] !== 0; end++) hash = Math.imul(hash ^ bytes[end], 0x9e3779b1) ^ (hash >>> 15);
    if (end >= limit) throw overrun();
    this.offset = end + 1;
    this.#key = findKey(hash, view, start, limit);
    if (this.#key !== undefined) return this.#key.name;
    const name = this.text(start, end, true);
    noteKey(name);
    this.#key = learnKey(hash, name, view, start, end + 1 - start);
    return name;
  }

  #codeWithScope(limit: number, key: Key): Code {
    const start = this.take(4, limit);
    const end = start + this.view.getInt32(start, true);
    if (end > limit) throw overrun();
    const code = this.string(end);
    const scopeStart = this.offset;
    const scope = this.#container(BsonType.document, end, 'object', key, undefined) as Document;
    if (this.offset !== end) throw overrun();
    const isOrdered = keepsOrder(this.plan.root) || keepsOrder(this.plan.document);
    return new Code(code, isOrdered ? inStoredOrder(scope, new Elements(this.bytes, scopeStart, end)) : scope);
  }
}

function keepsOrder(target: Target): boolean {
  return target === 'map' || target === 'bson';
}

/** An instance of the class that the document names, or else of `fallback`; with neither, the document. */
function revived(fields: Document, fallback?: UnserializableClass): unknown {
  const type = persistableClassOf(fields) ?? fallback;
  return type === undefined ? fields : revive(type, fields);
}

function tooManyFields(): Fault {
  return new Fault(`it has more than ${MAX_FIELDS} fields`);
}

/** An object that once had a huge index keeps its integer keys in a hash table. Without that, `{ 1000: x }` takes 12 kB. */
function makeSparse(document: Document): void {
  document[2 ** 30] = null;
  Reflect.deleteProperty(document, 2 ** 30);
}
