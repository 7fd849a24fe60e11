import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { COMMAND_OVERHEAD } from '../../connection/limits';
import { InvalidArgumentException, ServerException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { DocumentSequence } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import type { Failures } from '../failures/retry-policy';
import { MORE, type Operation, type OperationKind } from '../operation';
import type { OperationContext } from '../operation-context';
import { MAX_UPSERT_BYTES } from './reply-size-limit';
import type { StatementGroup, WriteBatch, WriteCommand } from './statement-group';
import type { WriteOutcome } from './write-outcome';

/** Room in a message for the fields that the driver adds to a write command. */
const ENVELOPE_SIZE = 2048;
/** The one option that every write command has. */
const ORDERED_FIELD_SIZE = 10;
const STATEMENT_NAMES = { insert: 'document', update: 'update', delete: 'delete', bulkWrite: 'operation' };

/** A bulk's encoded statements. */
export interface BulkPlan {
  readonly ordered: boolean;
  /** The encoded fields that each kind of command carries: `ordered` and the bulk's options. */
  readonly options: Readonly<Partial<Record<WriteCommand, Buffer>>>;
  readonly maxTimeMS: number | undefined;
  readonly groups: readonly StatementGroup[];
}

/** Sends a bulk's groups, batch by batch, and keeps the outcome. A subclass says what the caller gets. */
export abstract class BulkOperation<T> implements Operation<T> {
  readonly readsWriteConcernError = true;
  readonly database: string;
  readonly collection: string | undefined;
  /** Whether an error in a reply means that nothing more may be sent. */
  hasStopped = false;
  protected readonly outcome: WriteOutcome;
  readonly #plan: BulkPlan;
  #groupIndex = 0;
  /** The current batch, once it has been cut. A retry must repeat it exactly. */
  #batch: WriteBatch | undefined;
  /** The batch before it in the same group. */
  #previous: WriteBatch | undefined;
  #server: OperationContext['server'] | undefined;
  #isOver = false;

  constructor(database: string, collection: string | undefined, plan: BulkPlan, outcome: WriteOutcome) {
    this.database = database;
    this.collection = collection;
    this.#plan = plan;
    this.outcome = outcome;
  }

  /** The result, when no command failed as a whole. It may throw for the errors in the outcome. */
  protected abstract finish(context: OperationContext): T;

  /** The exception for a failure, which the outcome accounts for by now. */
  protected abstract interrupted(error: unknown): unknown;

  get #group(): StatementGroup {
    return this.#plan.groups[this.#groupIndex];
  }

  get kind(): OperationKind {
    return 'write';
  }

  get commandName(): string {
    return this.#group.kind;
  }

  get isMixed(): boolean {
    return this.#plan.groups.length > 1;
  }

  get retryable(): boolean {
    return !this.#group.hasMulti(this.#batch?.first ?? 0, this.#batch?.count ?? Infinity);
  }

  write(writer: Writer, context: OperationContext): DocumentSequence | undefined {
    const { limits } = context.connection;
    const group = this.#group;
    if (this.#groupIndex === 0 && this.#previous === undefined) this.checkLimits(context);
    writer.header(this.collection === undefined ? BsonType.int32 : BsonType.string, group.kind);
    if (this.collection === undefined) writer.int32(1);
    else writer.string(this.collection);
    writer.bytes(this.#plan.options[group.kind] as Buffer);
    if (this.#plan.maxTimeMS !== undefined && context.call.deadline.timeoutMS === undefined) {
      writer.header(BsonType.int64, 'maxTimeMS');
      writer.safeInt64(this.#plan.maxTimeMS);
    }
    this.#server = context.server;
    return (this.#batch ??= this.cut(context, group, this.#previous, limits.maxMessageSizeBytes - writer.offset));
  }

  /** The next batch: what fits in the `room` that the command leaves, and can be answered in one reply. */
  protected cut(
    context: OperationContext,
    group: StatementGroup,
    previous: WriteBatch | undefined,
    room: number,
  ): WriteBatch {
    let maxBytes = room - ENVELOPE_SIZE;
    const { isAcknowledged, replySizeLimit } = this.outcome;
    let maxCount = context.connection.limits.maxWriteBatchSize;
    if (isAcknowledged && !this.stopsAtError(context)) {
      maxCount = Math.min(maxCount, replySizeLimit.maxCount);
      maxBytes = Math.min(maxBytes, replySizeLimit.maxBytes);
    } else if (isAcknowledged && group.hasUpserts) maxBytes = Math.min(maxBytes, MAX_UPSERT_BYTES);
    return group.batchAfter(previous, maxCount, maxBytes);
  }

  /** After a write error a transaction is aborted. */
  protected stopsAtError({ call }: OperationContext): boolean {
    return this.#plan.ordered || call.transaction !== undefined;
  }

  read(reply: Reply, context: OperationContext): T | typeof MORE {
    const failedAt = this.outcome.add(reply, this.#group, this.answeredBatch(), this.stopsAtError(context));
    return this.endBatch(context, failedAt, reply.hasWriteConcernError);
  }

  /** Its document, if it is one insert that could share a command with others. */
  get loneDocument(): Buffer | undefined {
    const { groups, options, maxTimeMS } = this.#plan;
    const isLone = groups.length === 1 && groups[0].count === 1 && groups[0].kind === 'insert';
    const isPlain = maxTimeMS === undefined && !groups[0].hasRawBytes && options.insert?.length === ORDERED_FIELD_SIZE;
    return isLone && isPlain ? (this.#batch ??= groups[0].batchAfter(undefined, 1, Infinity)).chunks[0] : undefined;
  }

  /** Notes that `loneDocument` goes to `server` in a shared command, whose outcome comes to `read` or `explain`. */
  sentTo(server: OperationContext['server'] | undefined): void {
    this.#server = server;
  }

  /** The batch that the server has just answered. */
  protected answeredBatch(): WriteBatch {
    this.outcome.server = this.#server;
    return this.#batch as WriteBatch;
  }

  /** Goes on to the next batch, or finishes. `failedAt` is the position of this one's first write error. */
  protected endBatch(
    context: OperationContext,
    failedAt: number | undefined,
    hasWriteConcernError: boolean,
  ): T | typeof MORE {
    const { outcome } = this;
    const group = this.#group;
    const batch = this.#batch as WriteBatch;
    const end = batch.first + batch.count;
    const stopsAtError = failedAt !== undefined && this.stopsAtError(context);
    // After a failed retry the next command would fare no better.
    const stops =
      stopsAtError || (hasWriteConcernError && outcome.errorLabels.includes(ErrorLabel.RetryableWriteError));
    this.#batch = undefined;
    this.#previous = end < group.count ? batch : undefined;
    this.hasStopped = stops;
    if (stops) this.#abandonFrom(stopsAtError ? failedAt + 1 : end);
    else if (end < group.count) return MORE;
    else if (this.#groupIndex + 1 < this.#plan.groups.length) {
      this.#groupIndex++;
      return MORE;
    }
    this.#isOver = true;
    return this.finish(context);
  }

  explain(error: unknown, failures: Failures): unknown {
    if (this.#isOver) return error;
    const { outcome } = this;
    const batch = this.#batch;
    let next = this.#previous ? this.#previous.first + this.#previous.count : 0;
    if (failures.anySent) outcome.server = this.#server;
    if (failures.anySent && failures.error instanceof ServerException)
      outcome.errorReply = failures.error.getResultDocument();
    if (batch !== undefined && failures.anyMayHaveRun) {
      for (; next < batch.first + batch.count; next++)
        if (!this.isAnswered(next)) outcome.unknown.push(this.#group.indexAt(next));
    }
    this.#abandonFrom(next);
    return this.interrupted(error);
  }

  /** Whether a statement's outcome is known although its batch did not end. */
  protected isAnswered(_position: number): boolean {
    return false;
  }

  #abandonFrom(position: number): void {
    for (const group of this.#plan.groups.slice(this.#groupIndex)) {
      for (let at = group === this.#group ? position : 0; at < group.count; at++)
        this.outcome.unattempted.push(group.indexAt(at));
    }
  }

  /** Before the first command, so that a bulk with a statement that cannot be stored writes nothing. */
  protected checkLimits({ connection }: OperationContext): void {
    const { maxBsonObjectSize } = connection.limits;
    for (const { kind, largest, largestIndex } of this.#plan.groups) {
      const isTooLarge = largest > maxBsonObjectSize + (kind === 'insert' ? 0 : COMMAND_OVERHEAD);
      if (isTooLarge) throw tooLarge(STATEMENT_NAMES[kind], largestIndex, largest, maxBsonObjectSize);
    }
  }
}

/** The exception for a statement that no server would store. */
export function tooLarge(what: string, index: number, size: number, limit: number): InvalidArgumentException {
  return new InvalidArgumentException(
    `The ${what} at index ${index} is ${size} bytes, and the server's limit is ${limit} bytes.`,
  );
}
