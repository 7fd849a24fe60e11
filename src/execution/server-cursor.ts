import { BsonType } from '../bson/format';
import type { Writer } from '../bson/writer';
import { startTimer } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { ErrorCode } from '../errors/codes';
import { DriverException } from '../errors/exceptions';
import type { ClientSession } from '../sessions/client-session';
import type { Transaction } from '../sessions/transaction';
import { type CursorReply, readCursor } from '../wire/cursor-reply';
import { serverTimeMS } from './assemble';
import { type BatchMeasure, isFullFirstBatch, measure, nextBatchSize } from './batch-sizing';
import { execute } from './executor';
import { tidy } from './housekeeping';
import { type Link, releaseLease } from './link';
import { Once } from './once';
import type { Lease, Operation } from './operation';
import { type Closable, closedError, type Runtime } from './runtime';

/** How a cursor is read after its first batch. */
export interface GetMoreSettings {
  readonly type: 'plain' | 'tailable' | 'awaitData' | 'changeStream';
  readonly batchSize?: number;
  readonly limit?: number;
  readonly maxAwaitTimeMS?: number;
  /** The encoded `comment` field. */
  readonly comment?: Buffer;
  readonly noCursorTimeout?: boolean;
}

const abandoned = new FinalizationRegistry<[ServerCursor, number | undefined]>(
  ([cursor, timeoutMS]) => void cursor.kill(Deadline.start(timeoutMS)),
);

/** A cursor that is open on a server. It knows nothing of the Cursor that reads it, so that one can be collected. */
export class ServerCursor implements Closable {
  /** Zero once the server has no more. */
  id: bigint;
  /** Why it was killed, when its reader did not ask for that. */
  interruption: { readonly reason: unknown } | undefined;
  /** Whether it looks like a long result whose batch size the caller left open, so that the driver chooses it. */
  readonly isLong: boolean;
  readonly #runtime: Runtime;
  readonly #settings: GetMoreSettings;
  readonly #database: string;
  readonly #collection: string;
  readonly #session: ClientSession | undefined;
  readonly #transaction: Transaction | undefined;
  readonly #lease: Lease;
  readonly #stops: (() => void)[] = [];
  #unread: number;
  #last: BatchMeasure | undefined;
  /** Resolves when the getMore under way is over. */
  #pending: Promise<void> | undefined;
  readonly #ending = new Once();

  constructor(link: Link, first: CursorReply, settings: GetMoreSettings) {
    const { runtime, call } = link;
    const dot = first.namespace.indexOf('.');
    this.id = first.id;
    this.#runtime = runtime;
    this.#settings = settings;
    this.#database = first.namespace.slice(0, dot);
    this.#collection = first.namespace.slice(dot + 1);
    this.#session = call.session;
    this.#transaction = call.transaction;
    this.#unread = settings.limit && settings.batchSize ? settings.limit : Infinity;
    this.isLong = settings.type === 'plain' && !settings.batchSize && isFullFirstBatch(measure(first));
    this.#count(first);
    this.#lease = link.lease();
    runtime.closables.add(this);
    const { signal, timeoutMS } = call.deadline;
    if (signal !== undefined) {
      const onAbort = (reason: unknown): void => void this.#interrupt(reason, Deadline.start(timeoutMS));
      this.#stops.push(Deadline.start(undefined, signal).watch('reading a cursor.', onAbort));
    }
    if (settings.noCursorTimeout) this.#keepSessionAlive(this.#stops.length);
    // Its reply came while close() was ending the others.
    if (runtime.isClosed) void this.shutDown(Deadline.NONE);
  }

