import type { Writable } from 'node:stream';
import { onAbort } from '../time-limit';
import type { Store } from './store';
import type { GridFSBucketWriteStream, GridFSBucketWriteStreamOptions } from './types';
import { Upload } from './upload';

type Callback = (error?: Error | null) => void;

/** An upload as a Writable. It is no subclass, so that `node:stream` is loaded only when it is used. @internal */
export function openWriteStream<Id>(
  store: Store,
  filename: string,
  chunkSizeBytes: number,
  options: GridFSBucketWriteStreamOptions<Id>,
): GridFSBucketWriteStream<Id> {
  const upload = new Upload(store, filename, chunkSizeBytes, options);
  const stopWatching = onAbort(store.signal, (reason) => stream.destroy(reason as Error));
  const settle = (done: Callback): void => done(upload.failure?.error as Error | undefined);
  let discarding: Promise<void> | undefined;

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
      upload.stop();
      // After a failed write, whatever broke it would only hold up the error. A failed source leaves nothing behind.
      const isAborted = store.signal?.aborted === true;
      if (upload.file !== null || !upload.hasSent || (upload.failure !== undefined && !isAborted)) return done(error);
      const discarded = (discarding ??= upload.discard()).catch(() => undefined);
      if (isAborted) done(error);
      else void discarded.then(() => done(error));
    },
  });
  copyWhatWaits(stream);

  return Object.defineProperties(stream, {
    id: { value: upload.id, enumerable: true },
    filename: { value: filename, enumerable: true },
    chunkSizeBytes: { value: chunkSizeBytes, enumerable: true },
    length: { get: () => upload.length, enumerable: true },
    gridFSFile: { get: () => upload.file, enumerable: true },
    abort: {
      value: (): Promise<void> => {
        stream.destroy();
        return (discarding ??= upload.discard());
      },
    },
  }) as GridFSBucketWriteStream<Id>;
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
