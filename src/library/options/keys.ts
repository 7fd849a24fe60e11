// The forms in which sorts, projections and index keys are given.
import { encode, InvalidArgumentException, RawDocument, type Serializable } from '../../index';
import { reworded } from '../../internal';

/** Ascending, descending, or by a score. */
export type SortDirection = 1 | -1 | 'asc' | 'desc' | 'ascending' | 'descending' | { readonly $meta: string };

/** One name, an object, a Map, one pair, or a list of any of those. Use a Map or pairs when a name looks like an integer. */
type Keys<Value> = OneKey<Value> | readonly OneKey<Value>[];
/** A field's name, or names with a value for each. */
type OneKey<Value> = string | Readonly<Record<string, Value>> | ReadonlyMap<string, Value> | readonly [string, Value];

/** An order of documents. A name alone is ascending. */
export type Sort = Keys<SortDirection>;

/** An index's keys, each with a direction or a type such as `'text'` or `'2dsphere'`. A name alone is ascending. */
export type IndexSpecification = Keys<number | string>;

/** The fields to return: a projection document, or their names. */
export type Projection = object | readonly string[];

const DIRECTIONS = new Map<unknown, number>([
  ...['1', 'asc', 'ascending'].map((name) => [name, 1] as const),
  ...['-1', 'desc', 'descending'].map((name) => [name, -1] as const),
]);
const INDEX_TYPES = new Set<unknown>(['2d', '2dsphere', 'text', 'hashed', 'geoHaystack']);

/** A sort as the server takes it. @internal */
export function sortOf(sort: unknown): Map<string, unknown> | undefined {
  if (sort == null) return undefined;
  const pairs = pairsOf(sort, 'sort', (word) => DIRECTIONS.has(word.toLowerCase()));
  return new Map(pairs.map(([name, given]) => [name, directionOf(name, given)]));
}

/** An index's keys as the server takes them. @internal */
export function indexKeysOf(keys: unknown): Map<string, unknown> {
  return new Map(pairsOf(keys, "index's keys", (word) => INDEX_TYPES.has(word)));
}

/** A projection as the server takes it. @internal */
export function projectionOf(projection: unknown): unknown {
  if (!Array.isArray(projection)) return projection;
  return new Map((projection.length === 0 ? ['_id'] : projection).map((name) => [name, 1]));
}

/** `isValue` tells the pair `['age', 'desc']` from the two names `['age', 'name']`. */
function pairsOf(keys: unknown, what: string, isValue: (word: string) => boolean): [string, unknown][] {
  if (typeof keys === 'string') return [[keys, 1]];
  if (typeof keys !== 'object' || keys === null)
    throw new InvalidArgumentException(`The ${what} must be a name, an object, a Map or a list of pairs.`);
  if (keys instanceof RawDocument) return keys.keys().map((name) => [name, keys.get(name)]);
  if (typeof (keys as Partial<Serializable>).bsonSerialize === 'function')
    return pairsOf(encoded(keys, what), what, isValue);
  if (!Array.isArray(keys)) {
    if (Symbol.iterator in keys) return [...(keys as Map<string, unknown>)];
    const pairs = Object.entries(keys);
    // The encoder knows whether an object with no fields is truly empty, and warns of a toBSON().
    if (pairs.length === 0) return pairsOf(encoded(keys, what), what, isValue);
    if ('toBSON' in keys) encoded(keys, what);
    return pairs;
  }
  const [name, value] = keys as unknown[];
  const isPair = typeof value === 'string' ? isValue(value) : typeof value === 'number' || isMeta(value);
  if (keys.length === 2 && typeof name === 'string' && isPair) return [[name, value]];
  return keys.flatMap((each) => pairsOf(each, what, () => Array.isArray(each)));
}

function encoded(keys: object, what: string): RawDocument {
  try {
    return new RawDocument(encode(keys));
  } catch (error) {
    if (!(error instanceof InvalidArgumentException)) throw error;
    throw reworded(error, error.message.replace('the document', `the ${what}`));
  }
}

function directionOf(name: string, given: unknown): unknown {
  const direction = isMeta(given) ? given : DIRECTIONS.get(String(given).toLowerCase());
  if (direction !== undefined) return direction;
  throw new InvalidArgumentException(
    `The sort direction of ${JSON.stringify(name)} must be 1, -1, 'asc', 'desc' or { $meta }.`,
  );
}

function isMeta(value: unknown): boolean {
  return typeof value === 'object' && value !== null && '$meta' in value;
}
