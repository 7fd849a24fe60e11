// Encodes the statements of the three write commands, and the operations of `bulkWrite`. Each function starts with an empty writer.
import { convert } from '../../bson/codecs/codec';
import { Elements } from '../../bson/elements';
import { checkEmptiedFilter } from '../../bson/encoding/emptied-filter';
import { writeDocument, writeField, writeFilter } from '../../bson/encoding/encoder';
import { compileEncoding, type EncodingOptions } from '../../bson/encoding/encoding-options';
import { writeObjectId } from '../../bson/encoding/scalar-writer';
import { Writer } from '../../bson/encoding/writer';
import { Fault } from '../../bson/fault';
import { BsonType, EMPTY_DOCUMENT_SIZE } from '../../bson/format';
import { RawDocument } from '../../bson/raw-document';
import { ObjectId } from '../../bson/values';
import { InvalidArgumentException } from '../../errors/exceptions';
import { checkOptionNames, kindOf } from '../../errors/option-names';
import { booleanOption, writeOption, wrongOption } from '../calls/option-values';

/** The options of `BulkWrite.update`. */
export interface UpdateOptions {
  /** Updates every match, not only the first. */
  multi?: boolean;
  /** Inserts a document when nothing matches. */
  upsert?: boolean;
  /** Filters for the `$[name]` places in the update. */
  arrayFilters?: readonly object[];
  /** The language's rules for comparing strings. */
  collation?: object;
  /** The index to use, by name or by keys. */
  hint?: string | object;
  /** Which match comes first (MongoDB 8.0 and newer). */
  sort?: object;
}

/** The options of `BulkWrite.delete`. */
export interface DeleteOptions {
  /** 1 or true deletes the first match. By default every match is deleted. */
  limit?: 0 | 1 | boolean;
  /** The language's rules for comparing strings. */
  collation?: object;
  /** The index to use, by name or by keys. */
  hint?: string | object;
}

/** What the caller says an update is. A pipeline counts as operators. */
export type UpdateForm = 'operators' | 'replacement' | 'either';

const UPDATE_OPTIONS = new Set(['multi', 'upsert', 'arrayFilters', 'collation', 'hint', 'sort']);
const DELETE_OPTIONS = new Set(['limit', 'collation', 'hint']);
/** An `_id` field that holds an ObjectId. */
const ID_FIELD_SIZE = 17;
/** What comes before the document in an insert of `bulkWrite`: a length, the namespace's index, and the key. */
const INSERT_PREFIX = Buffer.from('\0\0\0\0\x10insert\0\0\0\0\0\x03document\0', 'latin1');
/** The type byte and the key of `u`. */
const HEADER_SIZE = 3;
const DOLLAR = 0x24;

/** Writes a document with an `_id`, which is left in `writer.rootId`. Returns where the document begins. */
export function writeInsert(writer: Writer, document: unknown, makesId: boolean = true, at: number = 0): number {
  // Whether it has an `_id` is known only afterwards, so room for one is left in front.
  writer.offset = at + ID_FIELD_SIZE;
  writeDocument(writer, document, 'data', 'the document');
  if (writer.rootId !== undefined || !makesId) return at + ID_FIELD_SIZE;
  const id = new ObjectId();
  const end = writer.offset;
  writer.offset = at;
  writer.int32(end - at);
  writer.header(BsonType.objectId, '_id');
  writeObjectId(writer, id);
  writer.offset = end;
  writer.rootId = writer.plan.codecs === undefined ? id : generatedId(writer, id);
  return at;
}

/** An `_id` that the driver made, as the codecs would read it. */
function generatedId({ plan }: Writer, id: ObjectId): unknown {
  const codec = plan.codecs?.forObjectId;
  try {
    return codec === undefined ? id : convert(codec.decode, id);
  } catch (error) {
    throw Fault.whileEncoding(Fault.under(error, '_id'), 'the document');
  }
}

/** The same as an operation of `bulkWrite`. Returns where that begins, and the document's size. */
export function writeInsertOperation(writer: Writer, document: unknown): { start: number; size: number } {
  const start = writeInsert(writer, document, true, INSERT_PREFIX.length) - INSERT_PREFIX.length;
  const end = writer.offset;
  INSERT_PREFIX.copy(writer.buffer, start);
  writer.close(start);
  return { start, size: end - start - INSERT_PREFIX.length };
}

/** Writes an update statement, and returns whether it may touch many documents. */
export function writeUpdate(
  writer: Writer,
  filter: unknown,
  update: unknown,
  options: UpdateOptions,
  form: UpdateForm,
  isOperation: boolean = false,
): boolean {
  const owner = isOperation ? 'BulkWriteCommand' : 'BulkWrite.update';
  checkOptionNames(owner, options, UPDATE_OPTIONS);
  const multi = booleanOption(owner, 'multi', options.multi) === true;
  const start = openStatement(writer, filter, isOperation ? 'update' : undefined);
  if (writeChange(writer, owner, update, form, isOperation ? 'updateMods' : 'u') === 'replacement' && multi) {
    throw new InvalidArgumentException(
      `${owner}: a replacement cannot be used with "multi"; did you mean { $set: … }?`,
    );
  }
  if (multi || isOperation) writeOption(writer, owner, 'multi', multi, 'any');
  writeOption(writer, owner, 'upsert', options.upsert, 'boolean');
  writeOption(writer, owner, 'arrayFilters', options.arrayFilters, 'array');
  writeOption(writer, owner, 'sort', options.sort, 'document');
  closeStatement(writer, start, owner, options);
  return multi;
}

