import { EventEmitter } from 'node:events';
import type { Readable } from 'node:stream';
import { types } from 'node:util';
import {
  checkOptionNames,
  decode,
  type Document,
  encode,
  InvalidArgumentException,
  LogicException,
  OperationTimeoutException,
  type TypeMap,
  type WaitOptions,
} from '../../index';
import { type Deadline, EmitLoop, keepSelf, type ReadKind, ReadQueue, SELF } from '../../internal';
import { onAbort, startRead } from '../options/deadlines';
import { optionNames, type Scope } from '../options/scope';
import { type ChangePosition, ChangeProgress } from './progress';
import { ResumableCursor, WAITING_FOR_CHANGE, type WatchTarget } from './resumable-cursor';
import type { ChangeStreamDocument, ChangeStreamEvents, ChangeStreamOptions, ResumeToken } from './types';

/** What `watch()` returns: a ChangeStream that is usable at once, and that can be awaited until it is open. */
export type OpeningChangeStream<T = Document, TChange = ChangeStreamDocument<T>> = ChangeStream<T, TChange> &
  PromiseLike<ChangeStream<T, TChange>>;

const OPTION_NAMES = optionNames(
  'fullDocument fullDocumentBeforeChange resumeAfter startAfter startAtOperationTime showExpandedEvents ' +
    'maxAwaitTimeMS batchSize collation comment maxTimeMS stage',
);
const DONE = { done: true, value: undefined } as const;

/**
 * The changes to a collection, a database or a deployment. It resumes by itself after a network error or an election.
 * Read it by its methods or by `'change'` listeners, not both. A read that runs out of `timeoutMS`, or is ended by a
 * signal of its own, leaves it open and loses no change; any other failure closes it.
 */
