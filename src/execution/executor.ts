import { Fault } from '../bson/fault';
import type { Document } from '../bson/values';
import { startTimer } from '../connection/clock';
import type { ReplyHandler } from '../connection/connection';
import { serverExceptionFrom } from '../errors/classify';
import { ErrorCode } from '../errors/codes';
import { DriverException, LogicException, OperationTimeoutException } from '../errors/exceptions';
import { AsyncContext } from '../monitoring/async-context';
import type { Holding } from '../sessions/holding';
import { type OperationQueue, WAITING_IN_QUEUE } from '../sessions/operation-queue';
import type { ServerSession } from '../sessions/server-sessions';
import type { Reply } from '../wire/reply';
import { assemble, type Identity } from './assemble';
import type { Encrypter } from './encryption';
import { throwToCaller } from './failures/caller-stack';
import { attemptOf, blameFirstError, explained, finalError, noteFirstError } from './failures/failure-report';
import {
  adviceFor,
  backoffMS,
  deprioritizes,
  labelsFor,
  mayRetry,
  NO_FAILURES,
  unpins,
  withFailure,
  withUnknownAttempt,
} from './failures/retry-policy';
import { type Call, cleansUp, MORE, type Operation } from './operation';
import { OperationContext } from './operation-context';
import { pause } from './pause';
import { route } from './route';
import type { Running } from './running-calls';
import { closedError, type Runtime } from './runtime';
import { CommandObservers } from './tracing/command-observers';
import type { OperationTrace } from './tracing/tracing';

/** How long the connection of an aborted call waits for its reply. Keeping it spares a new one; closing it stops the command. */
const DRAIN_MS = 1000;
/** The same for a transaction's first statement. If the abort overtook it, it would open a transaction that nobody ends. */
const FIRST_STATEMENT_DRAIN_MS = 10_000;
/** The longest pause before a clean-up is retried while close() waits for it. */
const CLOSING_BACKOFF_MS = 100;

/**
 * Runs an operation: wait in the session's queue, select, check out, assemble, send, classify, perhaps retry.
 * With a warm connection that is one promise and one write, and no timer unless the call has a deadline.
 */
export function execute<T>(runtime: Runtime, operation: Operation<T>, call: Call): Promise<T> {
  const run = (trace?: OperationTrace): Promise<T> =>
    new Promise((resolve) => start(runtime, operation, call, resolve, trace));
  return runtime.tracing === undefined ? run() : runtime.tracing.trace(operation, call, run);
}

/** The same for a caller that has made the promise. `resolve` gets the result, or a promise that rejects. */
export function start<T>(
  runtime: Runtime,
  operation: Operation<T>,
  call: Call,
  resolve: (result: T | Promise<never>) => void,
  trace?: OperationTrace,
): void {
  new Execution(runtime, operation, call, trace, resolve).start();
}

/** One run of an operation. Every step ends by starting the next one or by settling, and none throws. */
class Execution<T> implements ReplyHandler, Running {
  readonly isAwaited: boolean;
  ahead: Running | undefined = undefined;
  behind: Running | undefined = undefined;
  readonly #operation: Operation<T>;
  readonly #context: OperationContext;
  readonly #trace: OperationTrace | undefined;
  readonly #asyncContext: AsyncContext;
  readonly #encrypter: Encrypter | undefined;
  /** Undefined once the caller has its answer. A command that is still out then is being drained. */
  #resolve: ((result: T | Promise<never>) => void) | undefined;
  /** The session's queue, while this holds it. */
  #queue: OperationQueue | undefined;
  #stopWaiting: (() => void) | undefined;
  /** Whether it waits for the session, a server or a connection. */
  #isWaiting = false;
  /** Whether a command awaits its reply; and the transaction, if that command opens one. */
  #isOut = false;
  #opens: Holding | undefined;
  #identity: Identity = { txnNumber: undefined, startsTransaction: undefined };
  #deprioritized: string[] | undefined;
  #wasSent = false;
  #reauthenticated = false;
  /** Those of the last command, if it has any. */
  #observers: CommandObservers | undefined;

