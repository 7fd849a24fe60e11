import { AsyncResource } from 'node:async_hooks';
import {
  Binary,
  type BulkWrite,
  BulkWriteException,
  Command,
  type Document,
  DriverException,
  type EncodingOptions,
  type ExecuteOptions,
  InvalidArgumentException,
  type Manager,
  ObjectId,
  Query,
  type QueryOptions,
  ReadConcern,
  ReadPreference,
  type Server,
  ServerException,
  type Session,
  type TypeMap,
  type WriteResult,
} from '../../index';
import { begunOn, type Deadline, holdOpen, sharing } from '../../internal';
import { startLimit } from '../options/deadlines';

/** One of a bucket's two collections. @internal */
export type Part = 'files' | 'chunks';

/** Where a bucket is, and what it has learnt. @internal */
export interface Place {
  readonly manager: Manager;
  readonly database: string;
  readonly bucketName: string;
  readonly lengthType: 'int64' | 'number';
  hasIndexes: boolean;
}

/** About how much data travels in one command: enough to hide the round trip, and little to hold in memory. @internal */
export const BATCH_BYTES = 4 * 1024 * 1024;
/** The same where round trips matter more. It is as much as a reply holds. @internal */
export const LARGE_BATCH_BYTES = 16 * 1024 * 1024;
/** What a chunk costs beside its data, so that a batch of tiny chunks stays small too. @internal */
export const CHUNK_OVERHEAD = 256;
/** For the reads that a write depends on. @internal */
export const PRIMARY = new ReadPreference('primary');

const NAMESPACE_NOT_FOUND = 26;
/** The least time that deleting a failed upload gets, since the upload's own limit may be what failed it. */
const CLEAN_UP_MS = 10_000;
const PLAIN: TypeMap = { root: 'object', document: 'object', codecs: [] };
const INDEXES = {
  files: { key: { filename: 1, uploadDate: 1 }, name: 'filename_1_uploadDate_1' },
  chunks: { key: { files_id: 1, n: 1 }, name: 'files_id_1_n_1', unique: true },
};

/** The commands of one GridFS operation, which share its options and its time limit. @internal */
export class Store {
  /** For the caller's values: ids and metadata. */
  readonly encoding: EncodingOptions | undefined;
  /** The round trip to the server that answered the last query. */
  roundTripMS = 0;
  readonly #place: Place;
  readonly #options: ExecuteOptions;
  readonly #limit: Deadline;
  readonly #activity: string;
  /** A stream is fed from anywhere, but its writes belong to the attempt of `withTransaction` that opened it. */
  readonly #opener: AsyncResource | undefined;

  /** `activity` completes "timeoutMS ran out while …". */
  constructor(place: Place, options: ExecuteOptions, activity: string, encoding: EncodingOptions | undefined) {
    this.encoding = encoding;
    this.#place = place;
    this.#options = { ...begunOn(place.manager), ...options, typeMap: PLAIN, timeoutMode: undefined };
    this.#limit = startLimit('GridFS', place.manager, options);
    this.#activity = `${activity}.`;
    this.#opener = this.isInTransaction ? new AsyncResource('mongowire') : undefined;
  }

  get manager(): Manager {
    return this.#place.manager;
  }

  get signal(): AbortSignal | undefined {
    return this.#options.signal;
  }

  get session(): Session | undefined {
    return this.#options.session;
  }

  get hasSession(): boolean {
    return this.#options.session != null;
  }

  get isInTransaction(): boolean {
    return this.#options.session?.isInTransaction() === true;
  }

  /** Whether the time has run out. */
  get isLate(): boolean {
    return this.#limit.remaining() <= 0;
  }

