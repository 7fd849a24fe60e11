import {
  Command,
  type Cursor,
  decode,
  type Document,
  DriverException,
  encode,
  type EncodingOptions,
  type ExecuteOptions,
  InvalidArgumentException,
  LogicException,
  type Manager,
  OperationTimeoutException,
  type RawDocument,
  RuntimeException,
  ServerException,
  type Session,
  type Timestamp,
  type TypeMap,
} from '../../index';
import { type Deadline, sharing, withoutUnset } from '../../internal';
import { startLimit } from '../options/deadlines';
import type { ChangeStreamOptions, ResumeToken } from './types';

/** What is watched: a collection, a database, or with neither the whole deployment. @internal */
export interface WatchTarget {
  readonly database?: string;
  readonly collection?: string;
}

/** An event that has arrived, and the token that holds once it is delivered. */
interface Waiting {
  readonly event: RawDocument;
  readonly token: ResumeToken;
}

/** Completes "timeoutMS ran out while …". @internal */
export const WAITING_FOR_CHANGE = 'waiting for a change.';

const CURSOR_NOT_FOUND = 43;
/** Events stay encoded until they are delivered, so that no type map reaches a token. */
const RAW_EVENTS: TypeMap = { root: 'bson', document: 'object', codecs: [] };

/** Whether the failure of a getMore calls for a new cursor. */
function isResumable(error: unknown): boolean {
  if (!(error instanceof ServerException))
    return error instanceof DriverException && !(error instanceof LogicException);
  return error.code === CURSOR_NOT_FOUND || error.hasErrorLabel('ResumableChangeStreamError');
}

/** Whether the driver sent nothing, because a server has no sessions. That is known only once one has been found. */
function isRefusalOfSessions(error: unknown, manager: Manager): boolean {
  const hellos = manager.getServers().map((server) => server.getInfo());
  return (
    (error as object | undefined)?.constructor === RuntimeException &&
    hellos.some(({ ok, logicalSessionTimeoutMinutes }) => ok && typeof logicalSessionTimeoutMinutes !== 'number')
  );
}

/** Brings a ChangeStream its events, from one cursor after another. It serves one read at a time. @internal */
export class ResumableCursor {
  /** Where a new cursor would begin: after the last event that was taken. */
  token: ResumeToken | null;
  readonly #manager: Manager;
  readonly #database: string;
  readonly #options: ExecuteOptions;
  readonly #maxAwaitTimeMS: number | undefined;
  /** The first command, with a copy of everything that the caller gave. */
  readonly #command: Document;
  readonly #stage: Document;
  readonly #pipeline: readonly object[];
  readonly #closing = new AbortController();
  /** Stands in for the caller's session, so that every cursor is opened in the same one. */
  #ownSession: Session | undefined;
  #cursor: Cursor<RawDocument> | undefined;
  #waiting: Waiting | undefined;
  #startTime: Timestamp | null;
  #hasDelivered = false;

