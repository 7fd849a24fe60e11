import type { InspectOptions } from 'node:util';
import { decode } from '../bson/decode';
import { encode } from '../bson/encode';
import { type Document, Timestamp, UUID } from '../bson/values';
import type { Deadline } from '../connection/deadline';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames, kindOf } from '../errors/option-names';
import { commit } from '../execution/sessions/commit';
import { endSession } from '../execution/sessions/end-session';
import { abort } from '../execution/sessions/roll-back';
import { withTransaction } from '../execution/sessions/with-transaction';
import { ClientSession } from '../sessions/client-session';
import { later, readClusterTime } from '../sessions/cluster-time';
import {
  checkTransition,
  type Transaction,
  type TransactionSettings,
  type TransactionState,
} from '../sessions/transaction';
import type { ManagerRuntime } from './calls/manager-runtime';
import {
  logicalTimeOf,
  type SessionOptions,
  type SessionSettings,
  sessionSettingsOf,
  TRANSACTION_OPTIONS,
  type TransactionOptions,
  transactionSettingsOf,
} from './calls/session-options';
import { deadlineOf, WAIT_OPTIONS, type WaitOptions } from './calls/wait-options';
import { INSPECT, show } from './inspect';
import type { Manager } from './manager';
import { keepSelf, SELF } from './self';
import type { Server } from './server';

const WITH_TRANSACTION_OPTIONS = new Set([...TRANSACTION_OPTIONS, ...WAIT_OPTIONS]);

/** Ends a session that was dropped without being ended. */
const abandoned = new FinalizationRegistry<[ManagerRuntime, ClientSession, number | undefined]>(
  (held) => void endSession(...held),
);

/** Outside the class, so that the callback cannot keep a Session from being collected. */
function newState(runtime: ManagerRuntime, { consistency, snapshotTime, timeoutMS }: SessionSettings): ClientSession {
  const onLeave = (transaction: Transaction): void => void abort(runtime, state, transaction, timeoutMS);
  const state: ClientSession = new ClientSession(runtime.sessionPool, consistency, onLeave);
  state.snapshotTime = snapshotTime;
  return state;
}

/** A sequence of operations, for transactions, causal consistency or snapshot reads. They run one at a time, in call order. */
export class Session implements AsyncDisposable {
  /** There is no transaction. */
  static readonly TRANSACTION_NONE = 'none';
  /** A transaction was started, and nothing has been sent in it. */
  static readonly TRANSACTION_STARTING = 'starting';
  /** A transaction is open on the server. */
  static readonly TRANSACTION_IN_PROGRESS = 'in_progress';
  /** `commitTransaction` was called, whether or not it succeeded. */
  static readonly TRANSACTION_COMMITTED = 'committed';
  /** `abortTransaction` was called. */
  static readonly TRANSACTION_ABORTED = 'aborted';

  /** @internal */
  declare readonly [SELF]: this;
  readonly #manager: Manager;
  readonly #runtime: ManagerRuntime;
  readonly #settings: SessionSettings;
  readonly #state: ClientSession;

