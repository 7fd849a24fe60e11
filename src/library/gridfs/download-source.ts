import type { RawDocument } from '../../index';
import { type Range, readChunks } from './download';
import { type Store, wholeNumber } from './store';

/** What a Readable does with a download, for the library's streams and the drop-in's. @internal */
export class DownloadSource {
  readonly store: Store;
  readonly #findFile: () => Promise<RawDocument>;
  readonly #range: Range = { start: undefined, end: undefined };
  #chunks: AsyncIterator<Buffer, void> | undefined;
  #release: (() => void) | undefined;
  #isClosed = false;

  constructor(store: Store, findFile: () => Promise<RawDocument>, range: Partial<Range>) {
    this.store = store;
    this.#findFile = findFile;
    this.setOffset('start', range.start);
    this.setOffset('end', range.end);
  }

  get hasBegun(): boolean {
    return this.#release !== undefined;
  }

  setOffset(name: keyof Range, value: unknown): void {
    this.#range[name] = value == null ? undefined : wholeNumber(name, value, 0);
  }

  /** The next piece, null at the end, or undefined if it has been closed. The first call passes the file's document to `onFile`. */
  async next(onFile: (file: RawDocument) => void): Promise<Buffer | null | undefined> {
    this.#release ??= this.store.holdOpen();
    if (this.#chunks === undefined) {
      const file = await this.#findFile();
      if (!this.#isClosed) onFile(file);
      if (this.#isClosed) return undefined;
      this.#chunks = readChunks(this.store, file, this.#range);
    }
    const { done, value } = await this.#chunks.next();
    if (!done) this.store.checkTime();
    return done ? null : value;
  }

  close(): void {
    this.#isClosed = true;
    this.#release?.();
    this.#chunks = undefined;
  }
}
