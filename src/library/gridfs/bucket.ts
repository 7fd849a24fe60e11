import {
  BulkWrite,
  checkOptionNames,
  type Document,
  EJSON,
  InvalidArgumentException,
  type ObjectId,
  type QueryOptions,
  type RawDocument,
  RuntimeException,
  type TypeMap,
} from '../../index';
import { keepSelf, refuseClass, SELF } from '../../internal';
import type { Collection } from '../collection';
import type { FindCursor } from '../cursors/find-cursor';
import { Database } from '../database';
import type { FindOptions } from '../options/crud-options';
import { withGetters } from '../options/option-getters';
import { type OperationOptions, optionNames, type Scope } from '../options/scope';
import type { FilterArgument } from '../types/filter';
import { DownloadSource } from './download-source';
import { openReadStream } from './read-stream';
import { exactly, type Place, PRIMARY, Store, wholeNumber } from './store';
import type {
  GridFSBucketOptions,
  GridFSBucketReadStream,
  GridFSBucketReadStreamOptions,
  GridFSBucketReadStreamOptionsWithRevision,
  GridFSBucketWriteStream,
  GridFSBucketWriteStreamOptions,
  GridFSFile,
} from './types';
import { UploadSink } from './upload-sink';
import { openWriteStream } from './write-stream';

const BUCKET_OPTIONS = new Set(
  'bucketName chunkSizeBytes lengthType disableMD5 readConcern writeConcern readPreference typeMap codecs encoding ignoreUndefined timeoutMS'.split(
    ' ',
  ),
);
const UPLOAD_OPTIONS = optionNames('id chunkSizeBytes metadata contentType aliases disableMD5');
const DOWNLOAD_OPTIONS = optionNames('start end');
const REVISION_OPTIONS = optionNames('start end revision');
const COMMON_OPTIONS = optionNames('');

const DEFAULT_CHUNK_SIZE = 255 * 1024;
/** Leaves room in a 16 MiB document for the chunk's other fields. */
const LARGEST_CHUNK_SIZE = 16 * 1024 * 1024 - 16 * 1024;
/** An id that is a document must be sent back with its keys in the stored order. */
const RAW_FILES = { typeMap: { root: 'bson', document: 'bson', codecs: [] } satisfies TypeMap } as const;

/** Files of any size, stored in chunks in two collections. `Id` is the type of their ids. */
export class GridFSBucket<Id = ObjectId> {
  /** @internal */
  declare readonly [SELF]: this;
  readonly #place: Place;
  readonly #scope: Scope;
  readonly #chunkSize: number;
  readonly #files: Collection<GridFSFile<Id>>;

