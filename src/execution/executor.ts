import { Fault } from '../bson/fault';
import type { Document } from '../bson/values';
import { now, startTimer } from '../connection/clock';
import type { ReplyHandler } from '../connection/connection';
import { serverExceptionFrom } from '../errors/classify';
import { ErrorCode } from '../errors/codes';
import { DriverException, LogicException, OperationTimeoutException } from '../errors/exceptions';
import { AsyncContext } from '../monitoring/async-context';
import { type CommandOutcome, startCommand } from '../monitoring/command-events';
import { type OperationQueue, WAITING_IN_QUEUE } from '../sessions/operation-queue';
import type { ServerSession } from '../sessions/server-sessions';
import { commandOf, type Message } from '../wire/message';
import type { Reply } from '../wire/reply';
import { assemble, type Identity } from './assemble';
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
} from './failures/retry-policy';
import { type Call, cleansUp, MORE, type Operation } from './operation';
import { OperationContext } from './operation-context';
import { pause, pauseCleanup } from './pause';
import { route } from './route';
import { closedError, type Runtime } from './runtime';
import type { OperationTrace } from './tracing/tracing';

/** How long the connection of an aborted call waits for its reply. Keeping it spares a new one; closing it stops the command. */
const DRAIN_MS = 1000;
/** The same for a transaction's first statement. If the abort overtook it, it would open a transaction that nobody ends. */
const FIRST_STATEMENT_DRAIN_MS = 10_000;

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
class Execution<T> implements ReplyHandler {
  readonly #operation: Operation<T>;
  readonly #context: OperationContext;
  readonly #trace: OperationTrace | undefined;
  readonly #asyncContext: AsyncContext;
  /** Undefined once the caller has its answer. A command that is still out then is being drained. */
  #resolve: ((result: T | Promise<never>) => void) | undefined;
  /** The session's queue, while this holds it. */
  #queue: OperationQueue | undefined;
  #stopWaiting: (() => void) | undefined;
  #onLateEnd: (() => void) | undefined;
  #identity: Identity = { txnNumber: undefined, startsTransaction: undefined };
  #deprioritized: string[] | undefined;
  #wasSent = false;
  #reauthenticated = false;
  #outcome: CommandOutcome | undefined;
  #sentAt = 0;

  constructor(
    runtime: Runtime,
    operation: Operation<T>,
    call: Call,
    trace: OperationTrace | undefined,
    resolve: (result: T | Promise<never>) => void,
  ) {
    this.#operation = operation;
    this.#context = new OperationContext(runtime, call);
    this.#trace = trace;
    this.#asyncContext = AsyncContext.capture(runtime.callsUserCode);
    this.#resolve = resolve;
  }

