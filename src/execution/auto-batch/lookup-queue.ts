import type { Elements } from '../../bson/elements';
import { encode } from '../../bson/encode';
import type { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { Deadline } from '../../connection/deadline';
import { ConnectionException, ServerException } from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import { copyOf } from '../../errors/own-copy';
import { readCursor } from '../../wire/cursor-reply';
import { Reply } from '../../wire/reply';
import { ServerCursor } from '../cursors/server-cursor';
import { execute } from '../executor';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import type { Runtime } from '../runtime';
import { type BatchedCall, BatchQueue, MOST_CALLS } from './batch-queue';
import { CollectionCheck } from './collection-check';
import { type IdKey, keyOf, type WantedId } from './lookup';

/** About how large a reply may be. The last one says how many documents that is. */
const REPLY_BYTES = 1024 * 1024;
/** A cursor's reply with one document, which is cut out at `DOCUMENT_AT`; and the lengths that enclose it. */
const ONE = encode({ cursor: { firstBatch: [{}], id: 0n }, ok: 1 });
const LENGTHS_AT = [0, 12, 28];
const DOCUMENT_AT = 35;
const EMPTY_SIZE = 5;
let none: Reply | undefined;

export type BatchedLookup = BatchedCall<WantedId>;

/** Makes look-ups by `_id` in one collection one query. A caller whose answer it leaves in doubt asks again, alone. */
export class LookupQueue extends BatchQueue<BatchedLookup> {
  readonly #options: Buffer;
  #mostCalls = MOST_CALLS;

  /** `options` are the fields that all of its look-ups have. */
  constructor(runtime: Runtime, options: Buffer) {
    super(runtime, new CollectionCheck(runtime, 'lookups'));
    this.#options = options;
  }

  protected countThatFits(_members: readonly BatchedLookup[], _first: number, most: number): number {
    return Math.min(most, this.#mostCalls);
  }

  protected async send(members: readonly BatchedLookup[]): Promise<void> {
    let unanswered = members;
    try {
      const lookup = new SharedLookup(members, this.#options);
      unanswered = await execute(this.runtime, lookup, members[0].call);
      this.#mostCalls = Math.max(Math.floor(REPLY_BYTES / lookup.documentSize), 2);
    } catch (error) {
      const isOverload = error instanceof ServerException && error.hasErrorLabel(ErrorLabel.SystemOverloadedError);
      // Any other failure may be due to one caller's document.
      if (isOverload || error instanceof ConnectionException)
        return members.forEach((member) => member.fail(copyOf(error)));
    }
    for (const member of unanswered) member.sendAlone();
  }
}

/** Each caller's own operation reads the reply that it would have got alone. It gives the callers that it could not answer. */
class SharedLookup implements Operation<readonly BatchedLookup[]> {
  readonly kind = 'read';
  readonly commandName = 'find';
  readonly retryable = true;
  readonly database: string;
  readonly collection: string;
  /** The average in the reply. */
  documentSize = 1;
  readonly #members: readonly BatchedLookup[];
  readonly #options: Buffer;

  constructor(members: readonly BatchedLookup[], options: Buffer) {
    this.database = members[0].operation.database;
    this.collection = members[0].operation.collection as string;
    this.#members = members;
    this.#options = options;
  }

  write(writer: Writer): undefined {
    const members = this.#members;
    writer.header(BsonType.string, 'find');
    writer.string(this.collection);
    const opened = ['filter', '_id', '$in'].map((key) => {
      writer.header(key === '$in' ? BsonType.array : BsonType.document, key);
      return writer.open();
    });
    for (let index = 0; index < members.length; index++) {
      const { type, bytes, start, end } = members[index].item;
      const at = writer.offset;
      writer.indexHeader(index);
      writer.buffer[at] = type;
      for (let from = start; from < end; from++) writer.byte(bytes[from]);
    }
    for (const start of opened.reverse()) writer.close(start);
    writer.bytes(this.#options);
    // One to spare, or the server would leave its cursor open.
    writer.header(BsonType.int32, 'batchSize');
    writer.int32(members.length + 1);
  }

  read(reply: Reply, context: OperationContext): readonly BatchedLookup[] {
    const first = readCursor(reply, this);
    const { batch } = first;
    // Where each id's document lies, or undefined if nothing was found for it.
    const found = new Map<IdKey | undefined, Buffer | undefined>();
    let count = 0;
    let isDoubtful = first.id !== 0n;
    let hasText = false;
    for (const { item } of this.#members) found.set(item.key, undefined);
    for (; batch.next(); count++) {
      const key = idKeyOf(batch);
      // An id that nobody asked for is equal to one by some rule of the server's. One comes twice from a view that was made since the check.
      isDoubtful ||= !found.has(key) || found.get(key) !== undefined;
      hasText ||= typeof key === 'string';
      found.set(key, reply.bytes.subarray(batch.valueStart, batch.end));
    }
    this.documentSize = (reply.end - reply.start) / Math.max(count, 1);
    if (first.id !== 0n) void new ServerCursor(context, first, { type: 'plain' }).kill(Deadline.NONE);
    if (isDoubtful) return this.#members;
    return this.#members.filter((member) => {
      const document = found.get(member.item.key);
      // Under a collation, another caller's document may be this one's too.
      if (document === undefined && hasText && member.item.type === BsonType.string) return true;
      member.answer(() => member.operation.read(ownReply(document), context));
      return false;
    });
  }
}

function idKeyOf(entry: Elements): IdKey | undefined {
  for (const field = entry.children(); field.next();)
    if (field.keyIs('_id')) return keyOf(field.type, field.bytes, field.valueStart, field.end);
  return undefined;
}

/** It has its own bytes, so that no two callers share a binary value, and none keeps the others' documents alive. */
function ownReply(document: Buffer | undefined): Reply {
  if (document === undefined) return (none ??= Reply.of(encode({ cursor: { firstBatch: [], id: 0n }, ok: 1 })));
  const growth = document.length - EMPTY_SIZE;
  const bytes = Buffer.allocUnsafe(ONE.length + growth);
  for (let at = 0; at < DOCUMENT_AT; at++) bytes[at] = ONE[at];
  bytes.set(document, DOCUMENT_AT);
  for (let at = DOCUMENT_AT + EMPTY_SIZE; at < ONE.length; at++) bytes[at + growth] = ONE[at];
  for (const at of LENGTHS_AT) bytes.writeInt32LE(ONE.readInt32LE(at) + growth, at);
  return Reply.of(bytes);
}
