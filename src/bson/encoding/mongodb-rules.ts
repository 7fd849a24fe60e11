// Where `rules: 'mongodb'` stores or refuses a value otherwise than the strict rules do.
import { checkVectorLayout } from '../codecs/vectors';
import { Fault } from '../fault';
import { BinarySubtype, BsonType } from '../format';
import { type Binary, MinKey } from '../values';
import { BSON_VERSION } from './kinds';
import { writeRegex } from './scalar-writer';
import type { Writer } from './writer';

/** An object, a function or a primitive whose prototype may have been given the method. */
export interface Convertible {
  readonly toBSON?: unknown;
}

const OWN_VERSION = versionOf(new MinKey());
const ALLOWED_KEYS = new Set(['$ref', '$id', '$db', '$clusterTime']);

/** What `value` is stored as, if it has a `toBSON()`. */
export function converted(value: Convertible): unknown {
  return typeof value.toBSON === 'function' ? (value as { toBSON(): unknown }).toBSON() : value;
}

/** The check of `checkKeys`. */
export function checkKeys(keys: Iterable<unknown>): void {
  for (const key of keys) {
    if (typeof key !== 'string' || ALLOWED_KEYS.has(key)) continue;
    if (key.startsWith('$')) throw Fault.under(new Fault(`key ${key} must not start with '$'`), key);
    if (key.includes('.')) throw Fault.under(new Fault(`key ${key} must not contain '.'`), key);
  }
}

/** For any object with a `_bsontype`. It must come from this version of `bson`, and a vector must be well formed. */
export function checkBsonValue(value: { _bsontype: unknown }): void {
  if (versionOf(value) !== OWN_VERSION)
    throw new Fault(`it has a _bsontype, and is not a value of bson ${String(OWN_VERSION)}`, { reason: 'bsonVersion' });
  if (value._bsontype === 'Binary' && (value as Binary).sub_type === BinarySubtype.vector)
    checkVectorLayout(value as Binary);
}

function versionOf(value: object): unknown {
  return (value as { [BSON_VERSION]?: unknown })[BSON_VERSION];
}

/** An invalid Date is stored as 1970. */
export function writeAnyDate(writer: Writer, value: Date): number {
  writer.safeInt64(value.getTime() || 0);
  return BsonType.date;
}

/** `g` is stored as `s`, and `s` and `u` are lost. */
export function writeAnyRegExp(writer: Writer, { source, ignoreCase, global, multiline }: RegExp): number {
  return writeRegex(writer, source, (ignoreCase ? 'i' : '') + (global ? 's' : '') + (multiline ? 'm' : ''));
}
