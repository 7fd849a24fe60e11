// What the executor makes of a failure: the facts for the retry policy, and the exception for the caller.
import { serverExceptionFrom } from '../../errors/classify';
import { ErrorCode } from '../../errors/codes';
import { ConnectionException, DriverException, OperationTimeoutException } from '../../errors/exceptions';
import { isRecord } from '../../errors/option-names';
import type { Transaction } from '../../sessions/transaction';
import type { Reply } from '../../wire/reply';
import { type Identity, isRetryableWrite } from '../assemble';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import { closedError } from '../runtime';
import { labelsOfCall } from '../writes/verdicts';
import type { Attempt } from './retry-policy';

/** The attempt that has just failed. */
export function attemptOf(
  operation: Operation<unknown>,
  context: OperationContext,
  identity: Identity,
  wasSent: boolean,
): Attempt {
  const { kind } = operation;
  const inTransaction = context.call.transaction !== undefined;
  const isRead =
    kind === 'read' && operation.retryable && !inTransaction && context.runtime.settings.options.retryReads;
  const isNumbered = kind === 'write' && !inTransaction && identity.txnNumber !== undefined;
  const isWrite = isNumbered || (!wasSent && isRetryableWrite(operation, context));
  const retryable = isRead || isWrite || kind === 'commit' || kind === 'abort';
  return { kind, inTransaction, wasSent, retryable, hasTimeout: context.call.deadline.timeoutMS !== undefined };
}

/** The failure to report when `last` ends the retries. `earlier` is the one that would have been reported before it. */
export function finalError(
  { commandName }: Operation<unknown>,
  { call, runtime, failures }: OperationContext,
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
  { call, failures }: OperationContext,
  error: unknown,
): unknown {
  const isAborted = call.deadline.isAbortedBy(error);
  if (error instanceof DriverException && !isAborted && operation.kind !== 'read' && operation.kind !== 'getMore') {
    // A timeout has the labels of the failure before it, though its own attempt may have run.
    const mayHaveWritten = error === failures.error ? failures.anotherMayHaveRun : failures.anyMayHaveRun;
    error.setErrorLabels(labelsOfCall(error.errorLabels, mayHaveWritten));
  }
  const explanation = operation.explain?.(error, failures) ?? error;
  const thrown = isAborted ? error : explanation;
  if (operation.kind !== 'cleanup') call.transaction?.noteFailure(thrown);
  return thrown;
}

/** Keeps a transaction's first error, which a server aborts it for and never mentions again. */
export function noteFirstError(transaction: Transaction, reply: Reply): void {
  if (transaction.isOver || transaction.firstError !== undefined) return;
  const document = reply.document();
  const failure = reply.ok ? (Object(document.writeErrors) as unknown[])[0] : document;
  if (!isRecord(failure)) return;
  const { code, message } = serverExceptionFrom(document, failure);
  if (code !== ErrorCode.NoSuchTransaction) transaction.firstError = `(code ${code}) ${message}`;
}

/** What to add to the message of a failure that follows from a transaction's `firstError`. */
export function blameFirstError(firstError: string): string {
  return ` The server aborted the transaction at an earlier error, and catching that does not undo it: ${firstError}`;
}
