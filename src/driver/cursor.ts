import type { Readable } from 'node:stream';
import { setImmediate } from 'node:timers/promises';
import type { InspectOptions } from 'node:util';
import { decode } from '../bson/decode';
import type { JSONOptions, JSONStreamOptions } from '../bson/json-options';
import type { TypeMap } from '../bson/type-map';
import type { Document } from '../bson/values';
import { Deadline } from '../connection/deadline';
import { InvalidArgumentException, LogicException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import { cursorClosedError } from '../execution/cursors/server-cursor';
import { checkSignal, checkTimeoutMS, WAIT_OPTIONS, type WaitOptions } from './calls/wait-options';
import { CursorId } from './cursors/cursor-id';
import { type CursorReader, unreadError } from './cursors/cursor-reader';
import { type JSONDocuments, startJSON, streamJSON } from './cursors/json-results';
import { INSPECT, show } from './inspect';
import { SELF } from './self';
import type { Server } from './server';

const DONE = { done: true, value: undefined } as const;

/** The documents that a query or a command gives. They can be read once; concurrent reads get each one once, in order. */
export class Cursor<T = Document> implements AsyncIterable<T>, AsyncDisposable {
  /** A plain field, which is cheaper than `keepSelf`. @internal */
  readonly [SELF]: this = this;
  readonly #reader: CursorReader;
  /** Whether a reader has been told that there is no more. */
  #isFinished = false;

  private constructor(reader: CursorReader) {
    this.#reader = reader;
  }

  /** @internal */
  static of<T>(reader: CursorReader): Cursor<T> {
    return new Cursor(reader);
  }

  /** The next document, or null at the end. On a tailable cursor it waits for one. */
  next(options?: WaitOptions): Promise<T | null> {
    return this[SELF].#next(options, false);
  }

  /** The next document, or null if there is none after at most one getMore. `isDead()` says whether more may come. */
  tryNext(options?: WaitOptions): Promise<T | null> {
    return this[SELF].#next(options, true);
  }

  /** All the documents that are left. A failure closes the cursor. */
  async toArray(options?: WaitOptions): Promise<T[]> {
    const reader = this[SELF].#reader;
    const documents: T[] = [];
    this[SELF].#checkUnfinished();
    const deadline = options === undefined ? undefined : this[SELF].#deadlineFor(options);
    try {
      if (deadline !== undefined || !reader.isReady || !reader.isLastBatch || !reader.takeSlice(documents)) {
        const limit = deadline ?? reader.deadlineFor(undefined);
        await reader.inOrder(limit, () => reader.drainAll(() => reader.takeSlice(documents), limit));
      }
    } catch (error) {
      void reader.close();
      throw error;
    }
    this[SELF].#isFinished = true;
    return documents;
  }

  /** All the documents that are left, as a JSON array in UTF-8. No objects are made on the way. A failure closes the cursor. */
  async toJSONBuffer(options?: (JSONOptions & WaitOptions) | null): Promise<Buffer> {
    return await this.allJSON(startJSON('toJSONBuffer', options), options ?? undefined);
  }

  /** The same as a Node stream of bytes, in bounded memory. If it fails, what it has given is not valid JSON. */
  jsonStream(options?: JSONStreamOptions | null): Readable {
    const json = startJSON('jsonStream', options);
    this[SELF].#checkUnfinished();
    return streamJSON(
      json,
      () => this.nextJSON(json),
      () => this.close(),
    );
  }

  /** All that `json` lacks. @internal */
  async allJSON(json: JSONDocuments, options: WaitOptions | undefined): Promise<Buffer> {
    const reader = this[SELF].#reader;
    const pieces: Buffer[] = [];
    const takeSlice = (): boolean => (pieces.push(reader.takeJSON(json)), reader.batch.isEmpty);
    this[SELF].#checkUnfinished();
    const hasLimit = options?.signal != null || options?.timeoutMS != null;
    const deadline = reader.deadlineFor(options);
    try {
      if (!hasLimit && reader.isReady && reader.isLastBatch) takeSlice();
      if (!json.hasEnded) await reader.inOrder(deadline, () => reader.drainAll(takeSlice, deadline));
      if (!json.hasEnded) takeSlice();
    } catch (error) {
      void reader.close();
      throw error;
    }
    this[SELF].#isFinished = true;
    return pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
  }

  /** The next piece of `json`, which may be empty. @internal */
  nextJSON(json: JSONDocuments): Promise<Buffer> {
    const reader = this[SELF].#reader;
    const deadline = reader.deadlineFor(undefined);
    this[SELF].#checkUnfinished();
    if (reader.isTailable) json.noteEndless();
    return reader.inOrder(deadline, async () => {
      if (!reader.batch.isEmpty) await setImmediate();
      await reader.fill(deadline);
      if (reader.isClosed) throw unreadError();
      const piece = reader.takeJSON(json);
      this[SELF].#isFinished = json.hasEnded;
      return piece;
    });
  }

  /** As `next`, or with `once` as `tryNext`, but the end of `read` leaves the cursor as it was. @internal */
  async nextWithin(read: Deadline, once: boolean): Promise<T | null> {
    if (this[SELF].#reader.isClosed && !this[SELF].#isFinished) throw cursorClosedError();
    return await this[SELF].#read(this[SELF].#reader.deadlineFor(undefined).joinedBy(read), once, read);
  }

  /** As `toArray`, but if `read` ends first, the cursor stays open and `documents` has all that was taken. @internal */
  async collectWithin(read: Deadline, documents: T[]): Promise<void> {
    const reader = this[SELF].#reader;
    this[SELF].#checkUnfinished();
    const deadline = reader.deadlineFor(undefined).joinedBy(read);
    try {
      await reader.inOrder(deadline, () => reader.drainAll(() => reader.takeSlice(documents), deadline, read));
    } catch (error) {
      if (!read.isAbortedBy(error) && read.remaining() > 0) void reader.close();
      throw error;
    }
    this[SELF].#isFinished = true;
  }

  /** Iterates over the documents. Leaving the loop early closes the cursor. */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    this[SELF].#checkUnfinished();
    const reader = this[SELF].#reader;
    // Not a generator, which would cost three promises a document.
    const iterator: AsyncIterableIterator<T> = {
      next: async (): Promise<IteratorResult<T>> => {
        try {
          if (reader.isReady && !reader.batch.isEmpty)
            return { done: false, value: reader.batch.take(reader.plan) as T };
          const value = await this[SELF].#read(reader.deadlineFor(undefined), false);
          return value === null ? DONE : { done: false, value };
        } catch (error) {
          void reader.close();
          throw error;
        }
      },
      return: async (): Promise<IteratorResult<T>> => {
        await this.close();
        return DONE;
      },
      [Symbol.asyncIterator]: () => iterator,
    };
    return iterator;
  }

  /** Iterates over the server's batches, leaving out empty ones. Leaving the loop early closes the cursor. */
  batches(): AsyncGenerator<T[], void, undefined> {
    return this[SELF].#eachBatch(async (reader, deadline) => {
      const documents: T[] = [];
      await reader.drain(() => reader.takeSlice(documents), deadline);
      return documents;
    });
  }

  /** The same with nothing decoded: each batch is its documents' BSON, one after another. `BulkWrite.insertRawBatch` takes it. */
  rawBatches(): AsyncGenerator<Buffer, void, undefined> {
    return this[SELF].#eachBatch(({ batch }) => (batch.isEmpty ? Buffer.alloc(0) : batch.takeBytes()));
  }

  /** The documents as a Node stream in object mode. Destroying it closes the cursor. */
  stream(): Readable {
    const iterator = this[Symbol.asyncIterator]();
    return new (process.getBuiltinModule('node:stream').Readable)({
      objectMode: true,
      read(): void {
        iterator.next().then(
          (result) => this.push(result.done ? null : result.value),
          (error: Error) => this.destroy(error),
        );
      },
      destroy: (error, done): void => {
        const closing = this.close();
        // A failure is reported at once, since the server may be the thing that is stuck.
        if (error) done(error);
        else void closing.then(() => done(null));
      },
    });
  }

  /** How the documents that are still unread are decoded. It replaces the whole of the earlier map. */
  setTypeMap(typeMap: TypeMap): void {
    this[SELF].#reader.plan = this[SELF].#reader.runtime.planOf(typeMap ?? {});
  }

  /** The server's id for the cursor, which is zero once the server has no more. */
  getId(): CursorId {
    return CursorId.of(this[SELF].#reader.id);
  }

  /** The server that holds the cursor. */
  getServer(): Server {
    return this[SELF].#reader.runtime.serverOf(this[SELF].#reader.server);
  }

  /** Whether no document is left, here or on the server. */
  isDead(): boolean {
    return this[SELF].#reader.id === 0n && this[SELF].#reader.batch.isEmpty;
  }

  /** Whether it stays open at the end and waits for more, as a tailable cursor and a change stream do. */
  isTailable(): boolean {
    return this[SELF].#reader.isTailable;
  }

  /** Whether a document can be read without asking the server. */
  hasBufferedDocuments(): boolean {
    return !this[SELF].#reader.batch.isEmpty;
  }

  /** How many documents can be read without asking the server. */
  getBufferedCount(): number {
    return this[SELF].#reader.batch.length;
  }

  /** Takes the documents that need no asking, or the first `limit` of them. It gives none while another read is under way. */
  readBufferedDocuments(limit: number = Infinity): T[] {
    if (typeof limit !== 'number' || !(limit >= 0))
      throw new InvalidArgumentException('readBufferedDocuments: the limit must be a number, 0 or more.');
    const { batch, plan, isReady } = this[SELF].#reader;
    const documents: T[] = [];
    while (isReady && !batch.isEmpty && documents.length + 1 <= limit) documents.push(batch.take(plan) as T);
    return documents;
  }

  /** Where a change stream resumes once the last batch received has been read, or null. */
  getPostBatchResumeToken(): Document | null {
    const token = this[SELF].#reader.resumeToken;
    return token === undefined ? null : decode(token);
  }

  /** Frees the server's cursor. A read that is waiting ends. It may be called again, and no server's failure rejects it. */
  async close(options?: WaitOptions): Promise<void> {
    checkOptionNames('Cursor.close', options, WAIT_OPTIONS);
    const timeoutMS = checkTimeoutMS('Cursor.close', options?.timeoutMS);
    const wait = Deadline.start(undefined, checkSignal('Cursor.close', options?.signal));
    await wait.race(
      'closing.',
      this[SELF].#reader.close(timeoutMS === undefined ? undefined : Deadline.start(timeoutMS)),
    );
  }

  /** Closes the cursor, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** The id, the server and whether it is dead. The documents are not part of it. */
  toJSON(): Document {
    return { id: this.getId().toString(), server: this[SELF].#reader.server.address, isDead: this.isDead() };
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('Cursor', this.toJSON(), depth, options);
  }

  async *#eachBatch<B extends { readonly length: number }>(
    take: (reader: CursorReader, deadline: Deadline) => B | Promise<B>,
  ): AsyncGenerator<B, void, undefined> {
    this.#checkUnfinished();
    const reader = this.#reader;
    let hasFailed = false;
    try {
      for (;;) {
        const deadline = reader.deadlineFor(undefined);
        const batch = await reader.inOrder(deadline, async () =>
          (await reader.fill(deadline)) ? await take(reader, deadline) : undefined,
        );
        if (batch === undefined || batch.length === 0) break;
        yield batch;
      }
      this.#isFinished = true;
    } catch (error) {
      hasFailed = true;
      throw error;
    } finally {
      const closing = this.#isFinished ? undefined : reader.close();
      if (!hasFailed) await closing;
    }
  }

  async #next(options: WaitOptions | undefined, once: boolean): Promise<T | null> {
    const reader = this.#reader;
    if (options === undefined && reader.isReady && !reader.batch.isEmpty) return reader.batch.take(reader.plan) as T;
    if (reader.isClosed && !this.#isFinished) throw cursorClosedError();
    return await this.#read(this.#deadlineFor(options), once);
  }

  #read(deadline: Deadline, once: boolean, detached?: Deadline): Promise<T | null> {
    const reader = this.#reader;
    return reader.inOrder(deadline, async () => {
      if ((await reader.fill(deadline, once, detached)) && !reader.batch.isEmpty)
        return reader.batch.take(reader.plan) as T;
      this.#isFinished = reader.isLastBatch;
      return null;
    });
  }

  #deadlineFor(options: WaitOptions | undefined): Deadline {
    checkOptionNames('Cursor', options, WAIT_OPTIONS);
    return this.#reader.deadlineFor(options);
  }

  #checkUnfinished(): void {
    if (this.#isFinished) throw new LogicException('The cursor has been read to its end, and cannot be read again.');
    if (this.#reader.isClosed) throw cursorClosedError();
  }
}
