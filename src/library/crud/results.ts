// What the write calls resolve to. Under `w: 0`, `acknowledged` is false and every count is 0.
import type { Document, WriteResult } from '../../index';
import type { InferIdType, WithId } from '../types/schema';

/** What every write's result has. */
interface Acknowledged {
  /** False under `w: 0`, where nothing is known of the outcome. */
  acknowledged: boolean;
}

/** What `insertOne` did. */
export interface InsertOneResult<T = Document> extends Acknowledged {
  /** The document's own `_id`, or the one made for it. */
  insertedId: InferIdType<T>;
}

/** What `insertMany` did. */
export interface InsertManyResult<T = Document> extends Acknowledged {
  /** How many documents were inserted. */
  insertedCount: number;
  /** Each document's `_id`, keyed by its index. */
  insertedIds: Record<number, InferIdType<T>>;
}

/** What an update or a replacement did. */
export interface UpdateResult<T = Document> extends Acknowledged {
  /** How many documents the filter selected. */
  matchedCount: number;
  /** How many of those changed. */
  modifiedCount: number;
  /** How many documents upserts inserted. */
  upsertedCount: number;
  /** The `_id` of the upserted document, or null. */
  upsertedId: InferIdType<T> | null;
}

/** What a delete did. */
export interface DeleteResult extends Acknowledged {
  /** How many documents were deleted. */
  deletedCount: number;
}

/** What `bulkWrite` did. Ids are keyed by the index of their operation. */
export interface BulkWriteResult<T = Document>
  extends InsertManyResult<T>, Omit<UpdateResult<T>, 'upsertedId'>, DeleteResult {
  /** The `_id` of each upserted document. */
  upsertedIds: Record<number, InferIdType<T>>;
}

/** What a `findOneAnd…` call resolves to under `includeResultMetadata`. */
export interface ModifyResult<T = Document> {
  /** The document, or null. */
  value: WithId<T> | null;
  /** How many documents matched, and whether one was updated or upserted. */
  lastErrorObject?: { n: number; updatedExisting?: boolean; upserted?: InferIdType<T> };
  /** Always 1. */
  ok: number;
}

/** @internal */
export function bulkResultOf<T>(result: WriteResult, insertedIds: Record<number, unknown>): BulkWriteResult<T> {
  return {
    acknowledged: result.isAcknowledged(),
    insertedCount: result.getInsertedCount() ?? 0,
    matchedCount: result.getMatchedCount() ?? 0,
    modifiedCount: result.getModifiedCount() ?? result.getMatchedCount() ?? 0,
    deletedCount: result.getDeletedCount() ?? 0,
    upsertedCount: result.getUpsertedCount() ?? 0,
    upsertedIds: result.getUpsertedIds() as Record<number, InferIdType<T>>,
    insertedIds: insertedIds as Record<number, InferIdType<T>>,
  };
}
