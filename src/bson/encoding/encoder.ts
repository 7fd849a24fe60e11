import type { DBRef } from 'bson';
import { type CheckedCodec, convert } from '../codecs/codec';
import { Fault } from '../fault';
import { BinarySubtype, BsonType, MAX_DEPTH, readInt32 } from '../format';
import { markerOf, type Serializable } from '../persistable';
import type { RawDocument } from '../raw-document';
import { checkNotSpread } from '../raw/spread';
import type { Binary, Code, Document } from '../values';
import { checkHoldsNothing, warnOfToBSON } from './hidden-content';
import { anyKindOf, type Kind, kindOf } from './kinds';
import { checkBsonValue, checkKeys, converted, type Convertible, writeAnyDate, writeAnyRegExp } from './mongodb-rules';
import { writeBigInt, writeBinary, writeBsonValue, writeDate, writeNumber, writeRegExp } from './scalar-writer';
import { isFraction, type Writer } from './writer';

/**
 * What a document is for, which settles what `undefined` means in it.
 * - `data`: the field is left out; in an array it is null.
 * - `filter`: it throws.
 * - `command`: an unset option at the top level, except `filter` and `query`; a filter below that.
 * - `update`: data, except that the conditions under `$pull` (`pull`) are filters, and that it throws as a field of
 *   `$unset` (`unset`) or as the `$each` in a value (`pushed`) of `$push` or `$addToSet` (`push`).
 *
 * Under `rules: 'mongodb'` it is null in all of them, but for a command's unset options.
 */
export type Role = 'data' | 'filter' | 'command' | 'update' | 'pull' | 'unset' | 'push' | 'pushed';

const OPERATOR_ROLES = new Map<string, Role>([
  ['$pull', 'pull'],
  ['$unset', 'unset'],
  ['$push', 'push'],
  ['$addToSet', 'push'],
]);

const UNDEFINED_REFUSED =
  'it is undefined, and leaving it out or sending null could each select documents that you did not mean';

/** Where `bson` throws a TypeError. */
const WRONG_TYPE = { details: { what: 'type' } };

/** In place of a type, for a value that wrote nothing: one that is left out, and one that is null only in an array. */
const LEFT_OUT = 0;
const IGNORED = -1;

/** With so many items left, a run of doubles is worth a loop of its own. */
const LEAST_DOUBLES = 16;

function roleBelow(role: Role, key: string): Role {
  if (role === 'filter') return role;
  if (role === 'update') return OPERATOR_ROLES.get(key) ?? 'data';
  if (role === 'push') return 'pushed';
  return role === 'command' || role === 'pull' ? 'filter' : 'data';
}

/** Appends a whole document. `what` names it in errors, as in "the filter". */
export function writeDocument(writer: Writer, document: unknown, role: Role, what: string): void {
  try {
    const isObject = typeof document === 'object' && document !== null;
    if (!isObject || writeObject(writer, document, role, 0) !== BsonType.document) {
      const given =
        document === null
          ? 'null'
          : Array.isArray(document)
            ? 'an array'
            : isObject
              ? 'another kind of value'
              : typeof document;
      throw new Fault(`it must be a document (an object, a Map or a RawDocument), not ${given}`);
    }
  } catch (error) {
    throw Fault.whileEncoding(error, what);
  }
}

/** Appends a filter as the field `key`. Like the `mongodb` package, its rules leave one of another type for the server to refuse. */
export function writeFilter(writer: Writer, key: string, filter: unknown): void {
  if (writer.plan.isMongodb && writeField(writer, key, filter, 'filter', 'the filter') !== LEFT_OUT) return;
  writer.header(BsonType.document, key);
  writeDocument(writer, filter, 'filter', 'the filter');
}

/** Appends one element to an open document, and returns its type, or 0 if it is left out. `role` is that of the value. */
export function writeField(writer: Writer, key: string, value: unknown, role: Role, what: string): number {
  try {
    const start = writer.offset;
    writer.header(0, key);
    const type = writeValue(writer, value, role, 1);
    if (type > LEFT_OUT) return (writer.buffer[start] = type);
    writer.offset = start;
    return LEFT_OUT;
  } catch (error) {
    throw Fault.whileEncoding(error, what);
  }
}

/** Appends one field of a stored document. What it throws is a Fault, which has the path below the field. */
export function writeMember(writer: Writer, key: string, value: unknown): void {
  writeElement(writer, key, value, 'data', 1);
}

/** Writes a value and returns its type, which the caller patches in before the key: one pass, with no look ahead. */
function writeValue(writer: Writer, value: unknown, role: Role, depth: number): number {
  if (typeof value === 'string') {
    writer.string(value);
    return BsonType.string;
  }
  if (typeof value === 'number') return writeNumber(writer, value);
  if (typeof value === 'object') return value === null ? BsonType.null : writeObject(writer, value, role, depth);
  if (typeof value === 'boolean') {
    writer.byte(value ? 1 : 0);
    return BsonType.boolean;
  }
  return writeRareValue(writer, value, role, depth);
}

