// What is known of a write, from what was sent, where to, and what came back. Nothing else decides that, and this does
// no I/O. "Not applied" needs positive evidence, and only a definite reply clears a doubt.
import { ErrorCode } from '../../errors/codes';
import { type DriverException, ServerException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { WriteCommand } from './statement-group';
import { INTERRUPTION_CODES, isStatementCode, REFUSAL_CODES } from './verdict-codes';

/** `refused` and `unattempted` are both not applied. `partlyApplied` is perhaps in part. */
export type Verdict = 'applied' | 'refused' | 'partlyApplied' | 'unattempted' | 'unknown';

/** A write command that a server has answered with `ok: 1`. */
export interface SentCommand {
  readonly kind: WriteCommand;
  readonly count: number;
  readonly isOrdered: boolean;
  readonly inTransaction: boolean;
  /** To a mongos or a load balancer. */
  readonly isToRouter: boolean;
  /** Whether another attempt than the answered one may have run. */
  readonly mayHaveRunBefore: boolean;
  /** Whether the statement at an index may touch many documents. */
  isMulti(index: number): boolean;
}

/** A write error, under its index in the command. */
export interface ReportedError {
  readonly index: number;
  readonly code: number;
  readonly message: string;
}

/** What the server said of the statements. */
export interface Answer {
  readonly errors: readonly ReportedError[];
  /** How many documents were inserted, matched, upserted or deleted, if it says. */
  readonly n: number | undefined;
  /** The statements that it lists as successes, and whether it was asked to list them all. */
  readonly successes?: Iterable<number>;
  readonly isVerbose?: boolean;
  /** If a results cursor was not read to its end: the last index that it told of. */
  readonly lastIndex?: number;
}

/** The labels that say of a call that it did nothing, and can be made again. */
const NOTHING_WRITTEN: readonly string[] = [ErrorLabel.NoWritesPerformed, ErrorLabel.RetryableError];

/** Whether an overloaded server turned the command away unread. */
export function isRetryableOverload(error: DriverException): boolean {
  return error.hasErrorLabel(ErrorLabel.SystemOverloadedError) && error.hasErrorLabel(ErrorLabel.RetryableError);
}

/** Whether a failed attempt may have written. `isAnswered` is for a write concern error in a reply with `ok: 1`. */
export function mayHaveRun(error: DriverException, wasSent: boolean, isAnswered: boolean): boolean {
  if (!wasSent || error.hasErrorLabel(ErrorLabel.NoWritesPerformed)) return false;
  if (isAnswered || !(error instanceof ServerException)) return true;
  return !REFUSAL_CODES.has(error.code) && !isRetryableOverload(error);
}

/** The verdict on every statement of a command that got no answer for them. */
export function verdictWithoutAnswer(anyMayHaveRun: boolean): 'unknown' | 'unattempted' {
  return anyMayHaveRun ? 'unknown' : 'unattempted';
}

/** Whether a statement may have changed anything. */
export function mayHaveWritten(verdict: Verdict): boolean {
  return verdict !== 'refused' && verdict !== 'unattempted';
}

/** The verdict on each statement of an answered command. */
export function verdictsOf(command: SentCommand, answer: Answer): Verdict[] {
  const { errors, n, successes, isVerbose, lastIndex } = answer;
  const verdicts = Array<Verdict>(command.count).fill('applied');
  const fullAt = errors.find(isResultsLimit);
  const stop =
    command.isOrdered || command.inTransaction
      ? errors.reduce<ReportedError | undefined>((a, b) => (a && a.index <= b.index ? a : b), undefined)
      : fullAt;
  // A mongos works on its shards in rounds, so an answer that breaks off tells nothing of what it leaves out.
  const isBrokenOff = fullAt !== undefined || lastIndex !== undefined;
  if (isVerbose || n === undefined || (command.isToRouter && isBrokenOff)) verdicts.fill('unknown');
  else if (lastIndex !== undefined) verdicts.fill('unknown', lastIndex + 1);
  if (stop !== undefined)
    verdicts.fill(n !== undefined && endsAt(stop, command) ? 'unattempted' : 'unknown', stop.index + 1);
  for (const index of successes ?? []) verdicts[index] = 'applied';
  for (const error of errors) {
    // The failure of a statement aborts its transaction, and with it whatever that had changed.
    const isAtomic = command.inTransaction || !command.isMulti(error.index) || isResultsLimit(error);
    verdicts[error.index] = !isOwn(error, command) ? 'unknown' : isAtomic ? 'refused' : 'partlyApplied';
  }
  return n === undefined || command.inTransaction ? verdicts : checkedAgainst(n, verdicts, command);
}

/**
 * Whether an error is about its statement. A mongod runs each in a storage transaction of its own. A mongos reports the
 * failure of a shard's whole batch as write errors too, and nothing but the code tells those apart.
 */
function isOwn({ code, message }: ReportedError, { isToRouter, count }: SentCommand): boolean {
  if (!isToRouter) return !INTERRUPTION_CODES.has(code);
  // A shard whose reply is too large gives this code too, after it has run the batch.
  if (code === ErrorCode.BSONObjectTooLarge) return count === 1 || /document (after update|to upsert)/i.test(message);
  return isStatementCode(code);
}

/** Whether no statement after the one that stopped the command has run. */
function endsAt(stop: ReportedError, command: SentCommand): boolean {
  // A server keeps no record of a statement that changed nothing. If that was so in an earlier attempt, which then
  // went on, the retry runs it again and may fail.
  return isOwn(stop, command) && (!command.mayHaveRunBefore || command.kind === 'insert');
}

/** `bulkWrite` stops at 30 MiB of results, ordered or not, and gives this error to the next operation. */
function isResultsLimit({ code, message }: ReportedError): boolean {
  return code === ErrorCode.ExceededMemoryLimit && /^BulkWrite response size/i.test(message);
}

/** Withdraws the verdicts that the server's count contradicts. */
function checkedAgainst(n: number, verdicts: Verdict[], command: SentCommand): Verdict[] {
  const replace = (from: Verdict, to: Verdict): Verdict[] => verdicts.map((each) => (each === from ? to : each));
  const applied = verdicts.filter((verdict) => verdict === 'applied').length;
  if (command.kind === 'insert') return n < applied ? replace('applied', 'unknown') : verdicts;
  // A write by `_id` alone goes to every shard, and one of them may apply it while another refuses.
  const isExcess = command.isToRouter && n > applied && !verdicts.includes('unknown');
  return isExcess && !verdicts.some((_, index) => command.isMulti(index))
    ? replace('refused', 'partlyApplied')
    : verdicts;
}

/** Whether a failure or a write error may only mean that the command ran, and its reply was too large to send. */
export function mayBeReplyOverflow(code: number): boolean {
  return code === ErrorCode.BSONObjectTooLarge;
}

/** Whether a server's error is about its own state, whatever the command held. */
export function isInterruption(error: ServerException): boolean {
  return INTERRUPTION_CODES.has(error.code) || error.hasErrorLabel(ErrorLabel.SystemOverloadedError);
}

/** Those of `labels`, which one attempt was given, that are true of a whole call. */
export function labelsOfCall(labels: readonly string[], mayHaveWritten: boolean): string[] {
  return labels.filter((label) => !mayHaveWritten || !NOTHING_WRITTEN.includes(label));
}

/** Whether a failed commit shows that its transaction was not committed, by this attempt or any other. */
export function provesAborted(error: DriverException, wasInDoubt: boolean): boolean {
  if (!error.hasErrorLabel(ErrorLabel.TransientTransactionError)) return false;
  // Other transient errors, such as a lock's timeout, tell only of their own attempt.
  return !wasInDoubt || error.code === ErrorCode.NoSuchTransaction;
}

/** The labels of a commit's failure, when an earlier attempt may have committed. */
export function labelsInDoubt(error: DriverException): string[] {
  const labels = labelsOfCall(error.errorLabels, true);
  if (provesAborted(error, true)) return error.errorLabels;
  // A reply with a write concern error is definite as far as it goes, and has the specification's labels.
  if (error instanceof ServerException && error.getResultDocument().ok) return labels;
  const kept = labels.filter((label) => label !== ErrorLabel.TransientTransactionError);
  return [...new Set([...kept, ErrorLabel.UnknownTransactionCommitResult])];
}
