// Type wrappers, such as {"$oid": "..."}. The parser writes one as an ordinary document, and its value then takes that place.
import { Elements } from '../elements';
import { writeBigInt, writeBinary, writeRegex } from '../encoding/scalar-writer';
import type { Writer } from '../encoding/writer';
import { Fault } from '../fault';
import { BinarySubtype, BsonType } from '../format';
import { parseDate } from './dates';
import { parseDecimal128 } from './decimal128';
import { INTEGER, NOT_FINITE, NUMBER, parseDouble, parseInteger } from './numbers';

const WRAPPER_KEY =
  /^\$(oid|symbol|number(Int|Long|Double|Decimal)|binary|uuid|code|timestamp|regularExpression|dbPointer|date|m(in|ax)Key|undefined)$/;

export const LEGACY_HINT = 'the older form needs the option { legacy: true }';

/**
 * If the last document written, at `start`, is a wrapper, replaces it with its value. Returns the type of what is there.
 * `holdsWrapper` says that something in it was a wrapper too, which tells `{"$numberLong": "1"}` from `1`.
 */
export function unwrap(writer: Writer, start: number, holdsWrapper: boolean, legacy: boolean): number {
  const fields = new Elements(writer.buffer, start, writer.offset);
  const key = wrapperKeyOf(fields, legacy);
  if (key === undefined) return BsonType.document;
  // The value overwrites the document, so each form reads all that it needs before it writes.
  writer.offset = start;
  try {
    if (key === '$regex') return writeRegularExpression(writer, only(fields, '$regex', '$options'));
    if (key === '$binary' && find(fields, '$type')) {
      demand(legacy, `a document of only $binary; ${LEGACY_HINT}`);
      return writeBase64(writer, only(fields, '$binary', '$type'));
    }
    if (key === '$scope' || (key === '$code' && find(fields, '$scope')))
      return writeCodeWithScope(writer, only(fields, '$code', '$scope'));
    const [value] = only(fields, key);
    if (key === '$date') return writeDate(writer, value, holdsWrapper, legacy);
    if (key === '$timestamp' || key === '$minKey' || key === '$maxKey')
      demand(legacy || !holdsWrapper, 'plain integers, with no wrapper');
    return writeWrapped(writer, key, value);
  } catch (error) {
    throw error instanceof Fault ? new Fault(`bad ${key}: ${error.message}`) : error;
  }
}

function wrapperKeyOf(fields: Elements, legacy: boolean): string | undefined {
  let count = 0;
  for (; fields.next(); count++) {
    const key = fields.key();
    if (WRAPPER_KEY.test(key) || (key === '$scope' && !legacy)) return key;
  }
  const isRegex = legacy && count === 2 && find(fields, '$regex')?.type === BsonType.string && find(fields, '$options');
  return isRegex ? '$regex' : undefined;
}

function writeWrapped(writer: Writer, key: string, value: Elements): number {
  switch (key) {
    case '$oid':
      writer.bytes(Buffer.from(textOf(value, '24 hex digits', /^[\da-f]{24}$/i), 'hex'));
      return BsonType.objectId;
    case '$numberInt':
      writer.int32(Number(parseInteger(textOf(value, 'an integer in a string', INTEGER), 32)));
      return BsonType.int32;
    case '$numberLong':
      return writeBigInt(writer, parseInteger(textOf(value, 'an integer in a string', INTEGER), 64));
    case '$numberDouble': {
      const text = textOf(value, 'a number in a string');
      demand(NUMBER.test(text) || NOT_FINITE.test(text), 'a number in a string');
      writer.double(parseDouble(text));
      return BsonType.double;
    }
    case '$numberDecimal':
      writer.bytes(parseDecimal128(textOf(value, 'a number in a string')));
      return BsonType.decimal128;
    case '$binary':
      return writeBase64(writer, inside(value, 'base64', 'subType'));
    case '$uuid': {
      const text = textOf(value, 'a UUID with hyphens', /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i);
      return writeBinary(writer, Buffer.from(text.replaceAll('-', ''), 'hex'), BinarySubtype.uuid);
    }
    case '$regularExpression':
      return writeRegularExpression(writer, inside(value, 'pattern', 'options'));
    case '$symbol':
    case '$code':
      writer.string(textOf(value));
      return key === '$code' ? BsonType.code : BsonType.symbol;
    case '$timestamp': {
      const [t, i] = inside(value, 't', 'i').map(uint32Of);
      writer.int32(i);
      writer.int32(t);
      return BsonType.timestamp;
    }
    case '$dbPointer': {
      const [namespace, id] = inside(value, '$ref', '$id');
      demand(id.type === BsonType.objectId, 'an $oid as its $id');
      const bytes = copyOf(id);
      writer.string(textOf(namespace));
      writer.bytes(bytes);
      return BsonType.dbPointer;
    }
    case '$undefined':
      demand(value.type === BsonType.boolean && value.bytes[value.valueStart] === 1, 'true');
      return BsonType.undefined;
    default:
      demand(value.type === BsonType.int32 && value.number() === 1, '1');
      return key === '$minKey' ? BsonType.minKey : BsonType.maxKey;
  }
}

