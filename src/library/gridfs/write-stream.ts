import type { Writable } from 'node:stream';
import { onAbort } from '../options/deadlines';
import type { GridFSBucketWriteStream } from './types';
import type { UploadSink } from './upload-sink';

/** An upload as a Writable. It is no subclass, so that `node:stream` is loaded only when it is used. @internal */
export function openWriteStream<Id>(sink: UploadSink<Id>): GridFSBucketWriteStream<Id> {
  const { upload, store, file } = sink;
  const stopWatching = onAbort('GridFS', store.signal, (reason) => stream.destroy(reason as Error));
  const stream = new (process.getBuiltinModule('node:stream').Writable)({
    write: (data: Buffer, _, done): void => sink.write(data, done),
    final: (done): void => sink.final(done),
    destroy(error, done): void {
      stopWatching();
      sink.destroy(() => done(error));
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
