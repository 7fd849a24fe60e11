import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import type { CheckedCodec, Codec, Codecs } from './codecs/codec';
import { type CodecTable, compileCodecs } from './codecs/codec-table';
import { onceIfFrozen } from './compile-once';
import { BsonType } from './format';
import { type PathRule, PathRules, type Target } from './path-rules';
import { isUnserializableClass, type UnserializableClass } from './persistable';
import { plainFields } from './plain-copy';
import { Double } from './values';

/** What a document or an array is read as. `'bytes'` is a Buffer of BSON. `'array'` and `'stdClass'` are aliases of `'object'`. */
export type TypeMapTarget = 'object' | 'array' | 'stdClass' | 'map' | 'bson' | 'bytes' | UnserializableClass;

/** How stored documents become JavaScript values. What is left out, or null, takes its default. Freeze it, and it is checked only once. */
export interface TypeMap {
  /** The top-level document. By default a plain object, or its Persistable class. */
  readonly root?: TypeMapTarget | null;
  /** Embedded documents, with the same default. */
  readonly document?: TypeMapTarget | null;
  /** Arrays. By default plain arrays. */
  readonly array?: TypeMapTarget | null;
  /** Documents and arrays by dotted path, where `$` stands for any key or index. The first match wins. */
  readonly fieldPaths?: Readonly<Record<string, TypeMapTarget | null>> | null;
  /** The codecs to read with, in place of the Manager's. `fieldPaths` come before them. */
  readonly codecs?: Codecs | null;
  /** Reads every document so that it is written back with the same bytes. It takes no codec, and no option that changes values. */
  readonly lossless?: boolean;
  /**
   * What an int64 is. `'native'`: a number when it is safe, else a bigint. `'bigint'` and `'long'`: always that.
   * `'longIfLarge'`: a number up to 2^53, else a Long. `'exact'`: a Long, and other numbers are Int32 and Double.
   */
  readonly numbers?: 'native' | 'bigint' | 'long' | 'longIfLarge' | 'exact';
  /** `'native'` reads a regular expression as a RegExp, if JavaScript has its syntax and flags. The default is `'bson'`, a BSONRegExp. */
  readonly regex?: 'bson' | 'native';
  /** `'lossy'` reads damaged text with U+FFFD in it; the default throws. */
  readonly utf8?: 'strict' | 'lossy';
  /**
   * `'view'` saves copying large binary values, but each then keeps its whole reply alive.
   * `'buffer'` reads each as a Buffer, without its subtype. The default is `'copy'`.
   */
  readonly binary?: 'copy' | 'view' | 'buffer';
  /** `'mongodb'` reads references, a RegExp's flags, far dates and the deprecated types as that package does, and ignores `__pclass`. */
  readonly rules?: 'strict' | 'mongodb';
  /** The names of arrays, at any depth, whose documents are read as `'bytes'`. */
  readonly fieldsAsRaw?: readonly string[] | null;
}

/** A checked type map. */
export interface DecodePlan {
  readonly root: Target;
  readonly document: Target;
  readonly array: Target;
  readonly rules: PathRules | undefined;
  readonly codecs: CodecTable | undefined;
  /** Whether it leaves its codecs to the Manager. */
  readonly inheritsCodecs: boolean;
  readonly isLossless: boolean;
  /** Whether strings, numbers, booleans and null are read as they are, which the decoder has short cuts for. */
  readonly hasPlainScalars: boolean;
  readonly numbers: NonNullable<TypeMap['numbers']>;
  readonly lossy: boolean;
  readonly binary: NonNullable<TypeMap['binary']>;
  readonly makesRegExp: boolean;
  readonly isMongodb: boolean;
  readonly fieldsAsRaw: ReadonlySet<string> | undefined;
  /** Whether the server composed what is read, so that its bigints are made printable. */
  readonly isReply: boolean;
}

const TYPE_MAP_NAMES = new Set(
  'root document array fieldPaths numbers regex utf8 binary rules fieldsAsRaw codecs lossless'.split(' '),
);
const PLAIN_SCALARS = [BsonType.string, BsonType.int32, BsonType.double, BsonType.boolean, BsonType.null].reduce(
  (bits, type) => bits | (1 << type),
  0,
);
/** A whole double would be written back as an int32. */
const WHOLE_DOUBLES: Codec<unknown, number> = {
  bsonType: 'double',
  decode: (value) => (Object.is(value | 0, value) ? new Double(value) : value),
};

/** Checks a type map. Later changes to it have no effect on the plan. */
export const compileTypeMap = onceIfFrozen(compile);

/** The plan of an empty type map. */
export const DEFAULT_PLAN = compileTypeMap({});

/** For the server's own replies: plain data, and an error text that was cut in mid-character is still delivered. */
export const REPLY_PLAN = replyPlanOf(compileTypeMap({ root: 'object', document: 'object' }), true);

