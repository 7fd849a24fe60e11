import type { Readable } from 'node:stream';
import { clearTimeout, setTimeout } from 'node:timers';
import { type Cursor, type Document, InvalidArgumentException, LogicException, type WaitOptions } from '../../index';
import { type ReadKind, ReadQueue } from './read-queue';

const DONE = { done: true, value: undefined } as const;
/** How long a server waits for a tailable cursor's next document, by default. */
const DEFAULT_AWAIT_MS = 1000;

/** A cursor that sends its command when it is first read. Its documents can be read once, unless it is rewound. */
export class AbstractCursor<T = Document> implements AsyncIterable<T>, AsyncDisposable {
  readonly #start: (readsAll: boolean) => Promise<Cursor<unknown>>;
  #opening: Promise<Cursor<unknown>> | undefined;
  #cursor: Cursor<unknown> | undefined;
  #queue = new ReadQueue();
  /** What `hasNext` read, kept for the next reader: a document, or null for the end. */
  #peeked: unknown;
  #transforms: ((document: never) => unknown)[] = [];
  /** Makes the documents of what the driver gives, before any transform. */
  readonly #prepare: ((document: unknown) => unknown) | undefined;
  #isClosed = false;
  #hasNoNext = false;
  #rewinds = 0;

  /** @internal */
  constructor(start: (readsAll: boolean) => Promise<Cursor<unknown>>, prepare?: (document: unknown) => unknown) {
    this.#start = start;
    this.#prepare = prepare;
  }

  /** The server's id for the cursor: undefined until the command is answered, and 0 once the server has no more. */
  get id(): bigint | undefined {
    return this.#cursor?.getId().toBigInt();
  }

