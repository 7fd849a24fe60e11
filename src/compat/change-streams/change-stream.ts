import type { Readable } from 'node:stream';
import type { Document } from '../../index';
import { EmitLoop } from '../../internal';
import { libraryClientOf } from '../client/library-client';
import type { MongoClient } from '../client/mongo-client';
import type { Collection } from '../collection';
import { callOptions, type Given, known } from '../crud/call-options';
import { MongoDBNamespace } from '../crud/namespace';
import { CollectionState, DbState } from '../crud/state';
import type { Db } from '../db';
import {
  MongoAPIError,
  MongoChangeStreamError,
  MongoOperationTimeoutError,
  MongoRuntimeError,
} from '../errors/classes';
import { refuseOtherCopy } from '../errors/translate';
import { TypedEventEmitter } from '../events/typed-event-emitter';
import { inheritedOptionsOf } from '../options/operation-options';
import { ChangeStreamCursor, type Watch } from './change-stream-cursor';

const OPTIONS = known(
  'fullDocument fullDocumentBeforeChange resumeAfter startAfter startAtOperationTime showExpandedEvents ' +
    'maxAwaitTimeMS batchSize collation comment maxTimeMS',
);
const TYPES = { collection: Symbol('Collection'), database: Symbol('Database'), cluster: Symbol('Cluster') };
const CLOSED = 'ChangeStream is closed';

/** The changes to a collection, a database or a deployment. It opens at the first read, or the first `change` listener. */
export class ChangeStream extends TypedEventEmitter {
  static readonly RESPONSE = 'response';
  static readonly MORE = 'more';
  static readonly INIT = 'init';
  static readonly CLOSE = 'close';
  static readonly CHANGE = 'change';
  static readonly END = 'end';
  static readonly ERROR = 'error';
  static readonly RESUME_TOKEN_CHANGED = 'resumeTokenChanged';

  pipeline: Document[];
  options: Document;
  type: symbol;
  parent: MongoClient | Db | Collection;
  namespace: MongoDBNamespace;
  cursor: ChangeStreamCursor;
  mode: false | 'iterator' | 'emitter' = false;
  private isClosed = false;
  private readonly emitting = new EmitLoop();

  constructor(parent: MongoClient | Db | Collection, pipeline: Document[] = [], options?: Given) {
    super();
    refuseOtherCopy('ChangeStream', parent);
    const { writeConcern, ...own } = options ?? {};
    const state = parent.s instanceof CollectionState || parent.s instanceof DbState ? parent.s : undefined;
    const inherited = state ?? (parent as MongoClient).db('admin').s;
    const watch: Watch = (given) => {
      const { timeoutMode, ...changed } = callOptions(given, inherited, OPTIONS);
      // Left out, a flag such as `showSystemEvents` would lose events.
      changed.stage = Object.fromEntries(Object.entries(given).filter(([name]) => name.startsWith('show')));
      if (state !== undefined) return state.library.watch(pipeline, changed);
      return libraryClientOf(parent as MongoClient).watch(pipeline, { ...inheritedOptionsOf(inherited), ...changed });
    };
    this.pipeline = pipeline;
    this.options = own;
    this.type = state === undefined ? TYPES.cluster : state instanceof DbState ? TYPES.database : TYPES.collection;
    this.parent = parent;
    this.namespace = state?.namespace ?? new MongoDBNamespace('admin');
    this.cursor = new ChangeStreamCursor(inherited, watch, own);
    this.cursor.on('resumeTokenChanged', (token) => this.emit('resumeTokenChanged', token));
    this.cursor.on('close', () => this.emit('close'));
    this.on('newListener', (name) => {
      if (name !== 'change') return;
      this.useAs('emitter');
      // At once, so that the stream's first command is sent before a write that the caller makes next.
      this.emitChanges();
    });
  }

  get resumeToken(): unknown {
    return this.cursor.resumeToken;
  }

  get closed(): boolean {
    return this.isClosed || this.cursor.closed;
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  bufferedCount(): number {
    return this.cursor.bufferedCount();
  }

  async hasNext(): Promise<boolean> {
    this.useAs('iterator');
    return !this.isClosed && (await this.cursor.hasNext());
  }

  async next(): Promise<Document> {
    this.useAs('iterator');
    const change = this.isClosed ? null : await this.cursor.next();
    if (change !== null) return change;
    throw this.isClosed ? new MongoAPIError(CLOSED) : new MongoRuntimeError(CLOSED);
  }

  async tryNext(): Promise<Document | null> {
    this.useAs('iterator');
    if (this.isClosed) throw new MongoAPIError(CLOSED);
    return await this.cursor.tryNext();
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Document, void, void> {
    if (this.closed) return;
    try {
      for (;;) yield await this.next();
    } finally {
      await this.close();
    }
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.cursor.close();
  }

  stream(): Readable {
    if (this.closed) throw new MongoChangeStreamError(CLOSED);
    return this.cursor.stream();
  }

  private useAs(mode: 'iterator' | 'emitter'): void {
    if (this.mode !== false && this.mode !== mode) {
      const [now, before] = mode === 'emitter' ? ['EventEmitter', 'iterator'] : ['iterator', 'EventEmitter'];
      throw new MongoAPIError(`ChangeStream cannot be used as an ${now} after being used as an ${before}`);
    }
    this.mode = mode;
  }

  /** A change is taken only once it is there, so that none is lost when the last listener goes meanwhile. */
  private emitChanges(): void {
    if (this.closed) return;
    const isWanted = (): boolean => !this.closed && this.listenerCount('change') > 0;
    const step = async (): Promise<void> => {
      const change = (await this.cursor.hasNext()) && isWanted() ? await this.cursor.next() : null;
      if (change !== null && !this.isClosed) this.deliver('change', change);
    };
    void this.emitting.run(isWanted, step, (error) => {
      if (this.isClosed) return;
      this.isClosed = !(error instanceof MongoOperationTimeoutError);
      this.deliver('error', error);
    });
  }

  /** What a listener throws, and an error that nobody hears, is an uncaught exception. */
  private deliver(name: 'change' | 'error', value: unknown): void {
    try {
      this.emit(name, value);
    } catch (error) {
      queueMicrotask(() => {
        throw error;
      });
    }
  }
}
