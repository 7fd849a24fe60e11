import type { InspectOptions } from 'node:util';
import type { Document } from '../bson/values';
import { LogicException } from '../errors/exceptions';
import type { WriteOutcome } from '../execution/writes/write-outcome';
import type { ManagerRuntime } from './calls/manager-runtime';
import { INSPECT, show, withoutBigInts } from './inspect';
import type { Server } from './server';
import { WriteConcernError, WriteError } from './writes/write-errors';

/** What a bulk did. The counts are null when the write was unacknowledged. Indexes are those of the caller's operations. */
export class WriteResult {
  readonly #runtime: ManagerRuntime;
  readonly #outcome: WriteOutcome;

  private constructor(runtime: ManagerRuntime, outcome: WriteOutcome) {
    this.#runtime = runtime;
    this.#outcome = outcome;
  }

  /** @internal */
  static of(runtime: ManagerRuntime, outcome: WriteOutcome): WriteResult {
    return new WriteResult(runtime, outcome);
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

  /** How many documents were deleted. */
  getDeletedCount(): number | null {
    return this.#known(this.#outcome.deleted);
  }

  /** How many documents upserts inserted. */
  getUpsertedCount(): number | null {
    return this.#known(this.#outcome.upserts.length);
  }

  /** The `_id` of each upserted document, keyed by its operation's index. */
  getUpsertedIds(): Record<number, unknown> {
    const ids: Record<number, unknown> = {};
    for (const { index, mapped } of this.#outcome.upserts) ids[index] = mapped._id;
    return ids;
  }

  /** The operations that failed, by rising index. */
  getWriteErrors(): WriteError[] {
    return this.#outcome.writeErrors
      .map(({ index, fields, mapped }) => WriteError.from(index, mapped, fields))
      .sort((a, b) => a.index - b.index);
  }

  /** The first write concern error, or null. */
  getWriteConcernError(): WriteConcernError | null {
    const writeConcernError = this.#outcome.writeConcernErrors.at(0);
    return writeConcernError === undefined ? null : WriteConcernError.from(writeConcernError);
  }

  /** The server's reply to a command that failed as a whole. There is one at most, since that ends the bulk. */
  getErrorReplies(): Document[] {
    const { errorReply } = this.#outcome;
    return errorReply === undefined || errorReply.ok ? [] : [errorReply];
  }

  /** The server that the last command went to. */
  getServer(): Server {
    const { server } = this.#outcome;
    if (server === undefined) throw new LogicException('There were no operations, so no server was used.');
    return this.#runtime.serverOf(server);
  }

  /** The counts, ids and errors. */
  toJSON(): Document {
    return {
      acknowledged: this.isAcknowledged(),
      insertedCount: this.getInsertedCount(),
      matchedCount: this.getMatchedCount(),
      modifiedCount: this.getModifiedCount(),
      deletedCount: this.getDeletedCount(),
      upsertedCount: this.getUpsertedCount(),
      upsertedIds: withoutBigInts(
        Object.fromEntries(this.#outcome.upserts.map(({ index, fields }) => [index, fields._id])),
      ),
      writeErrors: this.getWriteErrors(),
      writeConcernError: this.getWriteConcernError(),
    };
  }

  /** @internal */
  [INSPECT](depth: number, options: InspectOptions): string {
    return show('WriteResult', { ...this.toJSON(), upsertedIds: this.getUpsertedIds() }, depth, options);
  }

  #known(count: number | null): number | null {
    return this.#outcome.isAcknowledged ? count : null;
  }
}
