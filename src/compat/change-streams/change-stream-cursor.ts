import { type Document, LogicException, OperationTimeoutException } from '../../index';
import type * as library from '../../library/index';
import type { Given } from '../crud/call-options';
import { AbstractCursor, type CursorParent } from '../cursors/abstract-cursor';
import type { Source } from '../cursors/source';
import { MongoAPIError } from '../errors/classes';

/** Opens the library's stream. */
export type Watch = (options: Document) => library.ChangeStream;

/** A ChangeStream's `cursor`. It lasts through every resumption, and emits `init` and `resumeTokenChanged`. */
export class ChangeStreamCursor extends AbstractCursor {
  resumeToken: unknown;
  private readonly watch: Watch;

  constructor(parent: CursorParent, watch: Watch, options: Given) {
    super(parent, options);
    this.watch = watch;
    this.resumeToken = options?.startAfter ?? options?.resumeAfter ?? null;
  }

  clone(): ChangeStreamCursor {
    return new ChangeStreamCursor(this.cursorParent, this.watch, this.cursorOptions);
  }

  protected override survives(error: unknown): boolean {
    return error instanceof OperationTimeoutException && this.source?.closed === false;
  }

  protected openSource(): Source {
    const stream = this.watch(this.cursorOptions);
    this.track();
    let announced: unknown;
    const announce = (): void => {
      const token = stream.resumeToken;
      if (token === null || token._data === announced) return;
      announced = token._data;
      this.emit('resumeTokenChanged', (this.resumeToken = token));
    };
    stream.on('resumeTokenChanged', announce);
    const opening = stream.opened().then(() => {
      if (stream.closed) return;
      announce();
      this.emit('init');
    });
    return sourceOf(stream, opening, announce);
  }
}

/** The library's stream, read as a cursor is. The token is announced before its change is handed over. */
function sourceOf(stream: library.ChangeStream, opening: Promise<void>, announce: () => void): Source {
  const read = async (method: 'next' | 'tryNext'): Promise<unknown> => {
    await opening;
    const change = await stream[method]().catch((error: unknown) => {
      // That is how the library says that the stream has come to its end.
      if (error instanceof LogicException && error.reason === 'cursorClosed') return null;
      throw error;
    });
    announce();
    return change;
  };
  return {
    get id(): bigint | undefined {
      return stream.id;
    },
    get closed(): boolean {
      return stream.closed || (stream.id === 0n && stream.bufferedCount() === 0);
    },
    hasNext: () => opening.then(() => stream.hasNext()),
    next: () => read('next'),
    tryNext: () => read('tryNext'),
    async toArray(): Promise<unknown[]> {
      const changes: unknown[] = [];
      for (let change = await read('next'); change !== null; change = await read('next')) changes.push(change);
      return changes;
    },
    bufferedCount: () => stream.bufferedCount(),
    readBufferedDocuments(): never {
      throw new MongoAPIError(
        'mongowire-compat cannot take changes out of the buffer: the resume token would miss them.',
      );
    },
    close: () => stream.close(),
  };
}
