import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { startTimer } from '../../connection/clock';
import { Deadline } from '../../connection/deadline';
import { ErrorCode } from '../../errors/codes';
import { DriverException, LogicException } from '../../errors/exceptions';
import { AsyncContext } from '../../monitoring/async-context';
import type { ClientSession } from '../../sessions/client-session';
import { Holding } from '../../sessions/holding';
import { Once } from '../../sessions/once';
import type { ServerSession } from '../../sessions/server-sessions';
import type { Pin, Transaction } from '../../sessions/transaction';
import { type CursorReply, readCursor } from '../../wire/cursor-reply';
import { serverTimeMS } from '../assemble';
import { cleanUp } from '../cleanup';
import { execute } from '../executor';
import type { Call, Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import { closedError, type Runtime } from '../runtime';
import { type BatchMeasure, isFullFirstBatch, measure, nextBatchSize } from './batch-sizing';
import { GET_MORE_WAIT_MS, killCursor, killOf } from './kill-cursor';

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
export class ServerCursor {
  /** Zero once the server has no more to give. */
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
  /** What each of its commands needs to find the cursor. It owns the connection and the implicit session in there. */
  readonly #binding: { readonly pin: Pin; readonly cursorSession?: ServerSession; readonly sessionOwner?: object };
  readonly #holding: Holding;
  readonly #stops: (() => void)[] = [];
  /** Zero once the server has freed the cursor. */
  #serverId: bigint;
  #unread: number;
  #last: BatchMeasure | undefined;
  /** Answers the reader of the getMore that is under way, without waiting for the server. */
  #endRead: ((reason: unknown) => void) | undefined;
  /** In a transaction: resolves when the last getMore has been answered. */
  #lastGetMore = Promise.resolve();
  readonly #ending = new Once();

  constructor(context: OperationContext, first: CursorReply, settings: GetMoreSettings) {
    const { runtime, call } = context;
    const dot = first.namespace.indexOf('.');
    this.id = this.#serverId = first.id;
    this.#runtime = runtime;
    this.#settings = settings;
    this.#database = first.namespace.slice(0, dot);
    this.#collection = first.namespace.slice(dot + 1);
    this.#session = call.session;
    this.#transaction = call.transaction;
    this.#unread = settings.limit && (settings.batchSize || settings.type !== 'plain') ? settings.limit : Infinity;
    this.isLong = settings.type === 'plain' && !settings.batchSize && isFullFirstBatch(measure(first));
    this.#note(first);
    this.#binding = {
      pin: context.pin('cursor'),
      cursorSession: context.takeImplicitSession(),
      sessionOwner: call.sessionOwner,
    };
    this.#holding = Holding.opened(runtime.holdings);
    this.#holding.hasten = (): void => void this.#interrupt(closedError(), Deadline.NONE);
    call.transaction?.addCursor(this.#holding);
    call.session?.cursors.add(this);
    const { timeoutMS } = call.deadline;
    const signals = call.deadline.withTimeout(undefined);
    if (signals.canEnd) {
      const asyncContext = AsyncContext.capture(runtime.callsUserCode);
      const onAbort = (reason: unknown): void =>
        void asyncContext.run(() => this.#interrupt(reason, Deadline.start(timeoutMS)));
      this.#stops.push(signals.watch('reading a cursor.', onAbort));
    }
    if (settings.noCursorTimeout) this.#keepSessionAlive(this.#stops.length);
    // Its reply came while close() was ending the others.
    if (runtime.isClosed) this.#holding.hasten();
    else if (this.id === 0n) void this.kill(Deadline.start(timeoutMS));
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
      awaitsData: this.#settings.type !== 'plain',
      checkWanted: () => {
        // In a transaction the kill is queued behind, and a failure here would stop a commit that is waiting.
        if (this.#ending.hasBegun && this.#transaction === undefined) throw cursorClosedError();
      },
      write: (writer, context) => this.#writeGetMore(writer, context),
      read: (reply) => this.#note(readCursor(reply, operation)),
      discard: (reply) => void (this.#serverId = readCursor(reply, operation).id),
    };
    try {
      const call: Call = { deadline, session, transaction: session?.join(), ...this.#binding };
      if (call.pin?.connection === undefined) {
        const reply = execute(this.#runtime, operation, call);
        // It must keep neither the batch nor an error, whose stack may hold the reader.
        if (this.#transaction !== undefined) this.#lastGetMore = reply.then(ignore, ignore);
        return await reply;
      }
      return await new Promise((resolve, reject) => {
        this.#endRead = reject;
        execute(this.#runtime, operation, call).then(resolve, reject);
      });
    } catch (error) {
      if (error instanceof DriverException && error.code === ErrorCode.CursorNotFound) this.id = this.#serverId = 0n;
      throw this.interruption ? this.interruption.reason : error;
    } finally {
      this.#endRead = undefined;
      if (this.id === 0n) void this.kill(Deadline.start(deadline.timeoutMS));
    }
  }

  /** Frees the cursor on the server, and what it holds here. Never rejects. */
  kill(deadline: Deadline): Promise<void> {
    if (this.#runtime.request?.isForeign) return Promise.resolve();
    return this.#ending.run(() => this.#kill(deadline));
  }

  /** Has it killed once nothing refers to `reader` any more. */
  killWhenDropped(reader: object, timeoutMS: number | undefined): void {
    if (!this.#ending.hasBegun) abandoned.register(reader, [this, timeoutMS], this);
  }

  #interrupt(reason: unknown, deadline: Deadline): Promise<void> {
    if (!this.#ending.hasBegun) this.interruption = { reason };
    return this.kill(deadline);
  }

  async #kill(deadline: Deadline): Promise<void> {
    const { pin, cursorSession } = this.#binding;
    const pooled = pin.connection;
    // The stack of a signal's reason may hold the reader, and the registry would then keep both for ever.
    abandoned.unregister(this);
    // Its transaction may keep the holding, and must not keep the Session through it.
    this.#holding.hasten = undefined;
    for (const stop of this.#stops) stop();
    // Behind a load balancer only its own connection reaches the cursor, and the cursor dies with that connection.
    if (pooled?.state === 'pinnedInUse') {
      this.#endRead?.(cursorClosedError());
      await pooled.released(Math.min(GET_MORE_WAIT_MS, deadline.remaining()));
      if (deadline.timeoutMS) deadline = Deadline.start(deadline.timeoutMS);
    }
    if (this.#serverId !== 0n && this.#holding.isHeld && pooled?.connection.closed !== true)
      await this.#sendKill(deadline);
    else this.#holding.note('free');
    this.#session?.cursors.delete(this);
    if (cursorSession !== undefined) this.#runtime.sessionPool.release(cursorSession);
    pooled?.unpin();
  }

  async #sendKill(deadline: Deadline): Promise<void> {
    const [runtime, session, transaction, holding] = [this.#runtime, this.#session, this.#transaction, this.#holding];
    const kill = killOf(this.#database, this.#collection, this.#serverId, holding);
    const call = { deadline, ...this.#binding };
    let isDue = false;
    // Killing a getMore would abort its transaction, so there the kill comes after it. The cursor outlives the transaction.
    // After close() it would only hold up the rollback.
    if (transaction?.isActive && !runtime.isClosed)
      isDue = await cleanUp(runtime, kill, { ...call, session, transaction });
    // Behind a load balancer, a committed transaction still has the connection that reaches the cursor.
    const pin = transaction?.isActive === false && session?.hasEnded === false ? transaction.pin : undefined;
    if (holding.isHeld && pin?.connection !== undefined)
      isDue = await cleanUp(runtime, kill, { ...call, session, pin });
    if (!holding.isHeld) return;
    // No other connection does, so a kill that never had its turn in the session queues again.
    if (transaction?.cursors?.includes(holding)) return void (isDue && this.#sendKill(Deadline.NONE));
    if (transaction !== undefined)
      await deadline.race('waiting for a getMore.', this.#lastGetMore).catch(() => undefined);
    // The explicit session is left out if it would make the kill wait, or join a transaction.
    const isFree = session !== undefined && !session.hasEnded && !session.queue.isBusy && !session.transaction;
    await killCursor(runtime, kill, isFree ? { ...call, session } : call);
  }

  #writeGetMore(writer: Writer, context: OperationContext): undefined {
    const { maxAwaitTimeMS, comment } = this.#settings;
    const batchSize =
      this.isLong && this.#last ? nextBatchSize(this.#last, context.roundTripMS) : this.#settings.batchSize;
    writer.header(BsonType.int64, 'getMore');
    writer.int64(this.#serverId);
    writer.header(BsonType.string, 'collection');
    writer.string(this.#collection);
    if (batchSize) {
      writer.header(BsonType.int64, 'batchSize');
      writer.safeInt64(this.#unread > 0 ? Math.min(batchSize, this.#unread) : batchSize);
    }
    if (maxAwaitTimeMS !== undefined) {
      writer.header(BsonType.int64, 'maxTimeMS');
      writer.safeInt64(Math.max(Math.min(maxAwaitTimeMS, serverTimeMS(context)), 0));
    }
    if (comment !== undefined) writer.bytes(comment);
  }

  /** Takes note of a batch. A server leaves a tailable cursor open at its limit, and never sends more. */
  #note(reply: CursorReply): CursorReply {
    this.id = this.#serverId = reply.id;
    if (reply.id === 0n || (this.#unread === Infinity && !this.isLong)) return reply;
    this.#last = measure(reply);
    this.#unread -= this.#last.count;
    if (this.#unread <= 0 && this.#settings.type !== 'plain') this.id = 0n;
    return reply;
  }

  /** A server ends a cursor with its session, whatever `noCursorTimeout` says. */
  #keepSessionAlive(slot: number): void {
    const serverSession = this.#session?.serverSession ?? this.#binding.cursorSession;
    const minutes = this.#runtime.topology.description.logicalSessionTimeoutMinutes ?? 30;
    if (serverSession === undefined) return;
    const refresh = (): void => {
      const call = { deadline: Deadline.NONE, address: this.#binding.pin.server.address };
      const command = { refreshSessions: [{ id: serverSession.id }] };
      void cleanUp(this.#runtime, { database: 'admin', command }, call);
      this.#keepSessionAlive(slot);
    };
    this.#stops[slot] = startTimer(Math.max(minutes * 10_000, 1000), refresh, 'background');
  }
}

function ignore(): void {}

/** The exception for reading a cursor after `close()`. */
export function cursorClosedError(): LogicException {
  return new LogicException('The cursor has been closed.', { reason: 'cursorClosed' });
}
