import { Readable } from 'node:stream';
import { Long } from 'bson';
import { type Document, LogicException } from '../../index';
import { Deadline } from '../../internal';
import { noteConstructed } from '../agents/constructors';
import type { MongoClient } from '../client/mongo-client';
import { CURSOR_FLAGS } from '../constants';
import type { Given } from '../crud/call-options';
import type { MongoDBNamespace } from '../crud/namespace';
import {
  MongoAPIError,
  MongoClientClosedError,
  MongoCursorExhaustedError,
  MongoCursorInUseError,
  MongoInvalidArgumentError,
  MongoTailableCursorError,
} from '../errors/classes';
import { toMongoError } from '../errors/translate';
import { TypedEventEmitter } from '../events/typed-event-emitter';
import type { Inherited } from '../options/operation-options';
import { ReadConcern } from '../options/read-concern';
import { ReadPreference } from '../options/read-preference';
import type { Source } from './source';

/** What a cursor inherits from, and where it reads. */
export interface CursorParent extends Inherited {
  readonly namespace: MongoDBNamespace;
  readonly client: MongoClient;
}

/** A cursor. It collects options until it is first read, and then opens one of the library's. */
export abstract class AbstractCursor<Parent extends CursorParent = CursorParent> extends TypedEventEmitter {
  static readonly CLOSE = 'close';

  /** What `map` has built. TypeORM assigns it. */
  declare transform?: (document: unknown) => unknown;
  protected readonly cursorParent: Parent;
  protected readonly cursorOptions: Document;
  protected source: Source | undefined;
  /** Whether the server has no cursor any more, and `close` has been emitted. Documents may still be buffered. */
  private isClosed = false;
  private isKilled = false;
  declare private isInterrupted?: boolean;
  /** Takes it off the client's list of active cursors, while it is there. */
  declare private untrack?: () => void;

  protected constructor(parent: Parent, options: Given) {
    super();
    this.cursorParent = parent;
    this.cursorOptions = { ...options };
    noteConstructed('AbstractCursor', this, parent.client, parent.namespace);
  }

  get id(): Long | undefined {
    const id = this.source?.id;
    return id === undefined ? undefined : Long.fromBigInt(id);
  }

  get client(): MongoClient {
    return this.cursorParent.client;
  }

  get namespace(): MongoDBNamespace {
    return this.cursorParent.namespace;
  }

  get readPreference(): ReadPreference {
    return ReadPreference.fromOptions(this.cursorOptions) ?? this.cursorParent.readPreference;
  }

  get readConcern(): ReadConcern | undefined {
    return ReadConcern.fromOptions(this.cursorOptions) ?? this.cursorParent.readConcern;
  }

  get session(): unknown {
    return this.cursorOptions.session ?? null;
  }

  get closed(): boolean {
    return this.isClosed && (this.source?.closed ?? true);
  }

  get killed(): boolean {
    return this.isKilled;
  }

  get loadBalanced(): boolean {
    return Boolean(this.client.options.loadBalanced);
  }

  async [Symbol.asyncDispose](): Promise<void> {
    await this.close();
  }

  bufferedCount(): number {
    return this.source?.bufferedCount() ?? 0;
  }

  /** They are not transformed. */
  readBufferedDocuments(limit?: number): unknown[] {
    try {
      return this.source?.readBufferedDocuments(limit == null ? undefined : Math.max(limit, 0)) ?? [];
    } catch (error) {
      throw toMongoError(error);
    }
  }

  async *[Symbol.asyncIterator](): AsyncGenerator<Document, void, void> {
    if (this.isKilled) return;
    try {
      while (!this.isKilled) {
        const document = await this.next();
        if (document === null) return;
        yield document;
      }
    } finally {
      await this.close();
    }
  }

  stream(): Readable {
    const readable: Readable = new Readable({
      objectMode: true,
      highWaterMark: 1,
      read: (): void => {
        if (this.isKilled) return void readable.push(null);
        this.next().then(
          (document) => readable.push(document),
          (error: Error) => readable.destroy(error),
        );
      },
      destroy: (error, done): void => void this.close().then(() => done(error), done),
    });
    // A consumer that holds the stream back makes no read, which would notice the signal.
    const signal = this.cursorOptions.signal as AbortSignal | undefined;
    const stop = signal && Deadline.start(undefined, signal).watch('', (reason) => readable.destroy(reason as Error));
    return stop ? readable.once('close', stop) : readable;
  }

  async hasNext(): Promise<boolean> {
    return (await this.read('hasNext')) === true;
  }

  next(): Promise<Document | null> {
    return this.read('next') as Promise<Document | null>;
  }

  tryNext(): Promise<Document | null> {
    return this.read('tryNext') as Promise<Document | null>;
  }

  /** It does not wait for a promise that `visit` returns. */
  async forEach(visit: (document: Document) => unknown): Promise<void> {
    if (typeof visit !== 'function') throw new MongoInvalidArgumentError('Argument "iterator" must be a function');
    for await (const document of this) if (visit(document) === false) break;
  }

  async close(options?: { readonly timeoutMS?: number }): Promise<void> {
    const { source } = this;
    // What the server has sent in full can still be read.
    const closing = source?.id === 0n ? undefined : source?.close({ timeoutMS: options?.timeoutMS });
    this.isKilled ||= closing !== undefined && source?.id !== undefined;
    await closing;
    this.noteClosed();
  }

