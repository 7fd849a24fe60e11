import { nameException, RuntimeException } from '../../errors/exceptions';
import type { WriteOutcome } from '../../execution/writes/write-outcome';
import type { ManagerRuntime } from '../calls/manager-runtime';
import { WriteResult } from '../write-result';
import { type BulkOutcome, describe, exceptionOptionsOf, indexesOf, reportedErrorsOf, rising } from './bulk-outcome';
import type { WriteError } from './write-errors';

/**
 * A bulk that did not wholly succeed. Each of its operations is in the write errors, the unknown indexes or the
 * unattempted indexes, or else was applied.
 */
export class BulkWriteException extends RuntimeException implements BulkOutcome {
  static {
    nameException(this, 'BulkWriteException');
  }

  /** The counts and errors so far. */
  readonly writeResult: WriteResult;
  readonly #outcome: WriteOutcome;

  private constructor(result: WriteResult, outcome: WriteOutcome, cause: unknown) {
    super(describe(outcome, cause), exceptionOptionsOf(outcome, cause));
    this.writeResult = result;
    this.#outcome = outcome;
  }

  /** @internal */
  static of(runtime: ManagerRuntime, outcome: WriteOutcome, cause?: unknown): BulkWriteException {
    return new BulkWriteException(WriteResult.of(runtime, outcome), outcome, cause);
  }

  /** The counts and errors so far. */
  getWriteResult(): WriteResult {
    return this.writeResult;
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
    return { ...super.toJSON(), writeResult: this.writeResult.toJSON(), ...indexesOf(this.#outcome) };
  }
}
