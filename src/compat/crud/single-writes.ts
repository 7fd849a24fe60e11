// The writes that send one statement, and `findOneAnd…`.
import type { Document } from '../../index';
import type { ExplainableOperation } from '../../library/index';
import { toMongoError } from '../errors/translate';
import { operationOptionsOf } from '../options/operation-options';
import { WriteConcern } from '../options/write-concern';
import { addId, checkObject, checkReplacement, checkSelector, checkUpdate, leavesIdToServer } from './arguments';
import { callOptions, explainOptionsOf, type Given, type Known, known, pick, refuseExplain } from './call-options';
import type { CollectionState } from './state';

const DELETE = 'comment maxTimeMS let collation hint';
const CHANGE = `${DELETE} bypassDocumentValidation upsert`;
const FIND = 'includeResultMetadata projection sort';
const OPTIONS = {
  insertOne: known('comment maxTimeMS bypassDocumentValidation'),
  updateOne: known(`${CHANGE} arrayFilters sort`),
  updateMany: known(`${CHANGE} arrayFilters`),
  replaceOne: known(`${CHANGE} sort`),
  delete: known(DELETE),
  findOneAndDelete: known(`${DELETE} ${FIND}`),
  findOneAndReplace: known(`${CHANGE} ${FIND} returnDocument`),
  findOneAndUpdate: known(`${CHANGE} ${FIND} returnDocument arrayFilters`),
};

export async function insertOne(state: CollectionState, document: Document, given: Given): Promise<Document> {
  try {
    refuseExplain(given);
    const options = callOptions(given, state, OPTIONS.insertOne);
    if (leavesIdToServer(state, given)) options.forceServerObjectId = true;
    else addId(document, state);
    const { acknowledged } = await state.library.insertOne(document, options);
    return { acknowledged, insertedId: document._id };
  } catch (error) {
    throw toMongoError(error);
  }
}

export async function update(
  name: 'updateOne' | 'updateMany' | 'replaceOne',
  state: CollectionState,
  filter: Document,
  change: Document,
  given: Given,
): Promise<Document> {
  try {
    checkSelector(filter);
    if (name === 'replaceOne') checkReplacement(change, 'contain');
    else checkUpdate(change, state, given);
    if (name === 'replaceOne') refuseExplain(given);
    if (given?.explain != null) return await explain(state, name, { filter, update: change }, given, OPTIONS[name]);
    const result = await state.library[name](filter, change, callOptions(given, state, OPTIONS[name]));
    const { acknowledged, upsertedId, upsertedCount } = result;
    const modifiedCount = acknowledged ? result.modifiedCount : undefined;
    const matchedCount = acknowledged ? result.matchedCount : undefined;
    return { acknowledged, modifiedCount, upsertedId, upsertedCount, matchedCount };
  } catch (error) {
    throw toMongoError(error);
  }
}

export async function remove(
  name: 'deleteOne' | 'deleteMany',
  state: CollectionState,
  filter: Document,
  given: Given,
): Promise<Document> {
  try {
    if (given?.explain != null) return await explain(state, name, { filter }, given, OPTIONS.delete);
    const { acknowledged, deletedCount } = await state.library[name](filter, callOptions(given, state, OPTIONS.delete));
    return { acknowledged, deletedCount: acknowledged ? deletedCount : undefined };
  } catch (error) {
    throw toMongoError(error);
  }
}

export async function findAndModify(
  name: 'findOneAndUpdate' | 'findOneAndReplace' | 'findOneAndDelete',
  state: CollectionState,
  filter: Document,
  change: Document | undefined,
  given: Given,
): Promise<Document | null> {
  try {
    const argument = name === 'findOneAndUpdate' ? 'update' : 'replacement';
    checkObject(filter, 'Argument "filter" must be an object');
    if (name !== 'findOneAndDelete') checkObject(change, `Argument "${argument}" must be an object`);
    if (name === 'findOneAndUpdate') checkUpdate(change, state, given);
    if (name === 'findOneAndReplace') checkReplacement(change, 'contain');
    if (given?.explain != null) {
      const plan = await explain(state, name, { filter, [argument]: change }, given, OPTIONS[name]);
      // Without the metadata `mongodb` gives the reply's `value`, and a plan has none.
      return given.includeResultMetadata ? plan : null;
    }
    const options = callOptions(given, state, OPTIONS[name]);
    const { library } = state;
    const result = await (name === 'findOneAndDelete'
      ? library[name](filter, options)
      : library[name](filter, change as Document, options));
    return options.includeResultMetadata && isUnacknowledged(state, given) ? { ok: 1 } : result;
  } catch (error) {
    throw toMongoError(error);
  }
}

function isUnacknowledged(state: CollectionState, given: Given): boolean {
  const { session } = operationOptionsOf(given, state);
  return (WriteConcern.fromOptions(given ?? undefined) ?? state.writeConcern)?.w === 0 && !session?.isInTransaction();
}

/** The plan of the call `name`, whose arguments are `fields`. */
export function explain(
  state: CollectionState,
  name: string,
  fields: Document,
  given: Document,
  names: Known,
): Promise<Document> {
  const operation = { [name]: pick(given, names, fields) } as unknown as ExplainableOperation;
  return state.library.explain(operation, { ...operationOptionsOf(given, state), ...explainOptionsOf(given.explain) });
}
