import type { Document } from '../index';
import type { SearchIndexDescription } from '../library/index';
import { noteConstructed } from './agents/constructors';
import { OrderedBulkOperation, UnorderedBulkOperation } from './bulk/bulk-operation';
import { bulkWrite, insertMany } from './bulk/execute';
import type { BulkWriteResult } from './bulk/results';
import { ChangeStream } from './change-streams/change-stream';
import type { MongoClient } from './client/mongo-client';
import { callOptions, COMMAND, DROP, type Given, known, listingOptions } from './crud/call-options';
import { compact, createIndexes, dropIndex, hintOf } from './crud/indexes';
import type { MongoDBCollectionNamespace } from './crud/namespace';
import { count, countDocuments, countThrough, distinct, findOne } from './crud/reads';
import { findAndModify, insertOne, remove, update } from './crud/single-writes';
import { CollectionState } from './crud/state';
import { translated } from './crud/translated';
import { AggregationCursor, ListSearchIndexesCursor } from './cursors/aggregation-cursor';
import { FindCursor } from './cursors/find-cursor';
import { ListIndexesCursor } from './cursors/listing-cursors';
import type { Db } from './db';
import { MongoAPIError, MongoInvalidArgumentError } from './errors/classes';
import type { Inherited } from './options/operation-options';

const RENAME = known('comment maxTimeMS dropTarget');

/** A collection. Its methods are on this prototype itself, where Mongoose lists them. */
export class Collection {
  readonly db: Db;
  readonly s: CollectionState & { collectionHint?: unknown };
  readonly client: MongoClient;

  constructor(db: Db, name: string, options?: Given) {
    this.db = db;
    this.s = new CollectionState(db, name, { ...options });
    this.client = db.client;
    noteConstructed('Collection', this, db, name);
  }

  get dbName(): string {
    return this.s.namespace.db;
  }

  get collectionName(): string {
    return this.s.namespace.collection;
  }

  get namespace(): string {
    return this.s.namespace.toString();
  }

  get fullNamespace(): MongoDBCollectionNamespace {
    return this.s.namespace;
  }

  get readConcern(): Inherited['readConcern'] {
    return this.s.readConcern;
  }

  get readPreference(): Inherited['readPreference'] {
    return this.s.readPreference;
  }

  get bsonOptions(): Inherited['bsonOptions'] {
    return this.s.bsonOptions;
  }

  get writeConcern(): Inherited['writeConcern'] {
    return this.s.writeConcern;
  }

  /** It is kept, and as in `mongodb` no call uses it. */
  get hint(): unknown {
    return this.s.collectionHint;
  }

  set hint(hint: unknown) {
    this.s.collectionHint = hintOf(hint);
  }

  get timeoutMS(): number | undefined {
    return this.s.timeoutMS;
  }

  insertOne(document: Document, options?: Given): Promise<Document> {
    return insertOne(this.s, document, options);
  }

  insertMany(documents: readonly Document[], options?: Given): Promise<Document> {
    return insertMany(this.s, documents, options, this.bulkWrite === OWN.bulkWrite ? undefined : this);
  }

  bulkWrite(operations: readonly Document[], options?: Given): Promise<BulkWriteResult> {
    return bulkWrite(this.s, operations, options);
  }

  updateOne(filter: Document, change: Document, options?: Given): Promise<Document> {
    return update('updateOne', this.s, filter, change, options);
  }

  replaceOne(filter: Document, replacement: Document, options?: Given): Promise<Document> {
    return update('replaceOne', this.s, filter, replacement, options);
  }

  updateMany(filter: Document, change: Document, options?: Given): Promise<Document> {
    return update('updateMany', this.s, filter, change, options);
  }

  deleteOne(filter: Document = {}, options?: Given): Promise<Document> {
    return remove('deleteOne', this.s, filter, options);
  }

  deleteMany(filter: Document = {}, options?: Given): Promise<Document> {
    return remove('deleteMany', this.s, filter, options);
  }

  async rename(name: string, options?: Given): Promise<Collection> {
    await translated(() => this.s.library.rename(name, callOptions(options, this.s, RENAME)));
    return new Collection(this.db, name, this.s.options);
  }

  drop(options?: Given): Promise<boolean> {
    return translated(() => this.s.library.drop(callOptions(options, this.s, DROP)));
  }

  findOne(filter?: unknown, options?: Given): Promise<Document | null> {
    return findOne(this.s, filter, options);
  }

  find(filter: Document = {}, options?: Given): FindCursor {
    return new FindCursor(this.s, filter, options);
  }

  async options(options?: Given): Promise<Document> {
    const found = await translated(() => this.s.library.options(listingOptions(options, this.s, COMMAND)));
    if (found === null) throw new MongoAPIError(`collection ${this.namespace} not found`);
    return found;
  }

