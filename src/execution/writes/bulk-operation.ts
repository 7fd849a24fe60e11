import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { COMMAND_OVERHEAD } from '../../connection/limits';
import { type DriverException, InvalidArgumentException, ServerException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { DocumentSequence } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import { isRetryableWrite } from '../assemble';
import type { Failures } from '../failures/retry-policy';
import { MORE, type Operation, type OperationKind } from '../operation';
import type { OperationContext } from '../operation-context';
import { FEW_STATEMENTS, MAX_UPSERT_BYTES } from './reply-size-limit';
import type { StatementGroup, WriteBatch, WriteCommand } from './statement-group';
import { mayBeReplyOverflow, type SentCommand, verdictsOf, verdictWithoutAnswer } from './verdicts';
import type { WriteOutcome } from './write-outcome';
import { readWriteReply, writeErrorsField } from './write-reply';

/** Room in a message for the fields that the driver adds to a write command. */
const ENVELOPE_SIZE = 2048;
/** The one option that every write command has, up to its value. */
const ORDERED_KEY = '\x08ordered\0';
/** Into how many parts a batch is cut when its reply was too large. */
const PARTS = 8;
/** Where the specification cuts a bulk that is to be encrypted. */
const ENCRYPTED_BATCH_SIZE = 2 * 1024 * 1024;
const STATEMENT_NAMES = { insert: 'document', update: 'update', delete: 'delete', bulkWrite: 'operation' };

/** A bulk's encoded statements. */
export interface BulkPlan {
  readonly ordered: boolean;
  /** The encoded fields that each kind of command carries: `ordered` and the bulk's options. */
  readonly options: Readonly<Partial<Record<WriteCommand, Buffer>>>;
  readonly maxTimeMS: number | undefined;
  readonly groups: readonly StatementGroup[];
}

/** A batch that has run and whose reply was too large. It is asked for again in parts, which a server does not apply twice. */
interface Repeat {
  readonly first: number;
  readonly end: number;
  mostCount: number;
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
  #repeat: Repeat | undefined;
  /** Whether the current batch of an unordered bulk goes as an ordered one. */
  #isCautious = false;
  #server: OperationContext['server'] | undefined;
  #isToRouter = false;
  #isOver = false;
  /** Under automatic encryption, the most plain bytes of a command. */
  #mostPlainBytes: number | undefined;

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

  /** Where the current batch begins in its group. */
  get #nextPosition(): number {
    return this.#previous === undefined ? 0 : this.#previous.first + this.#previous.count;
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

  get keepsTxnNumber(): boolean {
    return this.#repeat !== undefined;
  }

  write(writer: Writer, context: OperationContext): DocumentSequence | undefined {
    const { limits } = context.connection;
    const group = this.#group;
    if (this.#groupIndex === 0 && this.#previous === undefined) this.checkLimits(context);
    writer.header(this.collection === undefined ? BsonType.int32 : BsonType.string, group.kind);
    if (this.collection === undefined) writer.int32(1);
    else writer.string(this.collection);
    const optionsAt = writer.offset;
    writer.bytes(this.#plan.options[group.kind] as Buffer);
    if (this.#plan.maxTimeMS !== undefined && context.call.deadline.timeoutMS === undefined) {
      writer.header(BsonType.int64, 'maxTimeMS');
      writer.safeInt64(this.#plan.maxTimeMS);
    }
    this.#server = context.server;
    this.#isToRouter = context.isRouter;
    if (context.runtime.encryption?.encrypts) this.#mostPlainBytes ??= ENCRYPTED_BATCH_SIZE;
    const batch = (this.#batch ??= this.cut(
      context,
      group,
      this.#previous,
      this.#mostPlainBytes ?? limits.maxMessageSizeBytes - writer.offset,
    ));
    if (this.#repeat !== undefined) {
      writer.header(BsonType.int32, 'stmtId');
      writer.int32(batch.first - this.#repeat.first);
    } else if ((this.#isCautious = batch.count > FEW_STATEMENTS && this.#needsCaution(context))) {
      writer.buffer[writer.buffer.indexOf(ORDERED_KEY, optionsAt, 'latin1') + ORDERED_KEY.length] = 1;
    }
    return batch;
  }

  /**
   * Whether a reply that is too large would be lost for good, with nothing known yet of the size of errors. An ordered
   * command has one at most. A mongod runs it just as it does an unordered one until then, and a mongos does not.
   */
  #needsCaution(context: OperationContext): boolean {
    const { isAcknowledged, replySizeLimit } = this.outcome;
    if (this.stopsAtError(context) || !isAcknowledged || replySizeLimit.hasSeenErrors || context.isRouter) return false;
    return (this.#group.kind === 'insert' || this.#group.kind === 'update') && !isRetryableWrite(this, context);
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
    if (this.#repeat !== undefined)
      maxCount = Math.min(maxCount, this.#repeat.mostCount, this.#repeat.end - this.#nextPosition);
    return group.batchAfter(previous, maxCount, maxBytes);
  }

  /** After a write error a transaction is aborted. */
  protected stopsAtError({ call }: OperationContext): boolean {
    return this.#plan.ordered || call.transaction !== undefined;
  }

  read(reply: Reply, context: OperationContext): T | typeof MORE {
    const { outcome } = this;
    const group = this.#group;
    const batch = this.answeredBatch();
    if (!outcome.isAcknowledged) return this.endBatch(context, false, false);
    const read = readWriteReply(reply, group.kind, batch.count);
    const { errors } = read;
    const verdicts = errors.length === 0 ? undefined : verdictsOf(this.sentCommand(reply, context), read);
    if (verdicts !== undefined && context.wasRetryableWrite) {
      const isOverflow = errors.some(({ index, code }) => verdicts[index] === 'unknown' && mayBeReplyOverflow(code));
      if (isOverflow && this.#divide()) return MORE;
    }
    const field = verdicts && writeErrorsField(reply);
    const unsentAt = this.#isCautious ? (verdicts?.indexOf('unattempted') ?? -1) : -1;
    outcome.replySizeLimit.note(field ? field.end - field.start : 0, batch, errors, unsentAt >= 0);
    if (verdicts !== undefined && unsentAt >= 0 && errors.length === 1) {
      verdicts.length = unsentAt;
      this.#batch = group.batchAfter(this.#previous, unsentAt, Infinity);
    }
    outcome.add(reply, read, group, batch.first, verdicts);
    return this.endBatch(context, errors.length > 0, reply.hasWriteConcernError);
  }

  divides(error: DriverException): boolean {
    if (!(error instanceof ServerException && mayBeReplyOverflow(error.code) && this.#divide())) return false;
    this.outcome.server = this.#server;
    return true;
  }

  halves(): boolean {
    if (this.#batch === undefined || this.#batch.count === 1) return false;
    this.#mostPlainBytes = this.#batch.byteLength >> 1;
    this.#batch = undefined;
    return true;
  }

  #divide(): boolean {
    // Queryable Encryption spends several statement ids on one statement.
    if (this.#mostPlainBytes !== undefined) return false;
    const { first, count } = this.#batch as WriteBatch;
    if (count === 1 || this.#plan.ordered || this.#group.kind === 'bulkWrite') return false;
    this.#repeat = { first, end: first + count, ...this.#repeat, mostCount: Math.ceil(count / PARTS) };
    this.#batch = undefined;
    return true;
  }

  /** What the verdicts need to know of the command that `reply` answers. */
  protected sentCommand(reply: Reply, { call, failures }: OperationContext): SentCommand {
    const group = this.#group;
    const { first, count } = this.#batch as WriteBatch;
    return {
      kind: group.kind,
      count,
      isOrdered: this.#plan.ordered || this.#isCautious,
      inTransaction: call.transaction !== undefined,
      isToRouter: this.#isToRouter,
      mayHaveRunBefore: reply === failures.reply ? failures.anotherMayHaveRun : failures.anyMayHaveRun,
      isMulti: (index) => group.hasMulti(first + index, 1),
    };
  }

  /** Its document, if it is one insert that could share a command with others. */
  get loneDocument(): Buffer | undefined {
    const { groups, options, maxTimeMS } = this.#plan;
    const isLone = groups.length === 1 && groups[0].count === 1 && groups[0].kind === 'insert';
    const isPlain =
      maxTimeMS === undefined && !groups[0].hasRawBytes && options.insert?.length === ORDERED_KEY.length + 1;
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

  /** Goes on to the next batch, or finishes. The outcome has the verdicts on this one by now. */
  protected endBatch(
    context: OperationContext,
    hasWriteErrors: boolean,
    hasWriteConcernError: boolean,
  ): T | typeof MORE {
    const { outcome } = this;
    const batch = this.#batch as WriteBatch;
    const end = batch.first + batch.count;
    outcome.mayHaveWritten ||= !outcome.isAcknowledged;
    // After a failed retry the next command would fare no better.
    this.hasStopped =
      (hasWriteErrors && this.stopsAtError(context)) ||
      (hasWriteConcernError && outcome.errorLabels.includes(ErrorLabel.RetryableWriteError));
    this.#batch = undefined;
    this.#previous = end < this.#group.count ? batch : undefined;
    if (this.#repeat?.end === end) this.#repeat = undefined;
    else if (this.#repeat !== undefined) this.#repeat.mostCount *= 2;
    if (this.hasStopped) this.#abandonFrom(end, this.#repeat?.end ?? end, true);
    else if (end < this.#group.count) return MORE;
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
    const first = this.#nextPosition;
    const end = this.#repeat?.end ?? first + (this.#batch?.count ?? 0);
    if (failures.anySent) outcome.server = this.#server;
    if (failures.anySent && failures.error instanceof ServerException)
      outcome.errorReply = failures.error.getResultDocument();
    this.#abandonFrom(this.settleBatch() ? end : first, end, failures.anyMayHaveRun || this.#repeat !== undefined);
    return this.interrupted(error);
  }

  /** After a failure: adds the verdicts on the current batch if it has been answered in part, and says whether it has. */
  protected settleBatch(): boolean {
    return false;
  }

  /** Accounts for all from `position` on. Those before `sentEnd` were in a command that is left without an answer. */
  #abandonFrom(position: number, sentEnd: number, mayHaveRun: boolean): void {
    for (const group of this.#plan.groups.slice(this.#groupIndex)) {
      const isCurrent = group === this.#group;
      for (let at = isCurrent ? position : 0; at < group.count; at++)
        this.outcome.addVerdict(group.indexAt(at), verdictWithoutAnswer(mayHaveRun && isCurrent && at < sentEnd));
    }
  }

  /** Before the first command, so that a bulk with a statement that cannot be stored writes nothing. */
  protected checkLimits({ connection }: OperationContext): void {
    const { maxBsonObjectSize } = connection.limits;
    for (const { kind, largest, largestIndex, largestReplacement, largestReplacementIndex } of this.#plan.groups) {
      const isTooLarge = largest > maxBsonObjectSize + (kind === 'insert' ? 0 : COMMAND_OVERHEAD);
      if (isTooLarge) throw tooLarge(STATEMENT_NAMES[kind], largestIndex, largest, maxBsonObjectSize);
      // The server would refuse it, and nobody would hear.
      if (largestReplacement > maxBsonObjectSize && !this.outcome.isAcknowledged)
        throw tooLarge('replacement', largestReplacementIndex, largestReplacement, maxBsonObjectSize);
    }
  }
}

/** The exception for a statement that no server would store. */
export function tooLarge(what: string, index: number, size: number, limit: number): InvalidArgumentException {
  return new InvalidArgumentException(
    `The ${what} at index ${index} is ${size} bytes, and the server's limit is ${limit} bytes.`,
    { reason: 'tooLarge', details: { what, size, limit } },
  );
}
