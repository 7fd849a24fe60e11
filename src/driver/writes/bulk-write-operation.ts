// The calls that write a bulk, for Manager and Server alike.
import type { DecodePlan } from '../../bson/type-map';
import { ErrorCode } from '../../errors/codes';
import { serverExceptionFrom } from '../../errors/classify';
import { InvalidArgumentException } from '../../errors/exceptions';
import { kindOf } from '../../errors/option-names';
import { BulkOperation } from '../../execution/writes/bulk-operation';
import { execute } from '../../execution/executor';
import type { Link } from '../../execution/operation-context';
import type { Call } from '../../execution/operation';
import type { Runtime } from '../../execution/runtime';
import { WriteTally } from '../../execution/writes/write-outcome';
import { BulkWrite } from '../bulk-write';
import { BulkWriteException } from './bulk-write-exception';
import { optionsFrom, planOf, resolveCall, type Uses } from '../calls/call-options';
import { type Namespace, parseNamespace } from '../calls/namespace';
import { WriteResult } from '../write-result';

export const WRITE: Uses = { readPreference: 'none', readConcern: 'none', writeConcern: 'inherited' };

class WholeBulk extends BulkOperation<WriteResult> {
  readonly #runtime: Runtime;
  readonly #bulk: BulkWrite;

  constructor(runtime: Runtime, { database, collection }: Namespace, bulk: BulkWrite, tally: WriteTally) {
    super(database, collection, bulk.claim(), tally);
    this.#runtime = runtime;
    this.#bulk = bulk;
  }

  protected finish(link: Link): WriteResult {
    return resultOf(this.#runtime, this.tally, link.call);
  }

  protected interrupted(error: unknown): unknown {
    if (this.tally.server !== undefined) return BulkWriteException.of(this.#runtime, this.tally, error);
    this.#bulk.unclaim();
    return error;
  }
}

/** An empty tally for a call. */
export function tallyFor(call: Call, plan: DecodePlan): WriteTally {
  return new WriteTally(call.writeConcern?.isAcknowledged() ?? true, plan);
}

/** The result of a bulk whose commands were all answered. Throws if the answers hold errors. */
export function resultOf(runtime: Runtime, tally: WriteTally, { deadline }: Call): WriteResult {
  const { writeErrors, writeConcernError } = tally;
  if (writeErrors.length === 0 && writeConcernError === undefined) return WriteResult.of(runtime, tally);
  const expired = [writeConcernError, ...writeErrors.map(({ fields }) => fields)].find(
    (fields) => fields?.code === ErrorCode.MaxTimeMSExpired,
  );
  const isTimeout = expired !== undefined && deadline.timeoutMS !== undefined;
  throw BulkWriteException.of(
    runtime,
    tally,
    isTimeout ? deadline.timeoutAfter('writing', serverExceptionFrom(expired)) : undefined,
  );
}

/** `address` binds the call to one server. */
export function executeBulkWrite(
  runtime: Runtime,
  address: string | undefined,
  namespace: string,
  bulk: BulkWrite,
  given: unknown,
): Promise<WriteResult> {
  const owner = 'executeBulkWrite';
  try {
    const target = parseNamespace(namespace);
    if (!(bulk instanceof BulkWrite))
      throw new InvalidArgumentException(`${owner} takes a BulkWrite, not ${kindOf(bulk)}.`);
    const options = optionsFrom(owner, given);
    const call = resolveCall(owner, runtime, address, options, WRITE);
    const tally = tallyFor(call, planOf(runtime, options));
    return execute(runtime, new WholeBulk(runtime, target, bulk, tally), call);
  } catch (error) {
    return Promise.reject(error);
  }
}
