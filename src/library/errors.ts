// The driver's exceptions pass through. These add the fields, and the names, by which users of `mongodb` read them.
import {
  BulkWriteException,
  type Document,
  type DriverException,
  ServerException,
  type WriteConcernError,
  type WriteError,
} from '../index';
import { type BulkWriteResult, bulkResultOf } from './crud/results';

/** A failure that the server reported: a ServerException, or a BulkWriteException with nothing else behind it. */
export interface MongoServerError extends DriverException {
  /** For a duplicate key (code 11000), the key. */
  readonly keyValue?: Document;
  /** For a duplicate key, the index's keys. */
  readonly keyPattern?: Document;
  /** The server's details, such as why a validator refused a document. */
  readonly errInfo?: Document;
  /** The server's name for `code`, when a command failed as a whole. */
  readonly codeName?: string;
}

/** The BulkWriteException of `insertMany` or `bulkWrite`. Its `insertedIds` are those known to have been inserted. */
export interface MongoBulkWriteError
  extends BulkWriteException, Omit<MongoServerError, keyof DriverException>, Omit<BulkWriteResult, 'acknowledged'> {
  /** What was done before, or in spite of, the failure. */
  readonly result: BulkWriteResult;
  /** The operations that failed, by rising index. */
  readonly writeErrors: WriteError[];
  /** The first write concern error, or null. */
  readonly writeConcernError: WriteConcernError | null;
}

/** For `instanceof` alone. */
export const MongoServerError = {
  [Symbol.hasInstance](error: unknown): error is MongoServerError {
    if (!(error instanceof BulkWriteException)) return error instanceof ServerException;
    return error.cause === undefined || error.cause instanceof ServerException;
  },
};

/** For `instanceof` alone. */
export const MongoBulkWriteError = {
  [Symbol.hasInstance](error: unknown): error is MongoBulkWriteError {
    return error instanceof BulkWriteException && 'result' in error;
  },
};

/** Gives an exception the details of the first error that the server reported. @internal */
export function withDetails(error: unknown): unknown {
  let details: Document;
  if (error instanceof BulkWriteException) {
    const [first] = error.writeResult.getWriteErrors();
    const errInfo = (first ?? error.writeResult.getWriteConcernError())?.info;
    const codeName = error.cause instanceof ServerException ? error.cause.codeName : undefined;
    details = { keyValue: first?.keyValue, keyPattern: first?.keyPattern, errInfo, codeName };
  } else if (error instanceof ServerException) {
    const { keyValue, keyPattern, errInfo, writeConcernError } = error.getResultDocument();
    details = { keyValue, keyPattern, errInfo: errInfo ?? (writeConcernError as Document | undefined)?.errInfo };
  } else return error;
  return Object.assign(error, Object.fromEntries(Object.entries(details).filter(([, value]) => value != null)));
}

/** Gives a bulk's exception its partial result. `ids` holds the `_id` of every insert, applied or not. @internal */
export function withPartialResult(error: unknown, ids: Record<number, unknown>): unknown {
  if (!(error instanceof BulkWriteException)) return withDetails(error);
  const { writeResult } = error;
  const writeErrors = writeResult.getWriteErrors();
  const failed = writeErrors.map(({ index }) => index);
  for (const index of [...failed, ...error.getUnknownIndexes(), ...error.getUnattemptedIndexes()]) delete ids[index];
  const result = bulkResultOf(writeResult, ids);
  const { acknowledged, ...counts } = result;
  const fields = { ...counts, result, writeErrors, writeConcernError: writeResult.getWriteConcernError() };
  // Not enumerable, so that logging the error does not print every id.
  for (const [name, value] of Object.entries(fields)) Object.defineProperty(error, name, { value, configurable: true });
  return withDetails(error);
}
