import { InvalidArgumentException, messageOf } from '../../errors/exceptions';
import { checkOptionNames, kindOf } from '../../errors/option-names';
import { BSON_VERSION } from '../encoding/kinds';
import { Fault } from '../fault';
import { type BsonTypeName, typeNamed } from '../type-names';

/** How a class of yours is stored and read. `class` with `encode` stores it; `decode` reads what `bsonType`, `subtype` or `paths` selects. */
export interface Codec<T = unknown, Stored = unknown> {
  /** The class whose instances `encode` takes, those of its subclasses too. */
  readonly class?: { readonly prototype: T };
  /** Reads every value of this BSON type. */
  readonly bsonType?: BsonTypeName;
  /** Reads every binary value of this subtype, as a `Binary`. */
  readonly subtype?: number;
  /** Reads whatever is at these dotted paths, but for null. `$` stands for any key or index. */
  readonly paths?: readonly string[];
  /** What to store in the instance's place. */
  encode?(value: T): Stored;
  /** The value for what is stored. */
  decode?(stored: Stored): T;
}

/**
 * Codecs, of which the first that fits is used. `'vectors'` stores and reads a `Float32Array` and an `Int8Array` as BSON
 * vectors, and `'instants'` a `Temporal.Instant` as a date.
 */
export type Codecs = readonly (Codec | 'vectors' | 'instants')[];

/** A codec that has been checked, and cannot change. Its functions need no `this`. */
export interface CheckedCodec extends Codec {
  readonly encode?: (value: unknown) => unknown;
  readonly decode?: (stored: unknown) => unknown;
}

const NAMES = new Set(['class', 'bsonType', 'subtype', 'paths', 'encode', 'decode']);
const BUILT_IN = new Set<unknown>([
  Object,
  Array,
  Date,
  RegExp,
  Map,
  Uint8Array,
  Buffer,
  String,
  Number,
  Boolean,
  BigInt,
]);

/** The codec that each checked one was made from, by which two Managers' are known to be the same. */
const sources = new WeakMap<Codec, Codec>();

export function sourceOf(codec: Codec | undefined): Codec | undefined {
  return codec && (sources.get(codec) ?? codec);
}

/** `where` names it in errors. */
export function checkCodec(given: unknown, where: string): CheckedCodec {
  const refuse = (problem: string): never => {
    throw new InvalidArgumentException(`${where} ${problem}.`);
  };
  if (typeof given !== 'object' || given === null)
    refuse(`must be a codec, 'vectors' or 'instants', not ${kindOf(given)}`);
  const codec = given as Codec;
  // A codec that is an instance may have members of its own.
  if (Object.getPrototypeOf(codec) === Object.prototype) checkOptionNames(where, codec, NAMES);
  const { class: type, bsonType, subtype, paths } = codec;
  const places = [bsonType, subtype, paths].filter((each) => each !== undefined).length;
  if (places > 1) refuse('takes only one of "bsonType", "subtype" and "paths"');
  if ((places === 1) !== (typeof codec.decode === 'function'))
    refuse('needs a decode() together with a "bsonType", a "subtype" or "paths"');
  if ((typeof type === 'function') !== (typeof codec.encode === 'function') || (type ?? codec.decode) === undefined)
    refuse('needs an encode() together with a "class"');
  if (BUILT_IN.has(type) || (type !== undefined && BSON_VERSION in Object(type.prototype)))
    refuse('cannot change how a class that BSON has a form for is stored');
  if (bsonType !== undefined && typeNamed(bsonType) === 0)
    refuse(`has an unknown "bsonType": the names are those of $type, such as 'decimal' and 'date'`);
  if (subtype !== undefined && (subtype & 0xff) !== subtype) refuse('must have a "subtype" from 0 to 255');
  if (paths !== undefined && !(Array.isArray(paths) && paths.every((path) => typeof path === 'string')))
    refuse('must have an array of dotted paths as its "paths"');
  const [encode, decode] = [codec.encode?.bind(codec), codec.decode?.bind(codec)];
  const checked = Object.freeze({
    class: type,
    bsonType,
    subtype,
    paths: paths && Object.freeze([...paths]),
    encode,
    decode,
  });
  sources.set(checked, sourceOf(codec) as Codec);
  return checked;
}

/** Calls one of a codec's functions. What it throws becomes a Fault, and so gains the field's path. */
export function convert(method: CheckedCodec['encode'], value: unknown): unknown {
  try {
    return (method as (value: unknown) => unknown)(value);
  } catch (cause) {
    if (cause instanceof Fault) throw cause;
    throw new Fault(`its codec failed: ${messageOf(cause).replace(/\.$/, '')}`, { cause });
  }
}
