import {
  DriverException,
  type ExceptionOptions,
  messageOf,
  nameException,
  RuntimeException,
} from '../../errors/exceptions';
import type { WriteOutcome } from '../../execution/writes/write-outcome';
import type { ManagerRuntime } from '../calls/manager-runtime';
import { WriteResult } from '../write-result';
import { WriteConcernError, WriteError } from './write-errors';

/**
 * A bulk that did not wholly succeed. Each of its operations is in the write errors, the unknown indexes or the
 * unattempted indexes, or else was applied.
 */
export class BulkWriteException extends RuntimeException {
  static {
    nameException(this, 'BulkWriteException');
  }

  /** The counts and errors so far. */
  readonly writeResult: WriteResult;
  readonly #unknown: readonly number[];
  readonly #unattempted: readonly number[];

  private constructor(result: WriteResult, outcome: WriteOutcome, cause: unknown) {
    super(describe(outcome, cause), exceptionOptionsOf(outcome, cause));
    this.writeResult = result;
    this.#unknown = outcome.unknown;
    this.#unattempted = outcome.unattempted;
  }

  /** @internal */
  static of(runtime: ManagerRuntime, outcome: WriteOutcome, cause?: unknown): BulkWriteException {
    return new BulkWriteException(WriteResult.of(runtime, outcome), outcome, cause);
  }

  /** The counts and errors so far. */
  getWriteResult(): WriteResult {
    return this.writeResult;
  }

  /** The operations that were sent, and may or may not have been applied. */
  getUnknownIndexes(): number[] {
    return this.#unknown.toSorted((a, b) => a - b);
  }

  /** The operations that no server ran. They are safe to send again. */
  getUnattemptedIndexes(): number[] {
    return this.#unattempted.toSorted((a, b) => a - b);
  }

  /** With what was and was not written. */
  override toJSON(): Record<string, unknown> {
    const indexes = { unknownIndexes: this.getUnknownIndexes(), unattemptedIndexes: this.getUnattemptedIndexes() };
    return { ...super.toJSON(), writeResult: this.writeResult.toJSON(), ...indexes };
  }
}

/** The code and labels of a bulk's exception. @internal */
export function exceptionOptionsOf(outcome: WriteOutcome, cause: unknown): ExceptionOptions {
  const failure = cause instanceof DriverException ? cause : undefined;
  const errorLabels = [...new Set([...outcome.errorLabels, ...(failure?.errorLabels ?? [])])];
  const reported = firstWriteError(outcome) ?? firstConcernError(outcome);
  return { cause, errorLabels, code: failure?.code || reported?.code };
}

/** The message of a bulk's exception. @internal */
export function describe(outcome: WriteOutcome, cause: unknown): string {
  const { writeErrors, unknown, unattempted } = outcome;
  const [first, concern] = [firstWriteError(outcome), firstConcernError(outcome)];
  const others = writeErrors.length > 1 ? `, and ${writeErrors.length - 1} more failed` : '';
  const parts = [
    cause !== undefined && messageOf(cause),
    first !== undefined && `${first.message} (operation ${first.index}${others})`,
    concern !== undefined && `The write concern was not met: ${concern.message}`,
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
