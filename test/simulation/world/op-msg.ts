// OP_MSG by way of the `bson` package, so that the model rests on none of the code under test.
import { deserialize, type Document, serialize } from 'bson';

const OP_MSG = 2013;
const SECTIONS_AT = 20;
export const MORE_TO_COME = 1 << 1;
export const EXHAUST_ALLOWED = 1 << 16;

export interface Message {
  readonly requestId: number;
  readonly flags: number;
  /** With each document sequence as an array. */
  readonly body: Document;
}

export function writeMessage({ requestId, flags, body }: Message, responseTo = 0): Buffer {
  const document = serialize(body, { ignoreUndefined: true });
  const frame = Buffer.allocUnsafe(SECTIONS_AT + 1 + document.length);
  [frame.length, requestId, responseTo, OP_MSG, flags].forEach((value, i) => frame.writeInt32LE(value, 4 * i));
  frame[SECTIONS_AT] = 0;
  frame.set(document, SECTIONS_AT + 1);
  return frame;
}

function readMessage(frame: Buffer): Message {
  if (frame.readInt32LE(12) !== OP_MSG) throw new Error('The model speaks only OP_MSG.');
  const endOf = (at: number): number => at + frame.readInt32LE(at);
  const documentAt = (at: number): Document => deserialize(frame.subarray(at, endOf(at)), { useBigInt64: true });
  const sequences: Record<string, Document[]> = {};
  let body: Document = {};
  for (let at = SECTIONS_AT; at < frame.length; at = endOf(at + 1)) {
    if (frame[at] === 0) body = documentAt(at + 1);
    else {
      const nameEnd = frame.indexOf(0, at + 5);
      const documents: Document[] = (sequences[frame.toString('utf8', at + 5, nameEnd)] = []);
      for (let next = nameEnd + 1; next < endOf(at + 1); next = endOf(next)) documents.push(documentAt(next));
    }
  }
  return { requestId: frame.readInt32LE(4), flags: frame.readInt32LE(16), body: Object.assign(body, sequences) };
}

/** Takes a stream's bytes, and calls back with each whole message. */
export function messageReader(onMessage: (message: Message) => void): (bytes: Buffer) => void {
  let chunks: Buffer[] = [];
  let length = 0;
  return (bytes) => {
    chunks.push(bytes);
    length += bytes.length;
    while (length >= 4) {
      if (chunks[0].length < 4) chunks = [Buffer.concat(chunks)];
      const size = chunks[0].readInt32LE(0);
      if (length < size) return;
      const all = chunks.length === 1 ? chunks[0] : Buffer.concat(chunks);
      length -= size;
      chunks = length === 0 ? [] : [all.subarray(size)];
      onMessage(readMessage(all.subarray(0, size)));
    }
  };
}
