import { BulkWrite, decode, type Document, DriverException, encode, LogicException, ObjectId } from '../../index';
import { BATCH_BYTES, CHUNK_OVERHEAD, exactly, PRIMARY, type Store } from './store';
import type { GridFSBucketWriteStreamOptions, GridFSFile } from './types';

const DUPLICATE_KEY = 11000;
/** A signal ends the stream but no write: cleaning up must follow it, and must know what was stored. */
const NO_SIGNAL = { signal: undefined };

/** Cuts bytes into chunks and stores them. One batch is encoded while the server writes the one before. @internal */
export class Upload<Id> {
  readonly id: Id;
  length = 0;
  file: GridFSFile<Id> | null = null;
  /** Why a write failed, if one has. */
  failure: { readonly error: unknown } | undefined;
  readonly #store: Store;
  readonly #chunkSize: number;
  /** A copy of the caller's part of the file's document. */
  readonly #fields: Document;
  readonly #hasNewId: boolean;
  /** The chunk being filled. */
  #partial: Buffer | undefined;
  #chunks = 0;
  #batch = new BulkWrite();
  /** Ends when every write so far has. It never rejects. */
  #writing: Promise<void> = Promise.resolve();
  #sent: 'nothing' | 'chunks' | 'files' = 'nothing';
  #hasStored = false;
  #isStopped = false;

  constructor(store: Store, filename: string, chunkSize: number, options: GridFSBucketWriteStreamOptions<Id>) {
    const { id, contentType, aliases, metadata } = options;
    this.#store = store;
    this.#chunkSize = chunkSize;
    this.#hasNewId = id === undefined;
    this.id = id === undefined ? (new ObjectId() as Id) : id;
    const fields = encode({ _id: this.id, filename, contentType, aliases, metadata: metadata ?? undefined });
    this.#fields = decode(fields, { root: 'object', document: 'bson', numbers: 'exact' });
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
      if (this.#batch.count() * (size + CHUNK_OVERHEAD) < BATCH_BYTES) continue;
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
    await this.#enqueue('files', async () => {
      const { _id, ...fields } = this.#fields;
      const file = { _id, length: BigInt(this.length), chunkSize: this.#chunkSize, uploadDate: new Date(), ...fields };
      const bulk = new BulkWrite();
      bulk.insert(file);
      await this.#store.write('files', bulk, NO_SIGNAL);
      this.file = decode(encode(file));
    });
  }

  /** Whether there may be anything to delete. */
  get hasSent(): boolean {
    return this.#sent !== 'nothing';
  }

  /** Sends nothing more. */
  stop(): void {
    this.#isStopped = true;
  }

  /** Waits for the write that is out, and deletes what was stored. */
  async discard(): Promise<void> {
    await this.#writing;
    if (this.file !== null)
      throw new LogicException('The upload is complete, so it cannot be aborted: delete the file.');
    if (await this.#mayBeAnothers()) return;
    for (const part of this.#sent === 'files' ? (['files', 'chunks'] as const) : (['chunks'] as const)) {
      const bulk = new BulkWrite();
      bulk.delete({ [part === 'files' ? '_id' : 'files_id']: exactly(this.#fields._id) });
      await this.#store.write(part, bulk, NO_SIGNAL);
    }
  }

  /** An id that the caller chose may be another file's, and then so are the chunks. */
  async #mayBeAnothers(): Promise<boolean> {
    if (this.#hasNewId) return false;
    const error = this.failure?.error;
    if (!this.hasSent || (error instanceof DriverException && error.code === DUPLICATE_KEY)) return true;
    if (this.#hasStored) return false;
    const [filter, options] = [{ _id: exactly(this.#fields._id) }, { ...NO_SIGNAL, readPreference: PRIMARY }];
    return (await this.#store.find('files', filter, { projection: { _id: 1 } }, options)).length > 0;
  }

  #addChunk(data: Buffer): void {
    this.#batch.insert({ files_id: this.#fields._id, n: this.#chunks++, data });
  }

  #sendBatch(): void {
    const batch = this.#batch;
    this.#batch = new BulkWrite();
    void this.#enqueue('chunks', async () => {
      await this.#store.write('chunks', batch, NO_SIGNAL);
      this.#hasStored = true;
    });
  }

  #enqueue(part: 'chunks' | 'files', write: () => Promise<void>): Promise<void> {
    const step = async (): Promise<void> => {
      if (this.#isStopped) return;
      await this.#store.ensureIndexes();
      if (this.#isStopped) return;
      this.#sent = part;
      await write();
    };
    return (this.#writing = this.#writing.then(step).catch((error: unknown) => {
      this.failure = { error };
      this.stop();
    }));
  }
}
