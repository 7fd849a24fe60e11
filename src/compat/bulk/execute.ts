// Runs a bulk through the library, and gives its outcome in `mongodb`'s shapes.
import { BulkWriteException, type Document } from '../../index';
import type * as library from '../../library/index';
import { BatchType } from '../constants';
import { addId, leavesIdToServer } from '../crud/arguments';
import { callOptions, type Given, known, refuseExplain } from '../crud/call-options';
import type { CollectionState } from '../crud/state';
import { MongoInvalidArgumentError } from '../errors/classes';
import { commandFailureOf } from '../errors/command-failure';
import { tooLargeError } from '../errors/too-large';
import { copyStackAndLabels, toMongoError } from '../errors/translate';
import { resolveInherited } from '../options/operation-options';
import type { ClientSession } from '../sessions/client-session';
import { MongoBulkWriteError } from './bulk-write-error';
import { batchTypeOf, modelOf, type Operation, operationOf, statementOf } from './operations';
import { BulkWriteResult, type IndexedId, WriteConcernError, WriteError } from './results';

const OPTIONS = known('comment maxTimeMS bypassDocumentValidation let');

/** A bulk's operations, and the caller's index of each in the order in which they are sent. */
interface Plan {
  readonly operations: readonly Operation[];
  readonly order: readonly number[];
  readonly isOrdered: boolean;
}

export async function insertMany(
  state: CollectionState,
  given: readonly Document[],
  options: Given,
  through?: { bulkWrite(models: Document[], options: Given): Promise<BulkWriteResult> },
): Promise<Document> {
  if (!Array.isArray(given)) throw new MongoInvalidArgumentError('Argument "docs" must be an array of documents');
  const documents: Document[] = [];
  const insertedIds: Record<number, unknown> = {};
  const addsIds = !leavesIdToServer(state, options);
  for (let index = 0; index < given.length; index++) {
    if (!(index in given)) {
      throw new MongoInvalidArgumentError(
        'Collection.insertMany() cannot be called with an array that has null/undefined values',
      );
    }
    // `mongodb` takes an `insertOne` that has no document for the document.
    const document = (given[index] as Document | undefined) ?? { document: given[index] as unknown };
    if (addsIds) addId(document, state);
    documents.push(document);
    insertedIds[index] = document._id;
  }
  if (through !== undefined) {
    const models = documents.map((document) => ({ insertOne: { document } }));
    const { insertedCount } = await through.bulkWrite(models, options);
    const concern = resolveInherited(options, state).writeConcern;
    const inTransaction = (options?.session as ClientSession | undefined)?.inTransaction();
    return { acknowledged: Boolean(inTransaction || concern?.journal) || concern?.w !== 0, insertedCount, insertedIds };
  }
  const isOrdered = isOrderedBy(options);
  try {
    const bulkOptions = bulkOptionsOf(state, documents, isOrdered, options);
    const { acknowledged, insertedCount } = await state.library.insertMany(documents, bulkOptions);
    return { acknowledged, insertedCount, insertedIds };
  } catch (error) {
    const operations = documents.map((document): Operation => ({ name: 'insertOne', fields: { document } }));
    throw errorOf(error, planOf(operations, isOrdered));
  }
}

export async function bulkWrite(
  state: CollectionState,
  models: readonly unknown[],
  options: Given,
): Promise<BulkWriteResult> {
  if (!Array.isArray(models))
    throw new MongoInvalidArgumentError('Argument "operations" must be an array of documents');
  const operations: Operation[] = [];
  for (const model of models) operations.push(operationOf(model, state, options));
  return await execute(state, operations, isOrderedBy(options), options);
}

