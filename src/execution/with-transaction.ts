import { now } from '../connection/clock';
import { Deadline } from '../connection/deadline';
import { ErrorCode } from '../errors/codes';
import { DriverException, OperationTimeoutException } from '../errors/exceptions';
import { ErrorLabel } from '../errors/labels';
import type { ClientSession } from '../sessions/client-session';
import { pause } from './pause';
import type { Runtime } from './runtime';

/** How long a transaction is tried again when there is no `timeoutMS`. */
const RETRY_WINDOW_MS = 120_000;
const BACKOFF_INITIAL_MS = 5;
const BACKOFF_MAX_MS = 500;
/** A commit can fail with no I/O at all, and repeating it at once would starve the event loop. */
const COMMIT_PAUSE_MS = 5;

/** The steps of one transaction. */
interface TransactionSteps<T> {
  start(): void;
  run(): T | Promise<T>;
  commit(): Promise<void>;
  /** Never rejects. */
  abort(): Promise<void>;
}

/** The Convenient API for Transactions: runs and commits, again as long as the error's labels and the time allow. */
export async function withTransaction<T>(
  runtime: Runtime,
  session: ClientSession,
  deadline: Deadline,
  steps: TransactionSteps<T>,
): Promise<T> {
  const window =
    deadline.timeoutMS === undefined ? deadline.endingBy(now() + RETRY_WINDOW_MS, "withTransaction's 120 s") : deadline;
  for (let attempt = 1; ; attempt++) {
    deadline.check('about to start a transaction.');
    steps.start();
    try {
      const result = await runOrAbort(session, deadline, steps);
      if (session.transaction?.isActive) await commitUntilKnown(runtime, window, steps);
      return result;
    } catch (error) {
      // A commit that was never sent would leave the transaction holding its locks.
      const { transaction } = session;
      if (transaction?.state === 'committed' && !transaction.endWasSent) void steps.abort();
      if (deadline.isAbortedBy(error)) throw error;
      if (!hasLabel(error, ErrorLabel.TransientTransactionError) || error instanceof OperationTimeoutException)
        throw error;
      const delay = Math.random() * Math.min(BACKOFF_INITIAL_MS * 1.5 ** attempt, BACKOFF_MAX_MS);
      if (delay >= window.remaining()) throw window.timeoutAfter('retrying a transaction', error);
      await pause(runtime, Deadline.start(undefined, deadline.signal), delay);
    }
  }
}

async function runOrAbort<T>(session: ClientSession, { signal }: Deadline, steps: TransactionSteps<T>): Promise<T> {
  const running = (async (): Promise<T> => steps.run())();
  try {
    return await Deadline.start(undefined, signal).race('running a transaction.', running);
  } catch (error) {
    // The callback may still be running. Until it and the rollback are done, its calls must not slip out of the transaction.
    session.isRollingBack = true;
    const rollback = session.transaction?.isActive ? steps.abort() : undefined;
    const settled = Promise.allSettled([running, rollback]).then(() => void (session.isRollingBack = false));
    if (!signal?.aborted) await settled;
    throw error;
  }
}

async function commitUntilKnown(runtime: Runtime, window: Deadline, steps: TransactionSteps<unknown>): Promise<void> {
  for (;;) {
    try {
      return await steps.commit();
    } catch (error) {
      const hasEnded = error instanceof OperationTimeoutException || window.isAbortedBy(error);
      if (
        !hasLabel(error, ErrorLabel.UnknownTransactionCommitResult) ||
        hasEnded ||
        error.code === ErrorCode.MaxTimeMSExpired
      )
        throw error;
      if (window.remaining() <= 0) throw window.timeoutAfter('retrying a commit', error);
      await pause(runtime, Deadline.start(undefined, window.signal), COMMIT_PAUSE_MS);
    }
  }
}

function hasLabel(error: unknown, label: string): error is DriverException {
  return error instanceof DriverException && error.hasErrorLabel(label);
}
