import type { Writable } from 'node:stream';
import { ConnectionException } from '../../index';
import { startTimer } from '../../internal';
import { onAbort } from '../options/deadlines';
import type { Store } from './store';
import type { GridFSBucketWriteStream } from './types';
import { type NewFile, Upload } from './upload';

type Callback = (error?: Error | null) => void;

/** How long a network error is held back for the clean-up, which may have no server to go to. */
const NETWORK_ERROR_DELAY_MS = 2000;

/** An upload as a Writable. It is no subclass, so that `node:stream` is loaded only when it is used. @internal */
export function openWriteStream<Id>(store: Store, file: NewFile<Id>): GridFSBucketWriteStream<Id> {
  const upload = new Upload(store, file);
  const stopWatching = onAbort('GridFS', store.signal, (reason) => stream.destroy(reason as Error));
  const release = store.holdOpen();
  const settle = (done: Callback): void => done(upload.failure?.error as Error | undefined);

  const stream = new (process.getBuiltinModule('node:stream').Writable)({
    write(data: Buffer, _, done: Callback): void {
      let behind: Promise<void> | undefined;
      try {
        behind = upload.add(data);
      } catch (error) {
        return done(error as Error);
      }
      if (behind === undefined || upload.failure !== undefined) settle(done);
      else void behind.then(() => settle(done));
    },
    final(done: Callback): void {
      upload.finish().then(() => settle(done), done);
    },
    destroy(error, done: Callback): void {
      stopWatching();
      const cleaning = upload.stop();
      release();
      // A time limit is answered at once, and the clean-up goes on behind.
      if (cleaning === undefined || store.isLate) return done(error);
      void waitFor(cleaning, store, upload.failure?.error instanceof ConnectionException).then(() => done(error));
    },
  });
  copyWhatWaits(stream);
  succeedOnlyAtFinish(stream);

  return Object.defineProperties(stream, {
    id: { value: upload.id, enumerable: true },
    filename: { value: file.filename, enumerable: true },
    chunkSizeBytes: { value: file.chunkSize, enumerable: true },
    length: { get: () => upload.length, enumerable: true },
    gridFSFile: { get: () => upload.file, enumerable: true },
    abort: {
      value: (): Promise<void> => {
        stream.destroy();
        return upload.abort();
      },
    },
  }) as GridFSBucketWriteStream<Id>;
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

/**
 * `finished` and `pipeline` count a stream as done once it is `ended` with an empty buffer, even if it is then destroyed
 * before its file is stored. Without that mark they report a premature close. An 'error' event would do too, but ends a
 * process that has no listener.
 */
function succeedOnlyAtFinish(stream: Writable): void {
  const end = stream.end.bind(stream) as (...args: unknown[]) => Writable;
  stream.end = (...args: unknown[]): Writable => {
    end(...args);
    const state = (stream as { _writableState?: { ended: boolean } })._writableState;
    if (state !== undefined) state.ended = false;
    return stream;
  };
}

/** Node keeps a buffer that must wait its turn. This has it keep a copy, so that the caller may reuse its own. */
function copyWhatWaits(stream: Writable): void {
  for (const name of ['write', 'end'] as const) {
    const original = stream[name].bind(stream) as (...args: unknown[]) => unknown;
    const value = (data?: unknown, ...rest: unknown[]): unknown => {
      if (!ArrayBuffer.isView(data) || (stream.writableLength === 0 && stream.writableCorked === 0))
        return original(data, ...rest);
      return original(Buffer.from(new Uint8Array(data.buffer, data.byteOffset, data.byteLength)), ...rest);
    };
    Object.defineProperty(stream, name, { value, writable: true, configurable: true });
  }
}
