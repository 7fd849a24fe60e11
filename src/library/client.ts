import {
  type ClientEncryption,
  type ClientEncryptionOptions,
  type CloseOptions,
  type Document,
  type DriverInfo,
  InvalidArgumentException,
  Manager,
  type PoolStats,
  type ReadConcern,
  type ReadPreference,
  type Session,
  type SessionOptions,
  type WriteConcern,
} from '../index';
import { keepSelf, SELF } from '../internal';
import { ChangeStream, type OpeningChangeStream } from './change-streams/change-stream';
import type { ChangeStreamDocument, ChangeStreamOptions } from './change-streams/types';
import { clientBulkWrite } from './client-bulk-write/client-bulk-write';
import type { ClientBulkWriteModel, ClientBulkWriteOptions, ClientBulkWriteResult } from './client-bulk-write/types';
import { type ClientEvents, Listeners } from './client-events';
import { Database } from './database';
import { type DatabaseInfo, listDatabases, type ListDatabasesOptions } from './management/listings';
import { type ClientOptions, splitOptions } from './options/client-options';
import { checkOptions, type InheritedOptions, keptEncoding, Scope } from './options/scope';
import type { Pipeline } from './types/update-filter';

/** What `withSession` runs. */
type SessionCallback<T> = (session: Session) => T | Promise<T>;

/** The way in to a deployment. It connects when first used, and its idle connections do not hold the process open. */
export class Client implements AsyncDisposable {
  /** The Manager beneath, for events and for the driver's own calls. */
  readonly manager: Manager;
  /** How long a connection may be idle, which Vercel's `attachDatabasePool` reads here. 0 is no limit. */
  declare readonly options: { readonly maxIdleTimeMS: number };
  /** @internal */
  declare readonly [SELF]: this;
  readonly #scope: Scope;
  readonly #listeners: Listeners;

  /** Checks its arguments, and does no I/O. */
  constructor(uri?: string, options?: ClientOptions) {
    const [uriOptions, driverOptions] = splitOptions(options ?? {});
    const { typeMap, codecs } = driverOptions;
    keepSelf(this);
    this.manager = new Manager(uri, uriOptions, driverOptions);
    this.#scope = new Scope(this.manager, typeMap && { typeMap }, keptEncoding(options ?? {}), codecs);
    this.#listeners = new Listeners(this.manager);
    const value = Object.freeze({ maxIdleTimeMS: this.manager.getRuntime().settings.options.maxIdleTimeMS });
    // Writable, since a subclass may have a field of this name.
    Object.defineProperty(this, 'options', { value, writable: true, configurable: true });
  }

  /** Makes a Client and connects it. If that fails, the Client is closed. */
  static async connect(uri?: string, options?: ClientOptions): Promise<Client> {
    const client = new Client(uri, options);
    try {
      return await client.connect();
    } catch (error) {
      await client.close();
      throw error;
    }
  }

  /** The read concern that its databases inherit. */
  get readConcern(): ReadConcern {
    return this[SELF].#scope.readConcern;
  }

  /** The write concern that its databases inherit. */
  get writeConcern(): WriteConcern {
    return this[SELF].#scope.writeConcern;
  }

  /** The read preference that its databases inherit. */
  get readPreference(): ReadPreference {
    return this[SELF].#scope.readPreference;
  }

  /** Pings a server, so that a wrong address or password shows now. No other call needs it. */
  async connect(): Promise<this> {
    const { readPreference } = this;
    await this.db('admin').command({ ping: 1 }, { readPreference });
    return this;
  }

  /** A database: by default the one in the URI's path, or else `test`. */
  db(name?: string | null, options?: InheritedOptions): Database {
    return new Database(
      this,
      this[SELF].#scope.with(options, 'db'),
      name ?? this.manager.getDefaultDatabase() ?? 'test',
    );
  }

  /** For data keys and explicit encryption. This Client reaches the key vault, unless `keyVaultClient` names another. */
  createClientEncryption(options: ClientEncryptionOptions): ClientEncryption {
    return this.manager.createClientEncryption(options);
  }

  /** The databases, with their sizes. */
  async listDatabases(options?: ListDatabasesOptions): Promise<DatabaseInfo[]> {
    return (await listDatabases(this[SELF].#scope, options)).databases;
  }

  /** The databases' names. */
  async listDatabaseNames(options?: ListDatabasesOptions): Promise<string[]> {
    return (await this.listDatabases({ ...checkOptions(options ?? {}), nameOnly: true })).map(({ name }) => name);
  }

  /** Runs writes on any collections, in as few commands as the server's limits allow. It needs MongoDB 8.0. */
  bulkWrite<T = Document>(
    models: Iterable<ClientBulkWriteModel<NoInfer<T>>>,
    options?: ClientBulkWriteOptions,
  ): Promise<ClientBulkWriteResult> {
    return clientBulkWrite(this[SELF].#scope, models, options);
  }

  /** A stream of the changes to every database. */
  watch<T extends object = Document, Change = ChangeStreamDocument<T>>(
    pipeline: Pipeline = [],
    options?: ChangeStreamOptions,
  ): OpeningChangeStream<T, Change> {
    return new ChangeStream(this[SELF].#scope, {}, pipeline, options) as OpeningChangeStream<T, Change>;
  }

  /** Starts a session, for transactions, causal consistency or snapshot reads. It does no I/O. */
  startSession(options?: SessionOptions): Session {
    return this.manager.startSession(options);
  }

  /** Runs `callback` with a session, which is ended afterwards, and resolves to what it gave. */
  withSession<T>(callback: SessionCallback<T>): Promise<T>;
  /** The same, with options for the session. */
  withSession<T>(options: SessionOptions | undefined, callback: SessionCallback<T>): Promise<T>;
  async withSession<T>(first?: SessionOptions | SessionCallback<T>, second?: SessionCallback<T>): Promise<T> {
    const [options, callback] = typeof first === 'function' ? [undefined, first] : [first, second];
    if (typeof callback !== 'function') throw new InvalidArgumentException('withSession takes a function.');
    const session = this.startSession(options);
    try {
      return await callback(session);
    } finally {
      await session.endSession();
    }
  }

  /** Calls `listener` with each monitoring event of that name. One that throws or rejects breaks nothing. */
  on<Name extends keyof ClientEvents>(name: Name, listener: (event: ClientEvents[Name]) => unknown): this {
    this[SELF].#listeners.add('on', name, listener);
    return this;
  }

  /** Calls `listener` with the next event of that name. */
  once<Name extends keyof ClientEvents>(name: Name, listener: (event: ClientEvents[Name]) => unknown): this {
    this[SELF].#listeners.add('once', name, listener);
    return this;
  }

  /** Undoes the last `on` or `once` with these arguments. */
  off<Name extends keyof ClientEvents>(name: Name, listener: (event: ClientEvents[Name]) => unknown): this {
    this[SELF].#listeners.remove(name, listener);
    return this;
  }

  /** The numbers of each server's connection pool, as they are now. */
  getPoolStats(): PoolStats[] {
    return this.manager.getPoolStats();
  }

  /** Names a library that wraps this one, in the handshakes of connections made from now on. */
  appendMetadata(driver: DriverInfo): void {
    this.manager.appendMetadata(driver);
  }

  /** Ends cursors, transactions, sessions and sockets. A closed Client cannot be used again. */
  close(options?: CloseOptions | null): Promise<void> {
    return this.manager.close(options);
  }

  /** Closes the Client, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
