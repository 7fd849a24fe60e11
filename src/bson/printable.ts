// `JSON.stringify` throws on a bigint. What the server composed is made printable; the user's own documents are left
// alone, since a `toJSON` would hide their bigints from the user's replacer.
import { Code, type Document } from './values';

/** The fields in which a reply or a change event carries the user's documents. */
const USERS_FIELDS = new Set(['value', 'values', 'fullDocument', 'fullDocumentBeforeChange']);

/** The fields that tell the output of `$collStats`, `$indexStats` and `$planCacheStats` from a collection's documents. */
const REPORT_FIELDS = [
  ['storageStats'],
  ['latencyStats'],
  ['queryExecStats'],
  ['ns', 'localTime'],
  ['accesses', 'spec'],
  ['planCacheKey'],
];

/** Decoded data for a `toJSON`, with each bigint in decimal. */
export function withoutBigInts(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map(withoutBigInts);
  if (value instanceof Code) return withoutBigInts(value.toJSON());
  if (!isPlain(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, withoutBigInts(field)]));
}

/** The `toJSON` of what holds a bigint. A program that has given bigints a form of its own keeps that. */
export function printBigInts(this: unknown): unknown {
  return 'toJSON' in BigInt.prototype ? this : withoutBigInts(this);
}

/** Gives each object and array in `document` that holds a bigint a `toJSON`, which is not enumerable. */
export function makePrintable<T>(document: T): T {
  mark(document, USERS_FIELDS);
  return document;
}

/** Whether a document is a change event, whose `_id` no pipeline may alter, or statistics about a collection. */
export function isServerReport(document: unknown): boolean {
  if (!isPlain(document)) return false;
  if (typeof (document._id as Document | null | undefined)?._data === 'string') return true;
  return REPORT_FIELDS.some((names) => names.every((name) => name in document));
}

/** Returns whether the holder of `value` must print it. The fields in `untouched` are printed by `value` alone. */
function mark(value: unknown, untouched?: ReadonlySet<string>): boolean {
  if (typeof value !== 'object') return typeof value === 'bigint';
  if (value instanceof Code) return mark(value.scope);
  if (!Array.isArray(value) && !isPlain(value) && !(value instanceof Map)) return false;
  let holds = false;
  for (const [key, field] of value instanceof Map ? (value as Map<string, unknown>) : Object.entries(value))
    if (untouched?.has(key) ? holdsBigInt(field) : mark(field)) holds = true;
  if (!holds) return false;
  // It may be the name of a field.
  if (Object.hasOwn(value, 'toJSON')) return true;
  Object.defineProperty(value, 'toJSON', { value: printBigInts, writable: true, configurable: true });
  return false;
}

function holdsBigInt(value: unknown): boolean {
  if (value instanceof Code) return holdsBigInt(value.scope);
  return Array.isArray(value) || isPlain(value) ? Object.values(value).some(holdsBigInt) : typeof value === 'bigint';
}

function isPlain(value: unknown): value is Document {
  return typeof value === 'object' && value !== null && Object.getPrototypeOf(value) === Object.prototype;
}
