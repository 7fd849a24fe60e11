import { Readable } from 'node:stream';
import { type Document, DriverException, type RawDocument } from '../../index';
import type * as library from '../../library/index';
import type { Collection } from '../collection';
import type { Given } from '../crud/call-options';
import {
  MongoGridFSChunkError,
  MongoGridFSStreamError,
  MongoInvalidArgumentError,
  MongoRuntimeError,
} from '../errors/classes';
import { toMongoError } from '../errors/translate';
import { codecOf } from '../values/bson-options';
import type { GridFSBucket } from './bucket';

interface DownloadState {
  readonly bucket: GridFSBucket;
  readonly chunks: Collection;
  readonly files: Collection;
  readonly filter: { readonly _id: unknown } | { readonly filename: string };
  readonly options: { start?: number; end?: number; revision?: number; timeoutMS?: number };
  init: boolean;
  bytesRead: number;
  file?: Document;
}

/** A download. It begins with the first read, and emits `file` before any data. */
export class GridFSBucketReadStream extends Readable {
  static readonly FILE = 'file';

  readonly s: DownloadState;
  private download: library.GridFSBucketReadStream | undefined;

  constructor(bucket: GridFSBucket, filter: DownloadState['filter'], options?: Given) {
    super();
    const { _chunksCollection: chunks, _filesCollection: files } = bucket.s;
    this.s = { bucket, chunks, files, filter, options: { ...options }, init: false, bytesRead: 0 };
  }

  start(start: number = 0): this {
    return this.setOffset('start', start);
  }

  end(end: number = 0): this {
    return this.setOffset('end', end);
  }

  /** Ends the stream with no error. */
  abort(): Promise<void> {
    this.push(null);
    this.destroy();
    return Promise.resolve();
  }

  override _read(): void {
    try {
      (this.download ??= this.begin()).resume();
    } catch (error) {
      this.destroy(this.errorOf(error));
    }
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.download?.destroy();
    done(error);
  }

  private setOffset(name: 'start' | 'end', offset: number): this {
    if (this.s.init) throw new MongoGridFSStreamError('Options cannot be changed after the stream is initialized');
    this.s.options[name] = offset;
    return this;
  }

  private begin(): library.GridFSBucketReadStream {
    const { s } = this;
    const { filter, bucket, options } = s;
    s.init = true;
    // An `end` of 0 is no end.
    const range = { start: options.start, end: options.end || undefined, timeoutMS: options.timeoutMS };
    const download =
      'filename' in filter
        ? bucket.s.library.openDownloadStreamByName(filter.filename, { ...range, revision: options.revision })
        : bucket.s.library.openDownloadStream(filter._id ?? null, range);
    return download
      .on('file', ({ length }: Document, stored: RawDocument) => {
        const file = (s.file = stored.toObject(codecOf(s.files.bsonOptions).typeMap));
        const fault = rangeFault(range.start ?? 0, range.end, length as number);
        if (fault === undefined) this.emit('file', file);
        else this.destroy(new MongoInvalidArgumentError(fault));
      })
      .on('data', (chunk: Buffer) => {
        s.bytesRead += chunk.length;
        if (!this.push(chunk)) download.pause();
      })
      .on('end', () => this.push(null))
      .on('error', (error) => this.destroy(this.errorOf(error)));
  }

  private errorOf(error: unknown): Error {
    if (!(error instanceof DriverException)) return error as Error;
    if (error.reason === 'fileDamaged' || error.reason === 'fileReplaced')
      return new MongoGridFSChunkError(`${chunkFaultOf(error)}: ${error.message}`);
    if (error.reason !== 'fileNotFound') return toMongoError(error) as Error;
    const [sought] = Object.values<unknown>(this.s.filter);
    return Object.assign(new MongoRuntimeError(`FileNotFound: file ${String(sought)} was not found`), {
      code: 'ENOENT',
    });
  }
}

function rangeFault(start: number, end: number | undefined, length: number): string | undefined {
  if (start > length) return `Stream start (${start}) must not be more than the length of the file (${length})`;
  if (end === undefined) return undefined;
  if (start > end) return `Stream start (${start}) must not be greater than stream end (${end})`;
  return end > length ? `Stream end (${end}) must not be more than the length of the file (${length})` : undefined;
}

/** The word with which `mongodb`'s message begins. */
function chunkFaultOf({ reason, reasonDetails: { what } }: DriverException): string {
  if (reason === 'fileReplaced' || what === 'missing') return 'ChunkIsMissing';
  return what === 'extra' ? 'ExtraChunk' : 'ChunkIsWrongSize';
}
