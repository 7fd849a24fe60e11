// What a Query and a Command send, and the Cursor that their replies give.
import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { ServerException } from '../../errors/exceptions';
import { isRetryableWriteCommand, subjectOf } from '../../execution/command-facts';
import { firstBatchSize } from '../../execution/cursors/batch-sizing';
import { killCursorIn } from '../../execution/cursors/stray-cursor';
import type { Failures } from '../../execution/failures/retry-policy';
import { mapUserValues } from '../../execution/failures/user-values';
import type { Operation, OperationKind } from '../../execution/operation';
import type { OperationContext } from '../../execution/operation-context';
import type { Reply } from '../../wire/reply';
import type { CommandMethod } from '../calls/inherited-options';
import type { Namespace } from '../calls/namespace';
import type { EncodedCommand } from '../command';
import { Cursor } from '../cursor';
import type { EncodedQuery } from '../query';
import { CursorReader, type CursorSettings } from './cursor-reader';

/** From MongoDB 5.0 a secondary can run `$out` and `$merge`. */
const SECONDARY_WRITE_WIRE_VERSION = 13;

abstract class CursorOperation<T> {
  abstract readonly database: string;
  readonly omitsMaxTime: boolean;
  readonly #settings: CursorSettings;
  readonly #expectsCursor: boolean | undefined;

  constructor(settings: CursorSettings, expectsCursor: boolean | undefined) {
    this.#expectsCursor = expectsCursor;
    const { type } = settings.getMore;
    // The server counts maxTimeMS over a cursor's whole life, except on one that awaits data.
    this.omitsMaxTime = settings.timeoutMode === 'iteration' && (type === 'plain' || type === 'tailable');
    this.#settings = settings;
  }

  read(reply: Reply, context: OperationContext): Cursor<T> {
    return Cursor.of(new CursorReader(reply, context, this, this.#settings, this.#expectsCursor));
  }

  /** Nothing answers an unacknowledged command, so a cursor that it opens has no documents. */
  protected emptyCursor(standIn: Reply, context: OperationContext): Cursor<T> {
    const reader = new CursorReader(standIn, context, this, this.#settings, false);
    reader.batch.clear();
    return Cursor.of(reader);
  }

  /** Puts the user's values in the reply of a failure under the type map. */
  mapFailure(reply: Reply): void {
    mapUserValues(reply, reply.document(), this.#settings.plan);
  }

  discard(reply: Reply, context: OperationContext): void {
    // A retry may follow, which must keep the implicit session that a reader would take.
    if (reply.hasWriteConcernError) killCursorIn(reply, context, this);
    else if (reply.cursorAt !== 0) void new CursorReader(reply, context, this, this.#settings, true).close();
  }
}

export class FindOperation<T> extends CursorOperation<T> implements Operation<Cursor<T>> {
  readonly kind = 'read';
  readonly commandName = 'find';
  readonly retryable = true;
  readonly database: string;
  readonly collection: string;
  readonly #query: EncodedQuery;

  constructor({ database, collection }: Namespace, query: EncodedQuery, settings: CursorSettings) {
    super(settings, true);
    this.database = database;
    this.collection = collection;
    this.#query = query;
  }

  write(writer: Writer, context: OperationContext): undefined {
    const { elements, maxTimeMS, sizesFirstBatch } = this.#query;
    writer.header(BsonType.string, 'find');
    writer.string(this.collection);
    writer.bytes(elements);
    const batchSize = sizesFirstBatch ? firstBatchSize(context.roundTripMS) : undefined;
    if (batchSize !== undefined) {
      writer.header(BsonType.int32, 'batchSize');
      writer.int32(batchSize);
    }
    if (maxTimeMS === undefined || context.call.deadline.timeoutMS !== undefined) return;
    writer.header(BsonType.int64, 'maxTimeMS');
    writer.safeInt64(maxTimeMS);
  }
}

export class CommandOperation<T> extends CursorOperation<T> implements Operation<Cursor<T>> {
  readonly kind: OperationKind;
  readonly commandName: string;
  readonly database: string;
  readonly retryable: boolean;
  readonly omitsSession: boolean;
  readonly omitsReadConcern: boolean;
  readonly secondaryWriteWireVersion: number | undefined;
  readonly #command: EncodedCommand;

  constructor(method: CommandMethod, database: string, command: EncodedCommand, settings: CursorSettings) {
    super(settings, command.cursor);
    const { name, hasWriteStage, hasSession, isUnacknowledged } = command.facts;
    this.omitsSession = hasSession || isUnacknowledged;
    this.kind = method === 'executeCommand' ? 'command' : method === 'executeReadCommand' ? 'read' : 'write';
    this.commandName = name;
    this.database = database;
    if (this.kind === 'write') this.retryable = !this.omitsSession && isRetryableWriteCommand(command.bytes, name);
    else this.retryable = this.kind === 'read' && !hasWriteStage && name !== 'mapReduce' && name !== 'getMore';
    this.omitsReadConcern = command.facts.hasReadConcern;
    this.secondaryWriteWireVersion =
      hasWriteStage && this.kind !== 'command' ? SECONDARY_WRITE_WIRE_VERSION : undefined;
    this.#command = command;
  }

  override read(reply: Reply, context: OperationContext): Cursor<T> {
    const isUnanswered = context.call.writeConcern?.isAcknowledged() === false;
    const opensCursor = this.#command.cursor ?? (this.commandName === 'aggregate' || this.commandName === 'bulkWrite');
    return isUnanswered && opensCursor ? this.emptyCursor(reply, context) : super.read(reply, context);
  }

  explain(error: unknown, { reply }: Failures): unknown {
    if (reply !== undefined && error instanceof ServerException) this.mapFailure(reply);
    return error;
  }

  get collection(): string | undefined {
    return subjectOf(this.#command.bytes);
  }

  write(writer: Writer, context: OperationContext): undefined {
    const { bytes, facts } = this.#command;
    const dropped = context.call.deadline.timeoutMS === undefined ? undefined : facts.maxTime;
    writer.range(bytes, 4, dropped?.[0] ?? bytes.length - 1);
    if (dropped !== undefined) writer.range(bytes, dropped[1], bytes.length - 1);
  }
}
