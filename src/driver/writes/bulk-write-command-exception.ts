import type { Document } from '../../bson/values';
import { nameException, ServerException } from '../../errors/exceptions';
import type { BulkWriteCommandOutcome } from '../../execution/writes/bulk-write-command-outcome';
import type { BulkWriteCommandResult } from '../bulk-write-command-result';
import { type BulkOutcome, describe, exceptionOptionsOf, indexesOf, reportedErrorsOf, rising } from './bulk-outcome';
import { WriteConcernError, WriteError } from './write-errors';

/**
 * A BulkWriteCommand that did not wholly succeed. Each of its operations is in the write errors, the unknown indexes
 * or the unattempted indexes, or else was applied. A failure that cut it short is the `cause`.
 */
export class BulkWriteCommandException extends ServerException implements BulkOutcome {
  static {
    nameException(this, 'BulkWriteCommandException');
  }

  readonly #outcome: BulkWriteCommandOutcome;
  readonly #result: BulkWriteCommandResult;

  private constructor(outcome: BulkWriteCommandOutcome, result: BulkWriteCommandResult, cause: unknown) {
    const codeName = cause instanceof ServerException ? cause.codeName : undefined;
    super(describe(outcome, cause), outcome.errorReply, { ...exceptionOptionsOf(outcome, cause), codeName });
    this.#outcome = outcome;
    this.#result = result;
  }

  /** @internal */
  static of(
    outcome: BulkWriteCommandOutcome,
    result: BulkWriteCommandResult,
    cause: unknown,
  ): BulkWriteCommandException {
    return new BulkWriteCommandException(outcome, result, cause);
  }

  /** The server's reply to a command that failed as a whole, or null. */
  getErrorReply(): Document | null {
    return this.#outcome.errorReply ?? null;
  }

  /** What was done, or null unless some operation is known to have succeeded. */
  getPartialResult(): BulkWriteCommandResult | null {
    return this.#outcome.anySucceeded ? this.#result : null;
  }

  /** The operations that failed, keyed by index. */
  getWriteErrors(): Record<number, WriteError> {
    const { writeErrors } = this.#outcome;
    return Object.fromEntries(
      writeErrors.map(({ index, fields, mapped }) => [index, WriteError.from(index, mapped, fields)]),
    );
  }

  /** One for each command whose write concern was not met. */
  getWriteConcernErrors(): WriteConcernError[] {
    return this.#outcome.writeConcernErrors.map((fields) => WriteConcernError.from(fields));
  }

  /** The operations that were sent, and may or may not have been applied, in whole or in part. */
  getUnknownIndexes(): number[] {
    return rising(this.#outcome.unknown);
  }

  /** The operations that no server ran. They are safe to send again. */
  getUnattemptedIndexes(): number[] {
    return rising(this.#outcome.unattempted);
  }

  /** Of those with a write error, the ones that may have changed some documents first. The others changed none. */
  getPartlyAppliedIndexes(): number[] {
    return rising(this.#outcome.partlyApplied);
  }

  /** Every error that a server listed: the write errors, and those that it gave to operations that are unknown. */
  getReportedErrors(): WriteError[] {
    return reportedErrorsOf(this.#outcome);
  }

  /** With what was and was not written. */
  override toJSON(): Record<string, unknown> {
    return {
      ...super.toJSON(),
      partialResult: this.getPartialResult(),
      writeErrors: this.getWriteErrors(),
      writeConcernErrors: this.getWriteConcernErrors(),
      ...indexesOf(this.#outcome),
    };
  }
}
