// What the executor makes of a failure: the facts for the retry policy, and the exception for the caller.
import { ErrorCode } from '../errors/codes';
import { ConnectionException, type DriverException, OperationTimeoutException } from '../errors/exceptions';
import { type Identity, isRetryableWrite } from './assemble';
import type { Link } from './link';
import type { Operation } from './operation';
import type { Attempt } from './retry-policy';
import { closedError } from './runtime';

/** The attempt that has just failed. */
export function attemptOf(operation: Operation<unknown>, link: Link, identity: Identity, wasSent: boolean): Attempt {
  const { kind } = operation;
  const inTransaction = link.call.transaction !== undefined;
  const isRead = kind === 'read' && operation.retryable && !inTransaction && link.runtime.settings.options.retryReads;
  const isNumbered = kind === 'write' && !inTransaction && identity.txnNumber !== undefined;
  const isWrite = isNumbered || (!wasSent && isRetryableWrite(operation, link));
  const retryable = isRead || isWrite || kind === 'commit' || kind === 'abort';
  return { kind, inTransaction, wasSent, retryable, hasTimeout: link.call.deadline.timeoutMS !== undefined };
}

/** The failure to report when `last` ends the retries. `earlier` is the one that would have been reported before it. */
export function finalError(
  { commandName }: Operation<unknown>,
  { call, runtime, failures }: Link,
  last: DriverException,
  earlier: DriverException | undefined,
): DriverException {
  const activity = `running ${JSON.stringify(commandName)}`;
  if (last instanceof OperationTimeoutException) {
    if (earlier === undefined || last.cause !== undefined) return last;
    const timeout = call.deadline.timeoutAfter(activity, earlier);
    for (const label of last.errorLabels) timeout.addErrorLabel(label);
    return timeout;
  }
  if (runtime.isClosed && (last instanceof ConnectionException || failures.error !== last))
    return closedError(failures.error);
  const error = failures.error ?? last;
  const isTimeout = error.code === ErrorCode.MaxTimeMSExpired && call.deadline.timeoutMS !== undefined;
  return isTimeout ? call.deadline.timeoutAfter(activity, error) : error;
}

/** Tells the operation and its transaction of the failure, and gives what to throw. A signal's reason stays as it is. */
export function explained(
  operation: Operation<unknown>,
  { call, failures }: Link,
  error: unknown,
  wasSent: boolean,
): unknown {
  const isAbort = call.deadline.isAbortedBy(error);
  const known = isAbort && wasSent ? { ...failures, anySent: true, anyMayHaveRun: true } : failures;
  const explanation = operation.explain?.(error, known) ?? error;
  const thrown = isAbort ? error : explanation;
  if (operation.kind !== 'cleanup') call.transaction?.noteFailure(thrown);
  return thrown;
}
