import type { Readable } from 'node:stream';
import {
  type Cursor,
  type Document,
  InvalidArgumentException,
  type JSONOptions,
  type JSONStreamOptions,
  LogicException,
  type WaitOptions,
} from '../../index';
import {
  type Deadline,
  type JSONDocuments,
  keepSelf,
  type ReadKind,
  ReadQueue,
  SELF,
  sharing,
  startJSON,
  startTimer,
  streamJSON,
} from '../../internal';
import { startRead } from '../options/deadlines';

const DONE = { done: true, value: undefined } as const;
/** How long a server waits for a tailable cursor's next document, by default. */
const DEFAULT_AWAIT_MS = 1000;
const VALUES_PER_PIECE = 100;

/**
 * A cursor that sends its command when it is first read. Its documents can be read once, unless it is rewound.
 * The `signal` or `timeoutMS` of one read ends only that read: what it was waiting for goes to the next.
 */
export class AbstractCursor<T = Document> implements AsyncIterable<T>, AsyncDisposable {
  /** @internal */
  declare readonly [SELF]: this;
  readonly #start: (readsAll: boolean) => Promise<Cursor<unknown>>;
  #opening: Promise<Cursor<unknown>> | undefined;
  #cursor: Cursor<unknown> | undefined;
  #queue = new ReadQueue();
  /** What `hasNext` read, kept for the next reader: a document, or null for the end. */
  #peeked: unknown;
  /** The documents that follow `#peeked`, last first. An interrupted `toArray` leaves them. */
  #kept: unknown[] | undefined;
  /** Whether a read has given up waiting for the opening. */
  #isOpeningAbandoned = false;
  #transforms: ((document: never) => unknown)[] = [];
  /** Makes the documents of what the driver gives, before any transform. */
  readonly #prepare: ((document: unknown) => unknown) | undefined;
  #isClosed = false;
  #hasNoNext = false;
  #rewinds = 0;

  /** @internal */
  constructor(start: (readsAll: boolean) => Promise<Cursor<unknown>>, prepare?: (document: unknown) => unknown) {
    keepSelf(this);
    this.#start = start;
    this.#prepare = prepare;
  }

  /** The server's id for the cursor: undefined until the command is answered, and 0 once the server has no more. */
  get id(): bigint | undefined {
    return this[SELF].#cursor?.getId().toBigInt();
  }