/** A bigint, a function, a symbol or undefined. */
function writeRareValue(writer: Writer, value: unknown, role: Role, depth: number): number {
  checkNotSpread(value);
  if (writer.plan.isMongodb)
    return writeAsMongodb(writer, value === undefined ? value : converted(value as Convertible), role, depth);
  if (typeof value === 'bigint') return writeBigInt(writer, value);
  if (value !== undefined) throw new Fault(`a ${typeof value} has no BSON form`);
  if (role === 'data') return BsonType.null;
  throw new Fault(UNDEFINED_REFUSED);
}

function writeObject(writer: Writer, value: object, role: Role, depth: number): number {
  if (depth >= MAX_DEPTH) throw new Fault(`it is nested more than ${MAX_DEPTH} levels deep`);
  if (writer.unfamiliar > 0 && isPlainObjectUncached(writer, value))
    return writeFields(writer, value as Document, role, depth, undefined);
  if (writer.plan.isMongodb) return writeAsMongodb(writer, converted(value), role, depth);
  const codec = writer.codecs && codecOf(writer, value);
  if (codec !== undefined) return writeCoded(writer, codec, value, role, depth);
  if (isSerializable(value)) return writeSerializable(writer, value, role, depth);
  const { constructor } = value;
  if (constructor === Object && (value as { toBSON?: unknown }).toBSON === undefined)
    return writeFields(writer, value as Document, role, depth, undefined);
  if (Array.isArray(value)) {
    if (constructor !== Array) noteInstance(writer, value);
    return writeArray(writer, value, role, depth);
  }
  const kind = kindOf(value);
  if (kind === 'bson') return writeBsonClass(writer, value as { _bsontype: string }, role, depth);
  const type = writeInstance(writer, value, kind, role, depth);
  if (constructor !== Date) noteInstance(writer, value);
  return type;
}

function noteInstance(writer: Writer, value: object): void {
  warnOfToBSON(value);
  noteClass(writer, value);
}

/** For an instance that is stored without a codec. A Manager that is made later may have one for it. */
function noteClass({ classes }: Writer, value: object): void {
  if (classes === undefined || value.constructor === Buffer || value.constructor === Map) return;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype !== null) classes.forClass(prototype);
}

function codecOf({ codecs }: Writer, value: object): CheckedCodec | undefined {
  const prototype = Object.getPrototypeOf(value) as object | null;
  const isPlain = prototype === null || prototype === Object.prototype || prototype === Array.prototype;
  return isPlain ? undefined : codecs?.forClass(prototype);
}

/** What a codec gives may have a codec too. */
function writeCoded(writer: Writer, first: CheckedCodec, value: unknown, role: Role, depth: number): number {
  for (let codec: CheckedCodec | undefined = first, hops = 0; codec !== undefined; hops++) {
    if (hops === MAX_DEPTH) throw new Fault("its codec's encode() keeps returning values that need a codec");
    value = convert(codec.encode, value);
    codec = typeof value === 'object' && value !== null ? codecOf(writer, value) : undefined;
  }
  if (value === undefined) throw new Fault("its codec's encode() returned nothing");
  return writeValue(writer, value, role, depth);
}

/** The test for a plain object, without V8's inline caches. Each of those calls the runtime for each new hidden class. */
function isPlainObjectUncached(writer: Writer, value: object): boolean {
  const { isMongodb, checkKeys: checksKeys } = writer.plan;
  writer.unfamiliar--;
  return (
    !(isMongodb && (checksKeys || Array.isArray(value))) &&
    Reflect.get(value, 'constructor') === Object &&
    Reflect.get(value, isMongodb ? '_bsontype' : 'bsonSerialize') === undefined &&
    Reflect.get(value, 'toBSON') === undefined
  );
}

function writeInstance(writer: Writer, value: object, kind: Exclude<Kind, 'bson'>, role: Role, depth: number): number {
  switch (kind) {
    case 'date':
      return writeDate(writer, value as Date);
    case 'fields':
      return writeFields(writer, value as Document, role, depth, undefined);
    case 'bytes':
      return writeBinary(writer, value as Uint8Array, BinarySubtype.generic);
    case 'map':
      return writeEntries(writer, value as Map<unknown, unknown>, role, depth, undefined);
    case 'regexp':
      return writeRegExp(writer, value as RegExp);
  }
}

