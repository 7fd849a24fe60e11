import { isNetworkError } from '../../errors/classify';
import { ErrorCode } from '../../errors/codes';
import {
  ConnectionException,
  ConnectionTimeoutException,
  type DriverException,
  OperationTimeoutException,
  ServerException,
} from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { ResolvedOptions } from '../../options/settings';
import type { Reply } from '../../wire/reply';
import type { OperationKind } from '../operation';
import { isRetryableOverload, mayHaveRun } from '../writes/verdicts';

const BASE_BACKOFF_MS = 100;
const MAX_BACKOFF_MS = 10_000;

const RETRYABLE_CODES: ReadonlySet<number> = new Set([
  ErrorCode.HostUnreachable,
  ErrorCode.HostNotFound,
  ErrorCode.NetworkTimeout,
  ErrorCode.ShutdownInProgress,
  ErrorCode.ReadConcernMajorityNotAvailableYet,
  ErrorCode.PrimarySteppedDown,
  ErrorCode.ExceededTimeLimit,
  ErrorCode.SocketException,
  ErrorCode.NotWritablePrimary,
  ErrorCode.InterruptedAtShutdown,
  ErrorCode.InterruptedDueToReplStateChange,
  ErrorCode.NotPrimaryNoSecondaryOk,
  ErrorCode.NotPrimaryOrSecondary,
]);

/** One failed attempt at a command. */
export interface Attempt {
  readonly kind: OperationKind;
  /** Whether the command may be sent twice: a read, or a write under a txnNumber. Never inside a transaction. */
  readonly retryable: boolean;
  readonly inTransaction: boolean;
  readonly wasSent: boolean;
  readonly hasTimeout: boolean;
}

/** The failures of the current command so far. */
export interface Failures {
  readonly count: number;
  /** The one to report, and the reply behind it if that had `ok: 1`. */
  readonly error?: DriverException;
  readonly reply?: Reply;
  readonly anySent: boolean;
  /** Whether the server may have applied some attempt. */
  readonly anyMayHaveRun: boolean;
  /** The same, leaving out the attempt behind `error`. */
  readonly anotherMayHaveRun: boolean;
  readonly anyOverload: boolean;
  readonly anyButOverload: boolean;
}

export const NO_FAILURES: Failures = {
  count: 0,
  anySent: false,
  anyMayHaveRun: false,
  anotherMayHaveRun: false,
  anyOverload: false,
  anyButOverload: false,
};

/** The same failures, and an attempt that was sent and whose outcome is not among them. */
export function withUnknownAttempt(failures: Failures): Failures {
  return { ...failures, anySent: true, anyMayHaveRun: true, anotherMayHaveRun: true };
}

function isPoolCleared(error: DriverException): boolean {
  return (
    error instanceof ConnectionException && error.stage === 'checkout' && !(error instanceof ConnectionTimeoutException)
  );
}

function isSelectionError(error: DriverException): boolean {
  return error instanceof ConnectionException && error.stage === 'selection';
}

/** The labels that the driver adds to the server's. */
export function labelsFor(attempt: Attempt, error: DriverException): string[] {
  const { kind } = attempt;
  const labels: string[] = [];
  // A server labels its own errors, but not those of a handshake.
  const isInterrupted =
    isNetworkError(error) || isPoolCleared(error) || (!attempt.wasSent && RETRYABLE_CODES.has(error.code));
  if (isInterrupted && attempt.retryable && kind !== 'read') labels.push(ErrorLabel.RetryableWriteError);
  if (kind === 'commit') {
    if (isInterrupted || leavesCommitUnknown(error)) labels.push(ErrorLabel.UnknownTransactionCommitResult);
  } else if (attempt.inTransaction && (isInterrupted || isSelectionError(error))) {
    labels.push(ErrorLabel.TransientTransactionError);
  }
  return labels;
}

/** What the driver adds to a server's message: nothing, unless it refused the number of a retryable write. */
export function adviceFor({ kind, retryable }: Attempt, { code, message }: DriverException): string {
  const isRefused = code === ErrorCode.IllegalOperation && message.startsWith('Transaction numbers');
  return isRefused && retryable && kind === 'write'
    ? '. This MongoDB deployment does not support retryable writes: add retryWrites=false to the connection string.'
    : '';
}