function writeBase64(writer: Writer, [data, subtype]: Elements[]): number {
  const text = textOf(data, 'base64 in a string');
  const bytes = Buffer.from(text, 'base64');
  demand(bytes.toString('base64') === text, 'padded base64');
  return writeBinary(writer, bytes, parseInt(textOf(subtype, 'a subtype in hex', /^[\da-f]{1,2}$/i), 16));
}

function writeRegularExpression(writer: Writer, [pattern, options]: Elements[]): number {
  return writeRegex(writer, textOf(pattern), [...textOf(options)].sort().join(''));
}

function writeCodeWithScope(writer: Writer, [code, scope]: Elements[]): number {
  demand(scope.type === BsonType.document, 'a document as its $scope');
  const text = textOf(code);
  const bytes = copyOf(scope);
  const start = writer.open();
  writer.string(text);
  writer.bytes(bytes);
  writer.view.setInt32(start, writer.offset - start, true);
  return BsonType.codeWithScope;
}

function writeDate(writer: Writer, value: Elements, holdsWrapper: boolean, legacy: boolean): number {
  if (isInteger(value)) {
    const isInt64 = value.type === BsonType.int64;
    demand(legacy || (isInt64 && holdsWrapper), `a time in a string, or a $numberLong; ${LEGACY_HINT}`);
    writer.int64(isInt64 ? value.bytes.readBigInt64LE(value.valueStart) : BigInt(value.number()));
    return BsonType.date;
  }
  writer.safeInt64(parseDate(textOf(value, 'a time in a string, or a $numberLong')));
  return BsonType.date;
}

function demand(holds: boolean, expected: string): asserts holds {
  if (!holds) throw new Fault(`expected ${expected}`);
}

function find(fields: Elements, key: string): Elements | undefined {
  const field = fields.restart();
  while (field.next()) if (field.keyIs(key)) return field;
  return undefined;
}

/** The fields of a document that has these keys, once each, and no others. */
function only(fields: Elements | undefined, ...keys: string[]): Elements[] {
  let count = 0;
  for (const field = fields?.restart(); field?.next();) count++;
  const found = fields && count === keys.length ? keys.map((key) => find(fields, key)) : undefined;
  if (found?.every((field) => field !== undefined)) return found;
  throw new Fault(`expected a document of only ${keys.join(' and ')}`);
}

function inside(value: Elements, ...keys: string[]): Elements[] {
  return only(value.type === BsonType.document ? value.children() : undefined, ...keys);
}

function textOf(value: Elements, expected: string = 'a string', pattern?: RegExp): string {
  demand(value.type === BsonType.string, expected);
  const text = value.bytes.toString('utf8', value.valueStart + 4, value.end - 1);
  demand(pattern?.test(text) ?? true, expected);
  return text;
}

function isInteger({ type }: Elements): boolean {
  return type === BsonType.int32 || type === BsonType.int64;
}

function uint32Of(value: Elements): number {
  const number = value.number();
  demand(isInteger(value) && number >= 0 && number < 2 ** 32, 'unsigned 32-bit integers');
  return number;
}

function copyOf(value: Elements): Buffer {
  return Buffer.from(value.bytes.subarray(value.valueStart, value.end));
}
