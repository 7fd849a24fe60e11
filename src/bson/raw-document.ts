import { types } from 'node:util';
import { EJSON, type EJSONOptions } from 'bson';
import { InvalidArgumentException, UnexpectedValueException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import { Decoder } from './decoding/decoder';
import { documentEnd, Elements } from './elements';
import { Fault } from './fault';
import { BsonType, MAX_DOCUMENT_SIZE, readInt32 } from './format';
import { json, type JSONOptions } from './json-options';
import { OwnValue } from './own-value';
import { printBigInts } from './printable';
import { compileTypeMap, DEFAULT_PLAN, type DecodePlan, replyPlanOf, type TypeMap } from './type-map';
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

/** A document kept as BSON: decoded field by field on demand, and written back byte for byte. */
export class RawDocument extends OwnValue {
  #bytes: Buffer;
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

  /** Whether there is a field with this key. */
  has(key: string | number): boolean {
    return this.#find(String(key)) !== undefined;
  }

  /** One field's value under the type map that the document was read with, or undefined. */
  get<T = unknown>(key: string | number): T | undefined {
    const element = this.#find(String(key));
    return element && (new Decoder(this.#bytes, this.#plan, RawDocument).field(element, this.#plan.rules) as T);
  }

  /** The keys, in stored order. */
  keys(): string[] {
    const keys: string[] = [];
    this.#search((element) => {
      keys.push(element.key());
      return false;
    });
    return keys;
  }

  /** Each `[key, value]` in stored order, repeated keys included, with values as `get` gives them. An array's keys are numbers. */
  *[Symbol.iterator](): IterableIterator<[key: string | number, value: unknown]> {
    const decoder = new Decoder(this.#bytes, this.#plan, RawDocument);
    try {
      const element = new Elements(this.#bytes);
      for (let index = 0; element.next(); index++)
        yield [this.#isArray ? index : element.key(), decoder.field(element, this.#plan.rules)];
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

  #find(key: string): Elements | undefined {
    const isAscii = Buffer.byteLength(key) === key.length;
    return this.#search((element) => (isAscii ? element.keyIs(key) : element.key() === key));
  }

  #search(matches: (element: Elements) => boolean): Elements | undefined {
    try {
      const element = new Elements(this.#bytes);
      while (element.next()) if (matches(element)) return element;
      return undefined;
    } catch (error) {
      throw Fault.whileDecoding(error);
    }
  }
}