  /** Has `close({ drainMS })` wait until the returned function is called. */
  holdOpen(): () => void {
    return holdOpen(this.#place.manager);
  }

  /** The same, with no signal and with a time limit of its own. */
  forCleanUp(changes?: ExecuteOptions): Store {
    const { timeoutMS } = this.#limit;
    const options = { ...this.#options, ...changes, signal: undefined };
    const own = options.session?.isTimed ? undefined : timeoutMS && Math.max(timeoutMS, CLEAN_UP_MS);
    return new Store(this.#place, { ...options, timeoutMS: own }, 'deleting an upload', this.encoding);
  }

  /** Settles as `work` does, unless the time runs out first. If it already has, it is granted once more. */
  race(work: Promise<void>): Promise<void> {
    const limit = this.#limit;
    if (this.isLate) return limit.withTimeout(limit.timeoutMS).race('deleting an upload.', work);
    return limit.race(this.#activity, work);
  }

  /** The name of a collection, with its database. */
  namespace(part: Part): string {
    return `${this.#place.database}.${this.#collection(part)}`;
  }

  /** A file's length, as it is stored. */
  storedLength(length: number): bigint | number {
    return this.#place.lengthType === 'int64' ? BigInt(length) : length;
  }

  /** Throws if the time has run out. */
  checkTime(): void {
    this.#limit.check(this.#activity);
  }

  async find<T = Document>(part: Part, filter: object, query: QueryOptions, changes?: ExecuteOptions): Promise<T[]> {
    return (await this.query<T>(part, filter, query, changes)).documents;
  }

  /** The same as `find`, but it also tells which server answered, and can be sent to one. */
  async query<T = Document>(
    part: Part,
    filter: object,
    query: QueryOptions,
    changes?: ExecuteOptions,
    target: Manager | Server = this.#place.manager,
  ): Promise<{ documents: T[]; server: Server }> {
    const { encoding } = this;
    const find = new Query(filter, { ...query, encoding });
    const cursor = await target.executeQuery<T>(this.namespace(part), find, this.#call(changes));
    const server = cursor.getServer();
    this.roundTripMS = server.getLatency();
    return { documents: await cursor.toArray(), server };
  }

  /** How many documents match, as the primary has them now. */
  async count(part: Part, filter: object): Promise<number> {
    const { manager, database } = this.#place;
    // A transaction has no `count` command.
    const pipeline = [{ $match: filter }, { $count: 'n' }];
    const command = new Command(
      { aggregate: this.#collection(part), pipeline, cursor: {} },
      { encoding: this.encoding },
    );
    const readConcern = this.isInTransaction ? undefined : new ReadConcern('local');
    const options = this.#call({ readConcern, writeConcern: undefined, readPreference: PRIMARY });
    const cursor = await this.asOpener(() => manager.executeReadCommand<{ n: number }>(database, command, options));
    return Number((await cursor.next())?.n ?? 0);
  }

  /** Runs `work` in the async context that the operation was begun in, if that was in a transaction. */
  asOpener<T>(work: () => T): T {
    return this.#opener === undefined ? work() : this.#opener.runInAsyncScope(work);
  }

  /** A write whose failure tells what became of each operation. */
  execute(part: Part, bulk: BulkWrite, changes?: ExecuteOptions): Promise<WriteResult> {
    return this.asOpener(() => this.#place.manager.executeBulkWrite(this.namespace(part), bulk, this.#call(changes)));
  }

  async write(part: Part, bulk: BulkWrite, changes?: ExecuteOptions): Promise<WriteResult> {
    try {
      return await this.execute(part, bulk, changes);
    } catch (error) {
      throw withoutBulk(error);
    }
  }

  async drop(part: Part): Promise<void> {
    const { manager, database } = this.#place;
    this.#place.hasIndexes = false;
    const command = new Command({ drop: this.#collection(part) });
    await manager.executeWriteCommand(database, command, this.#call({ readConcern: undefined })).catch(unlessAbsent);
  }

  /** Before a bucket's first upload: if it holds no file, creates whichever of its indexes are missing. */
  async ensureIndexes(): Promise<void> {
    const { manager, database, hasIndexes } = this.#place;
    if (hasIndexes) return;
    const { session } = this.#options;
    // A transaction cannot list indexes.
    const outside = { session: session?.isInTransaction() ? undefined : session, readConcern: undefined };
    const onPrimary = { ...outside, readPreference: PRIMARY };
    const files = await this.find('files', {}, { projection: { _id: 1 }, limit: -1 }, onPrimary);
    for (const part of files.length === 0 ? (['files', 'chunks'] as const) : []) {
      const [name, wanted] = [this.#collection(part), INDEXES[part]];
      const listing = manager.executeReadCommand(database, new Command({ listIndexes: name }), this.#call(onPrimary));
      const indexes = (await (await listing.catch(unlessAbsent))?.toArray()) ?? [];
      // Numbers of every type read as `number`, so the text compares them by value, and the keys in order.
      if (indexes.some(({ key }) => JSON.stringify(key) === JSON.stringify(wanted.key))) continue;
      const creation = new Command({ createIndexes: name, indexes: [wanted] });
      await manager.executeWriteCommand(database, creation, this.#call(outside));
    }
    this.#place.hasIndexes = true;
  }

  #collection(part: Part): string {
    return `${this.#place.bucketName}.${part}`;
  }

  #call(changes: ExecuteOptions | undefined): ExecuteOptions {
    return { ...this.#options, ...changes, ...sharing(this.#limit, this.#activity) };
  }
}

/** The bulk is not the caller's, so a timeout or a network error is reported as itself. @internal */
export function withoutBulk(error: unknown): unknown {
  const failure = error instanceof BulkWriteException && error.cause !== undefined ? error.cause : error;
  if (!(error instanceof BulkWriteException && failure instanceof DriverException)) return failure;
  // It is one of several writes, and these labels would speak for them all.
  const labels = failure.errorLabels.filter((label) => label !== 'NoWritesPerformed' && label !== 'RetryableError');
  failure.errorLabels.splice(0, Infinity, ...labels);
  return failure;
}

function unlessAbsent(error: unknown): undefined {
  if (!(error instanceof ServerException && error.code === NAMESPACE_NOT_FOUND)) throw error;
}

/** The condition that matches `id` alone, even if it looks like a query operator or a pattern. @internal */
export function exactly(id: unknown): unknown {
  if (id === undefined) throw new InvalidArgumentException("GridFS: the file's id is undefined.");
  if (typeof id !== 'object' || id instanceof ObjectId || id instanceof Binary) return id;
  // With `$eq` alone, MongoDB 8.3 refuses to write by an `_id` whose first key begins with `$`, as a DBRef's does.
  return { $eq: id, $exists: true };
}

/** `value`, once it is known to be a whole number in the range. @internal */
export function wholeNumber(
  name: string,
  value: unknown,
  least: number,
  most: number = Number.MAX_SAFE_INTEGER,
): number {
  if (typeof value === 'number' && Number.isInteger(value) && value >= least && value <= most) return value;
  const range = most === Number.MAX_SAFE_INTEGER ? `, ${least} or more` : ` from ${least} to ${most}`;
  throw new InvalidArgumentException(`GridFS: "${name}" must be a whole number${range}.`);
}