  async isCapped(options?: Given): Promise<boolean> {
    return Boolean((await this.options(options)).capped);
  }

  /** With a third argument, the second is the index's alone, and nothing of it is dropped. */
  createIndex(key: unknown, options?: Given, ...rest: [commandOptions?: Given]): Promise<string> {
    const isSplit = rest.length > 0;
    return translated(async () => {
      return (await createIndexes(this.s, [{ ...options, key }], isSplit ? rest[0] : options, isSplit))[0];
    });
  }

  createIndexes(indexes: readonly Document[], options?: Given, allowUnknown: boolean = false): Promise<string[]> {
    return translated(() => createIndexes(this.s, indexes, options, allowUnknown));
  }

  dropIndex(name: string, options?: Given): Promise<Document> {
    return translated(() => dropIndex(this.s, name, options));
  }

  dropIndexes(options?: Given): Promise<boolean> {
    return translated(() => this.s.library.dropIndexes(callOptions(options, this.s, COMMAND)));
  }

  listIndexes(options?: Given): ListIndexesCursor {
    return new ListIndexesCursor(this, options);
  }

  indexExists(names: string | string[], options?: Given): Promise<boolean> {
    return translated(() => this.s.library.indexExists(names, callOptions(options, this.s, COMMAND)));
  }

  indexInformation(options?: Given): Promise<Document | Document[]> {
    return this.indexes({ ...options, full: options?.full ?? false });
  }

  estimatedDocumentCount(options?: Given): Promise<number> {
    return count(this.s, undefined, options);
  }

  countDocuments(filter: Document = {}, options?: Given): Promise<number> {
    return this.aggregate === OWN.aggregate
      ? countDocuments(this.s, filter, options)
      : countThrough(this, filter, options);
  }

  distinct(key: string, filter?: Document | null, options?: Given): Promise<unknown[] | Document> {
    return distinct(this.s, key, filter ?? {}, options);
  }

  async indexes(options?: Given): Promise<Document | Document[]> {
    const indexes = await this.listIndexes(options).toArray();
    return (options?.full ?? true) ? indexes : compact(indexes);
  }

  findOneAndDelete(filter: Document, options?: Given): Promise<Document | null> {
    return findAndModify('findOneAndDelete', this.s, filter, undefined, options);
  }

  findOneAndReplace(filter: Document, replacement: Document, options?: Given): Promise<Document | null> {
    return findAndModify('findOneAndReplace', this.s, filter, replacement, options);
  }

  findOneAndUpdate(filter: Document, change: Document, options?: Given): Promise<Document | null> {
    return findAndModify('findOneAndUpdate', this.s, filter, change, options);
  }

  aggregate(pipeline: Document[] = [], options?: Given): AggregationCursor {
    if (!Array.isArray(pipeline))
      throw new MongoInvalidArgumentError('Argument "pipeline" must be an array of aggregation stages');
    return new AggregationCursor(this.s, pipeline, options);
  }

  watch(pipeline: Document[] | Document = [], options?: Given): ChangeStream {
    return Array.isArray(pipeline) ? new ChangeStream(this, pipeline, options) : new ChangeStream(this, [], pipeline);
  }

  initializeUnorderedBulkOp(options?: Given): UnorderedBulkOperation {
    return new UnorderedBulkOperation(this, options);
  }

  initializeOrderedBulkOp(options?: Given): OrderedBulkOperation {
    return new OrderedBulkOperation(this, options);
  }

  count(filter?: Document | null, options?: Given): Promise<number> {
    return count(this.s, filter ?? {}, options);
  }

  listSearchIndexes(first?: string | Given, second?: Given): ListSearchIndexesCursor {
    if (typeof first === 'string') return new ListSearchIndexesCursor(this.s, first, second);
    return new ListSearchIndexesCursor(this.s, undefined, first ?? second);
  }

  async createSearchIndex(description: SearchIndexDescription): Promise<string> {
    return (await this.createSearchIndexes([description]))[0];
  }

  createSearchIndexes(descriptions: readonly SearchIndexDescription[]): Promise<string[]> {
    return translated(() => this.s.library.createSearchIndexes(descriptions));
  }

  dropSearchIndex(name: string): Promise<void> {
    return translated(() => this.s.library.dropSearchIndex(name));
  }

  updateSearchIndex(name: string, definition: Document): Promise<void> {
    return translated(() => this.s.library.updateSearchIndex(name, definition));
  }
}

/** `mongodb` inserts and counts through these two. So does the drop-in, once an agent or a spy has wrapped them. */
// eslint-disable-next-line @typescript-eslint/unbound-method
const OWN = { bulkWrite: Collection.prototype.bulkWrite, aggregate: Collection.prototype.aggregate };
