import { type Document, UnexpectedValueException } from '../../index';
import type { EncodedOperation } from './batches';
import { type ClientBulkWriteError, ClientBulkWriteException, type ClientBulkWriteResult } from './types';

const COUNTS = [
  ['insertedCount', 'nInserted'],
  ['upsertedCount', 'nUpserted'],
  ['matchedCount', 'nMatched'],
  ['modifiedCount', 'nModified'],
  ['deletedCount', 'nDeleted'],
] as const;

/** Adds up the replies of one `client.bulkWrite`. @internal */
export class ClientBulkOutcome {
  readonly result: ClientBulkWriteResult;
  readonly writeErrors = new Map<number, ClientBulkWriteError>();
  readonly writeConcernErrors: ClientBulkWriteError[] = [];
  readonly errorLabels: string[] = [];
  readonly #operations: readonly EncodedOperation[];
  readonly #ordered: boolean;
  #anySucceeded = false;

  constructor(operations: readonly EncodedOperation[], ordered: boolean, acknowledged: boolean, verbose: boolean) {
    const counts = { insertedCount: 0, upsertedCount: 0, matchedCount: 0, modifiedCount: 0, deletedCount: 0 };
    const maps = verbose && { insertResults: new Map(), updateResults: new Map(), deleteResults: new Map() };
    this.result = { acknowledged, ...counts, ...maps };
    this.#operations = operations;
    this.#ordered = ordered;
  }

  get partialResult(): ClientBulkWriteResult | undefined {
    return this.#anySucceeded ? this.result : undefined;
  }

  /** Takes the reply to a command of `count` operations. */
  addReply(reply: Document, count: number): void {
    for (const [name, field] of COUNTS) this.result[name] += Number(reply[field] ?? 0);
    this.#anySucceeded ||= Number(reply.nErrors) < (this.#ordered ? 1 : count);
    if (reply.writeConcernError != null) this.writeConcernErrors.push(errorOf(reply.writeConcernError as Document));
  }

  /** Takes a document of the results cursor of the command that starts at operation `first`. */
  addResult(result: Document, first: number): void {
    const { ok, idx, n, nModified, upserted } = result;
    const index = first + Number(idx);
    const operation = this.#operations[index] as EncodedOperation | undefined;
    if (operation === undefined) throw new UnexpectedValueException('bulkWrite: a result is for no operation.');
    this.#anySucceeded ||= this.#ordered && index > first;
    if (!ok) this.writeErrors.set(index, errorOf(result));
    else if (operation.kind === 'insert') this.result.insertResults?.set(index, { insertedId: operation.insertedId });
    else if (operation.kind === 'delete') this.result.deleteResults?.set(index, { deletedCount: Number(n) });
    else {
      const upsert =
        upserted == null ? { didUpsert: false } : { didUpsert: true, upsertedId: (upserted as Document)._id };
      this.result.updateResults?.set(index, { matchedCount: Number(n), modifiedCount: Number(nModified), ...upsert });
    }
  }

  /** What to throw, if anything. A `cause` that came before any answer is given as it is. */
  failure(cause?: unknown): unknown {
    const hasErrors = this.writeErrors.size > 0 || this.writeConcernErrors.length > 0;
    return hasErrors || (cause !== undefined && this.#anySucceeded) ? new ClientBulkWriteException(this, cause) : cause;
  }
}

function errorOf({ code, errmsg, errInfo }: Document): ClientBulkWriteError {
  return { code: Number(code), message: String(errmsg), info: (errInfo as Document | undefined) ?? null };
}
