// The BSON options of `mongodb`, and the codec's options that do the same.
import { BSONError } from 'bson';
import type { Document, EncodingOptions, TypeMap } from '../../index';

/** What `bsonOptions` gives on a client, a database or a collection. */
export interface BsonOptions {
  readonly raw: boolean;
  readonly useBigInt64: boolean;
  readonly promoteLongs: boolean;
  readonly promoteValues: boolean;
  readonly promoteBuffers: boolean;
  readonly ignoreUndefined: boolean;
  readonly bsonRegExp: boolean;
  readonly serializeFunctions: boolean;
  readonly fieldsAsRaw: Document;
  readonly enableUtf8Validation: boolean;
  /** Only a call has it: it is not inherited. */
  readonly checkKeys?: boolean;
}

/** The library's two options for values. Both are frozen, so that each is compiled once. */
export interface Codec {
  readonly encoding: EncodingOptions;
  readonly typeMap: TypeMap;
}

const DEFAULTS: BsonOptions = {
  raw: false,
  useBigInt64: false,
  promoteLongs: true,
  promoteValues: true,
  promoteBuffers: false,
  ignoreUndefined: false,
  bsonRegExp: false,
  serializeFunctions: false,
  fieldsAsRaw: Object.freeze({}),
  enableUtf8Validation: true,
};
const FLAGS = [...Object.keys(DEFAULTS).filter((name) => name !== 'fieldsAsRaw'), 'checkKeys'] as (keyof BsonOptions)[];

const codecsByOptions = new WeakMap<BsonOptions, Codec>();
/** By a bit for each of FLAGS, for the options that a call makes anew each time. */
const codecsByFlags = new Map<number, Codec>();

/** The BSON options in `given`, over those of `parent`. It is `parent` itself when `given` changes none. */
export function resolveBsonOptions(given: object | undefined, parent: BsonOptions = DEFAULTS): BsonOptions {
  if (given == null) return parent;
  const own = given as Partial<BsonOptions>;
  const resolved: BsonOptions = {
    raw: own.raw ?? parent.raw,
    useBigInt64: own.useBigInt64 ?? parent.useBigInt64,
    promoteLongs: own.promoteLongs ?? parent.promoteLongs,
    promoteValues: own.promoteValues ?? parent.promoteValues,
    promoteBuffers: own.promoteBuffers ?? parent.promoteBuffers,
    ignoreUndefined: own.ignoreUndefined ?? parent.ignoreUndefined,
    bsonRegExp: own.bsonRegExp ?? parent.bsonRegExp,
    serializeFunctions: own.serializeFunctions ?? parent.serializeFunctions,
    fieldsAsRaw: own.fieldsAsRaw ?? parent.fieldsAsRaw,
    enableUtf8Validation: own.enableUtf8Validation ?? parent.enableUtf8Validation,
  };
  if (own.checkKeys === true) return { ...resolved, checkKeys: true };
  return isSame(resolved, parent) ? parent : resolved;
}

/** The same, for a client, a database or a collection, which hand down no `checkKeys`. */
export function inheritedBsonOptions(given: object | undefined, parent?: BsonOptions): BsonOptions {
  const resolved = resolveBsonOptions(given, parent);
  if (resolved.checkKeys === undefined) return resolved;
  const { checkKeys, ...inherited } = resolved;
  return inherited;
}

function isSame(a: BsonOptions, b: BsonOptions): boolean {
  return (
    a.raw === b.raw &&
    a.useBigInt64 === b.useBigInt64 &&
    a.promoteLongs === b.promoteLongs &&
    a.promoteValues === b.promoteValues &&
    a.promoteBuffers === b.promoteBuffers &&
    a.ignoreUndefined === b.ignoreUndefined &&
    a.bsonRegExp === b.bsonRegExp &&
    a.serializeFunctions === b.serializeFunctions &&
    a.fieldsAsRaw === b.fieldsAsRaw &&
    a.enableUtf8Validation === b.enableUtf8Validation &&
    a.checkKeys === b.checkKeys
  );
}

/** The `encoding` and the `typeMap` that write and read as `mongodb` does under these options. */
export function codecOf(options: BsonOptions): Codec {
  let codec = codecsByOptions.get(options);
  if (codec !== undefined) return codec;
  const fieldsAsRaw = Object.keys(options.fieldsAsRaw).filter((name) => options.fieldsAsRaw[name]);
  if (fieldsAsRaw.length > 0) {
    codec = makeCodec(options, Object.freeze(fieldsAsRaw));
  } else {
    const flags = FLAGS.reduce((bits, name) => bits * 2 + (options[name] ? 1 : 0), 0);
    codecsByFlags.set(flags, (codec = codecsByFlags.get(flags) ?? makeCodec(options, undefined)));
  }
  codecsByOptions.set(options, codec);
  return codec;
}

function makeCodec(options: BsonOptions, fieldsAsRaw: readonly string[] | undefined): Codec {
  const encoding: EncodingOptions = {
    rules: 'mongodb',
    ignoreUndefined: Boolean(options.ignoreUndefined),
    serializeFunctions: Boolean(options.serializeFunctions),
    checkKeys: Boolean(options.checkKeys),
  };
  const typeMap: TypeMap = {
    rules: 'mongodb',
    root: options.raw ? 'bytes' : undefined,
    document: options.raw ? 'bytes' : undefined,
    numbers: numbersOf(options),
    regex: options.bsonRegExp ? 'bson' : 'native',
    binary: options.promoteBuffers && options.promoteValues ? 'buffer' : 'copy',
    utf8: options.enableUtf8Validation ? 'strict' : 'lossy',
    fieldsAsRaw,
  };
  return Object.freeze({ encoding: Object.freeze(encoding), typeMap: Object.freeze(typeMap) });
}

function numbersOf({ useBigInt64, promoteLongs, promoteValues }: BsonOptions): TypeMap['numbers'] {
  if (!useBigInt64) return !promoteValues ? 'exact' : promoteLongs ? 'longIfLarge' : 'long';
  if (promoteLongs && promoteValues) return 'bigint';
  throw new BSONError('Must either request bigint or Long for int64 deserialization');
}