function compile(map: TypeMap): DecodePlan {
  checkOptionNames('type map', map, TYPE_MAP_NAMES);
  if (map.lossless != null && map.lossless !== false) return compileLossless(map);
  const { fieldPaths } = map;
  if (fieldPaths != null && (typeof fieldPaths !== 'object' || Symbol.iterator in fieldPaths)) {
    throw new InvalidArgumentException('The type map\'s "fieldPaths" must be an object keyed by dotted path.');
  }
  const rules = Object.entries(fieldPaths == null ? {} : plainFields(fieldPaths)).map(([path, target]) =>
    ruleOf(path, targetOf(`fieldPaths.${path}`, target), undefined),
  );
  const fieldsAsRaw = namesOf(map.fieldsAsRaw);
  const numbers = oneOf('numbers', map.numbers, ['native', 'bigint', 'long', 'longIfLarge', 'exact']);
  const plan = {
    root: targetOf('root', map.root),
    document: targetOf('document', map.document),
    array: targetOf('array', map.array),
    // The decoder keeps track of names only while it has a list of rules.
    rules: rules.length > 0 || fieldsAsRaw !== undefined ? new PathRules(rules) : undefined,
    codecs: undefined,
    inheritsCodecs: map.codecs == null,
    isLossless: false,
    hasPlainScalars: numbers !== 'exact',
    numbers,
    lossy: oneOf('utf8', map.utf8, ['strict', 'lossy']) === 'lossy',
    binary: oneOf('binary', map.binary, ['copy', 'view', 'buffer']),
    makesRegExp: oneOf('regex', map.regex, ['bson', 'native']) === 'native',
    isMongodb: oneOf('rules', map.rules, ['strict', 'mongodb']) === 'mongodb',
    fieldsAsRaw,
    isReply: false,
  };
  const codecs = compileCodecs(map.codecs);
  return codecs === undefined ? plan : withCodecs(plan, codecs);
}

/** Damaged text is read too: the decoder then finds that the bytes would change, and keeps them. */
function compileLossless(map: TypeMap): DecodePlan {
  const { root, document, array, fieldPaths, fieldsAsRaw, binary } = map;
  if (map.lossless !== true) throw new InvalidArgumentException('The type map\'s "lossless" must be true or false.');
  const changing = {
    numbers: map.numbers,
    regex: map.regex,
    utf8: map.utf8,
    rules: map.rules,
    codecs: map.codecs?.[0],
  };
  const [other] = Object.entries(changing).find(([, value]) => value != null) ?? [binary === 'buffer' && 'binary'];
  if (other) throw new InvalidArgumentException(`A lossless type map cannot have "${other}".`);
  const targets = { root: root ?? 'object', document: document ?? 'object', array, fieldPaths, fieldsAsRaw };
  const plan = compile({ ...targets, binary, numbers: 'bigint', utf8: 'lossy', codecs: [WHOLE_DOUBLES] });
  return { ...plan, isLossless: true };
}

/** `plan`, which has no codecs, with these. */
export function withCodecs(plan: DecodePlan, codecs: CodecTable): DecodePlan {
  const byPath = codecs.all.flatMap((codec) => codec.paths?.map((path) => ruleOf(path, undefined, codec)) ?? []);
  const rules = byPath.length === 0 ? plan.rules : new PathRules([...(plan.rules?.list ?? []), ...byPath]);
  const hasPlainScalars = plan.hasPlainScalars && (codecs.types & PLAIN_SCALARS) === 0;
  return { ...plan, rules, codecs, inheritsCodecs: false, hasPlainScalars };
}

/** `plan`, for what the server composed. It is not a spread, so that the decoder sees plans of one hidden class. */
export function replyPlanOf(plan: DecodePlan, lossy: boolean = plan.lossy): DecodePlan {
  const { root, document, array, rules, codecs, inheritsCodecs, isLossless, hasPlainScalars } = plan;
  const { numbers, binary, makesRegExp, isMongodb, fieldsAsRaw } = plan;
  return {
    root,
    document,
    array,
    rules,
    codecs,
    inheritsCodecs,
    isLossless,
    hasPlainScalars,
    numbers,
    lossy,
    binary,
    makesRegExp,
    isMongodb,
    fieldsAsRaw,
    isReply: true,
  };
}

function ruleOf(path: string, target: Target, codec: CheckedCodec | undefined): PathRule {
  const segments = path.split('.');
  if (segments.includes('')) {
    throw new InvalidArgumentException(`The type map's field path ${JSON.stringify(path)} has an empty segment.`);
  }
  let rule: PathRule | undefined;
  for (const segment of segments.reverse()) rule = { segment, rest: rule, target, codec };
  return rule as PathRule;
}

function targetOf(name: string, target: unknown): Target {
  if (target === undefined || target === null) return undefined;
  if (target === 'object' || target === 'array' || target === 'stdClass') return 'object';
  if (target === 'map' || target === 'bson' || target === 'bytes' || isUnserializableClass(target)) return target;
  throw new InvalidArgumentException(
    `The type map's ${JSON.stringify(name)} must be 'object', 'array', 'map', 'bson', 'bytes' or a class with bsonUnserialize(). Any other class needs a codec.`,
  );
}

function namesOf(names: unknown): ReadonlySet<string> | undefined {
  if (names == null) return undefined;
  if (Array.isArray(names) && names.every((name) => typeof name === 'string'))
    return names.length === 0 ? undefined : new Set(names);
  throw new InvalidArgumentException('The type map\'s "fieldsAsRaw" must be an array of names.');
}

function oneOf<T extends string>(name: string, value: T | undefined, allowed: readonly T[]): T {
  if (value === undefined) return allowed[0];
  if (allowed.includes(value)) return value;
  throw new InvalidArgumentException(`The type map's "${name}" must be one of '${allowed.join("', '")}'.`);
}
