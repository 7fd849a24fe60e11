// Recognises a look-up by `_id` in an encoded Query, and says which stored ids equal the one that it asks for.
import { Elements } from '../../bson/elements';
import { BinarySubtype, BsonType, type FastBuffer, readInt32 } from '../../bson/format';

/** A Query's fields begin with its filter: a type, the key, a length, and then the type and key of its first field. */
const FILTER_AT = 8;
const ID_TYPE_AT = FILTER_AT + 4;
const ID_AT = ID_TYPE_AT + 5;
const ID_KEY = Buffer.from('_id\0').readInt32LE();
const LONGEST_ID = 256;

/** The `_id` of a filter that has nothing else, as it lies in the Query's fields. */
export interface WantedId {
  readonly type: number;
  readonly bytes: Buffer;
  readonly start: number;
  readonly end: number;
  readonly key: IdKey;
}

/** Equal for two ids just when the server finds them equal, collations aside. */
export type IdKey = string | number;

/** Undefined for an id that could be equal to one with another key: a decimal, a fraction, a document and so on. */
export function keyOf(type: number, bytes: Buffer, start: number, end: number): IdKey | undefined {
  if (type === BsonType.int32) return readInt32(bytes, start);
  if (type === BsonType.int64 || type === BsonType.double) {
    const value = type === BsonType.double ? bytes.readDoubleLE(start) : Number(bytes.readBigInt64LE(start));
    return Number.isSafeInteger(value) ? value : undefined;
  }
  const isUUID = type === BsonType.binary && bytes[start + 4] === BinarySubtype.uuid;
  if (type === BsonType.objectId) return (bytes as FastBuffer).latin1Slice(start, end);
  // Padded past an ObjectId's length, so that the two never meet.
  return type === BsonType.string || isUUID
    ? `${type}------------${(bytes as FastBuffer).latin1Slice(start, end)}`
    : undefined;
}

/** The id that a Query's fields ask for, if their filter is `{ _id: value }`. The other fields follow it and a NUL. */
export function wantedIdOf(fields: Buffer): WantedId | undefined {
  const end = FILTER_AT + readInt32(fields, FILTER_AT) - 1;
  const type = fields[ID_TYPE_AT];
  if (end <= ID_AT || end > ID_AT + LONGEST_ID || readInt32(fields, ID_TYPE_AT + 1) !== ID_KEY) return undefined;
  if (ID_AT + sizeOf(type, fields) !== end) return undefined;
  const key = keyOf(type, fields, ID_AT, end);
  return key === undefined ? undefined : { type, bytes: fields, start: ID_AT, end, key };
}

function sizeOf(type: number, fields: Buffer): number {
  if (type === BsonType.objectId) return 12;
  if (type === BsonType.int32) return 4;
  if (type === BsonType.string) return 4 + readInt32(fields, ID_AT);
  return type === BsonType.binary ? 5 + readInt32(fields, ID_AT) : 8;
}

/**
 * The fields that a shared query takes from a look-up's `options`: its projection, or none. Undefined if the options
 * could make sharing change the answer.
 */
export function sharedOptionsOf(options: Buffer): Buffer | undefined {
  const document = Buffer.concat([Buffer.alloc(4), options, Buffer.alloc(1)]);
  document.writeInt32LE(document.length);
  let shared = Buffer.alloc(0);
  for (const field = new Elements(document); field.next();) {
    if (field.keyIs('projection') && isPlainProjection(field.children()))
      shared = document.subarray(field.start, field.end);
    // These mean nothing when at most one document matches.
    else if (!field.keyIs('limit') && !field.keyIs('batchSize') && !field.keyIs('singleBatch')) return undefined;
  }
  return shared;
}

/** Whether it only keeps or drops fields by name, and keeps `_id` whole. */
function isPlainProjection(field: Elements): boolean {
  while (field.next()) {
    const value = field.type === BsonType.boolean ? field.bytes[field.valueStart] : field.number();
    const key = field.key();
    if (Number.isNaN(value) || key.includes('$') || key.startsWith('_id.') || (key === '_id' && value === 0))
      return false;
  }
  return true;
}
