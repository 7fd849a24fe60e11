import { INSPECT } from '../inspect';

/** A server's name for a cursor: a 64-bit integer, which is zero once the server has no more documents. */
export class CursorId {
  readonly #id: bigint;

  private constructor(id: bigint) {
    this.#id = id;
  }

  /** @internal */
  static of(id: bigint): CursorId {
    return new CursorId(id);
  }

  /** The id, exactly. */
  toBigInt(): bigint {
    return this.#id;
  }

  /** The id as an int64, for a command such as `killCursors` or `getMore`. */
  bsonSerialize(): bigint {
    return this.#id;
  }

  /** The id in decimal, exactly. */
  toString(): string {
    return String(this.#id);
  }

  /** The same as `toString()`. */
  toJSON(): string {
    return this.toString();
  }

  /** @internal */
  [INSPECT](): string {
    return `CursorId(${this.toString()})`;
  }
}
