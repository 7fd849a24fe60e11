import {
  checkOptionNames,
  type ClientEncryption,
  type Document,
  type ReadConcern,
  type ReadPreference,
  type WriteConcern,
} from '../index';
import { type Deadline, keepSelf, SELF } from '../internal';
import { Admin } from './admin';
import { ChangeStream, type OpeningChangeStream } from './change-streams/change-stream';
import type { ChangeStreamDocument, ChangeStreamOptions } from './change-streams/types';
import type { Client } from './client';
import { Collection, type DropCollectionOptions, type RenameOptions } from './collection';
import { checkName, COMMAND_OPTIONS, type DatabaseTarget, runCommand } from './commands';
import { AbstractCursor } from './cursors/abstract-cursor';
import { AggregationCursor } from './cursors/aggregation-cursor';
import {
  RUN_COMMAND_OPTIONS,
  type RunCommandOptions,
  runCursorCommand,
  type RunCursorCommandOptions,
} from './cursors/run-cursor-command';
import {
  createEncryptedCollection,
  type CreateEncryptedCollectionOptions,
} from './management/create-encrypted-collection';
import { createEncrypted, mappedFields } from './management/encrypted-collections';
import type { CreateIndexesOptions, IndexOptions } from './management/indexes';
import {
  type CollectionInfo,
  listCollections,
  type ListCollectionsOptions,
  type ListIndexesOptions,
} from './management/listings';
import { profile, type ProfilingLevel } from './management/profiling';
import type { AggregateOptions, CollationOptions, CommandOperationOptions } from './options/crud-options';
import type { IndexSpecification } from './options/keys';
import { commandOptions, type InheritedOptions, type Scope } from './options/scope';
import type { Pipeline } from './types/update-filter';

/** The options of `createCollection`. The server checks these, and any others that it knows. */
export interface CreateCollectionOptions extends CommandOperationOptions {
  /** Keeps the collection to `size` bytes, and to `max` documents, by dropping the oldest. */
  capped?: boolean;
  /** A capped collection's limit in bytes. */
  size?: number;
  /** A capped collection's limit in documents. */
  max?: number;
  /** A query that every document must match. */
  validator?: object;
  /** Which writes `validator` applies to. `moderate` spares documents that are already invalid. */
  validationLevel?: 'off' | 'strict' | 'moderate';
  /** What the server does with an invalid document. */
  validationAction?: 'error' | 'warn' | 'errorAndLog';
  /** Makes a view: the output of `pipeline` on this collection. */
  viewOn?: string;
  /** The stages that make a view out of `viewOn`. */
  pipeline?: Pipeline;
  /** The default rules for comparing strings. */
  collation?: CollationOptions;
  /** Makes a time series collection. */
  timeseries?: { readonly timeField: string; readonly [option: string]: unknown };
  /** Stores the documents in the order of their `_id`. */
  clusteredIndex?: object;
  /** When the documents of a time series or clustered collection are deleted. */
  expireAfterSeconds?: number;
  /** Keeps what change streams need to give a document as it was before and after a change. */
  changeStreamPreAndPostImages?: { readonly enabled: boolean };
  /** Storage engine settings for the collection's indexes. */
  indexOptionDefaults?: object;
  /** Settings for the storage engine, under its name. */
  storageEngine?: object;
  /** The fields of Queryable Encryption. The collection's two state collections and its index are made too. It needs MongoDB 7.0. */
  encryptedFields?: object;
}

const AS_INHERITED = {};

/** A database. Making one does no I/O. */
export class Database {
  /** Its name. */
  readonly databaseName: string;
  /** @internal */
  declare readonly [SELF]: this;
  readonly #client: Client;
  readonly #target: DatabaseTarget;

  /** @internal */
  constructor(client: Client, scope: Scope, name: string) {
    this.databaseName = checkName('database', name);
    keepSelf(this);
    this.#client = client;
    this.#target = { scope, database: name };
  }

  /** The client that it came from. */
  get client(): Client {
    return this[SELF].#client;
  }

  /** @internal */
  get scope(): Scope {
    return this[SELF].#target.scope;
  }

  /** The read concern that its collections inherit. */
  get readConcern(): ReadConcern {
    return this.scope.readConcern;
  }

  /** The write concern that its collections inherit. */
  get writeConcern(): WriteConcern {
    return this.scope.writeConcern;
  }

  /** The read preference that its collections inherit. */
  get readPreference(): ReadPreference {
    return this.scope.readPreference;
  }