  start(): void {
    const { session, deadline, queue = session?.queue } = this.#context.call;
    if (queue === undefined) return this.#attempt();
    if (deadline.canEnd && queue.isBusy)
      this.#stopWaiting = deadline.watch(WAITING_IN_QUEUE, (reason) => this.#reject(reason));
    queue.acquire(() => {
      this.#endWait();
      this.#queue = queue;
      if (this.#resolve === undefined) this.#end();
      else this.#asyncContext.run(() => this.#attempt());
    });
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
    waiting
      .then(() => {
        this.#checkWanted();
        step();
      })
      .catch((error) => this.#fail(error));
  }

  #checkWanted(): void {
    const { runtime, call } = this.#context;
    const { kind } = this.#operation;
    if (runtime.isClosed && !cleansUp(kind)) throw closedError();
    if (call.session?.isReleased) throw new LogicException('The session has ended.');
    if (call.transaction?.isOver && kind !== 'commit' && kind !== 'abort')
      throw new LogicException('The transaction has ended.');
    if (call.transaction === undefined) call.attempt?.throwIfFailed();
    this.#operation.checkWanted?.();
    if (call.deadline.canEnd)
      call.deadline.check(() => `about to send ${JSON.stringify(this.#operation.commandName)}.`);
  }

  #send(): void {
    const context = this.#context;
    const { call, connection, runtime } = context;
    const { deadline, transaction } = call;
    const message = assemble(this.#operation, context, this.#identity);
    if (transaction !== undefined) {
      // A pinned connection may have closed since the last statement, and the server is then still owed an end.
      if (!(transaction.isOver && connection.closed)) transaction.noteSent();
      context.pinTransaction();
    }
    this.#wasSent = true;
    if (runtime.hub.wantsCommands) this.#publishStart(message);
    this.#trace?.commandStarted(message, context, this.#identity.txnNumber);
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

  onReply(reply: Reply): void {
    this.#asyncContext.run(() => this.#onReply(reply));
  }

  onError(error: unknown): void {
    this.#asyncContext.run(() => this.#onError(error));
  }

  #onReply(reply: Reply): void {
    const context = this.#context;
    const { transaction } = context.call;
    this.#endWait();
    try {
      context.gossip(reply);
      if (transaction !== undefined && (!reply.ok || reply.hasWriteErrors)) noteFirstError(transaction, reply);
      if (this.#resolve === undefined) return this.#discard(reply);
      if (!reply.ok) {
        this.#operation.mapFailure?.(reply);
        return this.#onRefusal(serverExceptionFrom(reply.document()));
      }
      this.#outcome?.succeeded(reply.decode(), now() - this.#sentAt);
      this.#outcome = undefined;
      this.#trace?.commandSucceeded(reply);
      if (reply.hasWriteConcernError) this.#onWriteConcernError(reply);
      else this.#read(reply);
    } catch (error) {
      this.#fail(Fault.whileDecoding(error));
    }
  }

  #onError(error: unknown): void {
    const context = this.#context;
    this.#endWait();
    if (context.serverSession !== undefined) context.serverSession.dirty = true;
    this.#publishFailure(error);
    context.server.handleError(error, context.connection);
    this.#fail(error);
  }

  #onRefusal(error: DriverException): void {
    const { server, connection, call } = this.#context;
    this.#publishFailure(error);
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
    const context = this.#context;
    let result: T | typeof MORE;
    try {
      result = this.#operation.read(reply, context);
    } catch (error) {
      // The server has run the command, so whatever its reply leads to is final.
      context.failures = { ...context.failures, anySent: true, anyMayHaveRun: true };
      return this.#reject(error);
    }
    if (result !== MORE) return this.#settle(result);
    context.failures = NO_FAILURES;
    this.#identity = { txnNumber: undefined, startsTransaction: undefined };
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
    this.#publishFailure(error);
    if (!(error instanceof DriverException) || call.deadline.isAbortedBy(error) || this.#resolve === undefined)
      return this.#reject(error);
    const attempt = attemptOf(this.#operation, context, this.#identity, this.#wasSent);
    for (const label of labelsFor(attempt, error, context.failures)) error.addErrorLabel(label);
    error.message += adviceFor(attempt, error);
    if (error.code === ErrorCode.NoSuchTransaction && call.transaction?.firstError !== undefined)
      error.message += blameFirstError(call.transaction.firstError);
    const earlier = context.failures.error;
    const failures = (context.failures = withFailure(context.failures, attempt, error, reply));
    const isClosed = cleansUp(attempt.kind) ? runtime.topology.isClosed : runtime.isClosed;
    const retries = !isClosed && mayRetry(attempt, error, failures, options);
    const endsWithReply = !retries && failures.reply !== undefined && !(error instanceof OperationTimeoutException);
    if (endsWithReply && this.#operation.readsWriteConcernError) return this.#read(failures.reply);
    if (retries && context.hasServer && deprioritizes(error, context.description.type === 'Mongos', options)) {
      (this.#deprioritized ??= []).push(context.server.address);
    }
    context.releaseServer();
    if (unpins(attempt.kind, error, retries)) call.transaction?.unpin();
    if (!retries) return this.#reject(finalError(this.#operation, context, error, earlier));
    const delay = backoffMS(error, failures.count, Math.random());
    if (delay >= call.deadline.remaining())
      return this.#reject(call.deadline.timeoutAfter('retrying', failures.error ?? error));
    // Even with no delay the retry waits for the event loop, or a failure that comes at once would starve the monitors.
    const wait = cleansUp(attempt.kind) ? pauseCleanup : pause;
    this.#after(wait(runtime, call.deadline, delay), () => this.#attempt());
  }

  /**
   * The deadline ended while the command was out, and the caller is answered now. After a signal the connection waits
   * a while for the reply, and so does the session if a later command could overtake this one to any effect.
   * After `timeoutMS` only a transaction's first statement is awaited, and the session goes on unless it is pinned
   * to this connection.
   */
  #abandon(reason: unknown): void {
    const context = this.#context;
    const { call, connection } = context;
    const { transaction } = call;
    const { kind } = this.#operation;
    const opensTransaction = transaction !== undefined && this.#identity.startsTransaction === true;
    const isAbort = call.deadline.isAbortedBy(reason);
    if (!isAbort && !opensTransaction) return connection.destroy(reason);
    const holdsSession =
      transaction === undefined
        ? this.#queue !== undefined && kind !== 'read' && kind !== 'getMore'
        : isAbort || transaction.pin?.connection !== undefined;
    if (transaction !== undefined && !holdsSession) {
      transaction.lateStart = new Promise((resolve) => (this.#onLateEnd = resolve));
      (context.serverSession as ServerSession).dirty = true;
    }
    const drainMS = opensTransaction ? FIRST_STATEMENT_DRAIN_MS : DRAIN_MS;
    // Calls that wait in the session's queue hold nothing that keeps the process alive.
    connection.background = !holdsSession;
    this.#stopWaiting = startTimer(drainMS, () => connection.destroy(), 'background');
    context.failures = { ...context.failures, anySent: true, anyMayHaveRun: true };
    this.#answer(this.#rejection(reason));
    this.#publishFailure(reason);
    if (!holdsSession) this.#releaseQueue();
  }

  #discard(reply: Reply): void {
    this.#context.connection.background = false;
    if (reply.ok) this.#operation.discard?.(reply, this.#context);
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
    this.#onLateEnd?.();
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

  #publishStart(message: Message): void {
    const { runtime, connection, operationId } = this.#context;
    const { commandName, requestId } = message;
    const { address, id: connectionId, serverConnectionId, serviceId } = connection;
    const where = { databaseName: this.#operation.database, address, connectionId, serverConnectionId, serviceId };
    this.#outcome = startCommand(runtime.hub, {
      command: commandOf(message),
      commandName,
      requestId,
      operationId,
      ...where,
    });
    this.#sentAt = now();
  }

  #publishFailure(error: unknown): void {
    const outcome = this.#outcome;
    this.#outcome = undefined;
    outcome?.failed(error, now() - this.#sentAt);
    this.#trace?.commandFailed(error);
  }
}