  constructor(
    runtime: Runtime,
    operation: Operation<T>,
    call: Call,
    trace: OperationTrace | undefined,
    resolve: (result: T | Promise<never>) => void,
  ) {
    this.isAwaited = !cleansUp(operation.kind) && operation.awaitsData !== true;
    this.#operation = operation;
    this.#context = new OperationContext(runtime, call);
    this.#encrypter = runtime.encryption?.encrypterFor(operation, this.#context);
    this.#trace = trace;
    this.#asyncContext = AsyncContext.capture(runtime.callsUserCode);
    this.#resolve = resolve;
  }

  start(): void {
    const { session, deadline, queue = session?.queueForCall() } = this.#context.call;
    this.#context.runtime.running.add(this);
    if (queue === undefined) return this.#attempt();
    this.#isWaiting = true;
    if (deadline.canEnd && queue.isBusy)
      this.#stopWaiting = deadline.watch(WAITING_IN_QUEUE, (reason) => this.#reject(reason));
    queue.acquire(() => {
      this.#isWaiting = false;
      this.#endWait();
      this.#queue = queue;
      if (this.#resolve === undefined) this.#end();
      else this.#asyncContext.run(() => this.#attempt());
    });
  }

  /**
   * For close(). A clean-up and a commit go on, since they free locks. So does a command outside a transaction, whose
   * reply may still come in time, unless the clean-ups need its connection.
   */
  interrupt(): void {
    const context = this.#context;
    const { call, runtime } = context;
    const { kind } = this.#operation;
    if (this.#outlastsClose) return;
    this.#asyncContext.run(() => {
      if (this.#isWaiting) {
        // Whatever it waits for finds that it is no longer wanted.
        if (this.#resolve !== undefined) this.#answer(this.#rejection(closedError(context.failures.error)));
        this.#endWait();
        this.#releaseQueue();
      } else if (this.#opens !== undefined) {
        if (this.#resolve !== undefined) this.#drain(closedError(), false);
        else if (call.transaction?.pin?.connection === undefined) this.#releaseQueue();
      } else if (
        this.#isOut &&
        kind !== 'commit' &&
        (call.transaction || context.server.pool.room < runtime.holdings.size)
      )
        context.connection.destroy();
    });
  }

  /** A cursor's kill inside a transaction does not: it is in the way of the rollback, like any other statement. */
  get #outlastsClose(): boolean {
    const { kind } = this.#operation;
    return cleansUp(kind) && (kind !== 'cleanup' || this.#context.call.transaction === undefined);
  }

  #attempt(): void {
    this.#wasSent = this.#reauthenticated = false;
    try {
      this.#checkWanted();
      const waiting = route(this.#operation, this.#context, this.#deprioritized);
      if (waiting === undefined) this.#send();
      else this.#after(waiting, () => this.#send());
    } catch (error) {
      this.#fail(error);
    }
  }

  #after(waiting: Promise<void>, step: () => void): void {
    this.#isWaiting = true;
    waiting
      .then(() => {
        this.#isWaiting = false;
        this.#checkWanted();
        step();
      })
      .catch((error) => {
        this.#isWaiting = false;
        this.#fail(error);
      });
  }

  #checkWanted(): void {
    const { runtime, call } = this.#context;
    const { kind } = this.#operation;
    if (runtime.isClosed && !this.#outlastsClose) throw closedError();
    if (call.session?.isReleased) throw new LogicException('The session has ended.', { reason: 'sessionEnded' });
    if (call.transaction?.isOver && kind !== 'commit' && kind !== 'abort')
      throw new LogicException('The transaction has ended.', { reason: 'transactionState' });
    if (call.transaction === undefined) call.attempt?.throwIfFailed();
    this.#operation.checkWanted?.();
    if (call.deadline.canEnd)
      call.deadline.check(() => `about to send ${JSON.stringify(this.#operation.commandName)}.`);
  }

  #send(): void {
    const context = this.#context;
    const { call, connection, runtime } = context;
    const { deadline, transaction } = call;
    const encrypted = this.#encrypter?.encrypt();
    if (encrypted !== undefined && 'then' in encrypted) return this.#sendAfter(encrypted);
    const assembled = assemble(this.#operation, context, this.#identity, encrypted);
    const isObserved = runtime.isWatched || runtime.hub.wantsCommands || this.#trace !== undefined;
    this.#observers = isObserved ? new CommandObservers(assembled, this.#operation, context, this.#trace) : undefined;
    const message = this.#observers?.message ?? assembled;
    if (transaction !== undefined) {
      if (transaction.state === 'starting') transaction.state = 'in_progress';
      if (this.#identity.startsTransaction) (this.#opens = transaction.holding).note('open');
      if (this.#operation.kind === 'write' || this.#operation.kind === 'command') transaction.noteWrite();
      context.pinTransaction();
    }
    // A pinned connection may have closed since its last command.
    this.#wasSent = !connection.closed;
    this.#isOut = true;
    context.wasRetryableWrite = transaction === undefined && this.#identity.txnNumber !== undefined;
    this.#observers?.started(this.#identity.txnNumber);
    if (deadline.canEnd) {
      const activity = (): string =>
        `waiting for ${connection.address} to answer ${JSON.stringify(message.commandName)}.`;
      this.#stopWaiting = deadline.watch(activity, (reason) => this.#asyncContext.run(() => this.#abandon(reason)));
    }
    connection.send(
      message,
      this,
      deadline.timeoutMS === undefined ? runtime.settings.options.socketTimeoutMS : undefined,
    );
  }

  /** Encryption's look-ups need a connection too. An unacknowledged write keeps its own for order, and has them use another pool. */
  #sendAfter(lookUp: Promise<void>): void {
    const context = this.#context;
    if (context.call.writeConcern?.isAcknowledged() === false) return this.#after(lookUp, () => this.#send());
    context.releaseServer();
    this.#after(lookUp, () => this.#attempt());
  }

  onReply(reply: Reply): void {
    this.#asyncContext.run(() => this.#onReply(reply));
  }

  onError(error: unknown): void {
    this.#asyncContext.run(() => this.#onError(error));
  }

  #onReply(reply: Reply): void {
    const context = this.#context;
    const { transaction } = context.call;
    this.#endCommand();
    try {
      context.gossip(reply);
      if (transaction !== undefined && (!reply.ok || reply.hasWriteErrors)) noteFirstError(transaction, reply);
      if (this.#resolve === undefined) return this.#discard(reply);
      if (!reply.ok) {
        this.#operation.mapFailure?.(reply);
        return this.#onRefusal(serverExceptionFrom(reply.document()));
      }
      this.#observers?.succeeded(reply);
      if (reply.hasWriteConcernError) this.#onWriteConcernError(reply);
      else this.#read(reply);
    } catch (error) {
      this.#fail(Fault.whileDecoding(error));
    }
  }

  #onError(error: unknown): void {
    const context = this.#context;
    this.#endCommand();
    if (context.serverSession !== undefined) context.serverSession.dirty = true;
    this.#observers?.failed(error);
    context.server.handleError(error, context.connection);
    this.#fail(error);
  }

  #endCommand(): void {
    this.#endWait();
    this.#isOut = false;
    this.#encrypter?.noteEnd();
    this.#opens?.note(this.#context.connection.wasSilent ? 'hungUp' : 'opened');
    this.#opens = undefined;
  }

