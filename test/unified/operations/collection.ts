import { Command } from '../../../src';
import type { Collection } from '../../../src/library';
import type { Context } from '../context';
import type { Fields } from '../format';
import { aggregate, call, createChangeStream, type Definitions, drained, method, opened, step } from './definition';

const MATCH = 'collation hint let maxTimeMS';
const WRITE = `${MATCH} bypassDocumentValidation upsert`;
const FIND =
  `${MATCH} allowDiskUse allowPartialResults batchSize cursorType limit max maxAwaitTimeMS min noCursorTimeout ` +
  'projection returnKey showRecordId skip sort timeoutMode';
const COUNT = 'collation hint limit maxTimeMS skip';
const INDEX =
  'name unique sparse expireAfterSeconds partialFilterExpression collation hidden wildcardProjection commitQuorum maxTimeMS';
const LIST = 'batchSize maxTimeMS timeoutMode';

const find = method('find', 'filter', FIND);

export const COLLECTION: Definitions<Collection> = {
  aggregate,
  createChangeStream,
  find: drained(find),
  createFindCursor: opened(find),
  findOne: method('findOne', 'filter', FIND),
  count: method('count', 'filter', COUNT),
  countDocuments: method('countDocuments', 'filter', COUNT),
  estimatedDocumentCount: method('estimatedDocumentCount', '', 'maxTimeMS'),
  distinct: method('distinct', 'fieldName filter', 'collation hint maxTimeMS'),
  mapReduce: { ...step('map reduce out', '', mapReduce), gives: 'documents' },

  insertOne: method('insertOne', 'document', 'bypassDocumentValidation'),
  insertMany: method('insertMany', 'documents', 'bypassDocumentValidation ordered'),
  updateOne: method('updateOne', 'filter update', `${WRITE} arrayFilters sort`),
  updateMany: method('updateMany', 'filter update', `${WRITE} arrayFilters`),
  replaceOne: method('replaceOne', 'filter replacement', `${WRITE} sort`),
  deleteOne: method('deleteOne', 'filter', MATCH),
  deleteMany: method('deleteMany', 'filter', MATCH),
  bulkWrite: method('bulkWrite', 'requests', 'bypassDocumentValidation let ordered'),
  findOneAndUpdate: method('findOneAndUpdate', 'filter update', `${WRITE} arrayFilters projection returnDocument sort`),
  findOneAndReplace: method('findOneAndReplace', 'filter replacement', `${WRITE} projection returnDocument sort`),
  findOneAndDelete: method('findOneAndDelete', 'filter', `${MATCH} projection sort`),

  rename: method('rename', 'to', 'dropTarget'),
  createIndex: method('createIndex', 'keys', INDEX),
  dropIndex: method('dropIndex', 'name', 'maxTimeMS'),
  dropIndexes: method('dropIndexes', '', 'maxTimeMS'),
  listIndexes: drained(method('listIndexes', '', LIST)),
  listIndexNames: method('listIndexNames', '', LIST),

  createSearchIndex: method('createSearchIndex', 'model', ''),
  createSearchIndexes: method('createSearchIndexes', 'models', ''),
  updateSearchIndex: method('updateSearchIndex', 'name definition', ''),
  dropSearchIndex: method('dropSearchIndex', 'name', ''),
  listSearchIndexes: drained(
    call('', 'name aggregationOptions', (collection, { name, aggregationOptions, ...options }) =>
      collection.listSearchIndexes(name, { ...aggregationOptions, ...options }),
    ),
  ),
};

/** The library has no helper for this deprecated command, so it goes through the Manager, as a user's would. */
async function mapReduce(collection: Collection, args: Fields, { entities }: Context): Promise<unknown> {
  const { dbName, collectionName, readConcern, readPreference, writeConcern } = collection;
  const { manager } = entities.clientOf(collection).client;
  const command = new Command({ mapReduce: collectionName, ...args });
  const cursor = await (args.out.inline
    ? manager.executeReadCommand(dbName, command, { readConcern, readPreference })
    : manager.executeWriteCommand(dbName, command, { writeConcern }));
  return (await cursor.next()).results;
}
