import { setImmediate } from 'node:timers/promises';
import type { JSONDocuments } from '../../bson/json/documents';
import type { DecodePlan } from '../../bson/type-map';
import { Deadline } from '../../connection/deadline';
import { LogicException } from '../../errors/exceptions';
import { type GetMoreSettings, ServerCursor } from '../../execution/cursors/server-cursor';
import { withCallerStack } from '../../execution/failures/caller-stack';
import type { OperationContext } from '../../execution/operation-context';
import { pause } from '../../execution/pause';
import type { TopologyServer } from '../../topology/topology-server';
import { type CommandSubject, type CursorReply, readCursor } from '../../wire/cursor-reply';
import type { Reply } from '../../wire/reply';
import type { ManagerRuntime } from '../calls/manager-runtime';
import { checkSignal, checkTimeoutMS, timed, type TimeoutMode, type WaitOptions } from '../calls/wait-options';
import { Batch } from './batch';
import { ReadQueue } from './read-queue';

/** How much is decoded before the event loop gets a turn: about a millisecond's work. */
const SLICE_BYTES = 512 * 1024;
/** The pause between empty batches of a tailable cursor whose server does not wait. */
const POLL_MS = 100;
const WAITING_FOR_BATCH = 'waiting for the next batch.';

/** For a read of all that is left, which close() has cut short. */
export function unreadError(): LogicException {
  return new LogicException('The cursor was closed before all of its documents were read.', { reason: 'cursorClosed' });
}

/** How a cursor was asked for. */
export interface CursorSettings {
  readonly runtime: ManagerRuntime;
  readonly plan: DecodePlan;
  readonly timeoutMode: TimeoutMode;
  readonly getMore: GetMoreSettings;
}

/** Brings a Cursor its batches: one getMore at a time, for one reader at a time. */
export class CursorReader {
  readonly runtime: ManagerRuntime;
  readonly server: TopologyServer;
  plan: DecodePlan;
  batch: Batch;
  /** The encoded `postBatchResumeToken` of the last reply. */
  resumeToken: Buffer | undefined;
  isClosed = false;
  readonly #settings: CursorSettings;
  readonly #deadline: Deadline;
  readonly #remote: ServerCursor | undefined;
  /** A failed getMore may have lost a batch, so reading on would skip documents. */
  #failure: { readonly error: unknown } | undefined;
  /** The last failure that a reader was given. */
  #reported: unknown;
  /** A getMore that was sent before its batch was needed, and the id that it was sent for. */
  #ahead: { readonly id: bigint; readonly reply: Promise<CursorReply | undefined> } | undefined;
  #readsAhead = false;
  readonly #queue = new ReadQueue();

  /** A reply that is not read as a cursor is itself the one document. Without `isCursor`, its `cursor` field decides. */
  constructor(
    reply: Reply,
    context: OperationContext,
    about: CommandSubject,
    settings: CursorSettings,
    isCursor: boolean = reply.cursorAt !== 0,
  ) {
    this.runtime = settings.runtime;
    this.server = context.server;
    this.plan = settings.plan;
    this.#settings = settings;
    this.#deadline = context.call.deadline;
    if (!isCursor) {
      this.batch = new Batch(reply, undefined);
      return;
    }
    const first = readCursor(reply, about);
    context.noteSnapshot(reply, first.atClusterTimeAt);
    this.batch = this.#open(first);
    if (first.id === 0n) return;
    this.#remote = new ServerCursor(context, first, settings.getMore);
    // In a session, the getMore would hold up the caller's own operations.
    this.#readsAhead =
      this.#remote.isLong && context.call.session === undefined && settings.timeoutMode === 'cursorLifetime';
    this.#remote.killWhenDropped(this, this.#deadline.timeoutMS);
  }

