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
import { commit } from './commit';
import { abort } from './roll-back';

/** How long a transaction is tried again when there is no `timeoutMS`. */
const RETRY_WINDOW_MS = 120_000;
const BACKOFF_INITIAL_MS = 5;
const BACKOFF_MAX_MS = 500;
/** The least time without a refused call, after which a queue is taken to hold no more calls of a failed attempt. */
const QUIET_MS = 250;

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
  /** The failed attempts whose async context reaches the callback's calls. */
  const inherited = new Set<TransactionAttempt>();
  const finish = runtime.running.hold();
  try {
    for (let count = 1; ; count++) {
      deadline.check('about to start a transaction.');
      const transaction = start();
      const [attempt, startedAt] = [new TransactionAttempt(session.key), now()];
      for (const earlier of inherited) attempt.inherit(earlier);
      try {
        return await runAttempt(runtime, session, attempt, transaction, deadline, window, callback);
      } catch (error) {
        if (deadline.isAbortedBy(error) || error instanceof OperationTimeoutException) throw error;
        const isAftermath = error instanceof DriverException && error.code === ErrorCode.NoSuchTransaction;
        if (!isTimeout(error)) swallowed = isAftermath ? transaction.firstError : undefined;
        const earlier = transaction.holding.mayHaveCommitted ? undefined : attempt.inheritedFrom(error);
        if (earlier === undefined && !hasLabel(error, ErrorLabel.TransientTransactionError)) throw error;
        if (earlier !== undefined) inherited.add(earlier);
        const delay = Math.random() * backoffMS(count);
        // Calls that this attempt has left in a shared queue would pass for the next one's.
        const quietUntil = untilQuiet(inherited.size > 0 ? [attempt, ...inherited] : [], now() - startedAt);
        for (let ms = Math.max(delay, quietUntil()); ms > 0; ms = quietUntil()) {
          if (ms >= window.remaining())
            throw error instanceof DriverException ? window.timeoutAfter('retrying a transaction', error) : error;
          await pause(runtime, deadline.withTimeout(undefined), ms);
        }
      }
    }
  } catch (error) {
    // Time can run out at any step of the last attempt, and that step knows nothing of why there were so many.
    if (swallowed !== undefined && error instanceof DriverException && !deadline.isAbortedBy(error))
      addToMessage(error, blameFirstError(swallowed));
    throw error;
  } finally {
    finish();
  }
}

/** Gives a function that says how long it is until `attempts` have had no call for a while. The last one `took` so long. */
function untilQuiet(attempts: readonly TransactionAttempt[], took: number): () => number {
  const since = now();
  const quietMS = attempts.length === 0 ? 0 : Math.max(QUIET_MS, 2 * took);
  return (): number => Math.max(since, ...attempts.map(({ refusedAt }) => refusedAt)) + quietMS - now();
}

/** Runs the callback and commits, or else rolls back. Whatever a failed attempt has begun is refused from then on. */
async function runAttempt<T>(
  runtime: Runtime,
  session: ClientSession,
  attempt: TransactionAttempt,
  first: Transaction,
  deadline: Deadline,
  window: Deadline,
  callback: () => T | Promise<T>,
): Promise<T> {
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
    // Even a transaction that is called committed holds its locks, if the commit surely did not run. After a signal,
    // the reply that shows this may be yet to come.
    if (transaction !== undefined && (!transaction.holding.mayHaveCommitted || signals.abortedSignal)) {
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
    for (let count = 0; ; count++) {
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
        // A commit can fail with no I/O at all, or be refused every time.
        await pause(runtime, window.withTimeout(undefined), Math.min(backoffMS(count), window.remaining()));
      }
    }
  } catch (error) {
    // Now, before the session's queue lets through any call that the callback left behind.
    attempt.end('failed');
    throw error;
  }
}

function backoffMS(count: number): number {
  return Math.min(BACKOFF_INITIAL_MS * 1.5 ** count, BACKOFF_MAX_MS);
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