  /** Checks its arguments, and does no I/O. */
  constructor(db: Database, options?: GridFSBucketOptions | null) {
    if (!(db instanceof Database))
      refuseClass('GridFSBucket', 'Database', db, 'GridFSBucket takes a Database of this library.');
    checkOptionNames('GridFSBucket', options ?? undefined, BUCKET_OPTIONS);
    const {
      bucketName = 'fs',
      chunkSizeBytes,
      lengthType = 'int64',
      disableMD5,
      ...inherited
    } = withGetters(options ?? {});
    if (lengthType !== 'int64' && lengthType !== 'number')
      throw new InvalidArgumentException(`GridFS: "lengthType" must be 'int64' or 'number'.`);
    if (textOf('bucketName', bucketName) === '') throw new InvalidArgumentException('GridFS: "bucketName" is empty.');
    keepSelf(this);
    this.#scope = db.scope.with(inherited);
    this.#place = {
      manager: this.#scope.manager,
      database: db.databaseName,
      bucketName,
      lengthType,
      hasIndexes: false,
    };
    this.#chunkSize = chunkSizeOf(chunkSizeBytes ?? DEFAULT_CHUNK_SIZE);
    this.#files = db.collection(`${bucketName}.files`, inherited);
  }

  /** What the names of its two collections begin with. */
  get bucketName(): string {
    return this[SELF].#place.bucketName;
  }

  /** A stream that stores what is written to it as a new file, or as a new revision if the name is taken. The name may be null. */
  openUploadStream(
    filename: string | null,
    options?: GridFSBucketWriteStreamOptions<Id> | null,
  ): GridFSBucketWriteStream<Id> {
    return openWriteStream(this.startUpload('openUploadStream', options?.id, filename, options));
  }

  /** The same as `openUploadStream`, with an id that no file has yet. For null it makes an ObjectId. */
  openUploadStreamWithId(
    id: Id,
    filename: string,
    options?: GridFSBucketWriteStreamOptions<Id> | null,
  ): GridFSBucketWriteStream<Id> {
    exactly(id);
    return openWriteStream(this.startUpload('openUploadStreamWithId', id, filename, options));
  }

  /** A stream of a file's bytes. It fails if there is no such file, or a chunk is missing, extra or of the wrong size. */
  openDownloadStream(id: Id, options?: GridFSBucketReadStreamOptions | null): GridFSBucketReadStream {
    return openReadStream(this.startDownload(id, options));
  }

  /** @internal */
  startDownload(id: Id, options?: GridFSBucketReadStreamOptions | null): DownloadSource {
    const store = this[SELF].#store('openDownloadStream', options, DOWNLOAD_OPTIONS, 'downloading a file');
    const filter = { _id: exactly(id) };
    const findFile = async (): Promise<RawDocument> => (await findOne(store, filter)) ?? notFound(store, 'id', id);
    return new DownloadSource(store, findFile, options ?? {});
  }

  /** The same as `openDownloadStream`, for one revision of a name: by default the newest. */
  openDownloadStreamByName(
    filename: string,
    options?: GridFSBucketReadStreamOptionsWithRevision | null,
  ): GridFSBucketReadStream {
    return openReadStream(this.startDownloadByName(filename, options));
  }

  /** @internal */
  startDownloadByName(filename: string, options?: GridFSBucketReadStreamOptionsWithRevision | null): DownloadSource {
    const store = this[SELF].#store('openDownloadStreamByName', options, REVISION_OPTIONS, 'downloading a file');
    const filter = { filename: textOf('filename', filename) };
    const revision = wholeNumber('revision', options?.revision ?? -1, -(2 ** 31), 2 ** 31 - 1);
    const skip = revision < 0 ? -revision - 1 : revision;
    const findFile = async (): Promise<RawDocument> => {
      const file = await findOne(store, filter, { sort: { uploadDate: revision < 0 ? -1 : 1 }, skip });
      if (file !== undefined) return file;
      if (skip === 0 || (await findOne(store, filter)) === undefined) notFound(store, 'name', filename);
      throw new RuntimeException(
        `FileNotFound: ${JSON.stringify(filename)} has no revision ${revision} in ${store.namespace('files')}.`,
        { reason: 'fileNotFound' },
      );
    };
    return new DownloadSource(store, findFile, options ?? {});
  }

  /** The documents of the files that match, as a collection's `find` gives them: `{ 'metadata.owner': 'ada' }`. */
  find(filter?: FilterArgument<GridFSFile<Id>>, options?: FindOptions): FindCursor<GridFSFile<Id>> {
    return this[SELF].#files.find<GridFSFile<Id>>(filter, options);
  }

  /** Deletes a file. If there is none it rejects, after deleting any chunks that were left with that id. */
  async delete(id: Id, options?: OperationOptions | null): Promise<void> {
    const store = this[SELF].#store('delete', options, COMMON_OPTIONS, 'deleting a file');
    const deleted = await deleteFiles(store, exactly(id), 1);
    if (deleted === 0) notFound(store, 'id', id);
  }

  /** Deletes every revision of a name. It rejects if there is none. */
  async deleteByName(filename: string, options?: OperationOptions | null): Promise<void> {
    const store = this[SELF].#store('deleteByName', options, COMMON_OPTIONS, 'deleting a file');
    const filter = { filename: textOf('filename', filename) };
    const onPrimary = { ...RAW_FILES, readPreference: PRIMARY };
    const files = await store.find<RawDocument>('files', filter, { projection: { _id: 1 } }, onPrimary);
    if (files.length === 0) notFound(store, 'name', filename);
    await deleteFiles(store, { $in: files.map((file) => file.get('_id')) }, 0);
  }

  /** Gives a file another name. It rejects if there is no such file. */
  async rename(id: Id, filename: string, options?: OperationOptions | null): Promise<void> {
    const store = this[SELF].#store('rename', options, COMMON_OPTIONS, 'renaming a file');
    if ((await renameIn(store, { _id: exactly(id) }, filename, false)) === 0) notFound(store, 'id', id);
  }

  /** Gives every revision of a name another name. It rejects if there is none. */
  async renameByName(filename: string, newFilename: string, options?: OperationOptions | null): Promise<void> {
    const store = this[SELF].#store('renameByName', options, COMMON_OPTIONS, 'renaming a file');
    const filter = { filename: textOf('filename', filename) };
    if ((await renameIn(store, filter, newFilename, true)) === 0) notFound(store, 'name', filename);
  }

  /** Creates the two indexes, unless the bucket holds files or has them. The first upload does so by itself. */
  async ensureIndexes(options?: OperationOptions | null): Promise<void> {
    await this[SELF].#store('ensureIndexes', options, COMMON_OPTIONS, "creating a bucket's indexes").ensureIndexes();
  }

  /** Drops both collections, and with them every file. */
  async drop(options?: OperationOptions | null): Promise<void> {
    const store = this[SELF].#store('drop', options, COMMON_OPTIONS, 'dropping a bucket');
    await store.drop('files');
    await store.drop('chunks');
  }

  /** Where it is, and its chunk size. */
  toJSON(): Document {
    return { database: this[SELF].#place.database, bucketName: this.bucketName, chunkSizeBytes: this[SELF].#chunkSize };
  }

  /** @internal */
  [Symbol.for('nodejs.util.inspect.custom')](
    _: number,
    options: object,
    inspect: (value: unknown, options: object) => string,
  ): string {
    return `GridFSBucket ${inspect(this.toJSON(), options)}`;
  }

  /** @internal */
  startUpload(
    owner: string,
    id: Id | null | undefined,
    filename: string | null,
    options: GridFSBucketWriteStreamOptions<Id> | null | undefined,
  ): UploadSink<Id> {
    const store = this[SELF].#store(owner, options, UPLOAD_OPTIONS, 'uploading a file');
    const chunkSize = chunkSizeOf(options?.chunkSizeBytes ?? this[SELF].#chunkSize);
    return new UploadSink(store, {
      id,
      filename: filename === null ? null : textOf('filename', filename),
      chunkSize,
      options: options ?? {},
    });
  }

  #store(
    owner: string,
    given: OperationOptions | null | undefined,
    known: ReadonlySet<string>,
    activity: string,
  ): Store {
    const options = this.#scope.executeOptions(given);
    checkOptionNames(owner, given ?? undefined, known);
    return new Store(this.#place, options, activity, this.#scope.encodingOf(given));
  }
}

async function findOne(store: Store, filter: object, query?: QueryOptions): Promise<RawDocument | undefined> {
  return (await store.find<RawDocument>('files', filter, { ...query, limit: -1 }, RAW_FILES))[0];
}

/** Deletes the files whose id meets `condition`, and their chunks. Gives how many files, or null if unacknowledged. */
async function deleteFiles(store: Store, condition: unknown, limit: 0 | 1): Promise<number | null> {
  // Both are encoded now: an id that the caller changed in between would name another file's chunks.
  const { encoding } = store;
  const [files, chunks] = [new BulkWrite({ encoding }), new BulkWrite({ encoding })];
  files.delete({ _id: condition }, { limit });
  chunks.delete({ files_id: condition }, { limit: 0 });
  const deleted = (await store.write('files', files)).getDeletedCount();
  await store.write('chunks', chunks);
  return deleted;
}

/** How many matched, or null if the write is unacknowledged. */
async function renameIn(store: Store, filter: object, filename: string, multi: boolean): Promise<number | null> {
  const bulk = new BulkWrite({ encoding: store.encoding });
  bulk.update(filter, { $set: { filename: textOf('filename', filename) } }, { multi });
  return (await store.write('files', bulk)).getMatchedCount();
}

function notFound(store: Store, key: 'id' | 'name', value: unknown): never {
  throw new RuntimeException(
    `FileNotFound: ${store.namespace('files')} has no file with the ${key} ${EJSON.stringify(value)}.`,
    { reason: 'fileNotFound' },
  );
}

function chunkSizeOf(value: unknown): number {
  return wholeNumber('chunkSizeBytes', value, 1, LARGEST_CHUNK_SIZE);
}

function textOf(name: string, value: unknown): string {
  if (typeof value === 'string') return value;
  throw new InvalidArgumentException(`GridFS: "${name}" must be a string.`);
}