  get id(): bigint {
    return this.isClosed ? 0n : (this.#ahead?.id ?? this.#remote?.id ?? 0n);
  }

  get isTailable(): boolean {
    return this.#settings.getMore.type !== 'plain';
  }

  /** Whether the caller may read `batch` now, without waiting for earlier reads. */
  get isReady(): boolean {
    return (
      !this.#queue.isBusy && this.#remote?.interruption === undefined && this.#deadline.abortedSignal === undefined
    );
  }

  /** Whether `batch` is all that is left. */
  get isLastBatch(): boolean {
    return this.#failure === undefined && this.id === 0n;
  }

  /** The deadline of one read. */
  deadlineFor(options: WaitOptions | undefined): Deadline {
    const own = this.#deadline;
    const timeoutMS = checkTimeoutMS('Cursor', options?.timeoutMS);
    const signal = checkSignal('Cursor', options?.signal);
    if (timeoutMS === undefined && this.#settings.timeoutMode === 'cursorLifetime') return own.withSignal(signal);
    return timed(own, timeoutMS ?? own.timeoutMS, options ?? {}).withSignal(signal);
  }

  /** Runs `read` once the reads that were called earlier are done. */
  async inOrder<R>(deadline: Deadline, read: () => Promise<R>): Promise<R> {
    this.runtime.request?.check();
    let hasTurn = this.#queue.tryAcquire();
    try {
      hasTurn ||= await this.#queue.wait('other', deadline);
      this.#checkAborted(deadline);
      return await read();
    } catch (error) {
      if (deadline.abortedSignal && this.#failure?.error === error) void this.kill();
      const isTaken = error === this.#reported;
      this.#reported = error;
      throw withCallerStack(error, deadline, isTaken);
    } finally {
      if (hasTurn) this.#queue.release();
    }
  }

  /**
   * Gets batches until one has documents, and says whether one has. With `once`, sends at most one getMore.
   * `detached` is the part of `deadline` that ends only the wait: the getMore goes on, and serves the next read.
   */
  async fill(deadline: Deadline, once = false, detached?: Deadline): Promise<boolean> {
    for (let sent = 0; this.batch.isEmpty && !this.isLastBatch && !(once && sent > 0); sent++) {
      if (sent > 0 && this.#settings.getMore.type === 'tailable') await pause(this.runtime, deadline, POLL_MS);
      if (detached) this.#askDetached(detached);
      await this.#nextBatch(deadline);
      if (this.#readsAhead) this.#askAhead(this.#deadline);
    }
    return !this.batch.isEmpty;
  }

  /** Takes the current batch in slices that let the event loop run. `takeSlice` says whether it took the last. */
  async drain(takeSlice: () => boolean, deadline: Deadline): Promise<void> {
    while (!takeSlice()) {
      await setImmediate();
      this.#checkAborted(deadline);
    }
  }

  /** Decodes one slice of the current batch into `documents`, and says whether that was all of it. */
  takeSlice(documents: unknown[]): boolean {
    const { batch } = this;
    const end = batch.taken + SLICE_BYTES;
    while (!batch.isEmpty && batch.taken < end) documents.push(batch.take(this.plan));
    return batch.isEmpty;
  }

  /** One slice of the current batch as JSON, which ends with the cursor. */
  takeJSON(json: JSONDocuments): Buffer {
    const { batch, plan } = this;
    const end = batch.taken + SLICE_BYTES;
    return json.piece(() => {
      while (!batch.isEmpty && batch.taken < end) batch.takeInto(json, plan);
      return batch.isEmpty && this.isLastBatch && !this.isClosed;
    });
  }

  /** Takes everything that is left. The server makes each batch while the one before is taken. */
  async drainAll(takeSlice: () => boolean, deadline: Deadline, detached?: Deadline): Promise<void> {
    const overlaps = this.#settings.getMore.type !== 'tailable';
    const release = this.isTailable ? undefined : this.runtime.running.hold();
    try {
      do {
        if (overlaps && detached) this.#askDetached(detached);
        else if (overlaps) this.#askAhead(deadline);
        await this.drain(takeSlice, deadline);
        if (this.#ahead !== undefined) await this.#nextBatch(deadline);
        else await this.fill(deadline, false, detached);
        if (this.isClosed) throw unreadError();
      } while (!this.batch.isEmpty || !this.isLastBatch);
    } finally {
      release?.();
    }
  }

  /** Drops what is unread, and frees the server's cursor. Never rejects. */
  close(deadline?: Deadline): Promise<void> {
    this.isClosed = true;
    this.#failure = this.#ahead = undefined;
    this.batch.clear();
    return this.kill(deadline);
  }

  /** Frees the server's cursor, with a fresh `timeoutMS` unless given another deadline. */
  async kill(deadline?: Deadline): Promise<void> {
    await this.#remote?.kill(deadline ?? Deadline.start(this.#deadline.timeoutMS));
  }

  async #getMore(deadline: Deadline): Promise<CursorReply | undefined> {
    if (this.#failure !== undefined) throw this.#failure.error;
    try {
      return this.isClosed ? undefined : await this.#remote?.getMore(deadline);
    } catch (error) {
      if (this.isClosed) return undefined;
      this.#failure = { error };
      throw error;
    }
  }

  #askAhead(deadline: Deadline): void {
    if (this.#ahead !== undefined || this.isLastBatch) return;
    this.#ahead = { id: this.id, reply: this.#getMore(deadline) };
    // Its failure is reported when its batch is needed, which may be never.
    this.#ahead.reply.catch(() => undefined);
  }

  /** The getMore has the cursor's own deadline, or more time if the read that waits for it has. */
  #askDetached(read: Deadline): void {
    if (this.isLastBatch) return;
    read.check(WAITING_FOR_BATCH);
    const own = this.deadlineFor(undefined);
    // What is left of a limit on the cursor's whole life may be less than the read has.
    this.#askAhead(read.timeoutMS === undefined ? own : own.withTimeout(own.timeoutMS).lastingAtLeast(read.timeoutMS));
  }

  async #nextBatch(deadline: Deadline): Promise<void> {
    const ahead = this.#ahead?.reply;
    const next = await (ahead ? deadline.race(WAITING_FOR_BATCH, ahead) : this.#getMore(deadline));
    this.#ahead = undefined;
    if (next !== undefined && !this.isClosed) this.batch = this.#open(next);
  }

  #open({ reply, batch, postBatchResumeTokenAt }: CursorReply): Batch {
    if (postBatchResumeTokenAt !== 0) this.resumeToken = reply.copyDocument(postBatchResumeTokenAt);
    return new Batch(reply, batch);
  }

  #checkAborted(deadline: Deadline): void {
    deadline.throwIfAborted();
    if (this.#remote?.interruption !== undefined) throw this.#remote.interruption.reason;
  }
}
