// Encodes the operations of `client.bulkWrite`, and divides them among commands.
import {
  BulkWrite,
  type Document,
  encode,
  encodeUpdate,
  type EncodingOptions,
  InvalidArgumentException,
  RawDocument,
  type TypeMap,
  type WriteModel,
} from '../../index';
import { insertedIdOf } from '../crud/quoted-values';
import { checkList } from '../crud/writes';
import { hintOf } from '../options/hints';
import { sortOf } from '../options/keys';
import { isModelField, withGetters } from '../options/option-getters';

/** One element of the command's `ops`. @internal */
export interface EncodedOperation {
  readonly kind: 'insert' | 'update' | 'delete';
  readonly namespace: string;
  readonly bytes: Buffer;
  /** The size of an insert's document, or of the whole of any other operation. */
  readonly size: number;
  readonly insertedId: unknown;
}

/** Where an operation holds its namespace's index: after the length, the type and a key of six letters. */
const NAMESPACE_INDEX_AT = 12;
/** The most that an array adds for an element, and for the document round a namespace. */
const ELEMENT_OVERHEAD = 9;
const NAMESPACE_OVERHEAD = 14 + ELEMENT_OVERHEAD;
/** An update or a delete may exceed `maxBsonObjectSize` by this much. */
const STATEMENT_OVERHEAD = 16 * 1024;

/** Checks and encodes every model, so that a wrong one stops the bulk before anything is sent. @internal */
export function encodeModels(
  models: Iterable<unknown>,
  typeMap: TypeMap | undefined,
  encoding: EncodingOptions | undefined,
): EncodedOperation[] {
  const operations = Array.from(checkList('bulkWrite', models), (model, index) => {
    try {
      return encodeModel(withGetters(Object(model) as Document, isModelField), typeMap, encoding);
    } catch (error) {
      if (!(error instanceof InvalidArgumentException)) throw error;
      throw new InvalidArgumentException(`Operation ${index}: ${error.message}`);
    }
  });
  if (operations.length > 0) return operations;
  throw new InvalidArgumentException('bulkWrite: the list is empty, so there is nothing to write.');
}

/** Before the first command, so that a bulk with an operation that cannot be sent writes nothing. @internal */
export function checkSizes(operations: readonly EncodedOperation[], maxBsonObjectSize: number): void {
  operations.forEach(({ kind, size }, index) => {
    if (size <= maxBsonObjectSize + (kind === 'insert' ? 0 : STATEMENT_OVERHEAD)) return;
    throw new InvalidArgumentException(
      `The ${kind === 'insert' ? 'document' : kind} at index ${index} is ${size} bytes, and the server's limit is ${maxBsonObjectSize} bytes.`,
    );
  });
}

/** The fields of the command that starts at operation `first`. It takes at least that one. @internal */
export function batchFrom(
  operations: readonly EncodedOperation[],
  first: number,
  maxCount: number,
  room: number,
): { ops: RawDocument[]; nsInfo: Document[] } {
  const ops: RawDocument[] = [];
  const indexes = new Map<string, number>();
  for (const { namespace, bytes } of operations.slice(first, first + maxCount)) {
    room -= bytes.length + ELEMENT_OVERHEAD;
    if (!indexes.has(namespace)) room -= Buffer.byteLength(namespace) + NAMESPACE_OVERHEAD;
    if (room < 0 && ops.length > 0) break;
    if (!indexes.has(namespace)) indexes.set(namespace, indexes.size);
    bytes.writeInt32LE(indexes.get(namespace) as number, NAMESPACE_INDEX_AT);
    ops.push(new RawDocument(bytes));
  }
  return { ops, nsInfo: Array.from(indexes.keys(), (ns) => ({ ns })) };
}

function encodeModel(
  { namespace, name, ...fields }: Document,
  typeMap: TypeMap | undefined,
  encoding: EncodingOptions | undefined,
): EncodedOperation {
  if (typeof namespace !== 'string' || !/^[^.\0]+\.[^\0]+$/.test(namespace) || typeof name !== 'string') {
    throw new InvalidArgumentException(
      "A model needs a namespace and a name, as in { namespace: 'app.people', name: 'insertOne', document }.",
    );
  }
  if (fields.sort != null) fields.sort = sortOf(fields.sort);
  if (fields.hint != null) fields.hint = hintOf(fields.hint);
  // A bulk that is never sent applies the driver's checks, and gives an insert's `_id`.
  const insertedId = new BulkWrite({ encoding }).add({ [name]: fields } as unknown as WriteModel);
  const { document, filter, update, replacement, ...options } = fields;
  if (name === 'insertOne') {
    const stored = withId(encode(document as object, encoding), insertedId);
    const bytes = encode({ insert: 0, document: stored });
    const size = stored.bytes.length;
    return { kind: 'insert', namespace, bytes, size, insertedId: insertedIdOf(document, insertedId, typeMap) };
  }
  const kind = name.startsWith('delete') ? 'delete' : 'update';
  const updateMods =
    kind === 'update' ? encodeUpdate((update ?? replacement) as object, 'either', encoding) : undefined;
  const given = Object.fromEntries(Object.entries(options).filter(([, value]) => value != null));
  const bytes = encode({ [kind]: 0, filter, updateMods, multi: name.endsWith('Many'), ...given }, encoding);
  return { kind, namespace, bytes, size: bytes.length, insertedId };
}

function withId(bytes: Buffer, _id: unknown): RawDocument {
  const document = new RawDocument(bytes);
  if (document.has('_id')) return document;
  const joined = Buffer.concat([encode({ _id }).subarray(0, -1), bytes.subarray(4)]);
  joined.writeInt32LE(joined.length);
  return new RawDocument(joined);
}
