import { Elements } from '../../bson/elements';
import { encode, encodeElements } from '../../bson/encode';
import { Writer } from '../../bson/encoding/writer';
import { BsonType } from '../../bson/format';
import { ErrorCode } from '../../errors/codes';
import { DriverException, ServerException } from '../../errors/exceptions';
import { copyOf } from '../../errors/own-copy';
import type { TopologyServer } from '../../topology/topology-server';
import type { DocumentSequence } from '../../wire/message';
import { Reply } from '../../wire/reply';
import { execute } from '../executor';
import { type Failures, NO_FAILURES } from '../failures/retry-policy';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';
import type { BulkOperation } from '../writes/bulk-operation';
import { malformed } from '../writes/write-outcome';
import { type BatchedCall, BatchQueue } from './batch-queue';

/** The most bytes of documents in one command. A server stops giving messages after 1 MiB of them, and each quotes a key. */
export const MOST_INSERT_BYTES = 256 * 1024;

/** Leaves each document 256 KiB of the reply, since a validator's error quotes its rules. */
const MOST_INSERTS = 64;

/** Its item is the encoded document. */
export type BatchedInsert = BatchedCall<Buffer, BulkOperation<unknown>>;

const UNORDERED = encodeElements({ ordered: false });
let inserted: Reply | undefined;

/** Makes single inserts into one collection one unordered insert. */
export class InsertQueue extends BatchQueue<BatchedInsert> {
  protected countThatFits(members: readonly BatchedInsert[], first: number, most: number): number {
    let count = 1;
    for (let bytes = members[first].item.length; count < Math.min(most, MOST_INSERTS); count++)
      if ((bytes += members[first + count].item.length) > MOST_INSERT_BYTES) break;
    return count;
  }

  protected async send(members: readonly BatchedInsert[]): Promise<void> {
    const insert = new SharedInsert(members);
    try {
      await execute(this.runtime, insert, members[0].call);
    } catch (error) {
      const { failures, server } = insert;
      for (const member of members) {
        const { operation } = member;
        // One caller's document may be why the server refused them all.
        if (error instanceof ServerException && wroteNothing(error, failures)) member.sendAlone();
        else {
          operation.sentTo(server);
          member.fail(operation.explain(error instanceof DriverException ? copyOf(error) : error, failures));
        }
      }
    }
  }
}

/** A server checks the BSON of a whole message before it runs any of it. */
function wroteNothing({ code }: ServerException, { anyMayHaveRun, count }: Failures): boolean {
  return !anyMayHaveRun || (count === 1 && (code === ErrorCode.InvalidBSON || code === ErrorCode.Overflow));
}

/** Each caller's own operation reads the reply that it would have got alone. */
class SharedInsert implements Operation<void> {
  readonly kind = 'write';
  readonly commandName = 'insert';
  readonly retryable = true;
  readonly readsWriteConcernError = true;
  readonly database: string;
  readonly collection: string;
  failures = NO_FAILURES;
  server: TopologyServer | undefined;
  readonly #members: readonly BatchedInsert[];

  constructor(members: readonly BatchedInsert[]) {
    this.database = members[0].operation.database;
    this.collection = members[0].operation.collection as string;
    this.#members = members;
  }

  write(writer: Writer, context: OperationContext): DocumentSequence {
    this.server = context.server;
    writer.header(BsonType.string, 'insert');
    writer.string(this.collection);
    writer.bytes(UNORDERED);
    const documents = Buffer.concat(this.#members.map(({ item }) => item));
    return { identifier: 'documents', chunks: [documents], byteLength: documents.length };
  }

  read(reply: Reply, context: OperationContext): void {
    const members = this.#members;
    const errors = reply.hasWriteErrors ? writeErrorsOf(reply, members.length) : undefined;
    if (reply.n + (errors?.size ?? 0) < members.length || !(reply.n <= members.length)) throw malformed('its counts');
    const success = reply.hasWriteConcernError
      ? ownReply(reply, undefined)
      : (inserted ??= Reply.of(encode({ n: 1, ok: 1 })));
    for (let index = 0; index < members.length; index++) {
      const { operation } = members[index];
      const error = errors?.get(index);
      operation.sentTo(this.server);
      members[index].answer(() => operation.read(error === undefined ? success : ownReply(reply, error), context));
    }
  }

  explain(error: unknown, failures: Failures): unknown {
    this.failures = failures;
    return error;
  }
}

/** The encoded fields of each write error but its index, by that index. */
function writeErrorsOf({ bytes, start, end }: Reply, count: number): Map<number, Buffer[]> {
  const errors = new Map<number, Buffer[]>();
  for (const list = new Elements(bytes, start, end); list.next();) {
    if (!list.keyIs('writeErrors')) continue;
    if (list.type !== BsonType.array) throw malformed('"writeErrors"');
    for (const entry = list.children(); entry.next();) {
      const fields: Buffer[] = [];
      let index = NaN;
      for (const field = entry.children(); field.next();) {
        if (field.keyIs('index')) index = field.number();
        else fields.push(bytes.subarray(field.start, field.end));
      }
      if (!Number.isInteger(index) || index < 0 || index >= count) throw malformed('an index in "writeErrors"');
      errors.set(index, fields);
    }
  }
  return errors;
}

/** The reply to one document's insert: its own error, if it has one, and whatever concerns the whole command. */
function ownReply({ bytes, start, end }: Reply, error: readonly Buffer[] | undefined): Reply {
  const writer = Writer.acquire();
  const root = writer.open();
  writer.bytes(encodeElements({ n: error === undefined ? 1 : 0 }));
  if (error !== undefined) {
    writer.header(BsonType.array, 'writeErrors');
    const list = writer.open();
    writer.header(BsonType.document, '0');
    const entry = writer.open();
    for (const field of [encodeElements({ index: 0 }), ...error]) writer.bytes(field);
    writer.close(entry);
    writer.close(list);
  }
  for (const field = new Elements(bytes, start, end); field.next();)
    if (!field.keyIs('n') && !field.keyIs('writeErrors')) writer.range(bytes, field.start, field.end);
  writer.close(root);
  const own = writer.copy();
  Writer.release(writer);
  return Reply.of(own);
}
