import { BsonType } from '../../bson/format';
import type { Writer } from '../../bson/encoding/writer';
import { COMMAND_OVERHEAD, type Limits } from '../../connection/limits';
import { InvalidArgumentException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { Reply } from '../../wire/reply';
import type { Link } from '../operation-context';
import { MORE, type Operation } from '../operation';
import { MAX_UPSERT_BYTES } from './reply-size-limit';
import type { Failures } from '../failures/retry-policy';
import type { WriteBatch, WriteKind, WriteRun } from './statement-group';
import type { WriteTally } from './write-outcome';

/** Room in a message for the fields that the driver adds to a write command. */
const ENVELOPE_SIZE = 2048;

/** A bulk's encoded statements. */
export interface BulkPlan {
  readonly ordered: boolean;
  /** The encoded fields that each kind of command carries: `ordered` and the bulk's options. */
  readonly options: Readonly<Record<WriteKind, Buffer>>;
  readonly maxTimeMS: number | undefined;
  readonly runs: readonly WriteRun[];
}

/** Sends a bulk's runs, batch by batch, and keeps the tally. A subclass says what the caller gets. */
export abstract class BulkOperation<T> implements Operation<T> {
  readonly kind = 'write';
  readonly readsWriteConcernError = true;
  readonly database: string;
  readonly collection: string;
  /** Whether an error in a reply means that nothing more may be sent. */
  hasStopped = false;
  protected readonly tally: WriteTally;
  readonly #plan: BulkPlan;
  #runIndex = 0;
  /** The current batch, once it has been cut. A retry must repeat it exactly. */
  #batch: WriteBatch | undefined;
  /** The batch before it in the same run. */
  #previous: WriteBatch | undefined;
  #server: Link['server'] | undefined;
  #isOver = false;

  constructor(database: string, collection: string, plan: BulkPlan, tally: WriteTally) {
    this.database = database;
    this.collection = collection;
    this.#plan = plan;
    this.tally = tally;
  }

  /** The result, when no command failed as a whole. It may throw for the errors in the tally. */
  protected abstract finish(link: Link): T;

  /** The exception for a failure, which the tally accounts for by now. */
  protected abstract interrupted(error: unknown): unknown;

  get #run(): WriteRun {
    return this.#plan.runs[this.#runIndex];
  }

  get commandName(): WriteKind {
    return this.#run.kind;
  }

  get isMixed(): boolean {
    return this.#plan.runs.length > 1;
  }

  get retryable(): boolean {
    return !this.#run.hasMulti(this.#batch?.first ?? 0, this.#batch?.count ?? Infinity);
  }

  write(writer: Writer, link: Link): WriteBatch {
    const { limits } = link.connection;
    const run = this.#run;
    if (this.#runIndex === 0 && this.#previous === undefined) this.#checkSizes(limits);
    writer.header(BsonType.string, run.kind);
    writer.string(this.collection);
    writer.bytes(this.#plan.options[run.kind]);
    if (this.#plan.maxTimeMS !== undefined && link.call.deadline.timeoutMS === undefined) {
      writer.header(BsonType.int64, 'maxTimeMS');
      writer.safeInt64(this.#plan.maxTimeMS);
    }
    this.#server = link.server;
    return (this.#batch ??= this.#cut(link, limits.maxMessageSizeBytes - writer.offset - ENVELOPE_SIZE));
  }

  /** The next batch: what fits in `maxBytes`, and can be answered in one reply. */
  #cut(link: Link, maxBytes: number): WriteBatch {
    const { isAcknowledged, replyRoom } = this.tally;
    let maxCount = link.connection.limits.maxWriteBatchSize;
    if (isAcknowledged && !this.#stopsAtError(link)) {
      maxCount = Math.min(maxCount, replyRoom.maxCount);
      maxBytes = Math.min(maxBytes, replyRoom.maxBytes);
    } else if (isAcknowledged && this.#run.hasUpserts) maxBytes = Math.min(maxBytes, MAX_UPSERT_BYTES);
    return this.#run.batchAfter(this.#previous, maxCount, maxBytes);
  }

  /** After a write error a transaction is aborted. */
  #stopsAtError({ call }: Link): boolean {
    return this.#plan.ordered || call.transaction !== undefined;
  }

  read(reply: Reply, link: Link): T | typeof MORE {
    const { tally } = this;
    const run = this.#run;
    const batch = this.#batch as WriteBatch;
    tally.server = this.#server;
    const failedAt = tally.add(reply, run, batch);
    const end = batch.first + batch.count;
    const stopsAtError = failedAt !== undefined && this.#stopsAtError(link);
    // After a failed retry the next command would fare no better.
    const stops =
      stopsAtError || (reply.hasWriteConcernError && tally.errorLabels.includes(ErrorLabel.RetryableWriteError));
    this.#batch = undefined;
    this.#previous = end < run.count ? batch : undefined;
    this.hasStopped = stops;
    if (stops) this.#abandonFrom(stopsAtError ? failedAt + 1 : end);
    else if (end < run.count) return MORE;
    else if (this.#runIndex + 1 < this.#plan.runs.length) {
      this.#runIndex++;
      return MORE;
    }
    this.#isOver = true;
    return this.finish(link);
  }

  explain(error: unknown, failures: Failures): unknown {
    if (this.#isOver) return error;
    const { tally } = this;
    const batch = this.#batch;
    let next = this.#previous ? this.#previous.first + this.#previous.count : 0;
    if (failures.anySent) tally.server = this.#server;
    if (batch !== undefined && failures.anyMayHaveRun) {
      for (; next < batch.first + batch.count; next++) tally.unknown.push(this.#run.indexAt(next));
    }
    this.#abandonFrom(next);
    return this.interrupted(error);
  }

  #abandonFrom(position: number): void {
    for (const run of this.#plan.runs.slice(this.#runIndex)) {
      for (let at = run === this.#run ? position : 0; at < run.count; at++)
        this.tally.unattempted.push(run.indexAt(at));
    }
  }

  /** Before the first command, so that a bulk with a statement that cannot be stored writes nothing. */
  #checkSizes({ maxBsonObjectSize }: Limits): void {
    for (const { kind, largest, largestIndex } of this.#plan.runs) {
      if (largest <= maxBsonObjectSize + (kind === 'insert' ? 0 : COMMAND_OVERHEAD)) continue;
      throw new InvalidArgumentException(
        `The ${kind === 'insert' ? 'document' : kind} at index ${largestIndex} is ${largest} bytes, and the server's limit is ${maxBsonObjectSize} bytes.`,
      );
    }
  }
}
