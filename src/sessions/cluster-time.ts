import { Elements } from '../bson/elements';
import { BsonType, readInt32 } from '../bson/format';

/** An HMAC-SHA-1. */
const HASH_SIZE = 20;

/** A BSON timestamp as its two unsigned halves. */
export interface LogicalTime {
  readonly t: number;
  readonly i: number;
}

/** A `$clusterTime`, kept as the signed bytes that the server sent. */
export interface ClusterTime extends LogicalTime {
  readonly document: Buffer;
}

/** The timestamp whose value lies at `at`. */
export function readLogicalTime(bytes: Buffer, at: number): LogicalTime {
  return { t: readInt32(bytes, at + 4) >>> 0, i: readInt32(bytes, at) >>> 0 };
}

/** The later of two times; on a tie, `a`. */
export function later<T extends LogicalTime>(a: T | undefined, b: T | undefined): T | undefined {
  if (a === undefined || b === undefined) return a ?? b;
  return b.t > a.t || (b.t === a.t && b.i > a.i) ? b : a;
}

/**
 * The cluster time in the document at `at`, or undefined if it has none.
 * Most replies repeat the time already `known`, and then that is returned and nothing is copied.
 */
export function readClusterTime(bytes: Buffer, at: number, known?: ClusterTime): ClusterTime | undefined {
  for (const field = new Elements(bytes, at); field.next();) {
    if (field.type !== BsonType.timestamp || !field.keyIs('clusterTime')) continue;
    const { t, i } = readLogicalTime(bytes, field.valueStart);
    if (t === known?.t && i === known.i) return known;
    const document = Buffer.allocUnsafe(readInt32(bytes, at));
    bytes.copy(document, 0, at, at + document.length);
    return { t, i, document };
  }
  return undefined;
}

/** Whether its signature has the right form. A server refuses every command that carries one that has not. */
export function isSigned({ document }: ClusterTime): boolean {
  let parts = 0;
  for (const field = new Elements(document); field.next();) {
    if (field.type !== BsonType.document || !field.keyIs('signature')) continue;
    for (const part = field.children(); part.next();) {
      if (part.type === BsonType.int64 && part.keyIs('keyId')) parts |= 1;
      if (part.type === BsonType.binary && part.keyIs('hash') && readInt32(document, part.valueStart) === HASH_SIZE)
        parts |= 2;
    }
  }
  return parts === 3;
}
