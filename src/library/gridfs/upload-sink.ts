import { ConnectionException } from '../../index';
import { startTimer } from '../../internal';
import { onAbort } from '../options/deadlines';
import type { Store } from './store';
import { type NewFile, Upload } from './upload';

type Callback = (error?: Error | null) => void;

/** How long a network error is held back for the clean-up, which may have no server to go to. */
const NETWORK_ERROR_DELAY_MS = 2000;

/** What a Writable does with an upload, for the library's streams and the drop-in's. @internal */
export class UploadSink<Id> {
  readonly upload: Upload<Id>;
  readonly store: Store;
  readonly file: NewFile<Id>;
  readonly #release: () => void;
  #isDestroyed = false;
  #cleaning: Promise<void> | undefined;

  constructor(store: Store, file: NewFile<Id>) {
    this.upload = new Upload(store, file);
    this.store = store;
    this.file = file;
    this.#release = store.holdOpen();
  }

  write(data: Buffer, done: Callback): void {
    let behind: Promise<void> | undefined;
    try {
      behind = this.upload.add(data);
    } catch (error) {
      return done(error as Error);
    }
    if (behind === undefined || this.upload.failure !== undefined) this.#settle(done);
    else void behind.then(() => this.#settle(done));
  }

  final(done: Callback): void {
    this.upload.finish().then(() => this.#settle(done), done);
  }

  /** Calls `done` once what was stored of an incomplete file is deleted. It may be called again. */
  destroy(done: () => void): void {
    const { upload, store } = this;
    if (!this.#isDestroyed) {
      this.#isDestroyed = true;
      const cleaning = upload.stop();
      this.#release();
      // A time limit is answered at once, and the clean-up goes on behind.
      if (cleaning !== undefined && !store.isLate)
        this.#cleaning = waitFor(cleaning, store, upload.failure?.error instanceof ConnectionException);
    }
    if (this.#cleaning === undefined) done();
    else void this.#cleaning.then(done);
  }

  #settle(done: Callback): void {
    done(this.upload.failure?.error as Error | undefined);
  }
}

/** Waits for a clean-up, but not past the upload's signal or its time limit. It never rejects. */
function waitFor(cleaning: Promise<void>, store: Store, isAfterNetworkError: boolean): Promise<void> {
  return new Promise((resolve) => {
    const end = (): void => {
      stopTimer?.();
      stopWatching();
      resolve();
    };
    const stopTimer = isAfterNetworkError ? startTimer(NETWORK_ERROR_DELAY_MS, end) : undefined;
    const stopWatching = onAbort('GridFS', store.signal, end);
    store.race(cleaning).then(end, end);
  });
}
