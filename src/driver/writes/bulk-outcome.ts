// What the two exceptions of a bulk say alike.
import { serverExceptionFrom } from '../../errors/classify';
import { ErrorCode } from '../../errors/codes';
import { DriverException, type ExceptionOptions, messageOf } from '../../errors/exceptions';
import type { Call } from '../../execution/operation';
import { labelsOfCall } from '../../execution/writes/verdicts';
import type { WriteOutcome } from '../../execution/writes/write-outcome';
import { WriteConcernError, WriteError } from './write-errors';

/**
 * What is known of the operations of a bulk that failed. Each has a write error, or is unknown, or is unattempted, or
 * else was applied. All lists are by rising index.
 */
export interface BulkOutcome {
  /** The operations that were sent, and may or may not have been applied, in whole or in part. */
  getUnknownIndexes(): number[];
  /** The operations that no server ran. They are safe to send again. */
  getUnattemptedIndexes(): number[];
  /** Of those with a write error, the ones that may have changed some documents first. The others changed none. */
  getPartlyAppliedIndexes(): number[];
  /** Every error that a server listed: the write errors, and those that it gave to operations that are unknown. */
  getReportedErrors(): WriteError[];
}

/** @internal */
export function rising(indexes: readonly number[]): number[] {
  return indexes.toSorted((a, b) => a - b);
}

/** @internal */
export function reportedErrorsOf({ writeErrors, otherErrors }: WriteOutcome): WriteError[] {
  return [...writeErrors, ...otherErrors]
    .map(({ index, fields, mapped }) => WriteError.from(index, mapped, fields))
    .sort((a, b) => a.index - b.index);
}

/** The lists of indexes, for `toJSON`. @internal */
export function indexesOf({ unknown, unattempted, partlyApplied }: WriteOutcome): Record<string, number[]> {
  const indexes = { unknownIndexes: rising(unknown), unattemptedIndexes: rising(unattempted) };
  return partlyApplied.length === 0 ? indexes : { ...indexes, partlyAppliedIndexes: rising(partlyApplied) };
}

/** The `cause` for a bulk whose commands were all answered: a timeout, or the error that left operations unknown. @internal */
export function causeIn(outcome: WriteOutcome, { deadline }: Call): DriverException | undefined {
  const others = outcome.otherErrors.map(({ mapped }) => mapped);
  const expired = [...outcome.writeConcernErrors, ...others].find(({ code }) => code === ErrorCode.MaxTimeMSExpired);
  if (expired !== undefined && deadline.timeoutMS !== undefined)
    return deadline.timeoutAfter('writing', serverExceptionFrom(expired));
  return others.length === 0 ? undefined : serverExceptionFrom(others[0]);
}

/** The code and labels of a bulk's exception. @internal */
export function exceptionOptionsOf(outcome: WriteOutcome, cause: unknown): ExceptionOptions {
  const failure = cause instanceof DriverException ? cause : undefined;
  const labels = [...new Set([...outcome.errorLabels, ...(failure?.errorLabels ?? [])])];
  const reported = firstWriteError(outcome) ?? firstConcernError(outcome);
  return { cause, errorLabels: labelsOfCall(labels, outcome.mayHaveWritten), code: failure?.code || reported?.code };
}

/** The message of a bulk's exception. @internal */
export function describe(outcome: WriteOutcome, cause: unknown): string {
  const { writeErrors, unknown, unattempted, partlyApplied } = outcome;
  const [first, concern] = [firstWriteError(outcome), firstConcernError(outcome)];
  const others = writeErrors.length > 1 ? `, and ${writeErrors.length - 1} more failed` : '';
  const parts = [
    cause !== undefined && messageOf(cause),
    first !== undefined && `${first.message} (operation ${first.index}${others})`,
    concern !== undefined && `The write concern was not met: ${concern.message}`,
    partlyApplied.length > 0 && `Failed operations that may have been applied in part: ${partlyApplied.length}`,
    unknown.length > 0 && `Operations with an unknown outcome: ${unknown.length}`,
    unattempted.length > 0 && `Operations not attempted: ${unattempted.length}`,
  ];
  return parts.flatMap((part) => (part === false ? [] : /[.?!]$/.test(part) ? part : `${part}.`)).join(' ');
}

function firstWriteError({ writeErrors }: WriteOutcome): WriteError | undefined {
  if (writeErrors.length === 0) return undefined;
  const { index, fields } = writeErrors.reduce((first, each) => (each.index < first.index ? each : first));
  return WriteError.from(index, fields, fields);
}

function firstConcernError({ writeConcernErrors }: WriteOutcome): WriteConcernError | undefined {
  return writeConcernErrors.length === 0 ? undefined : WriteConcernError.from(writeConcernErrors[0]);
}