  async toArray(): Promise<Document[]> {
    const isByBatch = this.cursorOptions.timeoutMode === 'iteration';
    const documents = ((await (isByBatch ? this.readByBatch() : this.read('toArray'))) ?? []) as Document[];
    if (this.transform != null)
      for (let at = 0; at < documents.length; at++) documents[at] = await this.transformed(documents[at]);
    return documents;
  }

  addCursorFlag(flag: string, value: boolean): this {
    this.throwIfInitialized();
    if (!(CURSOR_FLAGS as readonly string[]).includes(flag))
      throw new MongoInvalidArgumentError(`Flag ${flag} is not one of ${CURSOR_FLAGS.join()}`);
    if (typeof value !== 'boolean') throw new MongoInvalidArgumentError(`Flag ${flag} must be a boolean value`);
    return this.setOption(flag, value);
  }

  map(transform: (document: never) => unknown): this {
    this.throwIfInitialized();
    const earlier = this.transform;
    this.transform = (document): unknown => transform((earlier ? earlier(document) : document) as never);
    return this;
  }

  withReadPreference(readPreference: unknown): this {
    this.throwIfInitialized();
    if (typeof readPreference === 'string')
      return this.setOption('readPreference', ReadPreference.fromString(readPreference));
    if (readPreference instanceof ReadPreference) return this.setOption('readPreference', readPreference);
    throw new MongoInvalidArgumentError(`Invalid read preference: ${String(readPreference)}`);
  }

  withReadConcern(readConcern: unknown): this {
    return this.setOption('readConcern', readConcern ?? this.cursorOptions.readConcern);
  }

  maxTimeMS(value: number): this {
    return this.setNumber('maxTimeMS', value, 'Argument for maxTimeMS must be a number');
  }

  batchSize(value: number): this {
    this.throwIfTailable('batchSize');
    return this.setNumber('batchSize', value);
  }

  rewind(): void {
    if (this.source === undefined) return;
    void this.source.close();
    this.untrack?.();
    this.source = this.untrack = undefined;
    this.isClosed = this.isKilled = this.isInterrupted = false;
  }

  /** Closes it for a client that is closing. A read that is under way fails. */
  interrupt(): void {
    this.isInterrupted = this.isKilled = true;
    this.abandon();
  }

  abstract clone(): AbstractCursor;

  /** Makes the library's cursor, from the options as they are now. */
  protected abstract openSource(): Source;

  protected throwIfInitialized(): void {
    if (this.source !== undefined) throw new MongoCursorInUseError();
  }

  protected throwIfTailable(what: string): void {
    this.throwIfInitialized();
    if (this.cursorOptions.tailable) throw new MongoTailableCursorError(`Tailable cursor does not support ${what}`);
  }

  protected setOption(name: string, value: unknown): this {
    this.throwIfInitialized();
    this.cursorOptions[name] = value;
    return this;
  }

  protected setNumber(name: string, value: unknown, refusal?: string): this {
    this.throwIfInitialized();
    if (typeof value === 'number') return this.setOption(name, value);
    throw new MongoInvalidArgumentError(refusal ?? `Operation "${name}" requires an integer`);
  }

  /** Has the client close this cursor when it closes. */
  protected track(): void {
    this.untrack ??= this.client.s.activeCursors.add(this);
  }

  /** Whether the cursor can go on after this failure. */
  protected survives(_error: unknown): boolean {
    return false;
  }

  /** What the source's method gives, or null after the end. One document is transformed. */
  private async read(method: 'next' | 'tryNext' | 'hasNext' | 'toArray'): Promise<unknown> {
    const isOne = method === 'next' || method === 'tryNext';
    (this.cursorOptions.signal as AbortSignal | undefined)?.throwIfAborted();
    if (this.isKilled && isOne) throw new MongoCursorExhaustedError();
    if (this.closed) return null;
    let { source } = this;
    let result: unknown;
    try {
      source ??= this.source = this.openSource();
      result = await source[method]();
    } catch (error) {
      if (this.isInterrupted) throw new MongoClientClosedError();
      // Another caller has closed the cursor, or read it to its end.
      if (error instanceof LogicException && (this.isClosed || this.isKilled)) return null;
      if (source === this.source && !this.survives(error)) this.abandon();
      throw toMongoError(error);
    }
    if (this.isInterrupted && !result) throw new MongoClientClosedError();
    if (!this.isClosed && source === this.source) {
      if (source.id === 0n) this.noteClosed();
      else this.track();
    }
    return isOne && result !== null && this.transform != null ? await this.transformed(result) : result;
  }

  /** All the documents that are left, with a fresh `timeoutMS` for each batch. */
  private async readByBatch(): Promise<unknown[]> {
    const batches: unknown[][] = [];
    while (await this.hasNext()) batches.push(this.readBufferedDocuments());
    return batches.flat();
  }

  private async transformed(document: unknown): Promise<Document> {
    try {
      const result: unknown = await this.transform?.(document);
      if (result !== null) return result as Document;
      throw new MongoAPIError(
        'Cursor returned a `null` document, but the cursor is not exhausted.  Mapping documents to `null` is not supported in the cursor transform.',
      );
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  /** Closes after a failure, without waiting for a server that may be the thing that failed. */
  private abandon(): void {
    this.isKilled ||= Boolean(this.source?.id);
    void this.source?.close();
    this.noteClosed();
  }

  private noteClosed(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.untrack?.();
    this.emit('close');
  }
}
