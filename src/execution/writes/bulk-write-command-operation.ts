import type { Writer } from '../../bson/encoding/writer';
import { BsonType, readInt32 } from '../../bson/format';
import { Deadline } from '../../connection/deadline';
import { RuntimeException } from '../../errors/exceptions';
import type { Pin } from '../../sessions/transaction';
import { readCursor } from '../../wire/cursor-reply';
import { BODY_START, type DocumentSequence } from '../../wire/message';
import type { Reply } from '../../wire/reply';
import { cleanUp } from '../cleanup';
import type { Failures } from '../failures/retry-policy';
import { MORE, type OperationKind } from '../operation';
import type { OperationContext } from '../operation-context';
import { BulkOperation, type BulkPlan, tooLarge } from './bulk-operation';
import type { BulkWriteCommandOutcome } from './bulk-write-command-outcome';
import type { StatementGroup, WriteBatch } from './statement-group';

const WIRE_VERSION = 25;
const RESULTS = { database: 'admin', collection: '$cmd.bulkWrite' };
/** What the specification leaves for the header and for the fields that the driver adds. */
const MESSAGE_OVERHEAD = 1000;
/** Where an operation holds its namespace's index: after the length, the type and a key of six letters. */
const NAMESPACE_INDEX_AT = 12;
/** How long a kill waits for the getMore on its pinned connection. */
const GET_MORE_WAIT_MS = 1000;

/** The encoded operations of a BulkWriteCommand, which make one group. */
export interface BulkWriteCommandPlan extends BulkPlan {
  /** Each operation's element of `nsInfo`. Operations on one namespace share one Buffer. */
  readonly namespaces: readonly Buffer[];
  readonly largestDocument: { readonly index: number; readonly size: number };
  /** The encoded `comment` field. */
  readonly comment: Buffer | undefined;
}

/** A results cursor that is open on the server. */
interface ResultsCursor {
  readonly id: bigint;
  readonly collection: string;
  readonly pin: Pin;
  readonly context: OperationContext;
}

/**
 * Sends `bulkWrite` commands, and reads the results cursor of each to its end. It is all one operation, so it keeps
 * one session, and one place in that session's queue.
 */
export abstract class BulkWriteCommandOperation<T> extends BulkOperation<T> {
  /** After a failure: resolves once the results cursor, if one was open, has been killed. */
  cleaningUp: Promise<void> | undefined;
  declare protected readonly outcome: BulkWriteCommandOutcome;
  readonly #plan: BulkWriteCommandPlan;
  #cursor: ResultsCursor | undefined;
  /** Of the current command: its first write error, and whether it missed its write concern. */
  #failedAt: number | undefined;
  #hasWriteConcernError = false;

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
    if (!outcome.isAcknowledged) return this.endBatch(context, undefined, false);
    const stopsAtError = this.stopsAtError(context);
    const { id, namespace } = readCursor(reply, RESULTS);
    if (this.#cursor === undefined) {
      this.#failedAt = undefined;
      this.#hasWriteConcernError = reply.hasWriteConcernError;
      if (id !== 0n) this.#open(id, namespace, context);
      outcome.addCounts(reply, batch, stopsAtError);
    }
    const failedAt = outcome.addResults(reply, batch, stopsAtError);
    this.#failedAt ??= failedAt;
    if (id !== 0n) return MORE;
    this.#cursor?.pin.connection?.unpin();
    this.#cursor = undefined;
    return this.endBatch(context, this.#failedAt, this.#hasWriteConcernError);
  }

  discard(reply: Reply, context: OperationContext): void {
    if (this.#cursor !== undefined || reply.cursorAt === 0) return;
    const { id, namespace } = readCursor(reply, RESULTS);
    if (id !== 0n) void kill(this.#open(id, namespace, context));
  }

  override explain(error: unknown, failures: Failures): unknown {
    const cursor = this.#cursor;
    if (cursor === undefined) return super.explain(error, failures);
    this.cleaningUp = kill(cursor);
    return super.explain(error, { ...failures, anySent: true, anyMayHaveRun: true });
  }

  protected override isAnswered(position: number): boolean {
    return position <= this.outcome.lastIndex;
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
    const { namespaces } = this.#plan;
    const counted = new Set<Buffer>();
    const namespaceBytes = (position: number): number =>
      counted.size === counted.add(namespaces[position]).size ? 0 : namespaces[position].length;
    // `room` is short of the header, which the overhead covers, and not of the command's closing byte.
    const maxBytes = room + BODY_START - 1 - MESSAGE_OVERHEAD;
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

  #open(id: bigint, namespace: string, context: OperationContext): ResultsCursor {
    // The reply may be that of an earlier attempt, whose retry found no server.
    const pin = context.hasServer
      ? context.pin('cursor')
      : { server: this.outcome.server as Pin['server'], connection: undefined };
    return (this.#cursor = { id, collection: namespace.slice(namespace.indexOf('.') + 1), pin, context });
  }
}

async function kill({ id, collection, pin, context }: ResultsCursor): Promise<void> {
  const { runtime, call, serverSession } = context;
  const pooled = pin.connection;
  if (pooled?.state === 'pinnedInUse') await pooled.released(GET_MORE_WAIT_MS);
  const kill = { deadline: Deadline.start(call.deadline.timeoutMS), pin, cursorSession: serverSession };
  if (pooled?.connection.closed !== true)
    await cleanUp(runtime, 'admin', { killCursors: collection, cursors: [id] }, kill);
  pooled?.unpin();
}
