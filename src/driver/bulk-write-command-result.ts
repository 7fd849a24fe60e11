import type { InspectOptions } from 'node:util';
import { withoutBigInts } from '../bson/printable';
import type { Document } from '../bson/values';
import type { BulkWriteCommandOutcome } from '../execution/writes/bulk-write-command-outcome';
import type { WriteKind } from '../execution/writes/statement-group';
import type { OperationRecord } from './bulk-write-command';
import { INSPECT, show } from './inspect';

/** What one update or replacement of a BulkWriteCommand did. */
export interface BulkWriteUpdateResult {
  /** How many documents the filter selected. */
  readonly matchedCount: number;
  /** How many of those changed, or all of them if the server does not say. */
  readonly modifiedCount: number;
  /** The `_id` of the document that it inserted. The field is there only after an upsert. */
  readonly upsertedId?: unknown;
}

/** What a BulkWriteCommand did. The counts are null when the write was unacknowledged. */
export class BulkWriteCommandResult {
  readonly #outcome: BulkWriteCommandOutcome;
  readonly #records: readonly OperationRecord[] | undefined;

  private constructor(outcome: BulkWriteCommandOutcome, records: readonly OperationRecord[] | undefined) {
    this.#outcome = outcome;
    this.#records = records;
  }

  /** @internal */
  static of(outcome: BulkWriteCommandOutcome, records: readonly OperationRecord[] | undefined): BulkWriteCommandResult {
    return new BulkWriteCommandResult(outcome, records);
  }

  /** False under `w: 0`, where nothing is known of the outcome. */
  isAcknowledged(): boolean {
    return this.#outcome.isAcknowledged;
  }

  /** How many documents were inserted, upserts apart. */
  getInsertedCount(): number | null {
    return this.#known(this.#outcome.inserted);
  }

  /** How many documents the updates selected. */
  getMatchedCount(): number | null {
    return this.#known(this.#outcome.matched);
  }

  /** How many of the selected documents changed. Null also if the server does not say. */
  getModifiedCount(): number | null {
    return this.#known(this.#outcome.modified);
  }

  /** How many documents upserts inserted. */
  getUpsertedCount(): number | null {
    return this.#known(this.#outcome.upserted);
  }

  /** How many documents were deleted. */
  getDeletedCount(): number | null {
    return this.#known(this.#outcome.deleted);
  }

  /** The inserts that succeeded, keyed by index; or null without `verboseResults`. */
  getInsertResults(): Record<number, Record<'insertedId', unknown>> | null {
    return this.#results('insert', (_, { insertedId }) => ({ insertedId }));
  }

  /** The updates and replacements that succeeded, keyed by index; or null without `verboseResults`. */
  getUpdateResults(): Record<number, BulkWriteUpdateResult> | null {
    return this.#results('update', ({ n, nModified, upserted }) => ({
      matchedCount: Number(n),
      modifiedCount: Number(nModified ?? (upserted == null ? n : 0)),
      ...(upserted != null && { upsertedId: (upserted as Document)._id }),
    }));
  }

  /** The deletes that succeeded, keyed by index; or null without `verboseResults`. */
  getDeleteResults(): Record<number, Record<'deletedCount', number>> | null {
    return this.#results('delete', ({ n }) => ({ deletedCount: Number(n) }));
  }

  /** The counts, and any verbose results. */
  toJSON(): Document {
    return withoutBigInts({
      acknowledged: this.isAcknowledged(),
      insertedCount: this.getInsertedCount(),
      matchedCount: this.getMatchedCount(),
      modifiedCount: this.getModifiedCount(),
      upsertedCount: this.getUpsertedCount(),
      deletedCount: this.getDeletedCount(),
      insertResults: this.getInsertResults(),
      updateResults: this.getUpdateResults(),
      deleteResults: this.getDeleteResults(),
    }) as Document;
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('BulkWriteCommandResult', this.toJSON(), depth, options);
  }

  #known(count: number | null): number | null {
    return this.#outcome.isAcknowledged ? count : null;
  }

  #results<T>(kind: WriteKind, describe: (result: Document, record: OperationRecord) => T): Record<number, T> | null {
    const records = this.#records;
    if (records === undefined) return null;
    const results: Record<number, T> = {};
    for (const [index, result] of this.#outcome.results)
      if (records[index].kind === kind) results[index] = describe(result, records[index]);
    return results;
  }
}