/** A value under `rules: 'mongodb'`, once its `toBSON()` has been called. */
function writeAsMongodb(writer: Writer, value: unknown, role: Role, depth: number): number {
  const { plan } = writer;
  if (typeof value !== 'object' || value === null) {
    if (value === undefined) return plan.ignoreUndefined ? IGNORED : BsonType.null;
    if (typeof value === 'bigint') return writeBigInt(writer, value);
    if (typeof value !== 'function')
      return typeof value === 'symbol' ? LEFT_OUT : writeValue(writer, value, role, depth);
    if (!plan.serializeFunctions) return LEFT_OUT;
    writer.string(value.toString());
    return BsonType.code;
  }
  if (Array.isArray(value)) return writeArray(writer, value, role, depth);
  if ((value as { _bsontype?: unknown })._bsontype != null) {
    checkBsonValue(value as { _bsontype: unknown });
    return writeBsonClass(writer, value as { _bsontype: string }, role, depth);
  }
  const kind = value.constructor === Object ? 'fields' : anyKindOf(value);
  if (kind === 'date') return writeAnyDate(writer, value as Date);
  if (kind === 'regexp') return writeAnyRegExp(writer, value as RegExp);
  if (kind === 'map' && plan.checkKeys) checkKeys((value as Map<unknown, unknown>).keys());
  if (kind === 'map' || kind === 'bytes') return writeInstance(writer, value, kind, role, depth);
  // What a toBSON() returned may have one too. That is the last, and only the fields of what it gives are stored.
  const fields = converted(value);
  if (fields == null) throw new Fault('the toBSON() of what its toBSON() returned gave nothing', WRONG_TYPE);
  if (typeof fields !== 'object') throw new Fault('toBSON function did not return an object');
  if (plan.checkKeys) checkKeys(Object.keys(fields));
  return writeFields(writer, fields as Document, role, depth, undefined);
}

/** Whether a field that is undefined is left out, rather than null. It throws where the strict rules allow neither. */
function skipsUndefined({ plan }: Writer, key: string, role: Role): boolean {
  const isQuery = role === 'command' && (key === 'filter' || key === 'query');
  if (plan.isMongodb) return plan.ignoreUndefined || (role === 'command' && !isQuery);
  if (isQuery || (role === 'filter' && !plan.ignoreUndefined)) throw new Fault(UNDEFINED_REFUSED);
  if (role === 'unset' && !plan.ignoreUndefined)
    throw new Fault("it is undefined, which could mean to remove the field or to keep it; write '' to remove it");
  if (role === 'pushed' && key === '$each')
    throw new Fault('it is undefined, and without it the rest of its document would be added as an item');
  return true;
}

/** Takes back what was written of a field since `start`. */
function leaveOut(writer: Writer, start: number, key: string, role: Role): void {
  // Without its first field, a command would be whichever one its second field names.
  if (role === 'command' && start === 4) throw new Fault('it names the command, and is undefined');
  // An update that lost its only operator would be an empty replacement, and would wipe the document.
  if (role === 'update' && key.startsWith('$')) writer.droppedOperator = true;
  writer.offset = start;
}

function writeElement(writer: Writer, key: string, value: unknown, role: Role, depth: number): void {
  const start = writer.offset;
  let type = LEFT_OUT;
  if (value !== undefined || !skipsUndefined(writer, key, role)) {
    writer.header(0, key);
    type = writeValue(writer, value, role === 'data' ? role : roleBelow(role, key), depth + 1);
  }
  if (type <= LEFT_OUT) {
    leaveOut(writer, start, key, role);
    return;
  }
  writer.buffer[start] = type;
  if (depth === 0 && key === '_id') writer.rootId = value ?? null;
}

function writeFields(writer: Writer, fields: Document, role: Role, depth: number, marker: Binary | undefined): number {
  const start = writer.open();
  let key: string | undefined;
  try {
    if (marker !== undefined) writeElement(writer, '__pclass', marker, role, depth);
    const keys = Object.keys(fields);
    const first = writer.offset;
    for (let i = 0; i < keys.length; i++) {
      key = keys[i];
      if (marker === undefined || key !== '__pclass') writeElement(writer, key, fields[key], role, depth);
    }
    key = undefined;
    if (writer.offset === first && !writer.plan.isMongodb) checkHoldsNothing(fields, keys.length > 0);
  } catch (error) {
    throw Fault.under(error, key, fields);
  }
  writer.close(start);
  return BsonType.document;
}

function writeEntries(
  writer: Writer,
  map: Map<unknown, unknown>,
  role: Role,
  depth: number,
  marker: Binary | undefined,
): number {
  const start = writer.open();
  if (marker !== undefined) writeElement(writer, '__pclass', marker, role, depth);
  // A copy, so that a getter that adds entries cannot keep the loop going.
  for (const [key, value] of [...map]) {
    if (typeof key !== 'string')
      throw new Fault(`a Map's keys must be strings, and one is of type ${typeof key}`, WRONG_TYPE);
    try {
      if (marker === undefined || key !== '__pclass') writeElement(writer, key, value, role, depth);
    } catch (error) {
      throw Fault.under(error, key, map);
    }
  }
  writer.close(start);
  return BsonType.document;
}

