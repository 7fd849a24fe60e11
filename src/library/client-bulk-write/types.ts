// What `client.bulkWrite` takes and gives.
import {
  type BulkOutcome,
  type BulkWriteCommandException,
  type Document,
  DriverException,
  RuntimeException,
  type WriteError,
} from '../../index';
import { nameException } from '../../internal';
import type { AnyBulkWriteOperation } from '../crud/writes';
import type { BulkWriteOptions } from '../options/crud-options';

/** One operation of `client.bulkWrite`: its `namespace`, its `name`, and the fields that it has in a collection's bulk. */
export type ClientBulkWriteModel<T = Document> = {
  [Operation in AnyBulkWriteOperation<T> as keyof Operation]: Operation[keyof Operation] & {
    /** `database.collection`. */
    readonly namespace: string;
    /** The kind of write. */
    readonly name: keyof Operation;
  };
}['insertOne' | 'updateOne' | 'updateMany' | 'replaceOne' | 'deleteOne' | 'deleteMany'];

/** The options of `client.bulkWrite`. */
export interface ClientBulkWriteOptions extends BulkWriteOptions {
  /** Whether the result also says what each operation did. */
  verboseResults?: boolean;
}

/** What one update or replacement of `client.bulkWrite` did. */
export interface ClientUpdateResult {
  /** How many documents the filter selected. */
  matchedCount: number;
  /** How many of those changed. */
  modifiedCount: number;
  /** Whether it inserted a document. */
  didUpsert: boolean;
  /** That document's `_id`. */
  upsertedId?: unknown;
}

/** What `client.bulkWrite` did. The maps, keyed by the operation's index, are there only with `verboseResults`. */
export interface ClientBulkWriteResult {
  /** False under `w: 0`, where every count is 0. */
  acknowledged: boolean;
  /** How many documents were inserted. */
  insertedCount: number;
  /** How many documents upserts inserted. */
  upsertedCount: number;
  /** How many documents the updates' filters selected. */
  matchedCount: number;
  /** How many of those changed. */
  modifiedCount: number;
  /** How many documents were deleted. */
  deletedCount: number;
  /** The inserts that succeeded. */
  insertResults?: Map<number, Record<'insertedId', unknown>>;
  /** The updates and replacements that succeeded. */
  updateResults?: Map<number, ClientUpdateResult>;
  /** The deletes that succeeded. */
  deleteResults?: Map<number, Record<'deletedCount', number>>;
}

/** A write error or a write concern error of `client.bulkWrite`. */
export interface ClientBulkWriteError {
  /** The server's error code. */
  readonly code: number;
  /** The server's message. */
  readonly message: string;
  /** The server's `errInfo`, or null. */
  readonly info: Document | null;
}

/** A `client.bulkWrite` that failed after the server had answered for some of it. What cut it short is the `cause`. */
export class ClientBulkWriteException extends RuntimeException implements BulkOutcome {
  static {
    nameException(this, 'ClientBulkWriteException');
  }

  /** The operations that failed, by index. */
  readonly writeErrors: Map<number, ClientBulkWriteError>;
  /** One for each command whose write concern was not met. */
  readonly writeConcernErrors: ClientBulkWriteError[];
  /** What was done, if anything is known to have been. */
  readonly partialResult: ClientBulkWriteResult | undefined;
  readonly #outcome: BulkOutcome;

  /** @internal */
  constructor(
    known: Pick<ClientBulkWriteException, 'writeErrors' | 'writeConcernErrors' | 'partialResult'>,
    outcome: BulkWriteCommandException,
  ) {
    const { cause, errorLabels } = outcome;
    const [refused] = known.writeErrors;
    const [unmet] = known.writeConcernErrors;
    const failure = cause instanceof DriverException ? cause : undefined;
    const parts = [
      failure?.message,
      refused && `${refused[1].message} (operation ${refused[0]}; ${known.writeErrors.size} failed in all).`,
      unmet && `The write concern was not met: ${unmet.message}`,
    ];
    super(parts.filter(Boolean).join(' ') || 'The bulk write was cut short.', {
      cause,
      code: failure?.code || (refused?.[1] ?? unmet)?.code,
      errorLabels,
    });
    this.writeErrors = known.writeErrors;
    this.writeConcernErrors = known.writeConcernErrors;
    this.partialResult = known.partialResult;
    this.#outcome = outcome;
  }

  /** The operations that were sent, and may or may not have been applied, in whole or in part. */
  getUnknownIndexes(): number[] {
    return this.#outcome.getUnknownIndexes();
  }

  /** The operations that no server ran. They are safe to send again. */
  getUnattemptedIndexes(): number[] {
    return this.#outcome.getUnattemptedIndexes();
  }

  /** Of those with a write error, the ones that may have changed some documents first. The others changed none. */
  getPartlyAppliedIndexes(): number[] {
    return this.#outcome.getPartlyAppliedIndexes();
  }

  /** Every error that a server listed: the write errors, and those that it gave to operations that are unknown. */
  getReportedErrors(): WriteError[] {
    return this.#outcome.getReportedErrors();
  }
}
