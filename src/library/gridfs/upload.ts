import { BulkWrite, decode, type Document, encode, LogicException, ObjectId } from '../../index';
import { ChunkIds } from './chunk-ids';
import { CleanUp } from './clean-up';
import { followFields } from './file-fields';
import { BATCH_BYTES, CHUNK_OVERHEAD, exactly, LARGE_BATCH_BYTES, type Part, type Store, withoutBulk } from './store';
import { TransactionGuard } from './transaction-guard';
import type { GridFSBucketWriteStreamOptions, GridFSFile } from './types';

/** What an upload is opened with. Without an `id` it makes one. @internal */
export interface NewFile<Id> {
  readonly id: Id | null | undefined;
  readonly filename: string | null;
  readonly chunkSize: number;
  /** The caller's own object, which is read again at the end. */
  readonly options: GridFSBucketWriteStreamOptions<Id>;
}

/** Cuts bytes into chunks and stores them. One batch is encoded while the server writes the one before. @internal */
export class Upload<Id> {
  readonly id: Id;
  length = 0;
  file: GridFSFile<Id> | null = null;
  /** Why a write failed, if one has. */
  failure: { readonly error: unknown } | undefined;
  readonly #store: Store;
  readonly #chunkSize: number;
  /** A copy of `id`, which the caller cannot change. */
  readonly #fileId: unknown;
  readonly #filename: string | null;
  readonly #readFields: () => Document;
  readonly #chunkIds = new ChunkIds();
  readonly #cleanUp: CleanUp;
  readonly #guard: TransactionGuard;
  #insertedChunks = 0;
  /** The fields that tell this file's document from another's with the same id. */
  #identity: Document | undefined;
  /** The chunk being filled. */
  #partial: Buffer | undefined;
  #batch = new BulkWrite();
  /** Ends when every write so far has. It never rejects. */
  #writing: Promise<void> = Promise.resolve();
  #isStopped = false;

  constructor(store: Store, { id, filename, chunkSize, options }: NewFile<Id>) {
    this.#store = store;
    this.#chunkSize = chunkSize;
    this.#filename = filename;
    this.id = id ?? (new ObjectId() as Id);
    const named = encode({ _id: this.id, filename }, store.encoding);
    this.#fileId = decode(named, { root: 'object', document: 'bson', numbers: 'exact' })._id;
    this.#readFields = followFields(options, store.encoding);
    const isWhole = async (): Promise<boolean> =>
      (await store.count('chunks', this.#filterOf('chunks'))) === this.#insertedChunks;
    this.#guard = new TransactionGuard(store, isWhole);
    this.#cleanUp = new CleanUp(store, this.#guard, (part) => this.#filterOf(part));
  }

  /** Copies `data` before it returns. A promise says that the server is behind, and when to go on. */
  add(data: Buffer): Promise<void> | undefined {
    const size = this.#chunkSize;
    let earlier: Promise<void> | undefined;
    this.#store.checkTime();
    for (let at = 0; at < data.length;) {
      const filled = this.length % size;
      const part = data.subarray(at, at + size - filled);
      at += part.length;
      this.length += part.length;
      if (part.length < size) (this.#partial ??= Buffer.allocUnsafe(size)).set(part, filled);
      if (filled + part.length < size) break;
      this.#addChunk(filled === 0 ? part : (this.#partial as Buffer));
      // A large write is in memory anyway, so it goes in fewer round trips.
      const least = data.length - at >= BATCH_BYTES ? LARGE_BATCH_BYTES : BATCH_BYTES;
      if (this.#batch.count() * (size + CHUNK_OVERHEAD) < least) continue;
      earlier = this.#writing;
      this.#sendBatch();
    }
    return earlier;
  }

  /** Stores the last chunks, and then the file's document. */
  async finish(): Promise<void> {
    const rest = this.length % this.#chunkSize;
    if (rest > 0) this.#addChunk((this.#partial as Buffer).subarray(0, rest));
    if (this.#batch.count() > 0) this.#sendBatch();
    this.#partial = undefined;
    await this.#enqueue(async () => {
      const [length, chunkSize, filename] = [this.#store.storedLength(this.length), this.#chunkSize, this.#filename];
      this.#identity = { length, chunkSize, uploadDate: new Date(), filename };
      const file = { _id: this.#fileId, ...this.#identity, ...this.#readFields() };
      const bulk = new BulkWrite();
      bulk.insert(file);
      await this.#cleanUp.insert('files', bulk);
      if (!this.#isStopped) this.file = decode(encode(file));
    });
  }

  /** Sends nothing more and, unless the file is complete, deletes what was stored. It never rejects. */
  stop(): Promise<void> | undefined {
    this.#isStopped = true;
    if (this.file !== null || !this.#cleanUp.isNeeded) return undefined;
    return this.#cleanUp.run(this.#writing).catch(() => undefined);
  }

  /** The same as `stop`, but it rejects unless it succeeds in time. */
  async abort(): Promise<void> {
    this.#isStopped = true;
    if (this.file !== null)
      throw new LogicException('The upload is complete, so it cannot be aborted: delete the file.');
    if (this.#chunkIds.count > 0 || this.#cleanUp.isNeeded) await this.#store.race(this.#cleanUp.run(this.#writing));
  }

  #filterOf(part: Part): object {
    const id = exactly(this.#fileId);
    return part === 'files' ? { _id: id, ...this.#identity } : { _id: this.#chunkIds.range(), files_id: id };
  }

  #addChunk(data: Buffer): void {
    const n = this.#chunkIds.count;
    this.#batch.insert({ _id: this.#chunkIds.next(), files_id: this.#fileId, n, data });
  }

  #sendBatch(): void {
    const batch = this.#batch;
    this.#batch = new BulkWrite();
    void this.#enqueue(() => {
      this.#insertedChunks += batch.count();
      return this.#cleanUp.insert('chunks', batch);
    });
  }

  #enqueue(write: () => Promise<void>): Promise<void> {
    const step = async (): Promise<void> => {
      if (this.#isStopped) return;
      this.#guard.throwIfAborted();
      await this.#store.ensureIndexes();
      if (!this.#isStopped) await this.#guard.run(() => (this.#isStopped ? Promise.resolve() : write()));
    };
    return (this.#writing = this.#writing.then(step).catch((error: unknown) => {
      this.failure = { error: withoutBulk(error) };
      // The stream hears of it only when it is next written to, which may be never.
      void this.stop();
    }));
  }
}