function leavesCommitUnknown(error: DriverException): boolean {
  if (isSelectionError(error) || error instanceof OperationTimeoutException) return true;
  if (error.hasErrorLabel(ErrorLabel.RetryableWriteError) || error.code === ErrorCode.MaxTimeMSExpired) return true;
  // A mongos has lost the shard that it asked to commit.
  if (error.code === ErrorCode.FailedToSatisfyReadPreference) return true;
  const isWriteConcernError =
    error instanceof ServerException && error.getResultDocument().writeConcernError !== undefined;
  return (
    isWriteConcernError &&
    error.code !== ErrorCode.UnknownReplWriteConcern &&
    error.code !== ErrorCode.UnsatisfiableWriteConcern
  );
}

/** Adds a failure. The one to report is the last that reached the server and may have written, or else the first. */
export function withFailure(failures: Failures, attempt: Attempt, error: DriverException, reply?: Reply): Failures {
  const didNothing = !attempt.wasSent || error.hasErrorLabel(ErrorLabel.NoWritesPerformed);
  const keepsEarlier = didNothing && failures.error !== undefined;
  return {
    count: failures.count + 1,
    error: keepsEarlier ? failures.error : error,
    reply: keepsEarlier ? failures.reply : reply,
    anySent: failures.anySent || attempt.wasSent,
    anyMayHaveRun: failures.anyMayHaveRun || mayHaveRun(error, attempt.wasSent, reply !== undefined),
    anotherMayHaveRun: keepsEarlier ? failures.anotherMayHaveRun : failures.anyMayHaveRun,
    // A connection that could not be opened only hints at overload, and with `timeoutMS` it does not cap the retries.
    anyOverload:
      failures.anyOverload ||
      (error.hasErrorLabel(ErrorLabel.SystemOverloadedError) && (attempt.wasSent || !attempt.hasTimeout)),
    anyButOverload: failures.anyButOverload || !isRetryableOverload(error),
  };
}

/** Whether to try again after `error`, which `failures` already counts. */
export function mayRetry(
  attempt: Attempt,
  error: DriverException,
  failures: Failures,
  options: ResolvedOptions,
): boolean {
  // It was not sent, and has a time limit. Giving up would leave a cursor open on the server.
  if (attempt.kind === 'cleanup' && isPoolCleared(error)) return true;
  const allowed = failures.anyOverload ? options.maxAdaptiveRetries : attempt.hasTimeout ? Infinity : 1;
  if (failures.count > allowed) return false;
  if (isRetryableOverload(error) && retriesOverload(attempt.kind, options)) return true;
  if (!attempt.retryable) return false;
  if (attempt.kind !== 'read') return error.hasErrorLabel(ErrorLabel.RetryableWriteError);
  return isNetworkError(error) || isPoolCleared(error) || RETRYABLE_CODES.has(error.code);
}

/** An overloaded server has done nothing, so any command may go again if retries of its kind are on. */
function retriesOverload(kind: OperationKind, { retryReads, retryWrites }: ResolvedOptions): boolean {
  if (kind === 'read' || kind === 'getMore') return retryReads;
  if (kind === 'write') return retryWrites;
  return kind === 'commit' || kind === 'abort' || (retryReads && retryWrites);
}

/** How long to wait before retry number `retry`, counted from 1. `jitter` is in [0, 1). */
export function backoffMS(error: DriverException, retry: number, jitter: number): number {
  if (!error.hasErrorLabel(ErrorLabel.SystemOverloadedError)) return 0;
  const suggested = error instanceof ServerException ? error.getResultDocument().baseBackoffMS : undefined;
  const base = typeof suggested === 'number' && suggested > 0 ? suggested : BASE_BACKOFF_MS;
  return jitter * Math.min(MAX_BACKOFF_MS, base * 2 ** retry);
}

/** Whether the retry should prefer another server. */
export function deprioritizes(error: DriverException, isSharded: boolean, options: ResolvedOptions): boolean {
  return isSharded || (options.enableOverloadRetargeting && error.hasErrorLabel(ErrorLabel.SystemOverloadedError));
}

/** Whether a transaction must let go of its mongos or its connection. Only a commit or an abort can go on elsewhere. */
export function unpins(kind: OperationKind, error: DriverException, willRetry: boolean): boolean {
  if (kind === 'abort') return true;
  const isTransient = error.hasErrorLabel(ErrorLabel.TransientTransactionError);
  if (kind === 'commit') return isTransient || error.hasErrorLabel(ErrorLabel.UnknownTransactionCommitResult);
  return isTransient && !willRetry;
}
