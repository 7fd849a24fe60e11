import { checkVector } from '../codecs/vectors';
import { Fault } from '../fault';
import { BinarySubtype, BsonType } from '../format';
import type {
  Binary,
  BSONRegExp,
  BSONSymbol,
  DBPointer,
  Decimal128,
  Double,
  Int32,
  Long,
  ObjectId,
  UTCDateTime,
} from '../values';
import type { Writer } from './writer';

// Each function here writes a value that holds no other values, and returns its BSON type.

export function writeNumber(writer: Writer, value: number): number {
  if ((value | 0) === value && (value !== 0 || 1 / value > 0)) {
    writer.int32(value);
    return BsonType.int32;
  }
  writer.double(value);
  return BsonType.double;
}

export function writeBigInt(writer: Writer, value: bigint): number {
  if (BigInt.asIntN(64, value) !== value) throw new Fault('the bigint is outside the range of an int64');
  writer.int64(value);
  return BsonType.int64;
}

export function writeDate(writer: Writer, value: Date): number {
  const ms = value.getTime();
  if (!Number.isSafeInteger(ms)) throw new Fault('it is an invalid Date');
  writer.safeInt64(ms);
  return BsonType.date;
}

export function writeRegExp(writer: Writer, value: RegExp): number {
  if (value.flags.includes('v')) throw new Fault('a server cannot match a RegExp with the v flag; use u');
  return writeRegex(writer, value.source, value.flags.replace(/[^imsu]/g, ''));
}

export function writeRegex(writer: Writer, pattern: string, options: string): number {
  writer.cstring(pattern, 'a regular expression');
  writer.cstring(options, 'the flags of a regular expression');
  return BsonType.regex;
}

export function writeBinary(writer: Writer, bytes: Uint8Array, subtype: number): number {
  const size = sizeOf(bytes);
  writer.int32(subtype === BinarySubtype.old ? size + 4 : size);
  writer.byte(subtype);
  if (subtype === BinarySubtype.old) writer.int32(size);
  writer.bytes(bytes, size);
  return BsonType.binary;
}

/** The length of a caller's bytes, once they are known to be all there. Any that were not would be sent as stale memory. */
function sizeOf(bytes: Uint8Array): number {
  try {
    const { length } = bytes;
    const isThere = (index: number): boolean => Uint8Array.prototype.at.call(bytes, index) !== undefined;
    if (!isThere(length) && (length === 0 || (Number.isInteger(length) && length > 0 && isThere(length - 1))))
      return length;
  } catch {
    // `at` refuses a detached buffer and a Proxy.
  }
  throw missingBytes();
}

function missingBytes(): Fault {
  return new Fault('its bytes cannot be read: its buffer was detached or shrunk, or it only poses as a Uint8Array');
}

export function writeObjectId(
  writer: Writer,
  id: ObjectId & { serializeInto?(bytes: Uint8Array, at: number): number },
): number {
  // `serializeInto` (bson 6.4 and newer) saves the buffer that reading `id` allocates.
  if (id.serializeInto === undefined) {
    writeExactly(writer, id.id, 12);
  } else {
    writer.reserve(12);
    id.serializeInto(writer.buffer, writer.offset);
    writer.offset += 12;
  }
  return BsonType.objectId;
}

function writeExactly(writer: Writer, bytes: Uint8Array, size: number): void {
  if (sizeOf(bytes) !== size) throw new Fault(`the value has ${bytes.length} bytes instead of ${size}`);
  writer.bytes(bytes, size);
}

/** A value class of any copy of `bson`, told by its `_bsontype`. */
export function writeBsonValue(writer: Writer, value: object, bsonType: string): number {
  switch (bsonType) {
    case 'ObjectId':
      return writeObjectId(writer, value as ObjectId);
    case 'Int32':
      writer.int32((value as Int32).value);
      return BsonType.int32;
    case 'Double':
      writer.double((value as Double).value);
      return BsonType.double;
    case 'Long':
    case 'Timestamp': {
      const { low, high, unsigned } = value as Long;
      if (bsonType === 'Long' && unsigned && high < 0 && !writer.plan.isMongodb)
        throw new Fault('the unsigned Long is outside the range of an int64');
      writer.int32(low);
      writer.int32(high);
      return bsonType === 'Long' ? BsonType.int64 : BsonType.timestamp;
    }
    case 'Binary': {
      const { buffer, position, sub_type: subtype } = value as Binary;
      if (position > buffer.length) throw missingBytes();
      if (subtype === BinarySubtype.vector && !writer.plan.isMongodb) checkVector(value as Binary);
      return writeBinary(writer, position === buffer.length ? buffer : buffer.subarray(0, position), subtype);
    }
    case 'Decimal128':
      writeExactly(writer, (value as Decimal128).bytes, 16);
      return BsonType.decimal128;
    case 'BSONRegExp': {
      const { pattern, options } = value as BSONRegExp;
      return writeRegex(writer, pattern, options.length > 1 ? [...options].sort().join('') : options);
    }
    case 'MinKey':
      return BsonType.minKey;
    case 'MaxKey':
      return BsonType.maxKey;
    case 'UTCDateTime':
      writer.int64((value as UTCDateTime).milliseconds);
      return BsonType.date;
    case 'BSONSymbol':
      writer.string((value as BSONSymbol).value);
      return BsonType.symbol;
    case 'BSONUndefined':
      return BsonType.undefined;
    case 'DBPointer':
      writer.string((value as DBPointer).namespace);
      writeObjectId(writer, (value as DBPointer).id);
      return BsonType.dbPointer;
    default:
      throw new Fault(`the BSON class ${JSON.stringify(bsonType)} is not known`);
  }
}
