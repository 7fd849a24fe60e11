// The placeholders that libmongocrypt turns into ciphertexts.
import { BinarySubtype, BsonType } from '../../bson/format';
import { Decimal128 } from '../../bson/values';
import {
  boolean,
  bytesOf,
  double,
  ENCRYPTED_SUBTYPE,
  fieldOf,
  int32,
  int64,
  numberOf,
  record,
  subtypeOf,
  textOf,
  type Value,
} from '../bson-tree';
import { names, refuse } from './refusal';
import { type Encrypted, isQueryable } from './schema';

/** As schemas name them. */
export const TYPE_NAMES: ReadonlyMap<number, string> = new Map([
  ...'double string object array binData undefined objectId bool date null regex dbPointer javascript symbol javascriptWithScope int timestamp long decimal'
    .split(' ')
    .map((name, index) => [index + 1, name] as const),
  [BsonType.maxKey, 'maxKey'],
  [BsonType.minKey, 'minKey'],
]);

const SINGLE_VALUED = 'null undefined minKey maxKey';
/** Equal values of these types may have different bytes. */
const INEXACT = `${SINGLE_VALUED} double decimal object array javascriptWithScope`;
const REFUSED_TYPES = {
  random: names(SINGLE_VALUED),
  unindexed: names(SINGLE_VALUED),
  range: names(SINGLE_VALUED),
  equality: names(INEXACT),
  deterministic: names(`${INEXACT} bool`),
};
const ALGORITHM_CODES = { deterministic: 1, random: 2, unindexed: 1, equality: 2, range: 3 };
const OPERATOR_CODES = { $gt: 1, $gte: 2, $lt: 3, $lte: 4 };
const [INSERT, FIND] = [1, 2];
const [CSFLE_MARKING, QUERYABLE_MARKING] = [0, 3];
/** The server's defaults. */
const [CONTENTION, SPARSITY] = [8, 2];
const LARGEST_DECIMAL = '9.999999999999999999999999999999999E+6144';

export type Bound = readonly [operator: keyof typeof OPERATOR_CODES, value: Value];

export function checkType({ algorithm, types }: Encrypted, type: number, path: string): void {
  const name = TYPE_NAMES.get(type) as string;
  if (REFUSED_TYPES[algorithm].has(name))
    refuse(`Cannot encrypt element of type: ${name}, with the ${algorithm} algorithm`, path);
  if (types !== undefined && !types.includes(type))
    refuse(
      `Cannot encrypt element of type: ${name}, since the schema says ${types.map((each) => TYPE_NAMES.get(each)).join(' or ')}`,
      path,
    );
}

/** Makes the markings of one command. */
export class Markings {
  count = 0;
  #payloadId = 0;

