import type { Readable, Writable } from 'node:stream';
import type { Document, ObjectId } from '../../index';
import type { InheritedOptions, OperationOptions } from '../options/scope';

/** The options of a bucket. What is unset comes from its database. */
export interface GridFSBucketOptions extends InheritedOptions {
  /** What the names of its two collections begin with. `'fs'` by default. */
  bucketName?: string;
  /** The size of the chunks of new files. 255 KiB by default. */
  chunkSizeBytes?: number;
  /** How a new file's `length` is stored: as an int64, which is the default, or as any `number` is. */
  lengthType?: 'int64' | 'number';
  /** Has no effect: no checksum is ever stored. */
  disableMD5?: boolean;
}

/** A document of the files collection. */
export interface GridFSFile<Id = ObjectId> {
  /** The file's id. */
  _id: Id;
  /** In bytes. */
  length: number;
  /** The bytes in each chunk but the last. */
  chunkSize: number;
  /** When the upload finished. */
  uploadDate: Date;
  /** Its name, which its revisions share. */
  filename: string;
  /** What the upload was given as `metadata`. */
  metadata?: Document;
  /** Its MIME type, if the upload gave one. */
  contentType?: string;
  /** Other names, if the upload gave any. */
  aliases?: string[];
}

/** The options of an upload. `timeoutMS` and `signal` cover the stream's whole life. */
export interface GridFSBucketWriteStreamOptions<Id = ObjectId> extends OperationOptions {
  /** The file's `_id`. If it is unset or null, a new ObjectId. */
  id?: Id | null;
  /** The size of this file's chunks. By default the bucket's. */
  chunkSizeBytes?: number;
  /** Anything else to store about the file. It is read when the upload ends, so a checksum can be added meanwhile. */
  metadata?: object;
  /**
   * A MIME type to store with the file.
   * @deprecated Put it in `metadata`.
   */
  contentType?: string;
  /**
   * Other names to store with the file.
   * @deprecated Put them in `metadata`.
   */
  aliases?: readonly string[];
  /** Has no effect: no checksum is ever stored. */
  disableMD5?: boolean;
}

/** The options of a download. `timeoutMS` and `signal` cover the stream's whole life. */
export interface GridFSBucketReadStreamOptions extends OperationOptions {
  /** The offset of the first byte to read. */
  start?: number;
  /** The offset after the last byte to read. */
  end?: number;
}

/** The options of a download by name. */
export interface GridFSBucketReadStreamOptionsWithRevision extends GridFSBucketReadStreamOptions {
  /** Which of the files with that name: 0 is the oldest, 1 the next; -1, the default, is the newest. */
  readonly revision?: number;
}

/** An upload. The file exists once `'finish'` is emitted. A buffer may be reused as soon as `write()` returns. */
export interface GridFSBucketWriteStream<Id = ObjectId> extends Writable {
  /** The file's id, known from the start. */
  readonly id: Id;
  /** The file's name. */
  readonly filename: string;
  /** The bytes in each chunk but the last. */
  readonly chunkSizeBytes: number;
  /** How many bytes it has taken so far. */
  readonly length: number;
  /** The file's document, once it is stored. */
  readonly gridFSFile: GridFSFile<Id> | null;
  /** Destroys the stream and deletes what it stored. It rejects if that fails, or if the file is already complete. */
  abort(): Promise<void>;
}

/** A download. It begins with the first read, and emits `'file'` with the file's document before any data. */
export interface GridFSBucketReadStream extends Readable {
  /** Sets the offset of the first byte, before reading begins. */
  start(start?: number): this;
  /** Sets the offset after the last byte, before reading begins. */
  end(end?: number): this;
  /** Destroys the stream, with no error. */
  abort(): Promise<void>;
}
