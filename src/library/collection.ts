import {
  checkOptionNames,
  type Document,
  InvalidArgumentException,
  type RawDocument,
  ReadConcern,
  type TypeMap,
  type ReadPreference,
  type WriteConcern,
} from '../index';
import { keepSelf, SELF } from '../internal';
import { ChangeStream, type OpeningChangeStream } from './change-streams/change-stream';
import type { ChangeStreamDocument, ChangeStreamOptions } from './change-streams/types';
import { checkArray, checkName, type ExplainOptions, PLAIN, runCommand, type Target, wasFound } from './commands';
import { count, countDocuments, distinct } from './crud/count-and-distinct';
import { type ExplainableOperation, explainOperation } from './crud/explain';
import { findAndModify } from './crud/find-and-modify';
import type * as Results from './crud/results';
import { bulkWrite, insertMany, insertOne, remove, update, type AnyBulkWriteOperation } from './crud/writes';
import type { AbstractCursor } from './cursors/abstract-cursor';
import { AggregationCursor } from './cursors/aggregation-cursor';
import { FindCursor, findOne } from './cursors/find-cursor';
import type { Database } from './database';
import { dropEncrypted } from './management/encrypted-collections';
import {
  type CreateIndexesOptions,
  createIndexes,
  dropIndexes,
  type IndexDescription,
  indexFieldsOf,
  type IndexInfo,
  type IndexOptions,
  runSearchIndexCommand,
  type SearchIndexDescription,
} from './management/indexes';
import { type CollectionInfo, listCollections, listIndexes, type ListIndexesOptions } from './management/listings';
import type * as Options from './options/crud-options';
import { indexKeysOf, type IndexSpecification } from './options/keys';
import { commandOptions, type InheritedOptions, type OperationOptions, optionNames, type Scope } from './options/scope';
import type { FilterArgument } from './types/filter';
import type { Insertable, ItemOf, Replacement, WithId } from './types/schema';
import type { StrictCollection } from './types/strict-collection';
import type { Pipeline, UpdateArgument } from './types/update-filter';

/** The options of `rename`. */
export interface RenameOptions extends Options.CommandOperationOptions {
  /** Drops a collection that already has the new name, rather than failing. */
  dropTarget?: boolean;
}

/** The options of `drop` and `dropCollection`. */
export interface DropCollectionOptions extends Options.CommandOperationOptions {
  /** What the collection was created with. Its two state collections are then dropped too. */
  encryptedFields?: object;
}

/** Options that ask for the server's whole reply. */
type WithMetadata<Given> = Given & { readonly includeResultMetadata: true };
/** A field's values, with arrays taken apart. */
type Distinct<Value> = Exclude<Value, readonly unknown[] | undefined> | ItemOf<Value>;

const RENAME_OPTIONS = optionNames('comment maxTimeMS dropTarget');
const DROP_OPTIONS = optionNames('comment maxTimeMS encryptedFields');
const CREATE_INDEXES_OPTIONS = optionNames('comment maxTimeMS commitQuorum');
const EVERYTHING = {};
const RAW_FIELDS: TypeMap = { root: 'bson', document: 'bson', codecs: [] };

/** A collection of documents of type `T`. Making one does no I/O. No call changes the objects that it is given. */
export class Collection<T extends object = Document> {
  /** The name of its database. */
  readonly dbName: string;
  /** Its name. */
  readonly collectionName: string;
  /** @internal */
  declare readonly [SELF]: this;
  readonly #db: Database;
  readonly #target: Target;

  /** @internal */
  constructor(db: Database, scope: Scope, collection: string) {
    const database = db.databaseName;
    const target = { scope, database, collection, namespace: `${database}.${checkName('collection', collection)}` };
    this.dbName = database;
    this.collectionName = collection;
    keepSelf(this);
    this.#db = db;
    this.#target = target;
  }

  /** The database that it came from. */
  get db(): Database {
    return this[SELF].#db;
  }

  /** `database.collection`. */
  get namespace(): string {
    return this[SELF].#target.namespace;
  }

