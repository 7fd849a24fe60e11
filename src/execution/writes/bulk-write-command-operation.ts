import type { Writer } from '../../bson/encoding/writer';
import { BsonType, readInt32 } from '../../bson/format';
import { RuntimeException } from '../../errors/exceptions';
import type { Pin } from '../../sessions/transaction';
import { readCursor } from '../../wire/cursor-reply';
import { BODY_START, type DocumentSequence } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import { kill, killCursorIn, type OwnCursor, ownCursor } from '../cursors/stray-cursor';
import { type Failures, withUnknownAttempt } from '../failures/retry-policy';
import { MORE, type OperationKind } from '../operation';
import type { OperationContext } from '../operation-context';
import { BulkOperation, type BulkPlan, tooLarge } from './bulk-operation';
import type { BulkWriteCommandOutcome, Results } from './bulk-write-command-outcome';
import type { StatementGroup, WriteBatch } from './statement-group';

const WIRE_VERSION = 25;
const RESULTS = { database: 'admin', collection: '$cmd.bulkWrite' };
/** What the specification leaves for the header and for the fields that the driver adds. */
const MESSAGE_OVERHEAD = 1000;
/** Results repeat each upserted id, and a server gives up at 30 MiB of them. */
const MAX_VERBOSE_UPSERT_BYTES = 18 * 1024 * 1024;
/** Where an operation holds its namespace's index: after the length, the type and a key of six letters. */
const NAMESPACE_INDEX_AT = 12;

/** The encoded operations of a BulkWriteCommand, which make one group. */
export interface BulkWriteCommandPlan extends BulkPlan {
  /** Each operation's element of `nsInfo`. Operations on one namespace share one Buffer. */
  readonly namespaces: readonly Buffer[];
  readonly largestDocument: { readonly index: number; readonly size: number };
  /** The encoded `comment` field. */
  readonly comment: Buffer | undefined;
  readonly isVerbose: boolean;
}

/**
 * Sends `bulkWrite` commands, and reads the results cursor of each to its end. It is all one operation, so it keeps
 * one session, and one place in that session's queue.
 */
export abstract class BulkWriteCommandOperation<T> extends BulkOperation<T> {
  /** After a failure: resolves once the results cursor, if one was open, has been killed. */
  cleaningUp: Promise<void> | undefined;
  declare protected readonly outcome: BulkWriteCommandOutcome;
  readonly keepsCiphertexts = true;
  readonly #plan: BulkWriteCommandPlan;
  #cursor: OwnCursor | undefined;
  /** Of the current command, once it has been answered. */
  #results: Results | undefined;

  constructor(plan: BulkWriteCommandPlan, outcome: BulkWriteCommandOutcome) {
    super('admin', undefined, plan, outcome);
    this.#plan = plan;
  }

  override get kind(): OperationKind {
    return this.#cursor === undefined ? 'write' : 'getMore';
  }

  override get commandName(): string {
    return this.#cursor === undefined ? 'bulkWrite' : 'getMore';
  }

  get pin(): Pin | undefined {
    return this.#cursor?.pin;
  }

  get omitsMaxTime(): boolean {
    return this.#cursor !== undefined;
  }

  override write(writer: Writer, context: OperationContext): DocumentSequence | undefined {
    const cursor = this.#cursor;
    if (cursor === undefined) return super.write(writer, context);
    writer.header(BsonType.int64, 'getMore');
    writer.int64(cursor.id);
    writer.header(BsonType.string, 'collection');
    writer.string(cursor.collection);
    if (this.#plan.comment !== undefined) writer.bytes(this.#plan.comment);
    return undefined;
  }

  override read(reply: Reply, context: OperationContext): T | typeof MORE {
    const { outcome } = this;
    const batch = this.answeredBatch();
    if (!outcome.isAcknowledged) return this.endBatch(context, false, false);
    const { id, namespace } = readCursor(reply, RESULTS);
    if (this.#cursor === undefined && id !== 0n) this.#open(id, namespace, context);
    const results = (this.#results ??= outcome.addCounts(reply, this.sentCommand(reply, context), batch.first));
    outcome.addResults(reply, results);
    if (id !== 0n) return MORE;
    this.#cursor?.holding.note('free');
    this.#cursor?.pin.connection?.unpin();
    this.#cursor = this.#results = undefined;
    outcome.endResults(this.#plan.groups[0], results, this.#plan.isVerbose, true);
    return this.endBatch(context, results.errorCount + results.errors.length > 0, results.hasWriteConcernError);
  }

  discard(reply: Reply, context: OperationContext): void {
    if (this.#cursor === undefined) killCursorIn(reply, context, RESULTS);
  }

  override explain(error: unknown, failures: Failures): unknown {
    const cursor = this.#cursor;
    if (cursor === undefined) return super.explain(error, failures);
    this.cleaningUp = kill(cursor);
    return super.explain(error, withUnknownAttempt(failures));
  }

  protected override settleBatch(): boolean {
    if (this.#results === undefined) return false;
    this.outcome.endResults(this.#plan.groups[0], this.#results, this.#plan.isVerbose, false);
    return true;
  }

  protected override checkLimits(context: OperationContext): void {
    const { maxWireVersion, limits, address } = context.connection;
    const { index, size } = this.#plan.largestDocument;
    if (maxWireVersion < WIRE_VERSION)
      throw new RuntimeException(
        `The bulkWrite command needs MongoDB 8.0 or newer, and ${address} is older. Use one bulk for each collection.`,
      );
    if (size > limits.maxBsonObjectSize) throw tooLarge('document', index, size, limits.maxBsonObjectSize);
    super.checkLimits(context);
  }

  /** A command lists only the namespaces that it uses, so its operations are numbered for that list. */
  protected override cut(
    { connection }: OperationContext,
    group: StatementGroup,
    previous: WriteBatch | undefined,
    room: number,
  ): WriteBatch {
    const { namespaces, isVerbose } = this.#plan;
    const counted = new Set<Buffer>();
    const namespaceBytes = (position: number): number =>
      counted.size === counted.add(namespaces[position]).size ? 0 : namespaces[position].length;
    // `room` is short of the header, which the overhead covers, and not of the command's closing byte.
    let maxBytes = room + BODY_START - 1 - MESSAGE_OVERHEAD;
    if (isVerbose && group.hasUpserts) maxBytes = Math.min(maxBytes, MAX_VERBOSE_UPSERT_BYTES);
    const batch = group.batchAfter(previous, connection.limits.maxWriteBatchSize, maxBytes, namespaceBytes);
    const numbers = new Map<Buffer, number>();
    let position = batch.first;
    for (const chunk of batch.chunks) {
      for (let at = 0; at < chunk.length; at += readInt32(chunk, at)) {
        const namespace = namespaces[position++];
        if (!numbers.has(namespace)) numbers.set(namespace, numbers.size);
        chunk.writeInt32LE(numbers.get(namespace) as number, at + NAMESPACE_INDEX_AT);
      }
    }
    const chunks = [...numbers.keys()];
    const byteLength = chunks.reduce((sum, { length }) => sum + length, 0);
    return { ...batch, companion: { identifier: 'nsInfo', chunks, byteLength } };
  }

  #open(id: bigint, namespace: string, context: OperationContext): void {
    // The reply may be that of an earlier attempt, whose retry found no server.
    const pin = context.hasServer
      ? context.pin('cursor')
      : { server: this.outcome.server as Pin['server'], connection: undefined };
    this.#cursor = ownCursor(id, namespace, pin, context);
  }
}
