import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { COMMAND_OVERHEAD, type Limits } from '../../connection/limits';
import { InvalidArgumentException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { Reply } from '../../wire/reply';
import type { Failures } from '../failures/retry-policy';
import { MORE, type Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import { MAX_UPSERT_BYTES } from './reply-size-limit';
import type { WriteBatch, WriteKind, StatementGroup } from './statement-group';
import type { WriteOutcome } from './write-outcome';

/** Room in a message for the fields that the driver adds to a write command. */
const ENVELOPE_SIZE = 2048;

/** A bulk's encoded statements. */
export interface BulkPlan {
  readonly ordered: boolean;
  /** The encoded fields that each kind of command carries: `ordered` and the bulk's options. */
  readonly options: Readonly<Record<WriteKind, Buffer>>;
  readonly maxTimeMS: number | undefined;
  readonly groups: readonly StatementGroup[];
}

/** Sends a bulk's groups, batch by batch, and keeps the outcome. A subclass says what the caller gets. */
export abstract class BulkOperation<T> implements Operation<T> {
  readonly kind = 'write';
  readonly readsWriteConcernError = true;
  readonly database: string;
  readonly collection: string;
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

  constructor(database: string, collection: string, plan: BulkPlan, outcome: WriteOutcome) {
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

  get commandName(): WriteKind {
    return this.#group.kind;
  }

  get isMixed(): boolean {
    return this.#plan.groups.length > 1;
  }

  get retryable(): boolean {
    return !this.#group.hasMulti(this.#batch?.first ?? 0, this.#batch?.count ?? Infinity);
  }

  write(writer: Writer, context: OperationContext): WriteBatch {
    const { limits } = context.connection;
    const group = this.#group;
    if (this.#groupIndex === 0 && this.#previous === undefined) this.#checkSizes(limits);
    writer.header(BsonType.string, group.kind);
    writer.string(this.collection);
    writer.bytes(this.#plan.options[group.kind]);
    if (this.#plan.maxTimeMS !== undefined && context.call.deadline.timeoutMS === undefined) {
      writer.header(BsonType.int64, 'maxTimeMS');
      writer.safeInt64(this.#plan.maxTimeMS);
    }
    this.#server = context.server;
    return (this.#batch ??= this.#cut(context, limits.maxMessageSizeBytes - writer.offset - ENVELOPE_SIZE));
  }

  /** The next batch: what fits in `maxBytes`, and can be answered in one reply. */
  #cut(context: OperationContext, maxBytes: number): WriteBatch {
    const { isAcknowledged, replySizeLimit } = this.outcome;
    let maxCount = context.connection.limits.maxWriteBatchSize;
    if (isAcknowledged && !this.#stopsAtError(context)) {
      maxCount = Math.min(maxCount, replySizeLimit.maxCount);
      maxBytes = Math.min(maxBytes, replySizeLimit.maxBytes);
    } else if (isAcknowledged && this.#group.hasUpserts) maxBytes = Math.min(maxBytes, MAX_UPSERT_BYTES);
    return this.#group.batchAfter(this.#previous, maxCount, maxBytes);
  }

  /** After a write error a transaction is aborted. */
  #stopsAtError({ call }: OperationContext): boolean {
    return this.#plan.ordered || call.transaction !== undefined;
  }

  read(reply: Reply, context: OperationContext): T | typeof MORE {
    const { outcome } = this;
    const group = this.#group;
    const batch = this.#batch as WriteBatch;
    outcome.server = this.#server;
    const failedAt = outcome.add(reply, group, batch);
    const end = batch.first + batch.count;
    const stopsAtError = failedAt !== undefined && this.#stopsAtError(context);
    // After a failed retry the next command would fare no better.
    const stops =
      stopsAtError || (reply.hasWriteConcernError && outcome.errorLabels.includes(ErrorLabel.RetryableWriteError));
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
    if (batch !== undefined && failures.anyMayHaveRun) {
      for (; next < batch.first + batch.count; next++) outcome.unknown.push(this.#group.indexAt(next));
    }
    this.#abandonFrom(next);
    return this.interrupted(error);
  }

  #abandonFrom(position: number): void {
    for (const group of this.#plan.groups.slice(this.#groupIndex)) {
      for (let at = group === this.#group ? position : 0; at < group.count; at++)
        this.outcome.unattempted.push(group.indexAt(at));
    }
  }

  /** Before the first command, so that a bulk with a statement that cannot be stored writes nothing. */
  #checkSizes({ maxBsonObjectSize }: Limits): void {
    for (const { kind, largest, largestIndex } of this.#plan.groups) {
      if (largest <= maxBsonObjectSize + (kind === 'insert' ? 0 : COMMAND_OVERHEAD)) continue;
      throw new InvalidArgumentException(
        `The ${kind === 'insert' ? 'document' : kind} at index ${largestIndex} is ${largest} bytes, and the server's limit is ${maxBsonObjectSize} bytes.`,
      );
    }
  }
}
