// Documents that come as BSON, one after another.
import { types } from 'node:util';
import { documentEnd, Elements } from '../../bson/elements';
import { Fault } from '../../bson/fault';
import { MAX_DOCUMENT_SIZE, readInt32 } from '../../bson/format';
import { ObjectId } from '../../bson/values';
import { InvalidArgumentException } from '../../errors/exceptions';
import { kindOf } from '../../errors/option-names';

/** The key `_id` with its NUL, as a word. */
const ID_KEY = 0x0064695f;
/** A document's length and the header of an ObjectId under `_id`. */
const HEAD = Buffer.from('\0\0\0\0\x07_id\0', 'latin1');

/** A copy of the documents, whose framing is checked. With `makesIds`, one that has no `_id` gets one in front. */
export function copyRawBatch(batch: unknown, makesIds: boolean): Buffer {
  if (!types.isUint8Array(batch))
    throw new InvalidArgumentException(`insertRawBatch takes a Buffer or a Uint8Array, not ${kindOf(batch)}.`);
  const bytes = Buffer.from(batch);
  const parts: Uint8Array[] = [];
  let [at, index, copied] = [0, 0, 0];
  try {
    for (let end = 0; at < bytes.length; at = end, index++) {
      end = documentEnd(bytes, at, Math.min(bytes.length, at + MAX_DOCUMENT_SIZE)) + 1;
      if (!makesIds || hasId(bytes, at, end)) continue;
      const head = Buffer.concat([HEAD, new ObjectId().id]);
      head.writeInt32LE(head.length + end - at - 4);
      parts.push(bytes.subarray(copied, at), head);
      copied = at + 4;
    }
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    throw new InvalidArgumentException(
      `insertRawBatch: document ${index}, at byte ${at}, is not BSON: ${error.message}.`,
    );
  }
  return parts.length === 0 ? bytes : Buffer.concat([...parts, bytes.subarray(copied)]);
}

function hasId(bytes: Buffer, start: number, end: number): boolean {
  if (end - start >= 10 && readInt32(bytes, start + 5) === ID_KEY) return true;
  for (const field = new Elements(bytes, start, end); field.next();) if (field.keyIs('_id')) return true;
  return false;
}
