import { convert } from '../codecs/codec';
import { cstringEnd, documentEnd, type Elements, overrun } from '../elements';
import { encodesAs } from '../encode';
import { Fault } from '../fault';
import { BsonType, MAX_DEPTH, MAX_FIELDS } from '../format';
import { PathRules, type Target } from '../path-rules';
import { persistableClassOf, revive, type UnserializableClass } from '../persistable';
import { isServerReport, makePrintable } from '../printable';
import type { RawDocument } from '../raw-document';
import type { DecodePlan } from '../type-map';
import { nameOfType } from '../type-names';
import { Code, type Document } from '../values';
import { doublesIn } from './double-array';
import { asReference, noteKey } from './mongodb-values';
import { ScalarReader } from './scalar-reader';
import { READER_WIDTH } from './shape-compiler';
import { build, buildTable, shapeRead } from './shape-use';
import { findKey, isFarIndex, type Key, learnKey, type Shape, topKey } from './shapes';
import { inStoredOrder } from './stored-order';

type Rules = PathRules | undefined;

/** Stand-ins for `fieldsAsRaw`: the rules inside such an array, and those of a place that no other rule reaches. */
const RAW_ITEMS = new PathRules([]);
const NO_RULES = new PathRules([]);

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
  /** A bit for each type that may have a codec. */
  readonly #codedTypes: number;

  /** `raw` is the RawDocument class. It is passed in because it uses a Decoder itself. */
  constructor(bytes: Buffer, plan: DecodePlan, raw: Pick<typeof RawDocument, 'adopt'>) {
    super(bytes, plan);
    this.#raw = raw;
    this.#codedTypes = plan.codecs?.types ?? 0;
  }

  /** The top-level document at `start`, which must end by `limit`. */
  root(start: number, limit: number, type: number = BsonType.document): unknown {
    this.#rewind(start);
    try {
      const document = this.#container(type, limit, this.plan.root, topKey(), this.plan.rules);
      if (this.plan.isLossless && !this.#keepsBytes(document, start)) {
        this.#rewind(start);
        return this.#container(type, limit, 'bson', topKey(), this.plan.rules);
      }
      return this.hasBigInt && (this.plan.isReply || isServerReport(document)) ? makePrintable(document) : document;
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }

  /**
   * The current value of `elements`, as a field of a document that `rules` apply to, or with `index` as an array's item.
   * `holders` are the fields that lead to it, for an error's path.
   */
  field(elements: Elements, rules?: Rules, index?: number, holders?: readonly Elements[]): unknown {
    this.#rewind(elements.valueStart);
    try {
      const value = this.value(elements.type, elements.end, topKey(), rules && (index ?? elements.key()), rules);
      return this.hasBigInt && this.plan.isReply ? makePrintable(value) : value;
    } catch (error) {
      for (const each of [elements, ...(holders ?? []).toReversed()]) Fault.under(error, each.key());
      throw Fault.whileDecoding(error);
    }
  }

  /** Whether the document just read from `start` would be written as it was. */
  #keepsBytes(document: unknown, start: number): boolean {
    const { root } = this.plan;
    return root === 'bson' || root === 'bytes' || encodesAs(document, this.bytes.subarray(start, this.offset));
  }

  #rewind(offset: number): void {
    this.offset = offset;
    this.#top = this.#depth = 0;
    this.hasBigInt = false;
  }

  /** The value at `offset`. `key` says which shapes to expect inside the value; `name` is needed only when there are `rules`. */
  value(type: number, limit: number, key: Key, name?: string | number, rules?: Rules): unknown {
    if (rules !== undefined) return this.#underRules(type, limit, key, name as string | number, rules);
    if (((this.#codedTypes >> type) & 1) !== 0) return this.#byType(type, limit, key, undefined);
    return this.#uncoded(type, limit, key, undefined);
  }

  /** `below` are the rules inside the value. */
  #uncoded(type: number, limit: number, key: Key, below: Rules): unknown {
    if (type !== BsonType.document && type !== BsonType.array)
      return type === BsonType.codeWithScope ? this.#codeWithScope(limit, key) : this.scalar(type, limit);
    return this.#container(type, limit, type === BsonType.document ? this.plan.document : this.plan.array, key, below);
  }

  #byType(type: number, limit: number, key: Key, below: Rules): unknown {
    const { codecs } = this.plan;
    const ofSubtype = type === BsonType.binary ? codecs?.bySubtype.get(this.bytes[this.offset + 4]) : undefined;
    if (ofSubtype !== undefined) return convert(ofSubtype.decode, this.binary(limit, 'copy'));
    const value = this.#uncoded(type, limit, key, below);
    const codec = codecs?.byType[type];
    return codec === undefined ? value : convert(codec.decode, value);
  }

  #underRules(type: number, limit: number, key: Key, name: string | number, rules: PathRules): unknown {
    const { fieldsAsRaw, array } = this.plan;
    const isContainer = type === BsonType.document || type === BsonType.array;
    if (isContainer && (rules === RAW_ITEMS || (type === BsonType.array && fieldsAsRaw?.has(String(name)))))
      return this.#container(type, limit, type === BsonType.array ? array : 'bytes', key, RAW_ITEMS);
    const step = rules.at(name);
    const { rule } = step;
    const below = step.below ?? (fieldsAsRaw && NO_RULES);
    if (rule !== undefined && type !== BsonType.null) {
      const { codec, target } = rule;
      if (codec !== undefined) return convert(codec.decode, this.#uncoded(type, limit, key, below));
      if (isContainer) return this.#container(type, limit, target, key, below);
      // A `$` reaches every field, such as `_id`, so only a class for an array's items is meant for all that it meets.
      if (rule.segment !== '$' || (typeof name === 'number' && typeof target === 'function'))
        return this.#scalarUnder(target, type, limit, key);
    }
    const isCoded = ((this.#codedTypes >> type) & 1) !== 0;
    return isCoded ? this.#byType(type, limit, key, below) : this.#uncoded(type, limit, key, below);
  }

  #scalarUnder(target: Target, type: number, limit: number, key: Key): unknown {
    const value = this.#uncoded(type, limit, key, undefined);
    if (target === undefined || target === 'object' || this.plan.isMongodb) return value;
    const name = typeof target === 'string' ? `'${target}'` : target.name;
    throw new Fault(
      `the type map's target ${name} is for a document or an array, and this is of type ${nameOfType(type)}; a codec can read it`,
    );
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
      if (target !== 'object') result = revived(fields, target);
      else result = this.plan.isLossless ? inStoredOrder(fields, this.bytes, start) : fields;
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
    const usual = this.plan.hasPlainScalars ? shape.match(view, this.offset + 1, end)?.family?.usual : undefined;
    if (usual !== undefined && (rules === undefined || rules.suits(usual.shortCuts))) {
      const { parts } = usual;
      for (let i = 0; i < parts.length && top - base === i * READER_WIDTH; i++) {
        this.#top = top;
        const outcome = parts[i](this, bytes, view, end, values, top, rules);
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
      const isText = type === BsonType.string && rules === undefined && this.#codedTypes === 0;
      return isText ? this.string(limit) : this.value(type, limit, key, name, rules);
    } catch (error) {
      throw Fault.under(error, name);
    }
  }

  #array(end: number, parent: Key, rules: Rules): unknown[] {
    if (
      end - this.offset >= LEAST_DOUBLES_SIZE &&
      this.bytes[this.offset] === BsonType.double &&
      this.plan.hasPlainScalars &&
      (rules === undefined || rules.list.length === 0)
    ) {
      const doubles = doublesIn(this.view, this.offset, end);
      if (doubles !== undefined) return doubles;
    }
    const items: unknown[] = [];
    try {
      while (this.offset < end) {
        const type = this.bytes[this.offset];
        this.offset = cstringEnd(this.bytes, this.offset + 1, end) + 1;
        items.push(this.value(type, end, parent, items.length, rules));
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
    const isOrdered = !this.plan.isLossless && (keepsOrder(this.plan.root) || keepsOrder(this.plan.document));
    return new Code(code, isOrdered ? inStoredOrder(scope, this.bytes, scopeStart) : scope);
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
