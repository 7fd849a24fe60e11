import type { Document } from '../../index';
import { MongoServerError } from '../errors/classes';
import { type BulkWriteResult, WriteConcernError, type WriteError } from './results';

/** A bulk that did not wholly succeed, with what it did. */
export class MongoBulkWriteError extends MongoServerError {
  declare writeErrors: WriteError[];
  declare result: BulkWriteResult;
  declare err?: WriteConcernError;

  /** `error` is a description, a write concern error, or the error that stopped the bulk. */
  constructor(error: Document | WriteConcernError | Error, result: BulkWriteResult) {
    super(error as Document);
    this.writeErrors = [];
    if (error instanceof WriteConcernError) this.err = error;
    else Object.assign(this, error);
    this.result = result;
  }

  override get name(): string {
    return 'MongoBulkWriteError';
  }

  get insertedCount(): number {
    return this.result.insertedCount;
  }

  get matchedCount(): number {
    return this.result.matchedCount;
  }

  get modifiedCount(): number {
    return this.result.modifiedCount;
  }

  get deletedCount(): number {
    return this.result.deletedCount;
  }

  get upsertedCount(): number {
    return this.result.upsertedCount;
  }

  get insertedIds(): Record<number, unknown> {
    return this.result.insertedIds;
  }

  get upsertedIds(): Record<number, unknown> {
    return this.result.upsertedIds;
  }
}
