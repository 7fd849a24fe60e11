import { readInt32 } from '../bson/format';
import { HEADER_SIZE, OpCode } from './message';

/** The largest reply accepted, before and after decompression. Servers keep theirs under 48,000,000 bytes. */
export const MAX_REPLY_SIZE = 48 * 1024 * 1024;

/** The peer broke the wire protocol, so nothing more on its connection can be trusted. */
export class ProtocolError extends Error {}

/** Cuts a byte stream into messages. Each one gets its own memory, so the chunks may be reused. */
export class Framer {
  readonly #onFrame: (frame: Buffer) => void;
  /** The message being filled, or just its header until that is whole. */
  #partial: Buffer | undefined;
  #filled = 0;

  constructor(onFrame: (frame: Buffer) => void) {
    this.#onFrame = onFrame;
  }

  /** Takes the first `length` bytes of `chunk`. Throws a ProtocolError on a header that is not a reply's. */
  push(chunk: Buffer, length: number): void {
    for (let at = 0; at < length;) {
      this.#partial ??= Buffer.allocUnsafe(length - at < HEADER_SIZE ? HEADER_SIZE : frameSize(chunk, at));
      const count = chunk.copy(this.#partial, this.#filled, at, length);
      at += count;
      this.advance(count);
    }
  }

  /** What is still missing of a message, if that is more than `least` bytes. Read into it, then call `advance`. */
  gap(least: number): Buffer | undefined {
    const partial = this.#partial;
    return partial !== undefined && partial.length - this.#filled > least ? partial.subarray(this.#filled) : undefined;
  }

  /** What has come of a message that is not whole yet. */
  begun(): Buffer | undefined {
    return this.#partial?.subarray(0, this.#filled);
  }

  /** Notes that `count` more bytes of the current message are in place. */
  advance(count: number): void {
    const partial = this.#partial as Buffer;
    if ((this.#filled += count) < partial.length) return;
    if (partial.length === HEADER_SIZE) {
      this.#partial = Buffer.allocUnsafe(frameSize(partial, 0));
      this.#partial.set(partial);
      return;
    }
    this.#partial = undefined;
    this.#filled = 0;
    this.#onFrame(partial);
  }
}

function frameSize(bytes: Buffer, at: number): number {
  const size = readInt32(bytes, at);
  const opCode = readInt32(bytes, at + 12);
  const isReply = opCode === OpCode.msg || opCode === OpCode.compressed;
  if (isReply && size > HEADER_SIZE && size <= MAX_REPLY_SIZE) return size;
  if (isReply)
    throw new ProtocolError(
      `its length field says ${size} bytes, and a reply has ${HEADER_SIZE + 10} to ${MAX_REPLY_SIZE}`,
    );
  if (bytes.toString('latin1', at, at + 5) === 'HTTP/') throw new ProtocolError('it looks like HTTP');
  if ((bytes[at] === 0x15 || bytes[at] === 0x16) && bytes[at + 1] === 3) throw new ProtocolError('it looks like TLS');
  throw new ProtocolError(`its opcode, ${opCode}, is not that of OP_MSG or OP_COMPRESSED`);
}