export class ChangeStream<T = Document, TChange = ChangeStreamDocument<T>>
  extends EventEmitter<ChangeStreamEvents<TChange>>
  implements AsyncIterable<TChange>, AsyncDisposable
{
  /** @internal */
  declare readonly [SELF]: this;
  readonly #cursor: ResumableCursor;
  readonly #typeMap: TypeMap | undefined;
  readonly #opening: Promise<void>;
  readonly #stopWatchingSignal: () => void;
  readonly #queue = new ReadQueue();
  readonly #progress = new ChangeProgress();
  /** Of the changes that go to listeners or into a Readable, whose delivery may yet fail. */
  readonly #positions = new WeakMap<object, ChangePosition>();
  #closing: Promise<void> | undefined;
  #failure: { readonly error: unknown; isReported: boolean } | undefined;
  #announcedToken: ResumeToken | null;
  readonly #emitting = new EmitLoop();
  #isOpening = true;

  /** @internal */
  constructor(
    scope: Scope,
    target: WatchTarget,
    pipeline?: readonly object[] | null,
    given?: ChangeStreamOptions | null,
  ) {
    super();
    keepSelf(this);
    const options = scope.executeOptions(given, 'read');
    checkOptionNames('watch', given ?? undefined, OPTION_NAMES);
    if (options.timeoutMode != null) throw new InvalidArgumentException('watch: a change stream has no timeoutMode.');
    // The map and the time limit are checked now, rather than at the first read.
    const { typeMap } = options;
    if (typeMap != null) decode(encode({}), typeof typeMap.root === 'function' ? { ...typeMap, root: null } : typeMap);
    const encoding = scope.encodingOf(given);
    this.#cursor = new ResumableCursor(scope.manager, target, pipeline ?? [], given ?? {}, options, encoding);
    this.#cursor.startLimit();
    this.#typeMap = typeMap;
    this.#announcedToken = this.#cursor.token;
    this.#stopWatchingSignal = onAbort('watch', options.signal, (reason) => this.#fail(reason));
    this.#opening = this.#open();
    this.#watchListeners();
    // `await` would never end on a thenable that gives itself, so this one is a thenable only until it is open.
    const then: PromiseLike<unknown>['then'] = (onOpen, onError) => this.opened().then(onOpen, onError);
    Object.defineProperty(this, 'then', { value: then, configurable: true });
  }

  /** The token that resumes after the last change delivered, or null. It also advances while no change comes. */
  get resumeToken(): ResumeToken | null {
    return this[SELF].#progress.token(this[SELF].#cursor.token);
  }

  /** Whether it was closed, has failed, or was read to its end. */
  get closed(): boolean {
    return this[SELF].#closing !== undefined;
  }

  /** The server's id for its present cursor: undefined while it opens or resumes, and 0 at the end. */
  get id(): bigint | undefined {
    return this[SELF].#cursor.id;
  }

  /** How many changes can be read without asking the server. */
  bufferedCount(): number {
    return this[SELF].#cursor.bufferedCount;
  }

  /** Waits until the server has opened the stream, so that every later write is seen. */
  async opened(): Promise<ChangeStream<T, TChange>> {
    this[SELF].#queue.checkRequest();
    await this[SELF].#opening;
    if (this[SELF].#failure !== undefined) throw this[SELF].#failure.error;
    Reflect.deleteProperty(this, 'then');
    return this;
  }

  /** Waits for the next change. It rejects with a LogicException if the stream closes or ends first. */
  next(options?: WaitOptions): Promise<TChange> {
    return this[SELF].#read(
      'next',
      () => (this[SELF].#cursor.hasEvent ? this[SELF].#take() : this[SELF].#throwClosed()),
      options,
    );
  }

  /** The next change, or null if there is none after one round trip, which takes up to `maxAwaitTimeMS`. */
  async tryNext(options?: WaitOptions): Promise<TChange | null> {
    if (this.closed) this[SELF].#throwClosed();
    return await this[SELF].#read('tryNext', () => (this[SELF].#cursor.hasEvent ? this[SELF].#take() : null), options);
  }

  /** Waits until a change arrives, which a concurrent read may take, or until the stream closes or ends. */
  hasNext(options?: WaitOptions): Promise<boolean> {
    return this[SELF].#read('hasNext', () => this[SELF].#cursor.hasEvent, options);
  }

  /** Iterates over the changes until the stream closes or ends. Leaving the loop early closes it. */
  [Symbol.asyncIterator](): AsyncIterableIterator<TChange> {
    const step = (): IteratorResult<TChange> =>
      this[SELF].#cursor.hasEvent ? { done: false, value: this[SELF].#take() } : DONE;
    const iterator: AsyncIterableIterator<TChange> = {
      next: () => this[SELF].#read('next', step),
      return: () => this.close().then(() => DONE),
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** The changes as a Node stream in object mode. Destroying it closes this one. */
  stream(): Readable & AsyncIterable<TChange> {
    const push = (): void => {
      if (this[SELF].#cursor.hasEvent) readable.push(this[SELF].#takeUndelivered());
      else if (this.closed) readable.push(null);
      else read();
    };
    const read = (): void => void this[SELF].#read('other', push).catch((error: Error) => readable.destroy(error));
    const readable = new (process.getBuiltinModule('node:stream').Readable)({
      objectMode: true,
      highWaterMark: 0,
      read,
      destroy: (error, done): void => void this.close().then(() => done(error)),
    });
    // However it is read, a change leaves a Readable's buffer by a 'data' event.
    const emit = readable.emit.bind(readable) as (name: string | symbol, ...args: unknown[]) => boolean;
    readable.emit = (name: string | symbol, ...args: unknown[]): boolean =>
      name === 'data' ? this[SELF].#deliver(args[0], () => emit(name, ...args)) : emit(name, ...args);
    return readable;
  }

  /** Frees the server's cursor, and ends any read that is waiting. It may be called again, and never rejects. */
  close(): Promise<void> {
    if (this[SELF].#queue.isForeign) return Promise.resolve();
    if (this[SELF].#closing === undefined) {
      this[SELF].#stopWatchingSignal();
      this[SELF].#closing = this[SELF].#cursor.close().then(() => queueMicrotask(() => this.emit('close')));
    }
    return this[SELF].#closing;
  }

  /** Closes the stream, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** As on any EventEmitter. A later `'change'` listener starts the flow again. */
  override removeAllListeners(...name: [name?: keyof ChangeStreamEvents<TChange>]): this {
    super.removeAllListeners(...name);
    if (name.length === 0) this[SELF].#watchListeners();
    return this;
  }

  /** Whether it is closed, and its resume token. */
  toJSON(): Document {
    return { closed: this.closed, resumeToken: this.resumeToken };
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](
    _: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    return `ChangeStream ${inspect(this.toJSON(), options)}`;
  }

  async #open(): Promise<void> {
    try {
      this.#queue.tryAcquire();
      await this.#cursor.open();
      this.#announceToken();
    } catch (error) {
      this.#fail(error);
    }
    this.#isOpening = false;
    this.#queue.release();
  }

  #read<R>(kind: ReadKind, finish: () => R, options?: WaitOptions): Promise<R> {
    if (this.listenerCount('change') === 0) return this.#inOrder(kind, finish, options);
    return Promise.reject(new LogicException("The change stream has a 'change' listener, so it cannot also be read."));
  }

  /**
   * After the earlier reads, polls once or, for `next` and `hasNext`, until there is a change. Then gives what `finish`
   * does. An earlier read's poll also answers a `hasNext` if it finds a change, and a `tryNext` if it finds none.
   */
  async #inOrder<R>(kind: ReadKind, finish: () => R, options?: WaitOptions): Promise<R> {
    const [cursor, queue] = [this.#cursor, this.#queue];
    const read = startRead(kind, options);
    const limit = read === undefined ? cursor.startLimit() : cursor.startLimit().joinedBy(read);
    const waits = kind === 'next' || kind === 'hasNext';
    // The opening has the stream's limit itself, and its failure says more.
    const turn = queue.tryAcquire() || queue.wait(kind, this.#isOpening ? read : limit);
    // A free queue is awaited too, so that no change is delivered from within the call that asks for it.
    if (!(await turn)) return (kind === 'hasNext' ? true : null) as R;
    /** A poll that outlives its read keeps the queue, and leaves what it finds for the next. */
    let unfinished: Promise<void> | undefined;
    try {
      limit.throwIfAborted();
      for (let polls = 0; !this.closed && !cursor.hasEvent && (waits || polls === 0); polls++) {
        if (read === undefined) await this.#poll(limit, waits);
        else {
          limit.check(WAITING_FOR_CHANGE);
          unfinished = this.#poll(cursor.startLimit().lastingAtLeast(read.timeoutMS), waits);
          await limit.race(WAITING_FOR_CHANGE, unfinished);
          unfinished = undefined;
        }
      }
      if (this.#failure !== undefined) throw this.#failure.error;
      return finish();
    } finally {
      if (unfinished === undefined) queue.release();
      else void unfinished.catch(() => undefined).then(() => queue.release());
    }
  }

  /** It rejects only with a timeout. Any other failure closes the stream. */
  async #poll(limit: Deadline, waits: boolean): Promise<void> {
    const cursor = this.#cursor;
    try {
      await cursor.poll(limit);
      this.#announceToken();
    } catch (error) {
      if (error instanceof OperationTimeoutException && !this.closed) throw error;
      this.#fail(error);
    }
    if (cursor.hasEnded) void this.close();
    if (cursor.hasEvent) this.#queue.dismiss('hasNext');
    else if (waits && !this.closed) this.#queue.dismiss('tryNext');
  }

  /** The change that has arrived, for a caller who gets it at once. */
  #take(): TChange {
    const change = this.#decodeNext(this.#progress.next(this.#cursor.token));
    this.#announceToken();
    return change;
  }

  /** The change that has arrived. The resume token stays before it until `#deliver`. */
  #takeUndelivered(): TChange {
    const position = this.#progress.next(this.#cursor.token);
    const change = this.#decodeNext(position);
    this.#positions.set(change as object, position);
    this.#progress.hold(position);
    return change;
  }

  #decodeNext(position: ChangePosition): TChange {
    try {
      return decode<TChange>(this.#cursor.take().bytes, this.#typeMap);
    } catch (error) {
      this.#progress.hold(position);
      this.#fail(error);
      throw error;
    }
  }

  /** The listeners see the token that follows their change. It goes back if one of them throws. */
  #deliver(change: unknown, emit: () => boolean): boolean {
    const position = this.#positions.get(change as object);
    if (position !== undefined) this.#progress.release(position);
    try {
      const wasHeard = emit();
      this.#announceToken();
      return wasHeard;
    } catch (error) {
      this.#takeBack(change);
      throw error;
    }
  }

  #takeBack(change: unknown): void {
    const position = this.#positions.get(change as object);
    if (position !== undefined) this.#progress.hold(position);
    this.#announceToken();
  }

  #announceToken(): void {
    const token = this.resumeToken;
    if (token === null || token._data === this.#announcedToken?._data) return;
    this.#announcedToken = token;
    // Later, so that a listener which stores the token runs after the one that handles its change.
    if (this.listenerCount('resumeTokenChanged') > 0) queueMicrotask(() => this.emit('resumeTokenChanged', token));
  }

  #watchListeners(): void {
    (this as EventEmitter).on('newListener', (name) => {
      if (name === 'change') queueMicrotask(() => this.#emitChanges());
    });
  }

  #emitChanges(): void {
    // A listener may come after the failure that it waits to hear of.
    if (this.#failure?.isReported === false) this.#failure.isReported = this.#report(this.#failure.error);
    const isWanted = (): boolean => this.listenerCount('change') > 0;
    const emit = (): void => {
      if (!this.#cursor.hasEvent || !isWanted()) return;
      const change = this.#takeUndelivered();
      try {
        this.#deliver(change, () => this.#callListeners(change));
      } catch (error) {
        this.#failInListener(error);
      }
    };
    const goesOn = (): boolean => isWanted() && !this.closed;
    const onError = (error: unknown): unknown =>
      error instanceof OperationTimeoutException && !this.closed ? this.#report(error) : this.#fail(error);
    if (goesOn()) void this.#emitting.run(goesOn, () => this.#inOrder('other', emit), onError);
  }

  /** As `emit` does, except that an async listener which rejects counts as one that throws. */
  #callListeners(change: TChange): boolean {
    for (const listener of this.rawListeners('change')) {
      const result: unknown = Reflect.apply(listener, this, [change]);
      if (!types.isPromise(result)) continue;
      result.catch((error: unknown) => {
        this.#takeBack(change);
        this.#failInListener(error);
      });
    }
    return true;
  }

  /** No read will reject with a listener's failure, so it is reported even if the stream has closed meanwhile. */
  #failInListener(error: unknown): void {
    if (this.closed) this.#report(error);
    else this.#fail(error);
    // A listener added by once() has gone by now.
    if (this.listenerCount('error') + this.listenerCount('change') === 0) warnOf(error);
  }

  #fail(error: unknown): void {
    if (this.closed) return;
    this.#failure = { error, isReported: this.#report(error) };
    void this.close();
  }

  /**
   * Tells the listeners, and says whether there were any. An `'error'` event that nobody hears would end the process,
   * and silence would leave a `'change'` listener waiting for ever.
   */
  #report(error: unknown): boolean {
    if (this.listenerCount('error') > 0) queueMicrotask(() => this.emit('error', error as Error));
    else if (this.listenerCount('change') > 0) warnOf(error);
    else return false;
    return true;
  }

  #throwClosed(): never {
    throw this.#failure === undefined
      ? new LogicException('The change stream is closed.', { reason: 'cursorClosed' })
      : this.#failure.error;
  }
}

function warnOf(error: unknown): void {
  process.emitWarning(`A change stream with no 'error' listener failed: ${JSON.stringify(String(error))}`);
}