  /** For a value that is stored. `key` is the value that the field's JSON Pointer leads to. */
  stored(field: Encrypted, value: Value, path: string, key: Value = field.key): Value {
    this.#check(field, value, path);
    if (field.algorithm === 'range')
      return this.#queryable(field, INSERT, record({ v: value, ...rangeOf(field, path) }));
    if (isQueryable(field)) return this.#queryable(field, INSERT, value);
    const isId = subtypeOf(key) === BinarySubtype.uuid;
    return this.#marking(
      CSFLE_MARKING,
      record({ a: int32(ALGORITHM_CODES[field.algorithm]), [isId ? 'ki' : 'ka']: key, v: value }),
    );
  }

  /** For a value that a deterministic or an equality field is compared with. */
  equalTo(field: Encrypted, value: Value, path: string): Value {
    if (!isQueryable(field)) return this.stored(field, value, path);
    this.#check(field, value, path);
    return this.#queryable(field, FIND, value);
  }

  /** One marking for each bound. Of two, the first is the lower, and carries the whole range. */
  between(field: Encrypted, given: readonly Bound[], path: string): Value[] {
    const [type] = field.types as number[];
    const bounds = given.map(([operator, value]): Bound => [
      operator,
      type === BsonType.int64 ? widened(value, type) : value,
    ]);
    if (bounds.some(([, value]) => value.type !== type))
      refuse(
        `A bound that is not of the field type is not supported: the schema's value type is a ${TYPE_NAMES.get(type)}`.replace(
          'a int',
          'an int',
        ),
        path,
      );
    const [lower, upper] = ['$g', '$l'].map((side) => bounds.find(([operator]) => operator.startsWith(side)));
    const { min, max, ...tuning } = rangeOf(field, path);
    const edgesInfo = record({
      lowerBound: lower?.[1] ?? double(-Infinity),
      lbIncluded: boolean(lower?.[0] !== '$gt'),
      upperBound: upper?.[1] ?? double(Infinity),
      ubIncluded: boolean(upper?.[0] !== '$lt'),
      indexMin: min,
      indexMax: max,
      ...tuning,
    });
    const [firstOperator, secondOperator] = bounds.map(([operator]) => int32(OPERATOR_CODES[operator]));
    const stub = { payloadId: int32(this.#payloadId++), firstOperator, secondOperator };
    return bounds.map((_, index) => this.#queryable(field, FIND, record(index === 0 ? { edgesInfo, ...stub } : stub)));
  }

  #check(field: Encrypted, value: Value, path: string): void {
    if (subtypeOf(value) === ENCRYPTED_SUBTYPE) refuse('Cannot encrypt a value that is encrypted already', path);
    checkType(field, value.type, path);
  }

  #queryable({ algorithm, key, query }: Encrypted, purpose: number, v: Value): Value {
    const setting = (name: string, usual: number): Value => {
      const given = fieldOf(query, name);
      return given?.type === BsonType.int64
        ? given
        : int64(Math.trunc(given === undefined ? usual : numberOf(given) || 0));
    };
    const cm = setting('contention', algorithm === 'unindexed' ? 0 : CONTENTION);
    const s = algorithm === 'range' ? setting('sparsity', SPARSITY) : undefined;
    return this.#marking(
      QUERYABLE_MARKING,
      record({ t: int32(purpose), a: int32(ALGORITHM_CODES[algorithm]), ki: key, ku: key, v, cm, s }),
    );
  }

  #marking(kind: number, content: Value): Value {
    const bytes = Buffer.concat([Buffer.from([0, 0, 0, 0, ENCRYPTED_SUBTYPE, kind]), bytesOf(content)]);
    bytes.writeInt32LE(bytes.length - 5);
    this.count++;
    return { type: BsonType.binary, bytes };
  }
}

/** The steps of a field's JSON Pointer, if its key is named by the document. */
export function pointerOf({ key }: Encrypted): string[] | undefined {
  return textOf(key)
    ?.slice(1)
    .split('/')
    .map((step) => step.replaceAll('~1', '/').replaceAll('~0', '~'));
}

/** JavaScript's whole numbers are encoded as int32, which loses nothing as a long or a double. */
function widened(value: Value, type: number): Value {
  if (value.type !== BsonType.int32) return value;
  return type === BsonType.int64 ? int64(numberOf(value)) : type === BsonType.double ? double(numberOf(value)) : value;
}

function rangeOf({ query, types }: Encrypted, path: string): Record<string, Value | undefined> {
  const [type] = types as number[];
  const [min, max] = (['min', 'max'] as const).map((name) =>
    widened(fieldOf(query, name) ?? limitOf(type, name === 'max', path), type),
  );
  const [precision, trimFactor] = ['precision', 'trimFactor'].map((name) => {
    const given = fieldOf(query, name);
    return given && int32(numberOf(given) | 0);
  });
  return { min, max, precision, trimFactor };
}

function limitOf(type: number, isMax: boolean, path: string): Value {
  if (type === BsonType.int32) return int32(isMax ? 2 ** 31 - 1 : -(2 ** 31));
  if (type === BsonType.double) return double(isMax ? Number.MAX_VALUE : -Number.MAX_VALUE);
  if (type === BsonType.int64 || type === BsonType.date)
    return { ...int64(isMax ? 2n ** 63n - 1n : -(2n ** 63n)), type };
  if (type !== BsonType.decimal128) refuse('Invalid encryptedFields: a range needs a number or a date', path);
  return { type, bytes: Buffer.from(Decimal128.fromString(`${isMax ? '' : '-'}${LARGEST_DECIMAL}`).bytes) };
}