  /** The next batch. One call at a time. */
  async getMore(deadline: Deadline): Promise<CursorReply> {
    const session = this.#session;
    const operation: Operation<CursorReply> = {
      kind: 'getMore',
      commandName: 'getMore',
      database: this.#database,
      collection: this.#collection,
      retryable: false,
      purpose: this.#settings.type === 'changeStream' ? 'change stream' : 'cursor',
      omitsMaxTime: true,
      write: (writer, link) => this.#writeGetMore(writer, link),
      read: readCursor,
    };
    // Set first, since a subscriber may kill the cursor from inside `execute`.
    let done!: () => void;
    this.#pending = new Promise((resolve) => (done = resolve));
    try {
      const next = await execute(this.#runtime, operation, {
        deadline,
        session,
        transaction: session?.join(),
        lease: this.#lease,
      });
      this.#count(next);
      this.id = next.id;
      return next;
    } catch (error) {
      if (error instanceof DriverException && error.code === ErrorCode.CursorNotFound) this.id = 0n;
      throw this.interruption ? this.interruption.reason : error;
    } finally {
      this.#pending = undefined;
      done();
      if (this.id === 0n) void this.kill(deadline);
    }
  }

  /** Frees the cursor on the server, and what it holds here. Never rejects. */
  kill(deadline: Deadline): Promise<void> {
    return this.#ending.run(() => this.#kill(deadline));
  }

  /** Has it killed once nothing refers to `reader` any more. */
  killWhenDropped(reader: object, timeoutMS: number | undefined): void {
    if (!this.#ending.hasBegun) abandoned.register(reader, [this, timeoutMS], this);
  }

  shutDown(deadline: Deadline): Promise<void> {
    return this.#interrupt(closedError(), deadline);
  }

  #interrupt(reason: unknown, deadline: Deadline): Promise<void> {
    if (!this.#ending.hasBegun) this.interruption = { reason };
    return this.kill(deadline);
  }

  async #kill(deadline: Deadline): Promise<void> {
    const lease = this.#lease;
    const pending = this.#pending;
    // The stack of a signal's reason may hold the reader, and the registry would then keep both for ever.
    abandoned.unregister(this);
    for (const stop of this.#stops) stop();
    // Behind a load balancer the cursor dies with its connection, and a getMore leaves no other way to reach it.
    if (pending !== undefined) lease.connection?.destroy();
    if (this.id !== 0n && lease.connection?.closed !== true) {
      const command = { killCursors: this.#collection, cursors: [this.id] };
      await tidy(this.#runtime, this.#database, command, { deadline, lease, ...this.#sessionForKill() });
    }
    const release = (): void => {
      this.#runtime.closables.delete(this);
      releaseLease(this.#runtime, lease);
    };
    if (pending === undefined) release();
    else void pending.then(release);
  }

  /** The explicit session, unless it would make the kill wait, or join a transaction that the cursor is no part of. */
  #sessionForKill(): { session?: ClientSession; transaction?: Transaction } {
    const session = this.#session;
    if (session === undefined || session.hasEnded || session.turns.isBusy) return {};
    if (session.transaction?.isActive !== true) return { session };
    return session.transaction === this.#transaction ? { session, transaction: this.#transaction } : {};
  }

  #writeGetMore(writer: Writer, link: Link): undefined {
    const { maxAwaitTimeMS, comment } = this.#settings;
    const roundTripMS = link.server.description.roundTripTime ?? link.connection.handshakeMS;
    const batchSize = this.isLong && this.#last ? nextBatchSize(this.#last, roundTripMS) : this.#settings.batchSize;
    writer.header(BsonType.int64, 'getMore');
    writer.int64(this.id);
    writer.header(BsonType.string, 'collection');
    writer.string(this.#collection);
    if (batchSize) {
      writer.header(BsonType.int64, 'batchSize');
      writer.safeInt64(this.#unread > 0 ? Math.min(batchSize, this.#unread) : batchSize);
    }
    if (maxAwaitTimeMS !== undefined) {
      writer.header(BsonType.int64, 'maxTimeMS');
      writer.safeInt64(Math.max(Math.min(maxAwaitTimeMS, serverTimeMS(link)), 0));
    }
    if (comment !== undefined) writer.bytes(comment);
  }

  #count(reply: CursorReply): void {
    if (reply.id === 0n || (this.#unread === Infinity && !this.isLong)) return;
    this.#last = measure(reply);
    this.#unread -= this.#last.count;
  }

  /** A server ends a cursor with its session, whatever `noCursorTimeout` says. */
  #keepSessionAlive(slot: number): void {
    const serverSession = this.#session?.serverSession ?? this.#lease.serverSession;
    const minutes = this.#runtime.topology.description.logicalSessionTimeoutMinutes ?? 30;
    if (serverSession === undefined) return;
    const refresh = (): void => {
      const call = { deadline: Deadline.NONE, address: this.#lease.server.address };
      void tidy(this.#runtime, 'admin', { refreshSessions: [{ id: serverSession.id }] }, call);
      this.#keepSessionAlive(slot);
    };
    this.#stops[slot] = startTimer(Math.max(minutes * 10_000, 1000), refresh, 'background');
  }
}
