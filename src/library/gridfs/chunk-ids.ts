import { type Document, ObjectId } from '../../index';

/**
 * The `_id`s of one upload's chunks: the time, and then a 64-bit counter that starts at random. They are consecutive,
 * so one range tells them from another upload's under the same file id, however many there are.
 * @internal
 */
export class ChunkIds {
  /** How many have been given out. */
  count = 0;
  readonly #bytes = process.getBuiltinModule('node:crypto').randomBytes(12);
  /** 63 bits, so that counting never overflows. */
  readonly #first = this.#bytes.readBigUInt64BE(4) >> 1n;

  constructor() {
    this.#bytes.writeUInt32BE(Math.floor(Date.now() / 1000) >>> 0);
  }

  next(): ObjectId {
    return this.#at(this.count++);
  }

  /** The condition that matches those given out so far. */
  range(): Document {
    return { $gte: this.#at(0), $lt: this.#at(this.count) };
  }

  #at(n: number): ObjectId {
    const bytes = Buffer.from(this.#bytes);
    bytes.writeBigUInt64BE(this.#first + BigInt(n), 4);
    return new ObjectId(bytes);
  }
}