function writeArray(writer: Writer, items: readonly unknown[], role: Role, depth: number): number {
  const start = writer.open();
  // An update that is an array is a pipeline, whose expressions compare values as filters do.
  const itemRole = role === 'data' || role === 'pushed' ? 'data' : 'filter';
  let index = 0;
  try {
    for (const { length } = items; index < length; index++) {
      let item = items[index];
      if (length - index >= LEAST_DOUBLES && isFraction(item)) {
        item = writer.fractions(items, index, length, item);
        if ((index = writer.nextIndex) === length) break;
      }
      const at = writer.offset;
      writer.indexHeader(index);
      const type = writeValue(writer, item, itemRole, depth + 1);
      if (type === LEFT_OUT) writer.offset = at;
      else writer.buffer[at] = type === IGNORED ? BsonType.null : type;
    }
  } catch (error) {
    throw Fault.under(error, index, items);
  }
  writer.close(start);
  return BsonType.array;
}

function writeRaw(writer: Writer, raw: RawDocument, depth: number): number {
  const { bytes } = raw;
  // A wrong length would make what follows in the message part of this document.
  if (bytes.length < 5 || readInt32(bytes, 0) !== bytes.length)
    throw new Fault("the RawDocument's bytes were overwritten or detached");
  if (depth === 0 && raw.has('_id')) writer.rootId = raw.get('_id');
  writer.hasRawBytes = true;
  writer.bytes(bytes);
  return raw.isArray ? BsonType.array : BsonType.document;
}

function isSerializable(value: unknown): value is Serializable {
  return typeof (value as Partial<Serializable> | undefined)?.bsonSerialize === 'function';
}

function writeSerializable(writer: Writer, value: Serializable, role: Role, depth: number): number {
  let marker: Binary | undefined;
  let source: unknown;
  let data: unknown = value;
  noteClass(writer, value);
  // It may return another Serializable, or itself to mean its own fields. The outermost Persistable names the class.
  for (let hops = 0; data !== source && isSerializable(data); hops++) {
    if (hops === MAX_DEPTH) throw new Fault('its bsonSerialize() keeps returning objects with bsonSerialize()');
    marker ??= markerOf(data);
    source = data;
    data = data.bsonSerialize();
  }
  if (data === undefined) throw new Fault('its bsonSerialize() returned nothing');
  if (marker === undefined && data !== source) return writeValue(writer, data, role, depth);
  const kind = typeof data === 'object' && data !== null && !Array.isArray(data) ? kindOf(data) : undefined;
  if (kind !== undefined && data !== source) warnOfToBSON(data as object);
  if (kind === 'fields') return writeFields(writer, data as Document, role, depth, marker);
  if (kind === 'map') return writeEntries(writer, data as Map<unknown, unknown>, role, depth, marker);
  throw new Fault('its bsonSerialize() must return an object or a Map');
}

/** The value classes that hold documents are written here, and the rest as scalars. */
function writeBsonClass(writer: Writer, value: { _bsontype: string }, role: Role, depth: number): number {
  const bsonType = value._bsontype;
  if (bsonType === 'RawDocument') return writeRaw(writer, value as RawDocument, depth);
  if (bsonType === 'DBRef') return writeReference(writer, value as DBRef, role, depth);
  if (bsonType !== 'Code') return writeBsonValue(writer, value, bsonType);
  const { code, scope } = value as Code;
  if (scope == null) {
    writer.string(code);
    return BsonType.code;
  }
  const start = writer.open();
  writer.string(code);
  if (writeValue(writer, scope, role, depth + 1) !== BsonType.document)
    throw new Fault("a Code's scope must be a document");
  writer.view.setInt32(start, writer.offset - start, true);
  return BsonType.codeWithScope;
}

function writeReference(writer: Writer, { collection, oid, db, fields }: DBRef, role: Role, depth: number): number {
  const head: Document = { $ref: collection, $id: oid, ...(db == null ? {} : { $db: db }) };
  const { plan } = writer;
  if (!plan.isMongodb) {
    // An object would put an integer-like key before `$ref`.
    const entries = new Map([...Object.entries(head), ...Object.entries(fields ?? {})]);
    return writeEntries(writer, entries, role, depth, undefined);
  }
  // `bson` writes a reference under options of its own, and loses a field of this name.
  const reference: Document = { ...head, ...fields };
  delete reference.__proto__;
  writer.plan = { ...plan, ignoreUndefined: true, checkKeys: false };
  writeFields(writer, reference, role, depth, undefined);
  writer.plan = plan;
  return BsonType.document;
}