  /** The read concern that its calls inherit. */
  get readConcern(): ReadConcern {
    return this[SELF].#target.scope.readConcern;
  }

  /** The write concern that its calls inherit. */
  get writeConcern(): WriteConcern {
    return this[SELF].#target.scope.writeConcern;
  }

  /** The read preference that its calls inherit. */
  get readPreference(): ReadPreference {
    return this[SELF].#target.scope.readPreference;
  }

  /** The same collection, with these options in place of its own. */
  withOptions<U extends object = T>(options: InheritedOptions): Collection<U> {
    return new Collection(this[SELF].#db, this[SELF].#target.scope.with(options), this.collectionName);
  }

  /** This very collection, typed so that the keys of sorts and projections are checked, and results follow the projection. */
  strict(): StrictCollection<T> {
    return this as unknown as StrictCollection<T>;
  }

  /** Inserts a document. If it has no `_id`, one is made, and the result gives it. */
  insertOne(document: Insertable<T>, options?: Options.InsertOneOptions): Promise<Results.InsertOneResult<T>> {
    return insertOne(this[SELF].#target, document, options);
  }

  /** Inserts documents, in as few commands as the server's limits allow. Those of a cursor or another async source are written as they come. */
  insertMany(
    documents: Iterable<Insertable<T>> | AsyncIterable<Insertable<T>>,
    options?: Options.BulkWriteOptions,
  ): Promise<Results.InsertManyResult<T>> {
    return insertMany(this[SELF].#target, documents, options);
  }

  /** Runs a mixture of writes. A failure is a MongoBulkWriteError, which says what was done. */
  bulkWrite(
    operations: Iterable<AnyBulkWriteOperation<T>> | AsyncIterable<AnyBulkWriteOperation<T>>,
    options?: Options.BulkWriteOptions,
  ): Promise<Results.BulkWriteResult<T>> {
    return bulkWrite(this[SELF].#target, operations, options);
  }

  /** Updates the first match, with operators or a pipeline. */
  updateOne(
    filter: FilterArgument<T>,
    change: UpdateArgument<T>,
    options?: Options.UpdateOptions,
  ): Promise<Results.UpdateResult<T>> {
    return update('updateOne', this[SELF].#target, filter, change, options);
  }

  /** Updates every match, with operators or a pipeline. */
  updateMany(
    filter: FilterArgument<T>,
    change: UpdateArgument<T>,
    options?: Omit<Options.UpdateOptions, 'sort'>,
  ): Promise<Results.UpdateResult<T>> {
    return update('updateMany', this[SELF].#target, filter, change, options);
  }

  /** Replaces the first match, which keeps its `_id`. */
  replaceOne(
    filter: FilterArgument<T>,
    replacement: Replacement<T>,
    options?: Options.ReplaceOptions,
  ): Promise<Results.UpdateResult<T>> {
    return update('replaceOne', this[SELF].#target, filter, replacement, options);
  }

  /** Deletes the first match. */
  deleteOne(filter: FilterArgument<T>, options?: Options.DeleteOptions): Promise<Results.DeleteResult> {
    return remove('deleteOne', this[SELF].#target, filter, options);
  }

  /** Deletes every match. */
  deleteMany(filter: FilterArgument<T>, options?: Options.DeleteOptions): Promise<Results.DeleteResult> {
    return remove('deleteMany', this[SELF].#target, filter, options);
  }

  /** A cursor over the matches. Nothing is sent until it is read. `U` is their type, if a projection changes it. */
  find<U = WithId<T>>(filter?: FilterArgument<T>, options?: Options.FindOptions): FindCursor<NoInfer<U>> {
    return new FindCursor(this[SELF].#target, filter === undefined ? EVERYTHING : filter, options);
  }

  /** The first match, or null. */
  findOne<U = WithId<T>>(filter?: FilterArgument<T>, options?: Options.FindOneOptions): Promise<NoInfer<U> | null> {
    return findOne(this[SELF].#target, filter === undefined ? EVERYTHING : filter, options);
  }

  /** Updates the first match, and resolves to it or to null. */
  findOneAndUpdate(
    filter: FilterArgument<T>,
    change: UpdateArgument<T>,
    options: WithMetadata<Options.FindOneAndUpdateOptions>,
  ): Promise<Results.ModifyResult<T>>;
  /** Updates one document and gives it, or null if none matched. */
  findOneAndUpdate(
    filter: FilterArgument<T>,
    change: UpdateArgument<T>,
    options?: Options.FindOneAndUpdateOptions,
  ): Promise<WithId<T> | null>;
  findOneAndUpdate(filter: unknown, change: unknown, options?: Options.FindOneAndUpdateOptions): Promise<unknown> {
    return findAndModify('findOneAndUpdate', this[SELF].#target, filter, change, options);
  }

  /** Replaces the first match, and resolves to it or to null. */
  findOneAndReplace(
    filter: FilterArgument<T>,
    replacement: Replacement<T>,
    options: WithMetadata<Options.FindOneAndReplaceOptions>,
  ): Promise<Results.ModifyResult<T>>;
  /** Replaces one document and gives it, or null if none matched. */
  findOneAndReplace(
    filter: FilterArgument<T>,
    replacement: Replacement<T>,
    options?: Options.FindOneAndReplaceOptions,
  ): Promise<WithId<T> | null>;
  findOneAndReplace(
    filter: unknown,
    replacement: unknown,
    options?: Options.FindOneAndReplaceOptions,
  ): Promise<unknown> {
    return findAndModify('findOneAndReplace', this[SELF].#target, filter, replacement, options);
  }

  /** Deletes the first match, and resolves to it or to null. */
  findOneAndDelete(
    filter: FilterArgument<T>,
    options: WithMetadata<Options.FindOneAndDeleteOptions>,
  ): Promise<Results.ModifyResult<T>>;
  /** Deletes one document and gives it, or null if none matched. */
  findOneAndDelete(filter: FilterArgument<T>, options?: Options.FindOneAndDeleteOptions): Promise<WithId<T> | null>;
  findOneAndDelete(filter: unknown, options?: Options.FindOneAndDeleteOptions): Promise<unknown> {
    return findAndModify('findOneAndDelete', this[SELF].#target, filter, undefined, options);
  }

  /** A cursor over a pipeline's output. Nothing is sent until it is read, even with `$out` or `$merge`. */
  aggregate<U = Document>(pipeline: Pipeline = [], options?: Options.AggregateOptions): AggregationCursor<U> {
    return new AggregationCursor(this[SELF].#target, pipeline, options);
  }

  /** How many documents match, exactly. It is an aggregation, so the filter cannot use `$where`, `$near` or `$nearSphere`. */
  countDocuments(filter?: FilterArgument<T>, options?: Options.CountDocumentsOptions): Promise<number> {
    return countDocuments(this[SELF].#target, filter === undefined ? EVERYTHING : filter, options);
  }

  /** How many documents there are, from the `count` command and so from the collection's metadata. */
  estimatedDocumentCount(options?: Options.CommandOperationOptions): Promise<number> {
    return count(this[SELF].#target, undefined, options);
  }

  /**
   * Counts with the old `count` command.
   * @deprecated It can be wrong on a sharded cluster. Use `countDocuments` or `estimatedDocumentCount`.
   */
  count(filter?: FilterArgument<T>, options?: Omit<Options.CountDocumentsOptions, 'let'>): Promise<number> {
    return count(this[SELF].#target, filter === undefined ? EVERYTHING : filter, options);
  }

  /** The different values of a field among the matches. An array counts as its elements. */
  distinct<Key extends keyof WithId<T> & string>(
    key: Key,
    filter?: FilterArgument<T>,
    options?: Options.DistinctOptions,
  ): Promise<Distinct<WithId<T>[Key]>[]>;
  /** The different values at a dotted path. */
  distinct(
    key: `${string}.${string}`,
    filter?: FilterArgument<T>,
    options?: Options.DistinctOptions,
  ): Promise<unknown[]>;
  distinct(key: string, filter: unknown = EVERYTHING, options?: Options.DistinctOptions): Promise<unknown[]> {
    return distinct(this[SELF].#target, key, filter, options);
  }

  /** How the server would run a write or a `distinct`. Nothing is written. For a query, see its cursor's `explain`. */
  explain(operation: ExplainableOperation<T>, options?: ExplainOptions): Promise<Document> {
    return explainOperation(this[SELF].#target, operation, options);
  }

  /** Creates an index unless the same one exists, and resolves to its name. */
  async createIndex(keys: IndexSpecification, options?: IndexOptions & CreateIndexesOptions): Promise<string> {
    const { comment, maxTimeMS, commitQuorum, ...index } = indexFieldsOf(options);
    const [name] = await createIndexes(
      this[SELF].#target,
      [{ ...index, key: keys }],
      { comment, maxTimeMS, commitQuorum },
      options,
    );
    return name;
  }

  /** Creates indexes in one pass over the collection, and resolves to their names. */
  async createIndexes(indexes: readonly IndexDescription[], options?: CreateIndexesOptions): Promise<string[]> {
    checkOptionNames('createIndexes', options ?? undefined, CREATE_INDEXES_OPTIONS);
    return await createIndexes(this[SELF].#target, checkArray('indexes', indexes), commandOptions(options), options);
  }

  /** Drops one index, given by its name or as an object of its keys, and resolves to the server's reply. */
  async dropIndex(index: string | object, options?: Options.CommandOperationOptions): Promise<Document> {
    if (index === '*') throw new InvalidArgumentException('dropIndex drops one index; dropIndexes() drops them all.');
    return await dropIndexes(
      this[SELF].#target,
      'dropIndex',
      typeof index === 'string' ? index : indexKeysOf(index),
      options,
    );
  }

  /** Drops every index but that on `_id`. It resolves to false if there is no such collection. */
  dropIndexes(options?: Options.CommandOperationOptions): Promise<boolean> {
    return wasFound(dropIndexes(this[SELF].#target, 'dropIndexes', '*', options));
  }

  /** A cursor over the indexes: plain data, unless this call is given a type map. Reading it fails with code 26 if there is no such collection. */
  listIndexes(options?: ListIndexesOptions): AbstractCursor<IndexInfo> {
    return listIndexes(this[SELF].#target, options, options?.typeMap);
  }

  /** The indexes. */
  indexes(options?: ListIndexesOptions): Promise<IndexInfo[]> {
    return this.listIndexes(options).toArray();
  }

  /** The indexes' names. */
  async listIndexNames(options?: ListIndexesOptions): Promise<string[]> {
    return (await listIndexes<IndexInfo>(this[SELF].#target, options).toArray()).map(({ name }) => name);
  }

  /** Whether there is an index of this name, or of each of these. */
  async indexExists(names: string | readonly string[], options?: ListIndexesOptions): Promise<boolean> {
    const known = await this.listIndexNames(options);
    return [names].flat().every((name) => known.includes(name));
  }

  /** Each index's keys as pairs in their stored order, by its name. */
  async indexInformation(options?: ListIndexesOptions): Promise<Record<string, [string, number | string][]>> {
    return Object.fromEntries(
      (await listIndexes<IndexInfo>(this[SELF].#target, options).toArray()).map(({ name, key }) => [
        name,
        Object.entries(key),
      ]),
    );
  }

  /** Starts to build a search index, and resolves to its name. `listSearchIndexes` says when it is ready. */
  async createSearchIndex(index: SearchIndexDescription, options?: OperationOptions): Promise<string> {
    return (await this.createSearchIndexes([index], options))[0];
  }

  /** Starts to build search indexes, and resolves to their names. */
  async createSearchIndexes(indexes: readonly SearchIndexDescription[], options?: OperationOptions): Promise<string[]> {
    const fields = { indexes: checkArray('indexes', indexes).map(indexFieldsOf) };
    const { indexesCreated = [] } = await runSearchIndexCommand(
      this[SELF].#target,
      'createSearchIndexes',
      fields,
      options,
    );
    return (indexesCreated as { name: string }[]).map(({ name }) => name);
  }

  /** Starts to rebuild a search index under a new definition. */
  async updateSearchIndex(name: string, definition: object, options?: OperationOptions): Promise<void> {
    await runSearchIndexCommand(this[SELF].#target, 'updateSearchIndex', { name, definition }, options);
  }

  /** Starts to drop a search index. It does nothing if there is no such collection. */
  async dropSearchIndex(name: string, options?: OperationOptions): Promise<void> {
    await wasFound(runSearchIndexCommand(this[SELF].#target, 'dropSearchIndex', { name }, options));
  }

  /** A cursor over the search indexes, or over the one of this name. */
  listSearchIndexes(options?: Options.AggregateOptions): AggregationCursor;
  /** The search index of this name, or all of them. */
  listSearchIndexes(name: string | undefined, options?: Options.AggregateOptions): AggregationCursor;
  listSearchIndexes(first?: string | Options.AggregateOptions, second?: Options.AggregateOptions): AggregationCursor {
    const [filter, options] = typeof first === 'string' ? [{ name: first }, second] : [{}, first ?? second];
    const fixed = { typeMap: PLAIN, readConcern: new ReadConcern() };
    return new AggregationCursor(this[SELF].#target, [{ $listSearchIndexes: filter }], options, fixed);
  }

  /** A stream of this collection's changes. */
  watch<U extends object = T, Change = ChangeStreamDocument<U>>(
    pipeline: Pipeline = [],
    options?: ChangeStreamOptions,
  ): OpeningChangeStream<U, Change> {
    const { scope, database, collection } = this[SELF].#target;
    return new ChangeStream(scope, { database, collection }, pipeline, options) as OpeningChangeStream<U, Change>;
  }

  /** The options that it was created with, or null if there is no such collection. Only this call's own type map applies. */
  async options(options?: Options.CommandOperationOptions): Promise<Document | null> {
    const typeMap = options?.typeMap;
    if (typeMap == null) return (await this[SELF].#listed(options))?.options ?? null;
    const info = await this[SELF].#listed<RawDocument>(options, RAW_FIELDS);
    return info?.get<RawDocument>('options')?.toObject(typeMap) ?? null;
  }

  /** Whether it is a capped collection. */
  async isCapped(options?: Options.CommandOperationOptions): Promise<boolean> {
    return (await this[SELF].#listed(options))?.options?.capped === true;
  }

  /** Renames it within its database, and resolves to the collection of the new name. */
  async rename(name: string, options?: RenameOptions): Promise<Collection<T>> {
    checkOptionNames('rename', options ?? undefined, RENAME_OPTIONS);
    const { scope } = this[SELF].#target;
    const renamed = new Collection<T>(this[SELF].#db, scope, name);
    const command = { renameCollection: this.namespace, to: renamed.namespace, ...commandOptions(options) };
    await runCommand({ scope, database: 'admin' }, 'write', command, options);
    return renamed;
  }

  /** Drops it. Before MongoDB 7.0, it resolves to false if there was no such collection. */
  async drop(options?: DropCollectionOptions): Promise<boolean> {
    checkOptionNames('drop', options ?? undefined, DROP_OPTIONS);
    const target = this[SELF].#target;
    const { encryptedFields, ...fields } = commandOptions(options);
    const command = { drop: this.collectionName, ...fields };
    // With no such map the server is not asked, as the specification has it.
    if (encryptedFields !== undefined || target.scope.manager.getEncryptedFieldsMap() !== null)
      return await dropEncrypted(target, command, encryptedFields, options);
    return await wasFound(runCommand(target, 'write', command, options));
  }

  /** Shrinks the state collections of Queryable Encryption, which grow with each write. It needs `autoEncryption`. */
  async compactStructuredEncryptionData(options?: Options.CommandOperationOptions): Promise<Document> {
    const command = { compactStructuredEncryptionData: this.collectionName, ...commandOptions(options) };
    return await runCommand(this[SELF].#target, 'write', command, options);
  }

  async #listed<Info = CollectionInfo>(
    options?: Options.CommandOperationOptions,
    typeMap?: TypeMap,
  ): Promise<Info | undefined> {
    return (await listCollections<Info>(this.#target, { name: this.collectionName }, options, typeMap).toArray())[0];
  }
}
