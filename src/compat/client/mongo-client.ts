import type { Document, DriverInfo, PoolStats } from '../../index';
import type { ClientBulkWriteResult } from '../../library/index';
import { ActiveCursors } from '../cursors/active-cursors';
import { MongoInvalidArgumentError } from '../errors/classes';
import { isMonitoringEvent } from '../events/translate';
import { TypedEventEmitter } from '../events/typed-event-emitter';
import { ChangeStream, Db } from '../operations';
import type { ReadConcern } from '../options/read-concern';
import type { ReadPreference } from '../options/read-preference';
import type { WriteConcern } from '../options/write-concern';
import { ClientSession, type ClientSessionOptions } from '../sessions/client-session';
import type { Topology } from '../topology/topology';
import { type BsonOptions, inheritedBsonOptions } from '../values/bson-options';
import { clientBulkWrite } from './bulk-write';
import { LINK } from './library-client';
import { Link } from './link';
import { type MongoOptions, parseOptions } from './mongo-options';

type Listener = Parameters<TypedEventEmitter['on']>[1];
type SessionCallback<T> = (session: ClientSession) => Promise<T>;

/** What packages read of a client's private state. */
interface ClientState {
  readonly url: string;
  readonly options: MongoOptions;
  readonly bsonOptions: BsonOptions;
  readonly activeSessions: Set<ClientSession>;
  readonly activeCursors: ActiveCursors;
  readonly isMongoClient: true;
  hasBeenClosed: boolean;
}

/** The way in to a deployment. Once it has connected, it holds the process open until `close()`. */
export class MongoClient extends TypedEventEmitter implements AsyncDisposable {
  readonly options: MongoOptions;
  readonly s: ClientState;
  declare readonly [LINK]: Link;

  /** Checks its arguments, and does no I/O. */
  constructor(url: string, options?: object | null) {
    super();
    const [parsed, base] = parseOptions(url, options);
    const bsonOptions = inheritedBsonOptions(parsed);
    this.options = parsed;
    this.s = {
      url,
      options: parsed,
      bsonOptions,
      activeSessions: new Set(),
      activeCursors: new ActiveCursors(),
      isMongoClient: true,
      hasBeenClosed: false,
    };
    // The string may hold a password, which printing the client must not show.
    Object.defineProperty(this.s, 'url', { enumerable: false });
    Object.defineProperty(this, LINK, {
      value: new Link(this, base, () => this.connect !== OWN_CONNECT),
      configurable: true,
    });
    this.appendMetadata(parsed.driverInfo);
    this.on('error', () => undefined);
  }

  static async connect(url: string, options?: object): Promise<MongoClient> {
    return await new this(url, options).connect();
  }

  get topology(): Topology | undefined {
    return this[LINK].topology;
  }

  get serverApi(): MongoOptions['serverApi'] {
    return this.options.serverApi && Object.freeze({ ...this.options.serverApi });
  }

  get monitorCommands(): boolean {
    return this.options.monitorCommands;
  }

  set monitorCommands(value: boolean) {
    this.options.monitorCommands = value;
    for (const name of this.eventNames()) if (isMonitoringEvent(name)) this[LINK].forward(name);
  }

  get readConcern(): ReadConcern | undefined {
    return this.options.readConcern;
  }

  get writeConcern(): WriteConcern | undefined {
    return this.options.writeConcern;
  }

  get readPreference(): ReadPreference {
    return this.options.readPreference;
  }

  get bsonOptions(): BsonOptions {
    return this.s.bsonOptions;
  }

  get timeoutMS(): number | undefined {
    return this.options.timeoutMS;
  }

  /** Operations connect by themselves, except after `close()`. */
  async connect(): Promise<this> {
    await this[LINK].connect();
    return this;
  }

  /** Ends cursors, transactions, sessions and sockets. */
  async close(): Promise<void> {
    this.s.hasBeenClosed = true;
    // First, since a session's end waits for its operations, and this cuts them short.
    const closing = this[LINK].close();
    this.s.activeCursors.interruptAll();
    await Promise.all([closing, ...[...this.s.activeSessions].map((session) => session.endSession())]);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  db(name?: string | null, options?: Document): Db {
    return new Db(this, name || this.options.dbName, options);
  }

  bulkWrite(models: readonly Document[], options?: Document): Promise<ClientBulkWriteResult> {
    return clientBulkWrite(this, models, options);
  }

  watch(pipeline: Document[] | Document = [], options: Document = {}): ChangeStream {
    return Array.isArray(pipeline) ? new ChangeStream(this, pipeline, options) : new ChangeStream(this, [], pipeline);
  }

  startSession(options?: ClientSessionOptions | null): ClientSession {
    return new ClientSession(this, options ?? {});
  }

  async withSession<T>(first?: ClientSessionOptions | SessionCallback<T>, second?: SessionCallback<T>): Promise<T> {
    const [options, callback] = typeof first === 'function' ? [undefined, first] : [first, second];
    if (callback == null) throw new MongoInvalidArgumentError('Missing required callback parameter');
    const session = this.startSession(options);
    try {
      return await callback(session);
    } finally {
      await session.endSession();
    }
  }

  /** The numbers of each server's connection pool. `mongodb` has no such method. */
  getPoolStats(): PoolStats[] {
    return this.topology === undefined ? [] : this[LINK].client.getPoolStats();
  }

  /** Names a library that wraps this one, in the handshakes of connections made from now on. */
  appendMetadata(driverInfo: Partial<DriverInfo>): void {
    this[LINK].appendMetadata(driverInfo);
  }

  // Every way of adding a listener comes to one of these three. A 'newListener' listener could be removed.
  override on(name: string | symbol, listener: Listener): this {
    if (isMonitoringEvent(name)) this[LINK].forward(name);
    return super.on(name, listener);
  }

  override addListener(name: string | symbol, listener: Listener): this {
    return this.on(name, listener);
  }

  override prependListener(name: string | symbol, listener: Listener): this {
    if (isMonitoringEvent(name)) this[LINK].forward(name);
    return super.prependListener(name, listener);
  }
}

// eslint-disable-next-line @typescript-eslint/unbound-method
const OWN_CONNECT = MongoClient.prototype.connect;
