import type { Document } from '../../bson/values';
import { nameException, ServerException } from '../../errors/exceptions';
import type { BulkWriteCommandOutcome } from '../../execution/writes/bulk-write-command-outcome';
import type { BulkWriteCommandResult } from '../bulk-write-command-result';
import { describe, exceptionOptionsOf } from './bulk-write-exception';
import { WriteConcernError, WriteError } from './write-errors';

/**
 * A BulkWriteCommand that did not wholly succeed. Each of its operations is in the write errors, the unknown indexes
 * or the unattempted indexes, or else was applied. A failure that cut it short is the `cause`.
 */
export class BulkWriteCommandException extends ServerException {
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

  /** The operations that the server refused, keyed by index. */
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

  /** The operations that were sent, and may or may not have been applied. */
  getUnknownIndexes(): number[] {
    return [...this.#outcome.unknown];
  }

  /** The operations that no server ran. They are safe to send again. */
  getUnattemptedIndexes(): number[] {
    return [...this.#outcome.unattempted];
  }

  /** With what was and was not written. */
  override toJSON(): Record<string, unknown> {
    return {
      ...super.toJSON(),
      partialResult: this.getPartialResult(),
      writeErrors: this.getWriteErrors(),
      writeConcernErrors: this.getWriteConcernErrors(),
      unknownIndexes: this.getUnknownIndexes(),
      unattemptedIndexes: this.getUnattemptedIndexes(),
    };
  }
}