/**
 * Encodes an update, a pipeline or a replacement as `BulkWrite.update` does, to be put in a Command such as
 * `findAndModify`, where `undefined` would otherwise throw. With a `form`, the other kind is refused.
 */
export function encodeUpdate(
  update: object,
  form: UpdateForm = 'either',
  encoding?: EncodingOptions | null,
): RawDocument {
  const writer = Writer.acquire(compileEncoding(encoding));
  try {
    const kind = writeChange(writer, 'encodeUpdate', update, form);
    return RawDocument.adopt(writer.copy(HEADER_SIZE), kind === 'pipeline');
  } finally {
    Writer.release(writer);
  }
}

/** Writes the field `key`, and says what it holds. */
function writeChange(
  writer: Writer,
  owner: string,
  update: unknown,
  form: UpdateForm,
  key: string = 'u',
): 'operators' | 'pipeline' | 'replacement' {
  const at = writer.offset + key.length + 2;
  const type = writeField(writer, key, update, 'update', 'the update');
  if (type !== BsonType.document && type !== BsonType.array) {
    throw new InvalidArgumentException(`${owner}: the update must be a document or a pipeline, not ${kindOf(update)}.`);
  }
  if (type === BsonType.array || hasOperators(writer, at)) {
    if (form === 'replacement')
      throw new InvalidArgumentException('A replacement cannot hold update operators or be a pipeline.');
    return type === BsonType.array ? 'pipeline' : 'operators';
  }
  if (writer.droppedOperator && !(form === 'replacement' && writer.plan.isMongodb))
    throw new InvalidArgumentException(`${owner}: every operator of the update is undefined.`);
  if (form === 'operators')
    throw new InvalidArgumentException('An update needs operators, as in { $set: … }, or a pipeline.');
  writer.replacementSize = writer.offset - at;
  return 'replacement';
}

/** Writes a delete statement, and returns whether it may touch many documents. */
export function writeDelete(
  writer: Writer,
  filter: unknown,
  options: DeleteOptions,
  isOperation: boolean = false,
): boolean {
  const owner = isOperation ? 'BulkWriteCommand' : 'BulkWrite.delete';
  checkOptionNames(owner, options, DELETE_OPTIONS);
  const limit: unknown = options.limit ?? 0;
  if (typeof limit !== 'boolean' && limit !== 0 && limit !== 1)
    throw wrongOption(owner, 'limit', '0, 1, true or false', limit);
  const start = openStatement(writer, filter, isOperation ? 'delete' : undefined);
  if (isOperation) writeOption(writer, owner, 'multi', !limit, 'any');
  else writeOption(writer, owner, 'limit', Number(limit), 'any');
  closeStatement(writer, start, owner, options);
  return !limit;
}

/** An `operation` of `bulkWrite` begins with its namespace's index, which is filled in when it is sent. */
function openStatement(writer: Writer, filter: unknown, operation: 'update' | 'delete' | undefined): number {
  const start = writer.open();
  if (operation !== undefined) writeField(writer, operation, 0, 'data', 'the operation');
  const key = operation === undefined ? 'q' : 'filter';
  const at = writer.offset + key.length + 2;
  writeFilter(writer, key, filter);
  if (writer.offset - at === EMPTY_DOCUMENT_SIZE) checkEmptiedFilter(filter, writer.plan);
  return start;
}

function closeStatement(
  writer: Writer,
  start: number,
  owner: string,
  { collation, hint }: UpdateOptions | DeleteOptions,
): void {
  writeOption(writer, owner, 'collation', collation, 'document');
  writeOption(writer, owner, 'hint', hint, 'hint');
  writer.close(start);
}

/** Whether the update document at `at` is made of operators rather than fields. A mixture throws. */
function hasOperators(writer: Writer, at: number): boolean {
  // The `mongodb` package goes by the first key, and leaves a mixture for the server to refuse.
  if (writer.plan.isMongodb) return writer.buffer[at + 4] !== 0 && writer.buffer[at + 5] === DOLLAR;
  let operator: boolean | undefined;
  try {
    for (const field = new Elements(writer.buffer, at, writer.offset); field.next();) {
      const isOperator = writer.buffer[field.start + 1] === DOLLAR;
      if ((operator ??= isOperator) === isOperator) continue;
      throw new InvalidArgumentException(
        `The update mixes operators with plain fields, at ${JSON.stringify(field.key())}. Put the fields under $set.`,
      );
    }
  } catch (error) {
    throw Fault.whileEncoding(error, 'the update');
  }
  return operator === true;
}