  /** The functions given to `map`, as one. Assigning it replaces them, until the cursor is read. */
  get transform(): ((document: never) => unknown) | undefined {
    const transforms = [...this[SELF].#transforms];
    return transforms.length > 1 ? (document): unknown => applyAll(transforms, document) : transforms[0];
  }

  set transform(transform: ((document: never) => unknown) | null | undefined) {
    this.checkUnopened();
    if (transform != null && typeof transform !== 'function')
      throw new InvalidArgumentException('transform must be a function.');
    this[SELF].#transforms = transform == null ? [] : [transform];
  }

  /** Whether it has been closed, or has no document left. */
  get closed(): boolean {
    return (
      this[SELF].#isClosed ||
      this[SELF].#hasNoNext ||
      (this[SELF].#peeked === undefined && this[SELF].#cursor?.isDead() === true)
    );
  }

  /** Sends the command now, if it has not been sent, and reads nothing. */
  async open(): Promise<this> {
    await this[SELF].#open();
    return this;
  }

  /** Passes each document through `transform` as it is read, and awaits what that gives. It changes this cursor, and returns it. */
  map<U>(transform: (document: T) => U): AbstractCursor<Awaited<U>> {
    this.checkUnopened();
    if (typeof transform !== 'function') throw new InvalidArgumentException('map takes a function.');
    this[SELF].#transforms.push(transform);
    return this as unknown as AbstractCursor<Awaited<U>>;
  }

  /** Whether there is another document. On a tailable cursor it waits for one, which a concurrent read may take. */
  async hasNext(options?: WaitOptions): Promise<boolean> {
    return !this[SELF].#isClosed && (await this[SELF].#read('hasNext', options)) !== null;
  }

  /** The next document, or null at the end. On a tailable cursor it waits for one. */
  async next(options?: WaitOptions): Promise<T | null> {
    const document = await this[SELF].#read('next', options);
    return document === null || !this[SELF].#isMapped ? (document as T | null) : await this[SELF].#mapped(document);
  }

  /** The next document, or null if there is none after at most one getMore. `closed` says whether more may come. */
  async tryNext(options?: WaitOptions): Promise<T | null> {
    const document = await this[SELF].#read('tryNext', options);
    return document === null || !this[SELF].#isMapped ? (document as T | null) : await this[SELF].#mapped(document);
  }

  /** How many documents can be read without asking the server. */
  bufferedCount(): number {
    return (
      (this[SELF].#peeked == null ? 0 : 1) +
      (this[SELF].#kept?.length ?? 0) +
      (this[SELF].#cursor?.getBufferedCount() ?? 0)
    );
  }

  /** Takes those documents, or the first `limit` of them, without `map`. It gives none while another read is under way. */
  readBufferedDocuments<U = T>(limit: number = Infinity): U[] {
    if (typeof limit !== 'number' || !(limit >= 0))
      throw new InvalidArgumentException('readBufferedDocuments: the limit must be a number, 0 or more.');
    if (this[SELF].#cursor === undefined || this[SELF].#queue.isBusy || limit < 1) return [];
    const peeked = this[SELF].#takeKept(limit);
    const documents = peeked.concat(this[SELF].#cursor.readBufferedDocuments(limit - peeked.length));
    return (this[SELF].#prepare ? documents.map(this[SELF].#prepare) : documents) as U[];
  }

  /** All the documents that are left. */
  async toArray(options?: WaitOptions): Promise<T[]> {
    this[SELF].#checkNotClosed();
    const [queue, rewinds] = [this[SELF].#queue, this[SELF].#rewinds];
    const read = startRead('toArray', options);
    if (!queue.tryAcquire()) await queue.wait('other', read);
    let documents: unknown[];
    try {
      read?.throwIfAborted();
      if (rewinds !== this[SELF].#rewinds) throw closedError();
      if (this[SELF].#peeked === null) {
        this[SELF].#takePeeked();
        return [];
      }
      if (read !== undefined) documents = await this[SELF].#collectWithin(read);
      else {
        const kept = this[SELF].#peeked === undefined ? undefined : this[SELF].#takeKept(Infinity);
        documents = await (await this[SELF].#open(true)).toArray();
        if (kept !== undefined) documents = kept.concat(documents);
      }
    } finally {
      queue.release();
    }
    if (this[SELF].#isMapped)
      for (let i = 0; i < documents.length; i++) documents[i] = await this[SELF].#mapped(documents[i]);
    return documents as T[];
  }

  /** All the documents that are left, as a JSON array in UTF-8. Without `map`, no objects are made on the way. */
  async toJSONBuffer(options?: (JSONOptions & WaitOptions) | null): Promise<Buffer> {
    const json = startJSON('toJSONBuffer', options);
    const queue = this[SELF].#queue;
    const read = startRead('toJSONBuffer', options ?? undefined);
    this[SELF].#checkNotClosed();
    if (!queue.tryAcquire()) await queue.wait('other', read);
    try {
      read?.throwIfAborted();
      if (queue !== this[SELF].#queue) throw closedError();
      if (!this[SELF].#hasValues) {
        const cursor = await (read ? this[SELF].#openWithin(read, true) : this[SELF].#open(true));
        return await cursor.allJSON(json, read && { signal: options?.signal, ...sharing(read, 'reading a cursor.') });
      }
    } finally {
      queue.release();
    }
    if (this[SELF].#peeked !== null) json.checkTakesValues();
    const values = await this.toArray(options ?? undefined);
    return json.piece(() => (values.forEach((value) => json.addValue(value)), true));
  }

  /** The same as a Node stream of bytes, in bounded memory. If it fails, what it has given is not valid JSON. */
  jsonStream(options?: JSONStreamOptions | null): Readable {
    const json = startJSON('jsonStream', options);
    const queue = this[SELF].#queue;
    this[SELF].#checkNotClosed();
    if (this[SELF].#isMapped) json.checkTakesValues();
    return streamJSON(
      json,
      () => this[SELF].#nextJSON(json, queue),
      () => this.close(),
    );
  }

  /** Calls `visit` with each document, and awaits a promise that it returns. `false` stops and closes the cursor. */
  async forEach(visit: (document: T) => unknown): Promise<void> {
    if (typeof visit !== 'function') throw new InvalidArgumentException('forEach takes a function.');
    for await (const document of this) if ((await visit(document)) === false) break;
  }

  /** Iterates over the documents. Leaving the loop early closes the cursor. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    let inner: AsyncIterator<unknown> | undefined;
    let isTailable = false;
    const first = async (): Promise<IteratorResult<unknown>> => {
      const queue = this[SELF].#queue;
      queue.tryAcquire();
      try {
        inner = (this[SELF].#cursor ?? (await this[SELF].#open()))[Symbol.asyncIterator]();
        isTailable = this[SELF].#isTailable;
        const result = await this[SELF].#waitFor(inner.next());
        if (isTailable && !result.done) queue.dismiss('hasNext');
        return result;
      } finally {
        queue.release();
      }
    };
    const isDirect = (): boolean => !isTailable && this[SELF].#peeked === undefined && !this[SELF].#queue.isBusy;
    const step = async (): Promise<IteratorResult<T>> => {
      try {
        if (!isDirect()) {
          if (this[SELF].#isClosed) return DONE;
          const document = await this[SELF].#read('next');
          return document === null ? DONE : { done: false, value: await this[SELF].#mapped(document) };
        }
        const result = await (inner?.next() ?? first());
        return result.done ? DONE : { done: false, value: await this[SELF].#mapped(result.value) };
      } catch (error) {
        void this.close();
        throw error;
      }
    };
    const iterator: AsyncIterableIterator<T> = {
      // With nothing to add, the driver's own promise is handed on.
      next: () =>
        inner && !this[SELF].#isMapped && isDirect() ? (inner.next() as Promise<IteratorResult<T>>) : step(),
      return: async (): Promise<IteratorResult<T>> => {
        await this.close();
        return DONE;
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** Iterates over arrays of the documents, each with all that have arrived. Leaving the loop early closes the cursor. */
  async *batches(): AsyncGenerator<T[], void, undefined> {
    for await (const first of this) {
      const batch: T[] = [first];
      for (const document of this.readBufferedDocuments())
        batch.push(this[SELF].#isMapped ? ((await applyAll(this[SELF].#transforms, document)) as T) : document);
      yield batch;
    }
  }

  /** The documents as a Node stream in object mode. Destroying it closes the cursor. */
  stream(): Readable & AsyncIterable<T> {
    return process.getBuiltinModule('node:stream').Readable.from(this);
  }

  /** Frees the server's cursor. It may be called again, and no server's failure rejects it. */
  async close(options?: WaitOptions): Promise<void> {
    this[SELF].#isClosed = true;
    this[SELF].#peeked = this[SELF].#kept = undefined;
    if (this[SELF].#cursor !== undefined) return await this[SELF].#cursor.close(options);
    const closing = this[SELF].#opening?.then((cursor) => cursor.close(options), ignore);
    // The wait that a read gave up must not come back in the `finally` that follows it.
    if (this[SELF].#isOpeningAbandoned || this[SELF].#queue.isForeign) closing?.catch(ignore);
    else await closing;
  }

  /** Closes the cursor, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Closes the server's cursor, so that the next read sends the command again. */
  rewind(): void {
    void this.close();
    this[SELF].#rewinds++;
    this[SELF].#queue = new ReadQueue();
    this[SELF].#opening = this[SELF].#cursor = undefined;
    this[SELF].#isClosed = this[SELF].#hasNoNext = this[SELF].#isOpeningAbandoned = false;
  }

  /** The `maxAwaitTimeMS` of its getMores, where that is known. @internal */
  protected get awaitTimeMS(): number | undefined {
    return undefined;
  }

  /** @internal */
  protected checkUnopened(): void {
    if (this[SELF].#opening !== undefined)
      throw new LogicException('The cursor cannot be changed once it has been read.');
  }

  #checkNotClosed(): void {
    if (this.#isClosed) throw closedError();
  }

  #open(readsAll: boolean = false): Promise<Cursor<unknown>> {
    this.#checkNotClosed();
    this.#queue.checkRequest();
    return (this.#opening ??= this.#begin(readsAll));
  }

  /** A second reaction on the opening would keep a failure's stack from reaching the reader. */
  async #begin(readsAll: boolean): Promise<Cursor<unknown>> {
    const rewinds = this.#rewinds;
    const cursor = await this.#start(readsAll);
    if (rewinds === this.#rewinds) this.#cursor = cursor;
    return cursor;
  }

  /** The command goes on if `read` ends first, and the next read waits for it. */
  async #openWithin(read: Deadline, readsAll: boolean = false): Promise<Cursor<unknown>> {
    const opening = this.#open(readsAll);
    try {
      return await read.race('opening a cursor.', opening);
    } catch (error) {
      if (opening === this.#opening) this.#isOpeningAbandoned = true;
      throw error;
    }
  }

  /** All the documents that are left. If it fails, those that it took are left for the next read. */
  async #collectWithin(read: Deadline): Promise<unknown[]> {
    const queue = this.#queue;
    const cursor = await this.#openWithin(read, true);
    const isCurrent = (): boolean => !this.#isClosed && queue === this.#queue;
    if (!isCurrent()) throw closedError();
    const documents = this.#takeKept(Infinity);
    try {
      await cursor.collectWithin(read, documents);
      return documents;
    } catch (error) {
      if (isCurrent()) while (documents.length > 0) this.#putBack(documents.pop());
      throw error;
    }
  }

  /** One document or null, after the earlier reads. For `hasNext` it is left for the next reader. */
  async #read(kind: Exclude<ReadKind, 'other'>, options?: WaitOptions): Promise<unknown> {
    this.#checkNotClosed();
    const queue = this.#queue;
    const read = startRead(kind, options);
    if (!queue.tryAcquire() && !(await queue.wait(kind, read))) return kind === 'hasNext' ? true : null;
    const isCurrent = (): boolean => !this.#isClosed && queue === this.#queue;
    try {
      read?.throwIfAborted();
      if (!isCurrent()) return null;
      let document = this.#takePeeked();
      if (document === undefined) {
        const cursor = this.#cursor ?? (await (read ? this.#openWithin(read) : this.#open()));
        if (!isCurrent()) return null;
        const once = kind === 'tryNext';
        const reading = read ? cursor.nextWithin(read, once) : once ? cursor.tryNext() : cursor.next();
        document = await (once ? reading : this.#waitFor(reading));
        if (document !== null && this.#isTailable) queue.dismiss('hasNext');
      }
      if (kind === 'hasNext' && isCurrent()) {
        this.#putBack(document);
        this.#hasNoNext = document === null;
      }
      return document;
    } finally {
      queue.release();
    }
  }

  /** The next piece of a stream that began while `queue` was the cursor's. */
  async #nextJSON(json: JSONDocuments, queue: ReadQueue): Promise<Buffer> {
    if (!queue.tryAcquire()) await queue.wait('other', undefined);
    try {
      if (queue !== this.#queue) throw closedError();
      if (!this.#hasValues) return await (await this.#open()).nextJSON(json);
    } finally {
      queue.release();
    }
    if (this.#peeked !== null) json.checkTakesValues();
    const first = await this.#read('next');
    if (this.#isClosed || queue !== this.#queue) throw closedError();
    if (this.#isTailable) json.noteEndless();
    const values: unknown[] = first === null ? [] : [await this.#mapped(first)];
    for (const document of this.readBufferedDocuments(VALUES_PER_PIECE))
      values.push(await applyAll(this.#transforms, document));
    return json.piece(() => (values.forEach((value) => json.addValue(value)), first === null));
  }

  /** Whether its next document is a value of its own, and not the stored bytes. */
  get #hasValues(): boolean {
    return this.#isMapped || this.#peeked !== undefined;
  }

  #takePeeked(): unknown {
    const peeked = this.#peeked;
    this.#peeked = this.#kept?.pop();
    return peeked;
  }

  /** Up to `limit` of the documents that earlier reads left. */
  #takeKept(limit: number): unknown[] {
    const documents: unknown[] = [];
    while (this.#peeked != null && documents.length + 1 <= limit) documents.push(this.#takePeeked());
    return documents;
  }

  /** Makes `document` the next to be read. */
  #putBack(document: unknown): void {
    if (this.#peeked !== undefined) (this.#kept ??= []).push(this.#peeked);
    this.#peeked = document;
  }

  /** On a tailable cursor `read` may never end, so a `tryNext` behind it gets null in the time of one getMore. */
  #waitFor<R>(read: Promise<R>): Promise<R> {
    if (!this.#isTailable || this.#cursor?.hasBufferedDocuments()) return read;
    const queue = this.#queue;
    const ms = Math.min(this.awaitTimeMS || DEFAULT_AWAIT_MS, DEFAULT_AWAIT_MS);
    const dismiss = (): void => {
      queue.dismiss('tryNext');
      stopTimer = startTimer(ms, dismiss, 'background');
    };
    let stopTimer = startTimer(ms, dismiss, 'background');
    return read.finally(() => stopTimer());
  }

  get #isTailable(): boolean {
    return this.#cursor?.isTailable() === true;
  }

  get #isMapped(): boolean {
    return this.#transforms.length > 0 || this.#prepare !== undefined;
  }

  #mapped(document: unknown): Promise<T> {
    return applyAll(this.#transforms, this.#prepare ? this.#prepare(document) : document) as Promise<T>;
  }
}

function closedError(): LogicException {
  return new LogicException('The cursor has been closed.', { reason: 'cursorClosed' });
}

function ignore(): void {}

async function applyAll(transforms: readonly ((document: never) => unknown)[], document: unknown): Promise<unknown> {
  for (const transform of transforms) document = await transform(document as never);
  return document;
}