  #onRefusal(error: DriverException): void {
    const { server, connection, call } = this.#context;
    this.#observers?.failed(error);
    if (error.code === ErrorCode.ReauthenticationRequired && connection.reauthenticate && !this.#reauthenticated) {
      this.#reauthenticated = true;
      this.#wasSent = false;
      return this.#after(connection.reauthenticate(call.deadline), () => this.#send());
    }
    server.handleError(error, connection);
    this.#fail(error);
  }

  #onWriteConcernError(reply: Reply): void {
    const { server, connection } = this.#context;
    const document = reply.document();
    const error = serverExceptionFrom(document, Object(document.writeConcernError) as Document);
    server.handleError(error, connection);
    if (this.#operation.kind === 'command') this.#read(reply);
    else this.#fail(error, reply);
  }

  #read(reply: Reply): void {
    if (this.#encrypter === undefined) return this.#readPlain(reply);
    const context = this.#context;
    const fail = (error: unknown): void => {
      try {
        this.#operation.discard?.(reply, context);
      } finally {
        this.#rejectAfterRun(Fault.whileDecoding(error));
      }
    };
    let plain: Reply | Promise<Reply>;
    try {
      plain = this.#encrypter.decrypt(reply);
    } catch (error) {
      return fail(error);
    }
    if (!('then' in plain)) return this.#readPlain(plain);
    // A cursor may still pin it behind a load balancer, where keys are read through a pool of their own.
    if (context.hasServer && context.description.type !== 'LoadBalancer') context.releaseConnection();
    plain.then((decrypted) => this.#readPlain(decrypted), fail).catch((error) => this.#reject(error));
  }

  #readPlain(reply: Reply): void {
    let result: T | typeof MORE;
    try {
      result = this.#operation.read(reply, this.#context);
    } catch (error) {
      return this.#rejectAfterRun(error);
    }
    if (result === MORE) this.#sendNext();
    else this.#settle(result);
  }

  /** The server has run the command, so whatever its reply leads to is final. */
  #rejectAfterRun(error: unknown): void {
    this.#context.failures = { ...this.#context.failures, anySent: true, anyMayHaveRun: true };
    this.#reject(error);
  }

  /** Goes on to the operation's next command. */
  #sendNext(): void {
    const context = this.#context;
    const isRepeat = this.#operation.keepsTxnNumber === true;
    context.failures = isRepeat ? withUnknownAttempt(NO_FAILURES) : NO_FAILURES;
    if (!isRepeat) this.#identity = { txnNumber: undefined, startsTransaction: undefined };
    this.#deprioritized = undefined;
    this.#wasSent = false;
    // Nothing acknowledges these commands, so only one connection keeps them in order.
    if (context.call.writeConcern?.isAcknowledged() === false)
      return this.#after(Promise.resolve(), () => this.#send());
    context.releaseServer();
    this.#attempt();
  }

  /** Ends a failed attempt with a retry or a rejection. `reply` is that of a write concern error. */
  #fail(error: unknown, reply?: Reply): void {
    const context = this.#context;
    const { call, runtime } = context;
    const { options } = runtime.settings;
    this.#observers?.failed(error);
    if (!(error instanceof DriverException) || call.deadline.isAbortedBy(error) || this.#resolve === undefined) {
      if (this.#wasSent) context.failures = withUnknownAttempt(context.failures);
      return this.#reject(error);
    }
    const mayDivide = this.#wasSent && context.wasRetryableWrite && reply === undefined;
    if (mayDivide && this.#operation.divides?.(error)) return this.#sendNext();
    const attempt = attemptOf(this.#operation, context, this.#identity, this.#wasSent);
    for (const label of labelsFor(attempt, error)) error.addErrorLabel(label);
    error.message += adviceFor(attempt, error);
    if (error.code === ErrorCode.NoSuchTransaction && call.transaction?.firstError !== undefined)
      error.message += blameFirstError(call.transaction.firstError);
    const earlier = context.failures.error;
    const failures = (context.failures = withFailure(context.failures, attempt, error, reply));
    const isClosed = cleansUp(attempt.kind) ? runtime.topology.isClosed : runtime.isClosed;
    const retries = !isClosed && mayRetry(attempt, error, failures, options);
    const endsWithReply = !retries && failures.reply !== undefined && !(error instanceof OperationTimeoutException);
    const reads = endsWithReply && this.#operation.readsWriteConcernError === true;
    if (reply !== undefined && !(reads && reply === failures.reply)) this.#operation.discard?.(reply, context);
    if (reads) return this.#read(failures.reply);
    if (retries && context.hasServer && deprioritizes(error, context.description.type === 'Mongos', options)) {
      (this.#deprioritized ??= []).push(context.server.address);
    }
    context.releaseServer();
    if (unpins(attempt.kind, error, retries)) call.transaction?.unpin();
    if (!retries) return this.#reject(finalError(this.#operation, context, error, earlier));
    const delay = backoffMS(error, failures.count, Math.random());
    if (delay >= call.deadline.remaining())
      return this.#reject(call.deadline.timeoutAfter('retrying', failures.error ?? error));
    this.#retryAfter(delay);
  }

  /** Even with no delay the retry waits for the event loop, or a failure that comes at once would starve the monitors. */
  #retryAfter(ms: number): void {
    const { runtime, call } = this.#context;
    // If the deadline or close() cuts the pause short, the attempt finds that out. A clean-up then goes on at once.
    const retry = (): void => this.#attempt();
    const { isClosed } = runtime;
    pause(runtime, call.deadline, isClosed ? Math.min(ms, CLOSING_BACKOFF_MS) : ms, isClosed).then(retry, retry);
  }

  /** The deadline ended while the command was out. After `timeoutMS` only a transaction's first statement is awaited. */
  #abandon(reason: unknown): void {
    const isAbort = this.#context.call.deadline.isAbortedBy(reason);
    if (isAbort || this.#opens !== undefined) this.#drain(reason, isAbort);
    else this.#context.connection.destroy(reason);
  }

  /**
   * Answers the caller now, and lets the connection wait a while for the reply. After a signal the session waits too, if
   * a later command could overtake this one to any effect. Otherwise it goes on, unless it is pinned to this connection.
   */
  #drain(reason: unknown, isAbort: boolean): void {
    const context = this.#context;
    const { call, connection } = context;
    const { transaction } = call;
    const { kind } = this.#operation;
    const holdsSession =
      transaction === undefined
        ? this.#queue !== undefined && kind !== 'read' && kind !== 'getMore'
        : isAbort || transaction.pin?.connection !== undefined;
    if (transaction !== undefined && !holdsSession) (context.serverSession as ServerSession).dirty = true;
    // Calls that wait in the session's queue hold nothing that keeps the process alive.
    connection.background = !holdsSession;
    this.#endWait();
    const drainMS = this.#opens === undefined ? DRAIN_MS : FIRST_STATEMENT_DRAIN_MS;
    this.#stopWaiting = startTimer(drainMS, () => connection.destroy(), 'background');
    context.failures = withUnknownAttempt(context.failures);
    if (this.#resolve !== undefined) this.#answer(this.#rejection(reason));
    this.#observers?.failed(reason);
    if (!holdsSession) this.#releaseQueue();
  }

  #discard(reply: Reply): void {
    this.#context.connection.background = false;
    if (reply.ok) this.#operation.discard?.(reply, this.#context);
    else this.#operation.discardRefusal?.(serverExceptionFrom(reply.document()));
    this.#end();
  }

  #rejection(error: unknown): Promise<never> {
    return throwToCaller(explained(this.#operation, this.#context, error), this.#context.call.deadline);
  }

  #reject(error: unknown): void {
    if (this.#resolve === undefined) this.#end();
    else this.#settle(this.#rejection(error));
  }

  #settle(result: T | Promise<never>): void {
    this.#answer(result);
    this.#end();
  }

  #answer(result: T | Promise<never>): void {
    this.#resolve?.(result);
    this.#resolve = undefined;
  }

  /** Gives back all that the operation holds. */
  #end(): void {
    this.#context.runtime.running.remove(this);
    this.#context.release();
    this.#releaseQueue();
  }

  #releaseQueue(): void {
    const queue = this.#queue;
    this.#queue = undefined;
    queue?.release();
  }

  #endWait(): void {
    this.#stopWaiting?.();
    this.#stopWaiting = undefined;
  }
}
