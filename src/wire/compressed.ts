import { readInt32 } from '../bson/format';
import type { Compressor } from './compressors';
import { MAX_REPLY_SIZE, ProtocolError } from './framer';
import { HEADER_SIZE, type Message, OpCode } from './message';

/** The header, then the original opcode, the original size and the compressor's id. */
const PAYLOAD_START = HEADER_SIZE + 9;
const NOOP_ID = 0;

/** Compressing a secret beside other text would let its length give it away. */
const NEVER_COMPRESSED = new Set(
  'hello ismaster saslstart saslcontinue getnonce authenticate createuser updateuser copydbsaslstart copydbgetnonce copydb'.split(
    ' ',
  ),
);

/** Whether the specification allows this command in an OP_COMPRESSED. */
export function mayCompress(commandName: string): boolean {
  return !NEVER_COMPRESSED.has(commandName.toLowerCase());
}

/** A request as an OP_COMPRESSED; or as it is, if compression grows it past the server's `maxSize`. */
export async function compress({ head, rest }: Message, compressor: Compressor, maxSize: number): Promise<Buffer> {
  const original = Buffer.concat([head.subarray(HEADER_SIZE), ...rest]);
  const payload = await compressor.compress(original);
  if (PAYLOAD_START + payload.length > maxSize) return Buffer.concat([head.subarray(0, HEADER_SIZE), original]);
  const frame = Buffer.concat([head.subarray(0, PAYLOAD_START), payload]);
  frame.writeInt32LE(frame.length, 0);
  frame.writeInt32LE(OpCode.compressed, 12);
  frame.writeInt32LE(OpCode.msg, HEADER_SIZE);
  frame.writeInt32LE(original.length, HEADER_SIZE + 4);
  frame[HEADER_SIZE + 8] = compressor.id;
  return frame;
}

/** The OP_MSG inside an OP_COMPRESSED reply. */
export async function decompress(frame: Buffer, compressors: readonly Compressor[]): Promise<Buffer> {
  if (frame.length < PAYLOAD_START || readInt32(frame, HEADER_SIZE) !== OpCode.msg) {
    throw new ProtocolError('it is compressed, but does not hold an OP_MSG');
  }
  const size = readInt32(frame, HEADER_SIZE + 4);
  if (size <= 0 || size > MAX_REPLY_SIZE) {
    throw new ProtocolError(`it claims to decompress to ${size} bytes, and the limit is ${MAX_REPLY_SIZE}`);
  }
  const id = frame[HEADER_SIZE + 8];
  const compressor = compressors.find((each) => each.id === id);
  if (compressor === undefined && id !== NOOP_ID)
    throw new ProtocolError(`it uses compressor ${id}, which was not offered`);
  const payload = frame.subarray(PAYLOAD_START);
  const original = compressor === undefined ? payload : await compressor.decompress(payload, size);
  if (original.length !== size)
    throw new ProtocolError(`it decompresses to ${original.length} bytes, not the ${size} that it claims`);
  const message = Buffer.concat([frame.subarray(0, HEADER_SIZE), original]);
  message.writeInt32LE(message.length, 0);
  message.writeInt32LE(OpCode.msg, 12);
  return message;
}
