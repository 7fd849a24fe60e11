import { InvalidArgumentException } from '../../errors/exceptions';
import { onceIfFrozen } from '../compile-once';
import { BsonType } from '../format';
import { typeNamed } from '../type-names';
import { checkCodec, type CheckedCodec, type Codecs } from './codec';
import { instantCodecs } from './instants';
import { VECTOR_CODECS } from './vectors';

/** What the encoder asks for an object's codec. */
export interface ClassCodecs {
  forClass(prototype: object): CheckedCodec | undefined;
}

/** A checked list of codecs, arranged for looking up. */
export class CodecTable {
  readonly all: readonly CheckedCodec[];
  /** A bit for each BSON type, modulo 32, that `byType` or `bySubtype` may have a codec for. */
  readonly types: number = 0;
  readonly byType: (CheckedCodec | undefined)[] = [];
  readonly bySubtype = new Map<number, CheckedCodec>();
  readonly #byPrototype = new Map<unknown, CheckedCodec>();
  /** The ready-made ones, which also take another realm's or a polyfill's class. */
  readonly #byName = new Map<string, CheckedCodec>();
  readonly #found = new WeakMap<object, CheckedCodec | null>();

  constructor(codecs: Codecs) {
    const readyMade = (name: unknown): readonly CheckedCodec[] | undefined =>
      name === 'vectors' ? VECTOR_CODECS : name === 'instants' ? instantCodecs() : undefined;
    this.all = codecs.flatMap((each, index) => readyMade(each) ?? checkCodec(each, `codecs[${index}]`));
    const named = codecs.flatMap((each) => readyMade(each) ?? []);
    for (const codec of this.all.toReversed()) {
      const type = codec.subtype === undefined ? typeNamed(codec.bsonType) : BsonType.binary;
      if (type !== 0) this.types |= 1 << type;
      if (codec.subtype !== undefined) this.bySubtype.set(codec.subtype, codec);
      else if (type !== 0) this.byType[type] = codec;
      if (codec.class === undefined) continue;
      this.#byPrototype.set(codec.class.prototype, codec);
      if (named.includes(codec)) this.#byName.set(nameOf(codec.class.prototype as object), codec);
    }
  }

  /** The codec of the nearest class that has one. */
  forClass(prototype: object): CheckedCodec | undefined {
    let codec = this.#found.get(prototype);
    if (codec !== undefined) return codec ?? undefined;
    for (let level: unknown = prototype; level !== null && !codec; level = Object.getPrototypeOf(level))
      codec = this.#byPrototype.get(level) ?? this.#byName.get(nameOf(level as object));
    this.#found.set(prototype, codec ?? null);
    return codec;
  }

  /** The codec that reads a top-level `_id` which is an ObjectId. */
  get forObjectId(): CheckedCodec | undefined {
    return this.all.find(({ paths }) => paths?.includes('_id')) ?? this.byType[BsonType.objectId];
  }
}

function nameOf(prototype: object): string {
  const own = (key: PropertyKey): unknown => Object.getOwnPropertyDescriptor(prototype, key)?.value;
  return (own(Symbol.toStringTag) ?? (own('constructor') as { name: string } | undefined)?.name ?? '') as string;
}

const compileOnce = onceIfFrozen((codecs: Codecs) => new CodecTable(codecs));

/** Undefined for none. */
export function compileCodecs(codecs: Codecs | null | undefined): CodecTable | undefined {
  if (codecs == null) return undefined;
  if (!Array.isArray(codecs)) throw new InvalidArgumentException('"codecs" must be an array.');
  return codecs.length === 0 ? undefined : compileOnce(codecs);
}

/** A checked copy that cannot change, and so is compiled only once. */
export function frozenCodecs(codecs: Codecs): Codecs {
  compileCodecs(codecs);
  return Object.freeze(codecs.map((each) => (typeof each === 'string' ? each : checkCodec(each, 'codecs'))));
}