  /** The same database, with these options in place of its own. */
  withOptions(options: InheritedOptions): Database {
    return new Database(this[SELF].#client, this.scope.with(options), this.databaseName);
  }

  /** One of its collections, which need not exist yet. */
  collection<T extends object = Document>(name: string, options?: InheritedOptions): Collection<T> {
    return new Collection(this, this.scope.with(options, 'collection'), name);
  }

  /** The commands that concern the whole deployment. */
  admin(): Admin {
    return new Admin(new Database(this[SELF].#client, this.scope, 'admin'), this[SELF].#target);
  }

  /**
   * Runs a command as it is, and resolves to its reply. It inherits no read preference or concern, and is not retried.
   * Under `timeoutMS`, the command's own `maxTimeMS` is replaced.
   */
  async command<T = Document>(command: object, options?: RunCommandOptions): Promise<T> {
    checkOptionNames('command', options ?? undefined, RUN_COMMAND_OPTIONS);
    return await runCommand(this[SELF].#target, 'command', command, options, AS_INHERITED);
  }

  /** The same as `command`, under the specification's name. */
  runCommand<T = Document>(command: object, options?: RunCommandOptions): Promise<T> {
    return this.command(command, options);
  }

  /** A cursor over the documents of any command that opens one. */
  runCursorCommand<T = Document>(command: object, options?: RunCursorCommandOptions): AbstractCursor<T> {
    return new AbstractCursor(() => runCursorCommand(this[SELF].#target, command, options));
  }

  /** A cursor over a pipeline that needs no collection, such as one that starts with `$currentOp` or `$documents`. */
  aggregate<T = Document>(pipeline: Pipeline = [], options?: AggregateOptions): AggregationCursor<T> {
    return new AggregationCursor(this[SELF].#target, pipeline, options);
  }

  /** A stream of the changes to its collections. */
  watch<T extends object = Document, Change = ChangeStreamDocument<T>>(
    pipeline: Pipeline = [],
    options?: ChangeStreamOptions,
  ): OpeningChangeStream<T, Change> {
    return new ChangeStream(this.scope, { database: this.databaseName }, pipeline, options) as OpeningChangeStream<
      T,
      Change
    >;
  }

  /** Its counts and sizes. */
  stats(options?: RunCommandOptions): Promise<Document> {
    return this.command({ dbStats: 1 }, options);
  }

  /** Creates a collection, or with `viewOn` a view. The Collection keeps these options, except for `timeoutMS`. */
  createCollection<T extends object = Document>(
    name: string,
    options?: CreateCollectionOptions,
  ): Promise<Collection<T>> {
    return this[SELF].#create<T>(name, options);
  }

  async #create<T extends object>(
    name: string,
    options?: CreateCollectionOptions,
    limit?: Deadline,
  ): Promise<Collection<T>> {
    const { readConcern, writeConcern, readPreference, typeMap, codecs, encoding, ignoreUndefined } = options ?? {};
    const collection = this.collection<T>(name, {
      readConcern,
      writeConcern,
      readPreference,
      typeMap,
      codecs,
      encoding,
      ignoreUndefined,
    });
    const command: Document = { create: name, ...commandOptions(options, (key) => /^(size|max|pipeline)$/.test(key)) };
    const encryptedFields = command.encryptedFields ?? mappedFields(this.#target, name);
    if (encryptedFields === undefined) await runCommand(this.#target, 'write', command, options);
    else await createEncrypted(this.#target, { ...command, encryptedFields }, options, limit);
    return collection;
  }

  /** Makes a data key for each of `encryptedFields` that has none, and then the collection. */
  createEncryptedCollection<T extends object = Document>(
    name: string,
    clientEncryption: ClientEncryption,
    options: CreateEncryptedCollectionOptions,
  ): Promise<{ collection: Collection<T>; encryptedFields: Document }> {
    const self = this[SELF];
    return createEncryptedCollection<T>(self.#target.scope, clientEncryption, options, (withKeys, limit) =>
      self.#create(name, withKeys, limit),
    );
  }

  /** Renames one of its collections, and resolves to the collection of the new name. */
  async renameCollection<T extends object = Document>(
    from: string,
    to: string,
    options?: RenameOptions,
  ): Promise<Collection<T>> {
    return await this.collection<T>(from).rename(to, options);
  }

  /** Drops a collection or a view. Before MongoDB 7.0, it resolves to false if there was none. */
  async dropCollection(name: string, options?: DropCollectionOptions): Promise<boolean> {
    return await this.collection(name).drop(options);
  }

  /** Creates an index on one of its collections, and resolves to the index's name. */
  async createIndex(
    collection: string,
    keys: IndexSpecification,
    options?: IndexOptions & CreateIndexesOptions,
  ): Promise<string> {
    return await this.collection(collection).createIndex(keys, options);
  }

  /** The keys of each index of one of its collections, by the index's name. */
  async indexInformation(
    collection: string,
    options?: ListIndexesOptions,
  ): Promise<Record<string, [string, number | string][]>> {
    return await this.collection(collection).indexInformation(options);
  }

  /** A cursor over its collections and views: plain data, unless this call is given a type map. */
  listCollections(filter: object = {}, options?: ListCollectionsOptions): AbstractCursor<CollectionInfo> {
    return listCollections(this[SELF].#target, filter, options, options?.typeMap);
  }

  /** The names of its collections and views. */
  async listCollectionNames(filter: object = {}, options?: ListCollectionsOptions): Promise<string[]> {
    const cursor = listCollections(this[SELF].#target, filter, options, undefined, true);
    return (await cursor.toArray()).map(({ name }) => name);
  }

  /** Its collections and views. */
  async collections(options?: ListCollectionsOptions): Promise<Collection[]> {
    return (await this.listCollectionNames({}, options)).map((name) => this.collection(name));
  }

  /** Which operations the server records in `system.profile`. */
  profilingLevel(options?: CommandOperationOptions): Promise<ProfilingLevel> {
    return profile(this[SELF].#target, 'profilingLevel', undefined, options);
  }

  /** Sets which operations the server records in `system.profile`, and resolves to that level. */
  async setProfilingLevel(level: ProfilingLevel, options?: CommandOperationOptions): Promise<ProfilingLevel> {
    await profile(this[SELF].#target, 'setProfilingLevel', level, options);
    return level;
  }

  /** Removes one of its users, and resolves to true. It rejects with code 11 if there is none of that name. */
  async removeUser(name: string, options?: CommandOperationOptions): Promise<boolean> {
    checkOptionNames('removeUser', options ?? undefined, COMMAND_OPTIONS);
    await runCommand(this[SELF].#target, 'write', { dropUser: name, ...commandOptions(options) }, options);
    return true;
  }

  /** Drops it, and resolves to true. */
  async dropDatabase(options?: CommandOperationOptions): Promise<boolean> {
    checkOptionNames('dropDatabase', options ?? undefined, COMMAND_OPTIONS);
    await runCommand(this[SELF].#target, 'write', { dropDatabase: 1, ...commandOptions(options) }, options);
    return true;
  }
}
