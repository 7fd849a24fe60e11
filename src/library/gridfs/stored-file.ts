import { Binary, type Document, EJSON, type RawDocument, UnexpectedValueException } from '../../index';

/** What a file's document says of its chunks, and the check that they agree with it. @internal */
export class StoredFile {
  readonly id: unknown;
  readonly length: number;
  readonly #chunkSize: number;
  readonly #namespace: string;

  constructor(document: RawDocument, namespace: string) {
    this.id = document.get('_id');
    this.length = numberOf(document.get('length'));
    this.#chunkSize = numberOf(document.get('chunkSize'));
    this.#namespace = namespace;
    if (!Number.isSafeInteger(this.length) || this.length < 0) throw this.#damaged('its "length" is not a size');
  }

  /** It is checked only when asked for: an empty file needs none. */
  get chunkSize(): number {
    const size = this.#chunkSize;
    if (!Number.isSafeInteger(size) || size < 1) throw this.#damaged('its "chunkSize" is not a size');
    return size;
  }

  get chunkCount(): number {
    return Math.ceil(this.length / this.chunkSize);
  }

  /** The data of `chunks`, which must be those numbered from `from` to before `to`, in order and whole. */
  dataOf(chunks: readonly Document[], from: number, to: number): Buffer[] {
    const { length, chunkSize, chunkCount } = this;
    const parts: Buffer[] = [];
    let n = from;
    for (const chunk of chunks) {
      const [found, data] = [numberOf(chunk.n), chunk.data];
      // Old drivers ended some files with an empty chunk.
      if (n === chunkCount && found === n && data instanceof Binary && data.length() === 0) continue;
      if (found > n && n < to) break;
      if (found !== n || n === to) throw this.#damaged(`it has an extra chunk, numbered ${found}`, 'extra');
      if (!(data instanceof Binary)) throw this.#damaged(`chunk ${n} has no binary data`);
      const [bytes, expected] = [data.value(), Math.min(chunkSize, length - n * chunkSize)];
      if (bytes.length !== expected) throw this.#damaged(`chunk ${n} has ${bytes.length} bytes, not ${expected}`);
      parts.push(Buffer.from(bytes.buffer, bytes.byteOffset, expected));
      n++;
    }
    if (n < to) throw this.#damaged(`chunk ${n} is missing`, 'missing');
    return parts;
  }

  /** The error for chunks that may be those of another file with this id. */
  replaced(): Error {
    return new UnexpectedValueException(
      `The file ${EJSON.stringify(this.id)} in ${this.#namespace} was deleted or replaced while it was read.`,
      { reason: 'fileReplaced' },
    );
  }

  #damaged(fault: string, what?: 'missing' | 'extra'): Error {
    return new UnexpectedValueException(
      `The file ${EJSON.stringify(this.id)} in ${this.#namespace} is damaged: ${fault}.`,
      { reason: 'fileDamaged', details: { what } },
    );
  }
}

/** Other drivers store sizes in any numeric type. */
function numberOf(value: unknown): number {
  return typeof value === 'number' ? value : Number(String(value));
}
