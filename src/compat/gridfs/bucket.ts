import type { ObjectId } from 'bson';
import { type Document, RuntimeException } from '../../index';
import * as library from '../../library/index';
import type { Collection } from '../collection';
import type { Given } from '../crud/call-options';
import { translated } from '../crud/translated';
import type { FindCursor } from '../cursors/find-cursor';
import type { Db } from '../db';
import { MongoRuntimeError } from '../errors/classes';
import { refuseOtherCopy } from '../errors/translate';
import { TypedEventEmitter } from '../events/typed-event-emitter';
import { inheritedOptionsOf } from '../options/operation-options';
import { GridFSBucketReadStream } from './read-stream';
import { GridFSBucketWriteStream } from './write-stream';

interface Limit {
  readonly timeoutMS?: number;
}

/** The `s` of a bucket, whose fields packages read. */
class BucketState {
  readonly db: Db;
  readonly options: Document & { readonly bucketName: string; readonly chunkSizeBytes: number };
  readonly _chunksCollection: Collection;
  readonly _filesCollection: Collection;
  checkedIndexes = false;
  #madeFrom: library.Database | undefined;
  #bucket: library.GridFSBucket<unknown> | undefined;

  constructor(db: Db, given: Given) {
    const bucketName = (given?.bucketName ?? 'fs') as string;
    const chunkSizeBytes = (given?.chunkSizeBytes ?? 255 * 1024) as number;
    this.db = db;
    this.options = { ...given, bucketName, chunkSizeBytes };
    this._chunksCollection = db.collection(`${bucketName}.chunks`, given);
    this._filesCollection = db.collection(`${bucketName}.files`, given);
  }

  /** The library's bucket. It is made anew when the client has reconnected. */
  get library(): library.GridFSBucket<unknown> {
    const db = this.db.s.library;
    if (db !== this.#madeFrom) {
      const { bucketName, chunkSizeBytes } = this.options;
      const inherited = inheritedOptionsOf(this._filesCollection.s);
      this.#bucket = new library.GridFSBucket(db, { ...inherited, bucketName, chunkSizeBytes, lengthType: 'number' });
      this.#madeFrom = db;
    }
    return this.#bucket as library.GridFSBucket<unknown>;
  }
}

/** Files of any size, stored in chunks in two collections. */
export class GridFSBucket extends TypedEventEmitter {
  static readonly INDEX = 'index';

  readonly s: BucketState;

  constructor(db: Db, options?: Given) {
    super();
    refuseOtherCopy('GridFSBucket', db);
    this.setMaxListeners(0);
    this.s = new BucketState(db, options);
  }

  openUploadStream(filename: string, options?: Given): GridFSBucketWriteStream {
    return new GridFSBucketWriteStream(this, filename, options);
  }

  openUploadStreamWithId(id: unknown, filename: string, options?: Given): GridFSBucketWriteStream {
    return new GridFSBucketWriteStream(this, filename, { ...options, id });
  }

  openDownloadStream(id: unknown, options?: Given): GridFSBucketReadStream {
    return new GridFSBucketReadStream(this, { _id: id }, options);
  }

  openDownloadStreamByName(filename: string, options?: Given): GridFSBucketReadStream {
    return new GridFSBucketReadStream(this, { filename }, options);
  }

  delete(id: ObjectId, options?: Limit): Promise<void> {
    const deletion = (): Promise<void> => this.s.library.delete(id ?? null, { timeoutMS: options?.timeoutMS });
    return unlessMissing(deletion, `File not found for id ${String(id)}`);
  }

  find(filter: Document = {}, options?: Given): FindCursor {
    return this.s._filesCollection.find(filter, options);
  }

  rename(id: ObjectId, filename: string, options?: Limit): Promise<void> {
    const renaming = (): Promise<void> =>
      this.s.library.rename(id ?? null, filename, { timeoutMS: options?.timeoutMS });
    return unlessMissing(renaming, `File with id ${String(id)} not found`);
  }

  drop(options?: Limit): Promise<void> {
    return translated(() => this.s.library.drop({ timeoutMS: options?.timeoutMS }));
  }
}

function unlessMissing(call: () => Promise<void>, message: string): Promise<void> {
  return translated(() =>
    call().catch((error: unknown) => {
      throw error instanceof RuntimeException && error.reason === 'fileNotFound'
        ? new MongoRuntimeError(message)
        : error;
    }),
  );
}