/** Runs checked operations. */
export async function execute(
  state: CollectionState,
  operations: readonly Operation[],
  isOrdered: boolean,
  options: Given,
): Promise<BulkWriteResult> {
  const plan = planOf(operations, isOrdered);
  const models = plan.order.map((index) => modelOf(operations[index]));
  try {
    const bulkOptions = bulkOptionsOf(state, operations, isOrdered, options);
    return resultOf(plan, await state.library.bulkWrite(models as library.AnyBulkWriteOperation[], bulkOptions));
  } catch (error) {
    throw errorOf(error, plan);
  }
}

function isOrderedBy(options: Given): boolean {
  return Boolean(options?.ordered ?? true);
}

function bulkOptionsOf(state: CollectionState, list: readonly unknown[], ordered: boolean, given: Given): Document {
  if (list.length === 0) throw new MongoInvalidArgumentError('Invalid BulkOperation, Batch cannot be empty');
  refuseExplain(given);
  const options = callOptions(given, state, OPTIONS);
  options.ordered = ordered;
  if (leavesIdToServer(state, given)) options.forceServerObjectId = true;
  return options;
}

/** Unordered, `mongodb` sends the inserts, then the updates, then the deletes, and what is stored depends on that. */
function planOf(operations: readonly Operation[], isOrdered: boolean): Plan {
  const order = operations.map((_, index) => index);
  if (!isOrdered && operations.some(({ name }) => name !== operations[0].name)) {
    const types = operations.map(batchTypeOf);
    order.sort((a, b) => types[a] - types[b]);
  }
  return { operations, order, isOrdered };
}

function resultOf(plan: Plan, counts: library.BulkWriteResult, failure?: library.MongoBulkWriteError): BulkWriteResult {
  const { operations, order, isOrdered } = plan;
  const insertedIds: IndexedId[] = [];
  operations.forEach(({ name, fields }, index) => {
    if (name === 'insertOne') insertedIds.push({ index, _id: (fields.document as Document)._id });
  });
  // Unordered, `mongodb` numbers upserts as if all the updates followed the first one directly.
  const firstUpdate = isOrdered ? 0 : operations.findIndex((each) => batchTypeOf(each) === BatchType.UPDATE);
  const shift = isOrdered ? 0 : firstUpdate - insertedIds.length;
  const upserted: IndexedId[] = [];
  for (let sent = 0; sent < order.length; sent++)
    if (sent in counts.upsertedIds) upserted.push({ index: sent + shift, _id: counts.upsertedIds[sent] });
  const writeErrors = (failure?.getReportedErrors() ?? []).map(({ index: sent, code, message: errmsg, info }) => {
    const index = order[sent];
    return new WriteError({ index, code, errmsg, errInfo: info ?? undefined, op: statementOf(operations[index]) });
  });
  const concern = failure?.writeConcernError;
  const result = {
    ok: 1,
    writeErrors,
    writeConcernErrors: concern ? [new WriteConcernError(concern.getResultDocument())] : [],
    insertedIds,
    nInserted: counts.insertedCount,
    nUpserted: counts.upsertedCount,
    nMatched: counts.matchedCount,
    nModified: counts.modifiedCount,
    nRemoved: counts.deletedCount,
    upserted,
  };
  return new BulkWriteResult(result, isOrdered);
}

function errorOf(error: unknown, plan: Plan): unknown {
  if (!(error instanceof BulkWriteException)) return tooLargeError(error, 'bulk') ?? toMongoError(error);
  const failure = error as library.MongoBulkWriteError;
  const result = resultOf(plan, failure.result, failure);
  if (commandFailureOf(failure) !== undefined) {
    const cause = toMongoError(failure.cause);
    // A signal's reason reaches the caller as it is.
    return cause === failure.cause
      ? cause
      : copyStackAndLabels(failure, new MongoBulkWriteError(cause as Error, result));
  }
  const writeErrors = result.getWriteErrors();
  const { errmsg: message, code } = writeErrors[0] ?? result.getWriteConcernError();
  const description = writeErrors.length > 0 ? { message, code, writeErrors } : { message, code };
  return copyStackAndLabels(failure, new MongoBulkWriteError(description, result));
}
