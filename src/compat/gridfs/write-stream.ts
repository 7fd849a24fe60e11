import { Writable } from 'node:stream';
import { ObjectId } from 'bson';
import type { Document } from '../../index';
import type * as library from '../../library/index';
import type { Collection } from '../collection';
import type { Given } from '../crud/call-options';
import { translated } from '../crud/translated';
import { MongoAPIError } from '../errors/classes';
import { toMongoError } from '../errors/translate';
import { operationOptionsOf } from '../options/operation-options';
import { WriteConcern } from '../options/write-concern';
import type { GridFSBucket } from './bucket';

type Callback = (error?: Error | null) => void;

/** An upload. `id`, `filename` and `chunkSizeBytes` are read when it begins, and `options.metadata` when it ends. */
export class GridFSBucketWriteStream extends Writable {
  bucket: GridFSBucket;
  chunks: Collection;
  files: Collection;
  filename: string;
  options: Document;
  writeConcern: WriteConcern | undefined;
  done = false;
  id: unknown;
  chunkSizeBytes: number;
  /** Begins with the `pos` bytes of the next chunk. */
  bufToStore: Buffer;
  length = 0;
  state = { streamEnd: false, outstandingRequests: 0, errored: false, aborted: false };
  gridFSFile: library.GridFSFile<unknown> | null = null;
  private sink: ReturnType<library.GridFSBucket<unknown>['startUpload']> | undefined;

  constructor(bucket: GridFSBucket, filename: string, options?: Given) {
    super();
    this.bucket = bucket;
    this.chunks = bucket.s._chunksCollection;
    this.files = bucket.s._filesCollection;
    this.filename = filename;
    this.options = options ?? {};
    this.writeConcern = WriteConcern.fromOptions(this.options) ?? this.files.writeConcern;
    this.id = this.options.id || new ObjectId();
    this.chunkSizeBytes = (this.options.chunkSizeBytes as number | undefined) || bucket.s.options.chunkSizeBytes;
    this.bufToStore = Buffer.alloc(this.chunkSizeBytes);
  }

  /** How many chunks are full. */
  get n(): number {
    return Math.floor(this.length / this.chunkSizeBytes);
  }

  /** How many bytes the next chunk has. */
  get pos(): number {
    return this.length % this.chunkSizeBytes;
  }

  override _construct(done: Callback): void {
    translated(() => this.begin()).then(() => done(), done);
  }

  override _write(chunk: Buffer, _: BufferEncoding, done: Callback): void {
    if (this.state.aborted) return done(new MongoAPIError('Stream has been aborted'));
    this.length += chunk.length;
    const tail = Math.min(chunk.length, this.pos);
    chunk.copy(this.bufToStore, this.pos - tail, chunk.length - tail);
    this.sink?.write(chunk, (error) => done(this.state.aborted ? null : (toMongoError(error) as Error | undefined)));
  }

  override _final(done: Callback): void {
    if (this.state.aborted) return done(new MongoAPIError('Stream has been aborted'));
    this.state.streamEnd = true;
    this.sink?.final((error) => {
      this.done = error == null;
      this.gridFSFile = this.sink?.upload.file ?? null;
      done(toMongoError(error) as Error | undefined);
    });
  }

  override _destroy(error: Error | null, done: Callback): void {
    this.state.errored = error !== null;
    if (this.sink === undefined) done(error);
    else this.sink.destroy(() => done(error));
  }

  /** Deletes the chunks that were stored. A later write fails. */
  async abort(): Promise<void> {
    if (this.state.streamEnd) throw new MongoAPIError('Cannot abort a stream that has already completed');
    if (this.state.aborted) throw new MongoAPIError('Cannot call abort() on a stream twice');
    this.state.aborted = true;
    this.sink?.destroy(() => undefined);
    await translated(() => this.sink?.upload.abort());
  }

  private async begin(): Promise<void> {
    const { bucket, id, chunkSizeBytes, options } = this;
    const { writeConcern, timeoutMS } = operationOptionsOf(options, this.files.s);
    await bucket.s.library.ensureIndexes({ writeConcern, timeoutMS });
    if (!bucket.s.checkedIndexes) {
      bucket.s.checkedIndexes = true;
      bucket.emit('index');
    }
    if (this.state.aborted) return;
    const metadata = (): unknown => this.options.metadata || undefined;
    this.sink = bucket.s.library.startUpload('openUploadStream', id, this.filename ?? null, {
      chunkSizeBytes,
      writeConcern,
      timeoutMS,
      get metadata(): object | undefined {
        return metadata() as object | undefined;
      },
    });
  }
}
