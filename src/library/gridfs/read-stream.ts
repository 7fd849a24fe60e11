import { LogicException } from '../../index';
import { onAbort } from '../options/deadlines';
import type { Range } from './download';
import type { DownloadSource } from './download-source';
import type { GridFSBucketReadStream } from './types';

/** A download as a Readable. It is no subclass, so that `node:stream` is loaded only when it is used. @internal */
export function openReadStream(source: DownloadSource): GridFSBucketReadStream {
  const stopWatching = onAbort('GridFS', source.store.signal, (reason) => stream.destroy(reason as Error));

  async function pushNext(): Promise<void> {
    const piece = await source.next((file) => stream.emit('file', file.toObject(), file));
    if (piece !== undefined) stream.push(piece);
  }

  const stream = new (process.getBuiltinModule('node:stream').Readable)({
    read: (): void => void pushNext().catch((error: Error) => stream.destroy(error)),
    destroy(error, done): void {
      stopWatching();
      source.close();
      done(error);
    },
  }) as GridFSBucketReadStream;

  const setter = (name: keyof Range): ((value?: number) => GridFSBucketReadStream) => {
    return (value): GridFSBucketReadStream => {
      if (source.hasBegun) throw new LogicException(`GridFS: ${name}() cannot be called once reading has begun.`);
      source.setOffset(name, value);
      return stream;
    };
  };
  const abort = (): Promise<void> => Promise.resolve(void stream.destroy());
  return Object.assign(stream, { start: setter('start'), end: setter('end'), abort });
}
