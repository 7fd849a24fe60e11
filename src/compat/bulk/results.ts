// The results of a bulk. `mongodb/lib/bulk/common` gives out these classes.
import { EJSON } from 'bson';
import type { Document } from '../../index';

/** An `_id`, and the index of the operation that inserted or upserted it. */
export interface IndexedId {
  index: number;
  _id: unknown;
}

/** What `getRawResponse()` gives. */
export interface BulkResult {
  ok: number;
  writeErrors: WriteError[];
  writeConcernErrors: WriteConcernError[];
  insertedIds: IndexedId[];
  nInserted: number;
  nUpserted: number;
  nMatched: number;
  nModified: number;
  nRemoved: number;
  upserted: IndexedId[];
}

interface WriteErrorFields {
  index: number;
  code: number;
  errmsg?: string;
  errInfo?: Document;
  op: Document;
}

/** One operation that the server refused. */
export class WriteError {
  err: WriteErrorFields;

  constructor(err: WriteErrorFields) {
    this.err = err;
  }

  get code(): number {
    return this.err.code;
  }

  get index(): number {
    return this.err.index;
  }

  get errmsg(): string | undefined {
    return this.err.errmsg;
  }

  get errInfo(): Document | undefined {
    return this.err.errInfo;
  }

  getOperation(): Document {
    return this.err.op;
  }

  toJSON(): Document {
    const { code, index, errmsg, op } = this.err;
    return { code, index, errmsg, op };
  }

  toString(): string {
    return `WriteError(${JSON.stringify(this.toJSON())})`;
  }
}

/** Writes that were applied, but not confirmed as widely as asked. */
export class WriteConcernError {
  private readonly serverError: Document;

  constructor(serverError: Document) {
    this.serverError = serverError;
  }

  get code(): number | undefined {
    return this.serverError.code as number | undefined;
  }

  get errmsg(): string | undefined {
    return this.serverError.errmsg as string | undefined;
  }

  get errInfo(): Document | undefined {
    return this.serverError.errInfo as Document | undefined;
  }

  toJSON(): Document {
    return this.serverError;
  }

  toString(): string {
    return `WriteConcernError(${this.errmsg})`;
  }
}

/** What a bulk did. */
export class BulkWriteResult {
  declare private readonly result: BulkResult;
  readonly insertedCount: number;
  readonly matchedCount: number;
  readonly modifiedCount: number;
  readonly deletedCount: number;
  readonly upsertedCount: number;
  readonly upsertedIds: Record<number, unknown>;
  readonly insertedIds: Record<number, unknown>;

  /** `result.insertedIds` has every insert, of which those that failed or were never tried are left out here. */
  constructor(result: BulkResult, isOrdered: boolean) {
    Object.defineProperty(this, 'result', { value: result, writable: true, configurable: true });
    this.insertedCount = result.nInserted ?? 0;
    this.matchedCount = result.nMatched ?? 0;
    this.modifiedCount = result.nModified ?? 0;
    this.deletedCount = result.nRemoved ?? 0;
    this.upsertedCount = result.upserted.length;
    this.upsertedIds = byIndex(result.upserted);
    const failed = new Set(result.writeErrors.map(({ index }) => index));
    this.insertedIds = byIndex(
      // `mongodb` counts inserts up to the error's index, even where other operations came before it.
      isOrdered
        ? result.insertedIds.slice(0, result.writeErrors[0]?.index)
        : result.insertedIds.filter(({ index }) => !failed.has(index)),
    );
  }

  get ok(): number {
    return this.result.ok;
  }

  getUpsertedIdAt(index: number): IndexedId | undefined {
    return this.result.upserted[index];
  }

  getRawResponse(): BulkResult {
    return this.result;
  }

  hasWriteErrors(): boolean {
    return this.result.writeErrors.length > 0;
  }

  getWriteErrorCount(): number {
    return this.result.writeErrors.length;
  }

  getWriteErrorAt(index: number): WriteError | undefined {
    return this.result.writeErrors[index];
  }

  getWriteErrors(): WriteError[] {
    return this.result.writeErrors;
  }

  getWriteConcernError(): WriteConcernError | undefined {
    return this.result.writeConcernErrors[0];
  }

  toString(): string {
    return `BulkWriteResult(${EJSON.stringify(this.result)})`;
  }

  isOk(): boolean {
    return this.result.ok === 1;
  }
}

function byIndex(ids: readonly IndexedId[]): Record<number, unknown> {
  const map: Record<number, unknown> = {};
  for (const { index, _id } of ids) map[index] = _id;
  return map;
}