  constructor(
    manager: Manager,
    target: WatchTarget,
    pipeline: unknown,
    given: ChangeStreamOptions,
    options: ExecuteOptions,
    encoding: EncodingOptions | undefined,
  ) {
    if (!Array.isArray(pipeline)) throw new InvalidArgumentException('watch: the pipeline must be an array of stages.');
    const { fullDocument, fullDocumentBeforeChange, showExpandedEvents, batchSize, collation, comment } = given;
    const { resumeAfter, startAfter, startAtOperationTime, maxAwaitTimeMS, maxTimeMS } = given;
    const stage = withoutUnset({
      ...given.stage,
      allChangesForCluster: target.database === undefined ? true : undefined,
      ...{ fullDocument, fullDocumentBeforeChange, showExpandedEvents, resumeAfter, startAfter, startAtOperationTime },
    });
    const command = withoutUnset({
      aggregate: target.collection ?? 1,
      pipeline,
      cursor: withoutUnset({ batchSize }),
      collation,
      comment,
      maxTimeMS,
    });
    // A Command refuses an `undefined` in a stage, which the copy would drop.
    new Command(command, { maxAwaitTimeMS, batchSize, encoding });
    this.#command = decode(encode(command, encoding), { root: 'object', document: 'bson', numbers: 'exact' });
    this.#pipeline = this.#command.pipeline as object[];
    this.#stage = decode(encode(stage, encoding), { root: 'object', document: 'object' });
    this.#manager = manager;
    this.#database = target.database ?? 'admin';
    this.#options = options;
    this.#maxAwaitTimeMS = maxAwaitTimeMS;
    this.#startTime = startAtOperationTime ?? null;
    this.token = (this.#stage.startAfter ?? this.#stage.resumeAfter ?? null) as ResumeToken | null;
  }

  /** Whether `take` has an event to give. */
  get hasEvent(): boolean {
    return this.#waiting !== undefined;
  }

  /** How many events have arrived and are yet to be taken. */
  get bufferedCount(): number {
    return (this.hasEvent ? 1 : 0) + (this.#cursor?.getBufferedCount() ?? 0);
  }

  /** The server's id for the present cursor, if there is one. */
  get id(): bigint | undefined {
    return this.#cursor?.getId().toBigInt();
  }

  /** Whether the server has ended the stream, as it does after an `invalidate`, and every event is delivered. */
  get hasEnded(): boolean {
    return this.#waiting === undefined && this.#cursor?.isDead() === true;
  }

  /** Starts the clock of one read. */
  startLimit(): Deadline {
    return startLimit('watch', this.#manager, this.#options);
  }

  /** Opens the first cursor. */
  async open(): Promise<void> {
    if (this.#options.session == null) this.#ownSession = this.#manager.startSession({ causalConsistency: false });
    const limit = this.startLimit();
    try {
      await this.#aggregate(this.#stage, limit);
    } catch (error) {
      if (this.#ownSession === undefined || !isRefusalOfSessions(error, this.#manager)) throw error;
      await this.#ownSession.endSession();
      this.#ownSession = undefined;
      await this.#aggregate(this.#stage, limit);
    }
  }

  /** Looks for an event, with at most one getMore. A resumable failure of that costs one new cursor. */
  async poll(limit: Deadline): Promise<void> {
    if (this.#waiting !== undefined) return;
    if (this.#cursor === undefined) await this.#resume(limit);
    const cursor = this.#cursor as Cursor<RawDocument>;
    const isBuffered = cursor.hasBufferedDocuments();
    const options = isBuffered ? undefined : sharing(limit, WAITING_FOR_CHANGE);
    let event: RawDocument | null;
    try {
      event = await cursor.tryNext(options);
    } catch (error) {
      // An event that has arrived and cannot be read would only arrive again.
      if (this.#closing.signal.aborted || isBuffered || !isResumable(error)) throw error;
      this.#cursor = undefined;
      void cursor.close();
      // With no time left, it is the next read that resumes.
      if (error instanceof OperationTimeoutException) throw error;
      await this.#resume(limit);
      if ((this.#cursor as Cursor | undefined)?.hasBufferedDocuments()) await this.poll(limit);
      return;
    }
    // Closing drops the rest of the batch, which the batch's token would pass over.
    if (this.#closing.signal.aborted) return;
    const afterBatch = cursor.hasBufferedDocuments() ? null : cursor.getPostBatchResumeToken();
    if (event === null) {
      this.token = afterBatch ?? this.token;
      return;
    }
    const id = event.get<ResumeToken>('_id');
    if (id == null)
      throw new RuntimeException(
        'A change has no resume token, so the stream cannot go on: keep "_id" in the pipeline.',
      );
    this.#waiting = { event, token: afterBatch ?? id };
  }

  /** The event that `poll` found. The token moves past it. */
  take(): RawDocument {
    const { event, token } = this.#waiting as Waiting;
    this.#waiting = undefined;
    this.#hasDelivered = true;
    this.token = token;
    return event;
  }

  /** Frees the cursor and the session. A command that is out fails at once. Never rejects. */
  async close(): Promise<void> {
    const killing = this.#cursor?.close({ timeoutMS: this.startLimit().timeoutMS });
    this.#waiting = undefined;
    this.#closing.abort();
    await killing;
    await this.#ownSession?.endSession();
  }

  #resume(limit: Deadline): Promise<void> {
    return this.#aggregate(this.#stageToResume(), limit);
  }

  #stageToResume(): Document {
    const { resumeAfter, startAfter, startAtOperationTime, ...rest } = this.#stage;
    if (this.token !== null)
      return { ...rest, [startAfter !== undefined && !this.#hasDelivered ? 'startAfter' : 'resumeAfter']: this.token };
    return this.#startTime === null ? rest : { ...rest, startAtOperationTime: this.#startTime };
  }

  async #aggregate(stage: Document, limit: Deadline): Promise<void> {
    const pipeline = [{ $changeStream: stage }, ...this.#pipeline];
    const command = new Command({ ...this.#command, pipeline }, { maxAwaitTimeMS: this.#maxAwaitTimeMS });
    const session = this.#ownSession ?? this.#options.session;
    // The signal also ends a cursor that arrives as the stream closes.
    const fixed = { session, typeMap: RAW_EVENTS, signal: this.#closing.signal };
    const options = { ...this.#options, ...fixed, ...sharing(limit, WAITING_FOR_CHANGE) };
    const cursor = await this.#manager.executeReadCommand<RawDocument>(this.#database, command, options);
    this.#cursor = cursor;
    if (cursor.hasBufferedDocuments()) return;
    this.token = cursor.getPostBatchResumeToken() ?? this.token;
    if (this.token === null) this.#startTime ??= session?.getOperationTime() ?? null;
  }
}
