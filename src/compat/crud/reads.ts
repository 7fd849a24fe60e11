// The reads that give one answer.
import type { Document } from '../../index';
import { toMongoError } from '../errors/translate';
import { findFilterOf } from './arguments';
import { callOptions, COMMAND, explainOptionsOf, type Given, known, refuseExplain } from './call-options';
import { explain } from './single-writes';
import type { CollectionState } from './state';

const MATCHING = 'collation comment hint maxTimeMS';
const DISTINCT = known(MATCHING);
const COUNT = known(`${MATCHING} skip limit`);
const COUNT_DOCUMENTS = known(`${MATCHING} skip limit let`);
const FIND = known(
  `${MATCHING} skip limit let allowDiskUse allowPartialResults awaitData batchSize max maxAwaitTimeMS min ` +
    'noCursorTimeout oplogReplay projection returnKey showRecordId singleBatch sort tailable',
);

/** The options of a `find`, for the library. */
export function findOptionsOf(given: Given, state: CollectionState): Document {
  const options = callOptions(given, state, FIND);
  if (typeof given?.timeout === 'boolean') options.noCursorTimeout = !given.timeout;
  return options;
}

export async function findOne(state: CollectionState, given: unknown, options: Given): Promise<Document | null> {
  try {
    const filter = findFilterOf(given);
    if (options?.explain == null)
      return await state.library.findOne(filter, options ? findOptionsOf(options, state) : undefined);
    const cursor = state.library.find(filter, { ...findOptionsOf(options, state), limit: 1, singleBatch: true });
    return await cursor.explain(explainOptionsOf(options.explain));
  } catch (error) {
    throw toMongoError(error);
  }
}

export async function countDocuments(state: CollectionState, filter: Document, given: Given): Promise<number> {
  try {
    return await state.library.countDocuments(filter, callOptions(given, state, COUNT_DOCUMENTS));
  } catch (error) {
    throw toMongoError(error);
  }
}

/** The same through a collection's own `aggregate`. */
export async function countThrough(
  collection: { aggregate(pipeline: Document[], options: Given): { next(): Promise<Document | null> } },
  filter: Document,
  given: Given,
): Promise<number> {
  const { skip, limit, explain, raw, ...options } = given ?? {};
  const stages = Object.entries({ $skip: skip, $limit: limit }).filter(
    ([, count]) => typeof count === 'number' && count,
  );
  const pipeline = [
    { $match: filter },
    ...stages.map(([name, count]) => ({ [name]: count })),
    { $group: { _id: 1, n: { $sum: 1 } } },
  ];
  return Number((await collection.aggregate(pipeline, { ...options, raw: false }).next())?.n ?? 0);
}

/** The `count` command. With no filter it reads the collection's metadata. */
export async function count(state: CollectionState, filter: Document | undefined, given: Given): Promise<number> {
  try {
    refuseExplain(given);
    if (filter === undefined) return await state.library.estimatedDocumentCount(callOptions(given, state, COMMAND));
    return await state.library.count(filter, callOptions(given, state, COUNT));
  } catch (error) {
    throw toMongoError(error);
  }
}

export async function distinct(
  state: CollectionState,
  key: string,
  filter: Document,
  given: Given,
): Promise<unknown[] | Document> {
  try {
    if (given?.explain != null) return await explain(state, 'distinct', { key, filter }, given, DISTINCT);
    return await state.library.distinct(key, filter, callOptions(given, state, DISTINCT));
  } catch (error) {
    throw toMongoError(error);
  }
}