  private constructor(manager: Manager, runtime: ManagerRuntime, options: SessionOptions) {
    const { readConcern, writeConcern, readPreference, options: uriOptions } = runtime.settings;
    const inherited = { readConcern, writeConcern, readPreference, maxCommitTimeMS: undefined };
    keepSelf(this);
    this.#manager = manager;
    this.#runtime = runtime;
    this.#settings = sessionSettingsOf(options, inherited, uriOptions.timeoutMS);
    this.#state = newState(runtime, this.#settings);
    runtime.sessions.add(this.#state);
    abandoned.register(this, [runtime, this.#state, this.#settings.timeoutMS], this);
  }

  /** @internal */
  static start(manager: Manager, runtime: ManagerRuntime, options: SessionOptions): Session {
    return new Session(manager, runtime, options);
  }

  /** @internal */
  stateFor(runtime: ManagerRuntime): ClientSession {
    if (runtime !== this[SELF].#runtime)
      throw new InvalidArgumentException('The session was started by another Manager.', {
        reason: 'sessionOfOtherManager',
      });
    return this[SELF].#state;
  }

  /** Whether a `withTransaction` with a `timeoutMS` is running, between its attempts too. @internal */
  get isTimed(): boolean {
    return this[SELF].#state.deadline?.timeoutMS !== undefined;
  }

  /** Starts a transaction. The server learns of it with the next operation. */
  startTransaction(options?: TransactionOptions | null): void {
    checkOptionNames('startTransaction', options ?? undefined, TRANSACTION_OPTIONS);
    this[SELF].#start(transactionSettingsOf('startTransaction', options ?? {}, this[SELF].#settings.transaction));
  }

  /** Commits, after the operations called before it. It may be called again after an UnknownTransactionCommitResult. */
  async commitTransaction(options: WaitOptions = {}): Promise<void> {
    await commit(this[SELF].#runtime, this[SELF].#state, this[SELF].#deadlineFor('commitTransaction', options));
  }

  /** Aborts, after the operations called before it, and also after a commit that surely did not run. No failure rejects it. */
  async abortTransaction(options: WaitOptions = {}): Promise<void> {
    const deadline = this[SELF].#deadlineFor('abortTransaction', options);
    const { attempt, transaction } = this[SELF].#state;
    // A commit that its signal has ended may yet be refused. The rollback waits for that reply, and is sent only then.
    if (transaction?.holding.state === 'inDoubt' && transaction.commitCalls === 0 && this[SELF].#state.queue.isBusy)
      void abort(this[SELF].#runtime, this[SELF].#state, transaction, deadline.timeoutMS);
    if (transaction?.isUncommitted) transaction.state = 'aborted';
    else checkTransition(this[SELF].#state.state, 'abort');
    // A signal ends the wait, not the abort, or the transaction would keep its locks.
    const aborting = deadline
      .withTimeout(undefined)
      .race('aborting.', abort(this[SELF].#runtime, this[SELF].#state, transaction as Transaction, deadline.timeoutMS));
    await (attempt?.leave(aborting) ?? aborting);
  }

  /**
   * Runs `callback` in a transaction and commits it. After a transient error the callback runs again, so it must be safe
   * to repeat, and must let the driver's errors through. Calls that a failed run makes later are refused.
   * `timeoutMS` and `signal` cover the operations inside it.
   */
  async withTransaction<T>(
    callback: (session: Session) => T | Promise<T>,
    options?: (TransactionOptions & WaitOptions) | null,
  ): Promise<T> {
    const owner = 'withTransaction';
    const state = this[SELF].#state;
    if (typeof callback !== 'function')
      throw new InvalidArgumentException(`${owner} takes a function, not ${kindOf(callback)}.`);
    checkOptionNames(owner, options ?? undefined, WITH_TRANSACTION_OPTIONS);
    this[SELF].#runtime.checkOpen();
    state.attempt?.throwIfFailed();
    checkTransition(state.deadline === undefined ? state.state : 'in_progress', 'start');
    const settings = transactionSettingsOf(owner, options ?? {}, this[SELF].#settings.transaction);
    const deadline = (state.deadline = deadlineOf(owner, options ?? {}, undefined, this[SELF].#settings.timeoutMS));
    try {
      return await withTransaction(
        this[SELF].#runtime,
        state,
        deadline,
        () => this[SELF].#start(settings),
        () => callback(this),
      );
    } finally {
      state.deadline = undefined;
    }
  }

  /** After the operations called before it, aborts any open transaction, kills its cursors and ends. No failure rejects it. */
  async endSession(options: WaitOptions = {}): Promise<void> {
    checkOptionNames('endSession', options, WAIT_OPTIONS);
    const deadline = deadlineOf('endSession', options, undefined, this[SELF].#settings.timeoutMS);
    abandoned.unregister(this[SELF]);
    // The deadline ends the wait; the session still ends after its earlier operations.
    await deadline
      .race('ending a session.', endSession(this[SELF].#runtime, this[SELF].#state, deadline.timeoutMS))
      .catch((error) => {
        if (deadline.isAbortedBy(error)) throw error;
      });
  }

  /** Ends the session, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.endSession();
  }

  /** Whether `endSession` has been called. */
  get hasEnded(): boolean {
    return this[SELF].#state.hasEnded;
  }

  /** The same as `getLogicalSessionId()`, under the `mongodb` package's name. */
  get id(): { id: UUID } {
    return this.getLogicalSessionId();
  }

  /** The `txnNumber` of its latest transaction or retryable write, as the server's log shows it. */
  getTransactionNumber(): number {
    return this[SELF].#state.serverSession.txnNumber;
  }

  /** One of the `TRANSACTION_*` constants. */
  getTransactionState(): TransactionState {
    return this[SELF].#state.state;
  }

  /** Whether a transaction is starting or in progress. */
  isInTransaction(): boolean {
    return this[SELF].#state.transaction?.isActive === true;
  }

  /** The same as `isInTransaction`, under the `mongodb` package's name. */
  inTransaction(): boolean {
    return this.isInTransaction();
  }

  /** The open transaction's options, with the `timeoutMS` of a `withTransaction` round it; or null. */
  getTransactionOptions(): (TransactionSettings & { readonly timeoutMS?: number }) | null {
    const { transaction, deadline } = this[SELF].#state;
    return transaction?.isActive ? { ...transaction.settings, timeoutMS: deadline?.timeoutMS } : null;
  }

  /** The latest cluster time that the session has seen, or null. */
  getClusterTime(): Document | null {
    const time = this[SELF].#state.clusterTime;
    return time === undefined ? null : decode(time.document, { numbers: 'exact' });
  }

  /** Takes another session's cluster time, if it is later. */
  advanceClusterTime(clusterTime: object): void {
    const time = readClusterTime(encode(clusterTime), 0);
    if (time === undefined)
      throw new InvalidArgumentException('advanceClusterTime takes a document with a Timestamp in "clusterTime".');
    this[SELF].#state.clusterTime = later(this[SELF].#state.clusterTime, time);
  }

  /** The time of the session's last operation, or null. */
  getOperationTime(): Timestamp | null {
    const time = this[SELF].#state.operationTime;
    return time === undefined ? null : new Timestamp(time);
  }

  /** Takes another session's operation time, if it is later, so that reads here see its writes. */
  advanceOperationTime(operationTime: Timestamp): void {
    const time = logicalTimeOf('advanceOperationTime', 'operationTime', operationTime);
    this[SELF].#state.operationTime = later(this[SELF].#state.operationTime, time);
  }

  /** Forgets a time, so that `advance` may set an earlier one. If that throws, nothing has changed. @internal */
  replaceTime(name: 'clusterTime' | 'operationTime', advance: () => unknown): void {
    const state = this[SELF].#state;
    const before = { [name]: state[name] };
    state[name] = undefined;
    try {
      advance();
    } catch (error) {
      Object.assign(state, before);
      throw error;
    }
  }

  /** The moment that a snapshot session reads, once it is known; or null. */
  getSnapshotTime(): Timestamp | null {
    const time = this[SELF].#state.snapshotTime;
    return time === undefined ? null : new Timestamp(time);
  }

  /** The `lsid` that its commands carry. */
  getLogicalSessionId(): { id: UUID } {
    return { id: new UUID(this[SELF].#state.serverSession.id) };
  }

  /** The mongos or load balancer that its transaction is pinned to, or null. */
  getServer(): Server | null {
    const pin = this[SELF].#state.transaction?.pin;
    return pin === undefined ? null : this[SELF].#runtime.serverOf(pin.server);
  }

  /** The Manager that started it. */
  getManager(): Manager {
    return this[SELF].#manager;
  }

  /** Whether a network error has touched it, so that its id will not be reused. */
  isDirty(): boolean {
    return this[SELF].#state.serverSession.dirty;
  }

  /** The id and the state. */
  toJSON(): Document {
    const { consistency, state, hasEnded, operationTime } = this[SELF].#state;
    return {
      id: this[SELF].#state.serverSession.id.toString(),
      consistency,
      transactionState: state,
      operationTime,
      ended: hasEnded,
    };
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('Session', this.toJSON(), depth, options);
  }

  #start(settings: TransactionSettings): Transaction {
    this.#checkOpen();
    checkTransition(this.#state.state, 'start');
    if (!settings.writeConcern.isAcknowledged()) {
      throw new InvalidArgumentException(
        'The write concern is w: 0, and transactions do not support unacknowledged write concerns.',
        { reason: 'unacknowledged', details: { what: 'transaction' } },
      );
    }
    const transaction = this.#state.startTransaction(settings, this.#runtime.holdings);
    this.#runtime.tracing?.startTransaction(transaction);
    return transaction;
  }

  #deadlineFor(owner: string, options: WaitOptions): Deadline {
    this.#checkOpen();
    checkOptionNames(owner, options, WAIT_OPTIONS);
    return deadlineOf(owner, options, this.#state, this.#settings.timeoutMS);
  }

  #checkOpen(): void {
    this.#runtime.checkOpen(this.#state);
    this.#state.checkUsable();
  }
}
