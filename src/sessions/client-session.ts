import type { Deadline } from '../connection/deadline';
import { LogicException } from '../errors/exceptions';
import type { ClusterTime, LogicalTime } from './cluster-time';
import type { Holdings } from './holding';
import { Once } from './once';
import { OperationQueue } from './operation-queue';
import type { ServerSession, ServerSessionPool } from './server-sessions';
import { SessionStream } from './session-stream';
import { checkTransition, Transaction, type TransactionSettings, type TransactionState } from './transaction';
import { abortedError, TransactionAttempt } from './transaction-attempt';

/** Which of its earlier operations a session's reads see. */
export type Consistency = 'causal' | 'snapshot' | 'none';

let lastKey = 0;

/** The state of an explicit session. It never refers to its Session, so that one can be collected. */
export class ClientSession {
  /** Tells it from every other session of the process. */
  readonly key = ++lastKey;
  readonly consistency: Consistency;
  readonly queue = new OperationQueue();
  /** Its open cursors, which end with it. */
  readonly cursors = new Set<{ kill(deadline: Deadline): Promise<void> }>();
  /** Its streams of writes that are under way. */
  readonly streams = new Set<SessionStream>();
  readonly ending = new Once();
  clusterTime: ClusterTime | undefined;
  operationTime: LogicalTime | undefined;
  snapshotTime: LogicalTime | undefined;
  transaction: Transaction | undefined;
  /** Set while `withTransaction` runs, and shared by the operations inside it. */
  deadline: Deadline | undefined;
  readonly #onLeave: (transaction: Transaction) => void;
  /** Undefined once the server session has gone back. Calls made before the end still run until then. */
  #pool: ServerSessionPool | undefined;
  #serverSession: ServerSession;
  #isIdKnown = false;

  /** `onLeave` gets each transaction that the session moves on from, to free what it still holds. */
  constructor(pool: ServerSessionPool, consistency: Consistency, onLeave: (transaction: Transaction) => void) {
    this.#pool = pool;
    this.#serverSession = pool.acquire();
    this.consistency = consistency;
    this.#onLeave = onLeave;
  }

  /** One from the pool may have come close to expiry since the session's start, so the first use checks again. */
  get serverSession(): ServerSession {
    if (!this.#isIdKnown && this.#pool?.expiresSoon(this.#serverSession)) this.#serverSession = this.#pool.acquire();
    this.#isIdKnown = true;
    return this.#serverSession;
  }

  get hasEnded(): boolean {
    return this.ending.hasBegun;
  }

  get isReleased(): boolean {
    return this.#pool === undefined;
  }

  get state(): TransactionState {
    return this.transaction?.state ?? 'none';
  }

  /** The attempt of `withTransaction` that the running code was begun by, if any. */
  get attempt(): TransactionAttempt | undefined {
    return TransactionAttempt.current(this.key);
  }

  /** The stream of writes whose source or `onProgress` the running code is, if any. */
  get stream(): SessionStream | undefined {
    return this.streams.size === 0 ? undefined : SessionStream.current(this.streams);
  }

  /** Whether a call that is made now is a part of work that began earlier, and so may go on while the Manager drains. */
  get isAtWork(): boolean {
    return this.deadline !== undefined || this.transaction?.isActive === true || this.stream !== undefined;
  }

  /** The queue for an operation that is called now. */
  queueForCall(): OperationQueue {
    if (this.streams.size === 0) return this.queue;
    const own = this.stream;
    for (const stream of this.streams) if (stream !== own) stream.noteWaiting();
    return own?.queue ?? this.queue;
  }

  /** Throws if the running code may not use the session. */
  checkUsable(): void {
    if (this.hasEnded && (this.stream === undefined || this.isReleased))
      throw new LogicException('The session has ended.', { reason: 'sessionEnded' });
    this.attempt?.throwIfFailed();
  }

  startTransaction(settings: TransactionSettings, holdings: Holdings): Transaction {
    if (this.consistency === 'snapshot')
      throw new LogicException('Transactions are not supported in snapshot sessions.', {
        reason: 'transactionInSnapshot',
      });
    checkTransition(this.state, 'start');
    this.#leaveTransaction();
    const transaction = (this.transaction = new Transaction(settings, holdings));
    // Earlier calls may not have drawn their numbers yet, and the server wants them rising.
    this.queue.run(() => (transaction.number = ++this.serverSession.txnNumber));
    return transaction;
  }

  /** The transaction that an operation called now belongs to. Outside one, the last transaction is forgotten. */
  join(): Transaction | undefined {
    this.checkUsable();
    const { transaction, stream } = this;
    // It comes before the calls that wait for the stream, and they may have begun a transaction.
    if (stream?.queue !== undefined) return stream.transaction;
    if (transaction?.isActive !== false) return transaction;
    // A callback may abort and go on without a transaction. After a transient error it is about to run again.
    if (transaction.state === 'aborted' && transaction.hadTransientError && this.attempt) throw abortedError();
    this.#leaveTransaction();
    return undefined;
  }

  /** The server session as it is, unless it has been given back. */
  heldServerSession(): ServerSession | undefined {
    return this.#pool && this.#serverSession;
  }

  /** Gives the server session back. */
  release(): void {
    this.#pool?.release(this.#serverSession);
    this.#pool = undefined;
  }

  #leaveTransaction(): void {
    const { transaction } = this;
    this.transaction = undefined;
    if (transaction !== undefined) this.#onLeave(transaction);
  }
}
