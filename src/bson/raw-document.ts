import { types } from 'node:util';
import { EJSON, type EJSONOptions } from 'bson';
import { InvalidArgumentException, UnexpectedValueException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import { Decoder } from './decoding/decoder';
import { documentEnd, Elements } from './elements';
import { compileEncoding, type EncodingOptions, STRICT } from './encoding/encoding-options';
import { Fault } from './fault';
import { BsonType, MAX_DOCUMENT_SIZE, readInt32 } from './format';
import { json, type JSONOptions } from './json-options';
import { OwnValue } from './own-value';
import { printBigInts } from './printable';
import { changedCopy } from './raw/changed-copy';
import { FieldIndex } from './raw/field-index';
import { SPREAD } from './raw/spread';
import { compileTypeMap, DEFAULT_PLAN, type DecodePlan, replyPlanOf, type TypeMap } from './type-map';
import { type BsonTypeName, nameOfType } from './type-names';
import type { Document } from './values';

const EMPTY = Buffer.from([5, 0, 0, 0, 0]);
const FROM_JSON_OPTIONS = new Set(['legacy']);
const TO_JSON_OPTIONS = new Set(['format', 'bigints']);

/** `bytes` as a Buffer, once it is known to hold exactly one document. */
export function asDocumentBytes(bytes: Uint8Array): Buffer {
  const isBuffer = Buffer.isBuffer(bytes);
  if (!isBuffer && !types.isUint8Array(bytes))
    throw new InvalidArgumentException('BSON must be given as a Uint8Array or a Buffer.');
  if (bytes.length < 5 || readInt32(bytes, 0) !== bytes.length) {
    const stated = bytes.length < 5 ? 'the smallest document has 5' : `its length field says ${readInt32(bytes, 0)}`;
    throw new UnexpectedValueException(`Cannot decode the document: it has ${bytes.length} bytes, but ${stated}.`, {
      reason: 'cannotDecode',
    });
  }
  if (bytes.length > MAX_DOCUMENT_SIZE) {
    throw new UnexpectedValueException(
      `Cannot decode the document: it has ${bytes.length} bytes, and the limit is ${MAX_DOCUMENT_SIZE} bytes.`,
      { reason: 'cannotDecode' },
    );
  }
  return isBuffer ? bytes : Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** A key, an array's index, a dotted path, or a path's keys one by one. A key that has a dot is tried before the path. */
export type RawPath = string | number | readonly (string | number)[];

/** A document kept as BSON: decoded field by field on demand, and written back byte for byte. */
export class RawDocument extends OwnValue {
  /** @internal */
  readonly '...' = SPREAD;
  #bytes: Buffer;
  #index: FieldIndex | undefined;
  #plan = DEFAULT_PLAN;
  #isArray = false;

  /** Copies `bytes`, which must be one whole document. Its fields are checked as they are read. */
  constructor(bytes: Uint8Array) {
    super();
    this.#bytes = bytes === EMPTY ? EMPTY : Buffer.from(asDocumentBytes(bytes));
    try {
      documentEnd(this.#bytes, 0, this.#bytes.length);
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }

  /**
   * Parses a document or an array in canonical or relaxed Extended JSON, and keeps its keys as they are written.
   * Text that is malformed, or could not be stored exactly, throws UnexpectedValueException with its place.
   */
  static fromJSON(
    text: string,
    options?: {
      /** Also reads what older tools write: `$binary` with `$type`, `$regex`, a number as `$date`, a bare `NaN` or `Infinity`. */
      legacy?: boolean;
    },
  ): RawDocument {
    if (typeof text !== 'string') throw new InvalidArgumentException('RawDocument.fromJSON takes JSON in a string.');
    if (options != null) checkOptionNames('RawDocument.fromJSON', options, FROM_JSON_OPTIONS);
    const legacy = options?.legacy ?? false;
    if (typeof legacy !== 'boolean')
      throw new InvalidArgumentException('RawDocument.fromJSON: "legacy" must be true or false.');
    const { bytes, isArray } = json().parseExtendedJSON(text, legacy);
    return RawDocument.adopt(bytes, isArray);
  }

  /** Wraps checked bytes without copying them. @internal */
  static adopt(bytes: Buffer, isArray = false, plan: DecodePlan = DEFAULT_PLAN): RawDocument {
    const raw = new RawDocument(EMPTY);
    raw.#bytes = bytes;
    raw.#isArray = isArray;
    raw.#plan = plan;
    return raw;
  }

  /** The type's name, as the `bson` package's classes give it. */
  get _bsontype(): 'RawDocument' {
    return 'RawDocument';
  }

  /** The BSON itself. */
  get bytes(): Buffer {
    return this.#bytes;
  }

  /** Whether it was stored as an array, and will be written back as one. */
  get isArray(): boolean {
    return this.#isArray;
  }

  /** Whether there is a field at this path. */
  has(path: RawPath): boolean {
    return this.#follow(path) !== undefined;
  }

  /** The BSON type of the field at this path, or undefined. */
  typeOf(path: RawPath): BsonTypeName | undefined {
    const type = this.#follow(path)?.at(-1)?.type;
    return type === undefined ? undefined : nameOfType(type);
  }

  /** One field's value under the type map that the document was read with, or undefined. */
  get<T = unknown>(path: RawPath): T | undefined;
  /** The same under `typeMap`, whose paths begin at this document. */
  get<T = unknown>(path: RawPath, typeMap: TypeMap | null | undefined): T | undefined;
  get(path: RawPath, typeMap?: TypeMap | number | null): unknown {
    // As a callback of `map`, it is given an index.
    const plan = typeMap == null || typeof typeMap === 'number' ? this.#plan : compileTypeMap(typeMap);
    const holders = this.#follow(path);
    const field = holders?.pop();
    if (holders === undefined || field === undefined) return undefined;
    let { rules } = plan;
    for (const holder of holders) rules = rules?.at(holder.key()).below;
    const isItem =
      rules !== undefined && (holders.length === 0 ? this.#isArray : holders.at(-1)?.type === BsonType.array);
    return new Decoder(this.#bytes, plan, RawDocument).field(
      field,
      rules,
      isItem ? Number(field.key()) : undefined,
      holders,
    );
  }

  /**
   * A copy with this value at `path`, and all other bytes as they are. A new field comes last, and missing documents on the
   * way are made. Without `encoding`, it uses the codecs that the document was read with.
   */
  with(path: RawPath, value: unknown, encoding?: EncodingOptions | null): RawDocument {
    if (value === undefined)
      throw new InvalidArgumentException('RawDocument.with needs a value; without() removes a field.');
    return this.#changed(path, value, encoding);
  }

  /** A copy that lacks the field at `path`. An array's later items move up. */
  without(path: RawPath): RawDocument {
    return this.#changed(path, undefined, undefined);
  }

  /** The keys, in stored order. */
  keys(): string[] {
    const keys: string[] = [];
    try {
      for (const element = new Elements(this.#bytes); element.next();) keys.push(element.key());
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
    return keys;
  }

  /** Each `[key, value]` in stored order, repeated keys included, with values as `get` gives them. An array's keys are numbers. */
  *[Symbol.iterator](): IterableIterator<[key: string | number, value: unknown]> {
    const decoder = new Decoder(this.#bytes, this.#plan, RawDocument);
    try {
      const element = new Elements(this.#bytes);
      for (let index = 0; element.next(); index++)
        yield [
          this.#isArray ? index : element.key(),
          decoder.field(element, this.#plan.rules, this.#isArray ? index : undefined),
        ];
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }

  /** Decodes it whole: under `typeMap`, or else to plain objects and arrays. */
  toObject<T = Document>(typeMap?: TypeMap): T {
    const plan = typeMap ? compileTypeMap(typeMap) : this.#plainPlan(this.#plan.numbers);
    return this.#decode(this.#plan.isReply ? replyPlanOf(plan) : plan) as T;
  }

  /** The same as `toObject()`, but with the bigints of what the server composed in decimal. */
  toJSON(): unknown {
    const document = this.toObject();
    // JSON.stringify does not call the toJSON of what a toJSON returns.
    return document.toJSON === printBigInts ? printBigInts.call(document) : document;
  }

  /** The document as JSON in UTF-8: by default that of `JSON.stringify(raw.toObject())`, but with no objects in between. */
  toJSONBuffer(options?: JSONOptions | null): Buffer {
    checkOptionNames('toJSONBuffer', options ?? undefined, TO_JSON_OPTIONS);
    const documents = new (json().JSONDocuments)('toJSONBuffer', options, true, RawDocument);
    const plan = this.#plainPlan(this.#plan.numbers);
    return documents.piece(() => (documents.addStored(this.#bytes, 0, this.#bytes.length, plan, this.#isArray), true));
  }

  /** The document as canonical Extended JSON, which keeps every value's type. */
  toCanonicalExtendedJSON(): string {
    return this.toJSONBuffer({ format: 'canonical' }).toString();
  }

  /** The document as relaxed Extended JSON, with plain numbers and readable dates. No number is rounded. */
  toRelaxedExtendedJSON(): string {
    return this.toJSONBuffer({ format: 'relaxed' }).toString();
  }

  /** @internal */
  toExtendedJSON(options?: EJSONOptions): unknown {
    return EJSON.serialize(this.#decode(this.#plainPlan('exact')), options);
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](
    _: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    try {
      return `RawDocument ${inspect(this.toObject(), options)}`;
    } catch {
      return `RawDocument <${this.#bytes.length} bytes that cannot be decoded>`;
    }
  }

  #plainPlan(numbers: DecodePlan['numbers']): DecodePlan {
    return { ...DEFAULT_PLAN, root: 'object', document: 'object', numbers, lossy: this.#plan.lossy };
  }

  #decode(plan: DecodePlan): unknown {
    const type = this.#isArray ? BsonType.array : BsonType.document;
    return new Decoder(this.#bytes, plan, RawDocument).root(0, this.#bytes.length, type);
  }

  #changed(path: RawPath, value: unknown, encoding: EncodingOptions | null | undefined): RawDocument {
    const keys = this.#keysOf(path);
    if (keys.length === 0) throw new InvalidArgumentException('RawDocument: a path needs at least one key.');
    const plan = encoding == null ? { ...STRICT, codecs: this.#plan.codecs } : compileEncoding(encoding);
    return RawDocument.adopt(changedCopy(this.#bytes, this.#isArray, keys, value, plan), this.#isArray, this.#plan);
  }

  #keysOf(path: RawPath): string[] {
    if (Array.isArray(path)) return path.map(String);
    const key = String(path);
    return key.includes('.') && !this.has([key]) ? key.split('.') : [key];
  }

  /** The field at each step of the path, if all are there. */
  #follow(path: RawPath): Elements[] | undefined {
    const index = (this.#index ??= new FieldIndex(this.#bytes));
    const fields: Elements[] = [];
    try {
      for (const key of this.#keysOf(path)) {
        const { type = BsonType.document, valueStart = 0, end = this.#bytes.length } = fields.at(-1) ?? {};
        const field =
          type === BsonType.document || type === BsonType.array ? index.find(valueStart, end, key) : undefined;
        if (field === undefined) return undefined;
        fields.push(field);
      }
      return fields;
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }
}
