import { Elements } from '../bson/elements';
import { Fault } from '../bson/fault';
import { BsonType } from '../bson/format';
import { UnexpectedValueException } from '../errors/exceptions';
import type { Reply } from './reply';

/** The `cursor` field of a reply. A field named `…At` is an offset in the reply's bytes, or 0. */
export interface CursorReply {
  readonly reply: Reply;
  readonly id: bigint;
  /** Empty when `id` is zero, since nothing more will be asked of it. */
  readonly namespace: string;
  readonly batch: Elements;
  readonly postBatchResumeTokenAt: number;
  readonly atClusterTimeAt: number;
}

/** The database of a command, and its collection if it has one. */
export interface CommandSubject {
  readonly database: string;
  readonly collection?: string | undefined;
}

/**
 * Reads a reply's cursor. One with no id or no batch is an error, never a quiet end of the results.
 * What the command was `about` stands in for a `ns` that the server left out.
 */
export function readCursor(reply: Reply, about: CommandSubject): CursorReply {
  const { bytes } = reply;
  let id: bigint | undefined;
  let batch: Elements | undefined;
  let namespaceStart = 0;
  let namespaceEnd = 0;
  let postBatchResumeTokenAt = 0;
  let atClusterTimeAt = 0;
  if (reply.cursorAt === 0) throw malformed('a "cursor" document');
  try {
    for (const field = new Elements(bytes, reply.cursorAt, reply.end); field.next();) {
      const { type, valueStart } = field;
      if (type === BsonType.array && (field.keyIs('firstBatch') || field.keyIs('nextBatch'))) batch = field.children();
      else if (field.keyIs('id')) id = idOf(field);
      else if (type === BsonType.string && field.keyIs('ns'))
        [namespaceStart, namespaceEnd] = [valueStart + 4, field.end - 1];
      else if (type === BsonType.document && field.keyIs('postBatchResumeToken')) postBatchResumeTokenAt = valueStart;
      else if (type === BsonType.timestamp && field.keyIs('atClusterTime')) atClusterTimeAt = valueStart;
    }
  } catch (error) {
    throw Fault.whileDecoding(Fault.under(error, 'cursor'));
  }
  if (id === undefined) throw malformed('an integer "cursor.id"');
  if (batch === undefined) throw malformed('an array "cursor.firstBatch" or "cursor.nextBatch"');
  const namespace = id === 0n ? '' : bytes.toString('utf8', namespaceStart, namespaceEnd) || namespaceOf(about);
  if (id !== 0n && namespace.indexOf('.') < 1) throw malformed('a namespace in "cursor.ns"');
  return { reply, id, namespace, batch, postBatchResumeTokenAt, atClusterTimeAt };
}

function namespaceOf({ database, collection }: CommandSubject): string {
  return collection === undefined ? '' : `${database}.${collection}`;
}

function idOf(field: Elements): bigint | undefined {
  const id = field.number();
  if (id === 0) return 0n;
  if (field.type === BsonType.int64) return field.bytes.readBigInt64LE(field.valueStart);
  // A larger double may have lost digits.
  return Number.isSafeInteger(id) ? BigInt(id) : undefined;
}

function malformed(missing: string): UnexpectedValueException {
  return new UnexpectedValueException(`The server's reply lacks ${missing}.`);
}