  /** The functions given to `map`, as one. Assigning it replaces them, until the cursor is read. */
  get transform(): ((document: never) => unknown) | undefined {
    const transforms = [...this.#transforms];
    return transforms.length > 1 ? (document): unknown => applyAll(transforms, document) : transforms[0];
  }

  set transform(transform: ((document: never) => unknown) | null | undefined) {
    this.checkUnopened();
    if (transform != null && typeof transform !== 'function')
      throw new InvalidArgumentException('transform must be a function.');
    this.#transforms = transform == null ? [] : [transform];
  }

  /** Whether it has been closed, or has no document left. */
  get closed(): boolean {
    return this.#isClosed || this.#hasNoNext || (this.#peeked === undefined && this.#cursor?.isDead() === true);
  }

  /** Sends the command now, if it has not been sent, and reads nothing. */
  async open(): Promise<this> {
    await this.#open();
    return this;
  }

  /** Passes each document through `transform` as it is read, and awaits what that gives. It changes this cursor, and returns it. */
  map<U>(transform: (document: T) => U): AbstractCursor<Awaited<U>> {
    this.checkUnopened();
    if (typeof transform !== 'function') throw new InvalidArgumentException('map takes a function.');
    this.#transforms.push(transform);
    return this as unknown as AbstractCursor<Awaited<U>>;
  }

  /** Whether there is another document. On a tailable cursor it waits for one, which a concurrent read may take. */
  async hasNext(): Promise<boolean> {
    return !this.#isClosed && (await this.#read('hasNext')) !== null;
  }

  /** The next document, or null at the end. On a tailable cursor it waits for one. */
  async next(): Promise<T | null> {
    const document = await this.#read('next');
    return document === null || !this.#isMapped ? (document as T | null) : await this.#mapped(document);
  }

  /** The next document, or null if there is none after at most one getMore. `closed` says whether more may come. */
  async tryNext(): Promise<T | null> {
    const document = await this.#read('tryNext');
    return document === null || !this.#isMapped ? (document as T | null) : await this.#mapped(document);
  }

  /** How many documents can be read without asking the server. */
  bufferedCount(): number {
    return (this.#peeked == null ? 0 : 1) + (this.#cursor?.getBufferedCount() ?? 0);
  }

  /** Takes those documents, or the first `limit` of them, without `map`. It gives none while another read is under way. */
  readBufferedDocuments<U = T>(limit: number = Infinity): U[] {
    if (typeof limit !== 'number' || !(limit >= 0))
      throw new InvalidArgumentException('readBufferedDocuments: the limit must be a number, 0 or more.');
    if (this.#cursor === undefined || this.#queue.isBusy || limit < 1) return [];
    const peeked = this.#peeked == null ? [] : [this.#takePeeked()];
    const documents = peeked.concat(this.#cursor.readBufferedDocuments(limit - peeked.length));
    return (this.#prepare ? documents.map(this.#prepare) : documents) as U[];
  }

  /** All the documents that are left. */
  async toArray(): Promise<T[]> {
    this.#checkNotClosed();
    const [queue, rewinds] = [this.#queue, this.#rewinds];
    if (!queue.tryAcquire()) await queue.wait('other');
    let documents: unknown[];
    try {
      if (rewinds !== this.#rewinds) throw new LogicException('The cursor has been closed.');
      const first = this.#takePeeked();
      if (first === null) return [];
      documents = await (await this.#open(true)).toArray();
      if (first !== undefined) documents.unshift(first);
    } finally {
      queue.release();
    }
    if (this.#isMapped) for (let i = 0; i < documents.length; i++) documents[i] = await this.#mapped(documents[i]);
    return documents as T[];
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
      const queue = this.#queue;
      queue.tryAcquire();
      try {
        inner = (this.#cursor ?? (await this.#open()))[Symbol.asyncIterator]();
        isTailable = this.#isTailable;
        const result = await this.#waitFor(inner.next());
        if (isTailable && !result.done) queue.dismiss('hasNext');
        return result;
      } finally {
        queue.release();
      }
    };
    const isDirect = (): boolean => !isTailable && this.#peeked === undefined && !this.#queue.isBusy;
    const step = async (): Promise<IteratorResult<T>> => {
      try {
        if (!isDirect()) {
          if (this.#isClosed) return DONE;
          const document = await this.#read('next');
          return document === null ? DONE : { done: false, value: await this.#mapped(document) };
        }
        const result = await (inner?.next() ?? first());
        return result.done ? DONE : { done: false, value: await this.#mapped(result.value) };
      } catch (error) {
        void this.close();
        throw error;
      }
    };
    const iterator: AsyncIterableIterator<T> = {
      // With nothing to add, the driver's own promise is handed on.
      next: () => (inner && !this.#isMapped && isDirect() ? (inner.next() as Promise<IteratorResult<T>>) : step()),
      return: async (): Promise<IteratorResult<T>> => {
        await this.close();
        return DONE;
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** The documents as a Node stream in object mode. Destroying it closes the cursor. */
  stream(): Readable & AsyncIterable<T> {
    return process.getBuiltinModule('node:stream').Readable.from(this);
  }

  /** Frees the server's cursor. It may be called again, and no server's failure rejects it. */
  async close(options?: WaitOptions): Promise<void> {
    this.#isClosed = true;
    this.#peeked = undefined;
    await (this.#cursor ?? (await this.#opening?.catch(() => undefined)))?.close(options);
  }

  /** Closes the cursor, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** Closes the server's cursor, so that the next read sends the command again. */
  rewind(): void {
    void this.close();
    this.#rewinds++;
    this.#queue = new ReadQueue();
    this.#opening = this.#cursor = undefined;
    this.#isClosed = this.#hasNoNext = false;
  }

  /** The `maxAwaitTimeMS` of its getMores, where that is known. @internal */
  protected get awaitTimeMS(): number | undefined {
    return undefined;
  }

  /** @internal */
  protected checkUnopened(): void {
    if (this.#opening !== undefined) throw new LogicException('The cursor cannot be changed once it has been read.');
  }

  #checkNotClosed(): void {
    if (this.#isClosed) throw new LogicException('The cursor has been closed.');
  }

  #open(readsAll: boolean = false): Promise<Cursor<unknown>> {
    this.#checkNotClosed();
    return (this.#opening ??= this.#begin(readsAll));
  }

  /** A second reaction on the opening would keep a failure's stack from reaching the reader. */
  async #begin(readsAll: boolean): Promise<Cursor<unknown>> {
    const rewinds = this.#rewinds;
    const cursor = await this.#start(readsAll);
    if (rewinds === this.#rewinds) this.#cursor = cursor;
    return cursor;
  }

  /** One document or null, after the earlier reads. For `hasNext` it is left for the next reader. */
  async #read(kind: Exclude<ReadKind, 'other'>): Promise<unknown> {
    this.#checkNotClosed();
    const queue = this.#queue;
    if (!queue.tryAcquire() && !(await queue.wait(kind))) return kind === 'hasNext' ? true : null;
    const isCurrent = (): boolean => !this.#isClosed && queue === this.#queue;
    try {
      if (!isCurrent()) return null;
      let document = this.#takePeeked();
      if (document === undefined) {
        const cursor = this.#cursor ?? (await this.#open());
        if (!isCurrent()) return null;
        document = await (kind === 'tryNext' ? cursor.tryNext() : this.#waitFor(cursor.next()));
        if (document !== null && this.#isTailable) queue.dismiss('hasNext');
      }
      if (kind === 'hasNext' && isCurrent()) {
        this.#peeked = document;
        this.#hasNoNext = document === null;
      }
      return document;
    } finally {
      queue.release();
    }
  }

  #takePeeked(): unknown {
    const peeked = this.#peeked;
    this.#peeked = undefined;
    return peeked;
  }

  /** On a tailable cursor `read` may never end, so a `tryNext` behind it gets null in the time of one getMore. */
  #waitFor<R>(read: Promise<R>): Promise<R> {
    if (!this.#isTailable || this.#cursor?.hasBufferedDocuments()) return read;
    const queue = this.#queue;
    const timer = setTimeout(
      () => {
        queue.dismiss('tryNext');
        timer.refresh();
      },
      Math.min(this.awaitTimeMS || DEFAULT_AWAIT_MS, DEFAULT_AWAIT_MS),
    ).unref();
    return read.finally(() => clearTimeout(timer));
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

async function applyAll(transforms: readonly ((document: never) => unknown)[], document: unknown): Promise<unknown> {
  for (const transform of transforms) document = await transform(document as never);
  return document;
}
