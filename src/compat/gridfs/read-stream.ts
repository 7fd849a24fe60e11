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

type Download = ReturnType<library.GridFSBucket['startDownload']>;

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
  private download: Download | undefined;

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
    this.pushNext().catch((error: unknown) => this.destroy(this.errorOf(error)));
  }

  override _destroy(error: Error | null, done: (error: Error | null) => void): void {
    this.download?.close();
    done(error);
  }

  private setOffset(name: 'start' | 'end', offset: number): this {
    if (this.s.init) throw new MongoGridFSStreamError('Options cannot be changed after the stream is initialized');
    this.s.options[name] = offset;
    return this;
  }

  private async pushNext(): Promise<void> {
    const piece = await (this.download ??= this.begin()).next((file) => this.onFile(file));
    this.s.bytesRead += piece?.length ?? 0;
    if (piece !== undefined && !this.destroyed) this.push(piece);
  }

  private begin(): Download {
    const { filter, bucket, options } = this.s;
    this.s.init = true;
    // An `end` of 0 is no end.
    const range = { start: options.start, end: options.end || undefined, timeoutMS: options.timeoutMS };
    return 'filename' in filter
      ? bucket.s.library.startDownloadByName(filter.filename, { ...range, revision: options.revision })
      : bucket.s.library.startDownload(filter._id ?? null, range);
  }

  private onFile(stored: RawDocument): void {
    const { s } = this;
    const file = (s.file = stored.toObject(codecOf(s.files.bsonOptions).typeMap));
    const fault = rangeFault(s.options.start ?? 0, s.options.end || undefined, stored.get('length') as number);
    if (fault === undefined) this.emit('file', file);
    else this.destroy(new MongoInvalidArgumentError(fault));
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
