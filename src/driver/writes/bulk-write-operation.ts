import type { DecodePlan } from '../../bson/type-map';
import type { Call } from '../../execution/operation';
import type { OperationContext } from '../../execution/operation-context';
import { BulkOperation } from '../../execution/writes/bulk-operation';
import { WriteOutcome } from '../../execution/writes/write-outcome';
import type { BulkWrite } from '../bulk-write';
import type { ManagerRuntime } from '../calls/manager-runtime';
import type { Namespace } from '../calls/namespace';
import { WriteResult } from '../write-result';
import { causeIn } from './bulk-outcome';
import { BulkWriteException } from './bulk-write-exception';

/** Sends a BulkWrite, and gives its WriteResult. */
export class BulkWriteOperation extends BulkOperation<WriteResult> {
  /** What accounts for its operations, once it has been cut short with something sent. */
  failure: BulkWriteException | undefined;
  readonly #runtime: ManagerRuntime;
  readonly #bulk: BulkWrite;

  constructor(runtime: ManagerRuntime, { database, collection }: Namespace, bulk: BulkWrite, outcome: WriteOutcome) {
    super(database, collection, bulk.claim(), outcome);
    this.#runtime = runtime;
    this.#bulk = bulk;
  }

  protected finish(context: OperationContext): WriteResult {
    return resultOf(this.#runtime, this.outcome, context.call);
  }

  protected interrupted(error: unknown): unknown {
    if (this.outcome.server !== undefined)
      return (this.failure = BulkWriteException.of(this.#runtime, this.outcome, error));
    this.#bulk.unclaim();
    return error;
  }
}

/** An empty outcome for a call. */
export function outcomeFor(call: Call, plan: DecodePlan): WriteOutcome {
  return new WriteOutcome(call.writeConcern?.isAcknowledged() ?? true, plan);
}

/** The result of a bulk whose commands were all answered. Throws if the answers hold errors. */
export function resultOf(runtime: ManagerRuntime, outcome: WriteOutcome, call: Call): WriteResult {
  if (outcome.hasErrors) throw BulkWriteException.of(runtime, outcome, causeIn(outcome, call));
  return WriteResult.of(runtime, outcome);
}
