import type { Document } from '../index';
import type { ProfilingLevel } from '../library/index';
import { Admin } from './admin';
import { noteConstructed } from './agents/constructors';
import { ChangeStream } from './change-streams/change-stream';
import type { MongoClient } from './client/mongo-client';
import { Collection } from './collection';
import { callOptions, COMMAND, DROP, type Given, known, pick } from './crud/call-options';
import { MongoDBNamespace } from './crud/namespace';
import { runCommand } from './crud/run-command';
import { DbState, type PkFactory } from './crud/state';
import { translated } from './crud/translated';
import { AggregationCursor } from './cursors/aggregation-cursor';
import { ListCollectionsCursor } from './cursors/listing-cursors';
import { RunCommandCursor } from './cursors/run-command-cursor';
import { MongoInvalidArgumentError } from './errors/classes';
import type { Inherited } from './options/operation-options';

const BSON_OPTIONS =
  'raw useBigInt64 promoteLongs promoteValues promoteBuffers ignoreUndefined bsonRegExp serializeFunctions ' +
  'fieldsAsRaw enableUtf8Validation';
const DB_OPTIONS = known(
  `${BSON_OPTIONS} writeConcern readPreference readPreferenceTags readConcern authSource forceServerObjectId ` +
    'pkFactory retryWrites timeoutMS',
);
/** The options of `createCollection` that are the driver's. The server is sent all others. */
const NOT_FOR_CREATE = known(
  `${BSON_OPTIONS} w wtimeout wtimeoutMS j journal fsync autoIndexId pkFactory checkKeys session signal ` +
    'readConcern writeConcern readPreference timeoutMS timeoutMode',
);
const STATS = known('scale comment maxTimeMS');

/** A database. */
export class Db {
  static SYSTEM_NAMESPACE_COLLECTION = 'system.namespaces';
  static SYSTEM_INDEX_COLLECTION = 'system.indexes';
  static SYSTEM_PROFILE_COLLECTION = 'system.profile';
  static SYSTEM_USER_COLLECTION = 'system.users';
  static SYSTEM_COMMAND_COLLECTION = '$cmd';
  static SYSTEM_JS_COLLECTION = 'system.js';

  readonly s: DbState;
  readonly client: MongoClient;

  constructor(client: MongoClient, name: string, given?: Given) {
    if (typeof name === 'string' && name.includes('.'))
      throw new MongoInvalidArgumentError("Database names cannot contain the character '.'");
    const options = pick(given, DB_OPTIONS, pick(client.options, DB_OPTIONS));
    this.s = new DbState(client, new MongoDBNamespace(name), options, client, options.pkFactory as PkFactory);
    this.client = client;
    noteConstructed('Db', this, client, name);
  }

  get databaseName(): string {
    return this.s.namespace.db;
  }

  get options(): Document {
    return this.s.options;
  }

  get secondaryOk(): boolean {
    return this.s.readPreference.mode !== 'primary';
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

  get namespace(): string {
    return this.s.namespace.toString();
  }

  get timeoutMS(): number | undefined {
    return this.s.timeoutMS;
  }

  async createCollection(name: string, given?: Given): Promise<Collection> {
    const fields = Object.entries(given ?? {}).filter(
      ([option, value]) => typeof value !== 'function' && !NOT_FOR_CREATE.has(option),
    );
    await translated(() =>
      this.s.library.createCollection(name, { ...Object.fromEntries(fields), ...callOptions(given, this.s, COMMAND) }),
    );
    return new Collection(this, name, given);
  }

  command(command: Document, options?: Given): Promise<Document> {
    return runCommand(this.s, command, options);
  }

  aggregate(pipeline: Document[] = [], options?: Given): AggregationCursor {
    return new AggregationCursor(this.s, pipeline, options);
  }

  admin(): Admin {
    return new Admin(this);
  }

  collection(name: string, options?: Given): Collection {
    if (typeof options === 'function')
      throw new MongoInvalidArgumentError('The callback form of this helper has been removed.');
    return new Collection(this, name, options);
  }

  stats(options?: Given): Promise<Document> {
    const readPreference = options?.readPreference ?? this.readPreference;
    return runCommand(this.s, pick(options, STATS, { dbStats: true }), { ...options, readPreference });
  }

  listCollections(filter: Document = {}, options?: Given): ListCollectionsCursor {
    return new ListCollectionsCursor(this, filter, options);
  }

  async renameCollection(from: string, to: string, options?: Given): Promise<Collection> {
    return await this.collection(from).rename(to, options);
  }

  async dropCollection(name: string, options?: Given): Promise<boolean> {
    return await translated(() => this.s.library.dropCollection(name, callOptions(options, this.s, DROP)));
  }

  dropDatabase(options?: Given): Promise<boolean> {
    return translated(() => this.s.library.dropDatabase(callOptions(options, this.s, COMMAND)));
  }

  async collections(options?: Given): Promise<Collection[]> {
    const listed = await this.listCollections({}, { ...options, nameOnly: true }).toArray();
    const names = listed.map(({ name }) => name as string);
    return names.filter((name) => !name.includes('$')).map((name) => new Collection(this, name));
  }

  async createIndex(name: string, key: unknown, options?: Given): Promise<string> {
    return await this.collection(name).createIndex(key, options);
  }

  removeUser(name: string, options?: Given): Promise<boolean> {
    return translated(() => this.s.library.removeUser(name, callOptions(options, this.s, COMMAND)));
  }

  setProfilingLevel(level: ProfilingLevel, options?: Given): Promise<ProfilingLevel> {
    return translated(() => this.s.library.setProfilingLevel(level, callOptions(options, this.s, COMMAND)));
  }

  profilingLevel(options?: Given): Promise<string> {
    return translated(() => this.s.library.profilingLevel(callOptions(options, this.s, COMMAND)));
  }

  async indexInformation(name: string, options?: Given): Promise<Document | Document[]> {
    return await this.collection(name).indexInformation(options);
  }

  watch(pipeline: Document[] | Document = [], options?: Given): ChangeStream {
    return Array.isArray(pipeline) ? new ChangeStream(this, pipeline, options) : new ChangeStream(this, [], pipeline);
  }

  runCursorCommand(command: Document, options?: Given): RunCommandCursor {
    return new RunCommandCursor(this.s, command, options);
  }
}
