import { LogicException, type RawDocument } from '../../index';
import { onAbort } from '../options/deadlines';
import { type Range, readChunks } from './download';
import { type Store, wholeNumber } from './store';
import type { GridFSBucketReadStream, GridFSBucketReadStreamOptions } from './types';

/** A download as a Readable. It is no subclass, so that `node:stream` is loaded only when it is used. @internal */
export function openReadStream(
  store: Store,
  findFile: () => Promise<RawDocument>,
  options: GridFSBucketReadStreamOptions,
): GridFSBucketReadStream {
  const offsetOf = (name: keyof Range, value: unknown): number | undefined =>
    value == null ? undefined : wholeNumber(name, value, 0);
  const range: Range = { start: offsetOf('start', options.start), end: offsetOf('end', options.end) };
  const stopWatching = onAbort('GridFS', store.signal, (reason) => stream.destroy(reason as Error));
  let chunks: AsyncIterator<Buffer, void> | undefined;
  /** Set once reading has begun. */
  let release: (() => void) | undefined;

  async function pushNext(): Promise<void> {
    release ??= store.holdOpen();
    if (chunks === undefined) {
      const file = await findFile();
      if (!stream.destroyed) stream.emit('file', file.toObject(), file);
      if (stream.destroyed) return;
      chunks = readChunks(store, file, range);
    }
    const { done, value } = await chunks.next();
    if (!done) store.checkTime();
    stream.push(done ? null : value);
  }

  const stream = new (process.getBuiltinModule('node:stream').Readable)({
    read: (): void => void pushNext().catch((error: Error) => stream.destroy(error)),
    destroy(error, done): void {
      stopWatching();
      release?.();
      chunks = undefined;
      done(error);
    },
  }) as GridFSBucketReadStream;

  const setter = (name: keyof Range): ((value?: number) => GridFSBucketReadStream) => {
    return (value): GridFSBucketReadStream => {
      if (release) throw new LogicException(`GridFS: ${name}() cannot be called once reading has begun.`);
      range[name] = offsetOf(name, value);
      return stream;
    };
  };
  const abort = (): Promise<void> => Promise.resolve(void stream.destroy());
  return Object.assign(stream, { start: setter('start'), end: setter('end'), abort });
}
