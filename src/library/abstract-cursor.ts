import type { Readable } from 'node:stream';
import { type Cursor, type Document, InvalidArgumentException, LogicException, type WaitOptions } from '../index';

const DONE = { done: true, value: undefined } as const;

/** A cursor that sends its command when it is first read. Its documents can be read once, unless it is rewound. */
export class AbstractCursor<T = Document> implements AsyncIterable<T>, AsyncDisposable {
  readonly #start: () => Promise<Cursor<unknown>>;
  #opening: Promise<Cursor<unknown>> | undefined;
  #cursor: Cursor<unknown> | undefined;
  /** The read that `hasNext` made, kept for the next reader. */
  #peeked: Promise<unknown> | undefined;
  readonly #transforms: ((document: never) => unknown)[] = [];
  #isClosed = false;
  #hasNoNext = false;
  #rewinds = 0;

  /** @internal */
  constructor(start: () => Promise<Cursor<unknown>>) {
    this.#start = start;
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

  /** Whether there is another document. On a tailable cursor it waits for one. */
  async hasNext(): Promise<boolean> {
    if (this.#isClosed) return false;
    const peeked = (this.#peeked ??= this.#read('next'));
    try {
      this.#hasNoNext = (await peeked) === null;
      return !this.#hasNoNext;
    } catch (error) {
      if (this.#peeked === peeked) this.#peeked = undefined;
      throw error;
    }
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

  /** All the documents that are left. */
  async toArray(): Promise<T[]> {
    const first = this.#peeked && (await this.#read('next'));
    if (first === null) return [];
    const documents = await (await this.#open()).toArray();
    if (first !== undefined) documents.unshift(first);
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
    const step = async (): Promise<IteratorResult<T>> => {
      try {
        if (this.#peeked !== undefined) {
          const document = await this.#read('next');
          return document === null ? DONE : { done: false, value: await this.#mapped(document) };
        }
        const cursor = this.#cursor ?? (await this.#open());
        const result = await (inner ??= cursor[Symbol.asyncIterator]()).next();
        return result.done ? DONE : { done: false, value: await this.#mapped(result.value) };
      } catch (error) {
        void this.close();
        throw error;
      }
    };
    const iterator: AsyncIterableIterator<T> = {
      // With nothing to add, the driver's own promise is handed on.
      next: () => (inner && !this.#isMapped && !this.#peeked ? (inner.next() as Promise<IteratorResult<T>>) : step()),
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
    this.#opening = this.#cursor = undefined;
    this.#isClosed = this.#hasNoNext = false;
  }

  /** @internal */
  protected checkUnopened(): void {
    if (this.#opening !== undefined) throw new LogicException('The cursor cannot be changed once it has been read.');
  }

  #open(): Promise<Cursor<unknown>> {
    if (this.#isClosed) throw new LogicException('The cursor has been closed.');
    return (this.#opening ??= this.#begin());
  }

  /** A second reaction on the opening would keep a failure's stack from reaching the reader. */
  async #begin(): Promise<Cursor<unknown>> {
    const rewinds = this.#rewinds;
    const cursor = await this.#start();
    if (rewinds === this.#rewinds) this.#cursor = cursor;
    return cursor;
  }

  /** Every read waits on the one opening, which keeps concurrent reads in call order. */
  async #read(method: 'next' | 'tryNext'): Promise<unknown> {
    const peeked = this.#peeked;
    this.#peeked = undefined;
    if (peeked !== undefined) return await peeked;
    const cursor = await this.#open();
    return this.#isClosed ? null : await cursor[method]();
  }

  get #isMapped(): boolean {
    return this.#transforms.length > 0;
  }

  async #mapped(document: unknown): Promise<T> {
    for (const transform of this.#transforms) document = await transform(document as never);
    return document as T;
  }
}
