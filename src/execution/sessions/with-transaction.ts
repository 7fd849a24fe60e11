import { now } from '../../connection/clock';
import type { Deadline } from '../../connection/deadline';
import { ErrorCode } from '../../errors/codes';
import { DriverException, OperationTimeoutException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { ClientSession } from '../../sessions/client-session';
import type { Transaction } from '../../sessions/transaction';
import { TransactionAttempt } from '../../sessions/transaction-attempt';
import { blameFirstError } from '../failures/failure-report';
import { pause } from '../pause';
import type { Runtime } from '../runtime';
import { abort, commit } from './end-transaction';

/** How long a transaction is tried again when there is no `timeoutMS`. */
const RETRY_WINDOW_MS = 120_000;
const BACKOFF_INITIAL_MS = 5;
const BACKOFF_MAX_MS = 500;
/** A commit can fail with no I/O at all, and repeating it at once would starve the event loop. */
const COMMIT_PAUSE_MS = 5;

/** The Convenient API for Transactions: runs and commits, again as long as the error's labels and the time allow. */
export async function withTransaction<T>(
  runtime: Runtime,
  session: ClientSession,
  deadline: Deadline,
  start: () => Transaction,
  callback: () => T | Promise<T>,
): Promise<T> {
  const window =
    deadline.timeoutMS === undefined ? deadline.endingBy(now() + RETRY_WINDOW_MS, "withTransaction's 120 s") : deadline;
  /** The error that the callback last caught, although it had ended the transaction. */
  let swallowed: string | undefined;
  try {
    for (let count = 1; ; count++) {
      deadline.check('about to start a transaction.');
      const transaction = start();
      try {
        return await runAttempt(runtime, session, transaction, deadline, window, callback);
      } catch (error) {
        if (deadline.isAbortedBy(error) || error instanceof OperationTimeoutException) throw error;
        const isAftermath = error instanceof DriverException && error.code === ErrorCode.NoSuchTransaction;
        if (!isTimeout(error)) swallowed = isAftermath ? transaction.firstError : undefined;
        if (!hasLabel(error, ErrorLabel.TransientTransactionError)) throw error;
        const delay = Math.random() * Math.min(BACKOFF_INITIAL_MS * 1.5 ** count, BACKOFF_MAX_MS);
        if (delay >= window.remaining()) throw window.timeoutAfter('retrying a transaction', error);
        await pause(runtime, deadline.withTimeout(undefined), delay);
      }
    }
  } catch (error) {
    // Time can run out at any step of the last attempt, and that step knows nothing of why there were so many.
    if (swallowed !== undefined && error instanceof DriverException && !deadline.isAbortedBy(error))
      addToMessage(error, blameFirstError(swallowed));
    throw error;
  }
}

/** Runs the callback and commits, or else rolls back. Whatever a failed attempt has begun is refused from then on. */
async function runAttempt<T>(
  runtime: Runtime,
  session: ClientSession,
  first: Transaction,
  deadline: Deadline,
  window: Deadline,
  callback: () => T | Promise<T>,
): Promise<T> {
  const attempt = new TransactionAttempt(session.key);
  const signals = deadline.withTimeout(undefined);
  let committing: Transaction | undefined;
  try {
    const result = await signals.race(
      'running a transaction.',
      attempt.run(async () => callback()),
    );
    // The callback may have ended its transaction, and even started another.
    const transaction = session.transaction ?? first;
    if (transaction.isActive) {
      committing = transaction;
      await commit(runtime, session, deadline, (commitOnce) => commitUntilKnown(runtime, window, attempt, commitOnce));
    } else if (transaction.failure !== undefined) throw transaction.failure.error;
    attempt.end('succeeded');
    return result;
  } catch (error) {
    attempt.end('failed');
    const transaction = committing ?? session.transaction;
    // Even a transaction that is called committed holds its locks, if the commit was never sent.
    if (transaction !== undefined && transaction.sent !== 'end') {
      const rollback = attempt.run(() => abort(runtime, session, transaction, deadline.timeoutMS));
      if (committing === undefined && !signals.abortedSignal) await signals.race('aborting a transaction.', rollback);
    }
    throw error;
  }
}

async function commitUntilKnown(
  runtime: Runtime,
  window: Deadline,
  attempt: TransactionAttempt,
  commitOnce: () => Promise<void>,
): Promise<void> {
  try {
    for (;;) {
      try {
        return await commitOnce();
      } catch (error) {
        const hasEnded = error instanceof OperationTimeoutException || window.isAbortedBy(error);
        if (
          !hasLabel(error, ErrorLabel.UnknownTransactionCommitResult) ||
          hasEnded ||
          error.code === ErrorCode.MaxTimeMSExpired
        )
          throw error;
        if (window.remaining() <= 0) throw window.timeoutAfter('retrying a commit', error);
        await pause(runtime, window.withTimeout(undefined), COMMIT_PAUSE_MS);
      }
    }
  } catch (error) {
    // Now, before the session's queue lets through any call that the callback left behind.
    attempt.end('failed');
    throw error;
  }
}

/** Whether `timeoutMS` ran out. A bulk reports that as its cause. */
function isTimeout(error: unknown): boolean {
  const cause = error instanceof DriverException ? error.cause : undefined;
  return error instanceof OperationTimeoutException || cause instanceof OperationTimeoutException;
}

function addToMessage(error: Error, text: string): void {
  const { message, stack } = error;
  if (message.includes(text)) return;
  error.message += text;
  error.stack = stack?.replace(message, () => error.message);
}

function hasLabel(error: unknown, label: string): error is DriverException {
  return error instanceof DriverException && error.hasErrorLabel(label);
}
