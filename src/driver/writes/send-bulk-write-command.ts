import type { DecodePlan } from '../../bson/type-map';
import type { Call } from '../../execution/operation';
import type { OperationContext } from '../../execution/operation-context';
import { BulkWriteCommandOperation } from '../../execution/writes/bulk-write-command-operation';
import { BulkWriteCommandOutcome } from '../../execution/writes/bulk-write-command-outcome';
import type { BulkWriteCommand } from '../bulk-write-command';
import { BulkWriteCommandResult } from '../bulk-write-command-result';
import { causeIn } from './bulk-outcome';
import { BulkWriteCommandException } from './bulk-write-command-exception';

/** Sends a BulkWriteCommand, and gives its result. */
export class SendBulkWriteCommand extends BulkWriteCommandOperation<BulkWriteCommandResult> {
  /** What accounts for its operations, once it has been cut short with something sent. */
  failure: BulkWriteCommandException | undefined;
  readonly #bulk: BulkWriteCommand;
  readonly #result: BulkWriteCommandResult;

  constructor(bulk: BulkWriteCommand, call: Call, plan: DecodePlan) {
    const outcome = new BulkWriteCommandOutcome(call.writeConcern?.isAcknowledged() ?? true, plan);
    super(bulk.claim(outcome.isAcknowledged), outcome);
    this.#bulk = bulk;
    this.#result = BulkWriteCommandResult.of(outcome, bulk.records);
  }

  protected finish({ call }: OperationContext): BulkWriteCommandResult {
    const { outcome } = this;
    if (!outcome.hasErrors) return this.#result;
    throw BulkWriteCommandException.of(outcome, this.#result, causeIn(outcome, call));
  }

  protected interrupted(error: unknown): unknown {
    if (this.outcome.server !== undefined)
      return (this.failure = BulkWriteCommandException.of(this.outcome, this.#result, error));
    this.#bulk.unclaim();
    return error;
  }
}
