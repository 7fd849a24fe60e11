// A stream of writes is one call of its session, but its source and its `onProgress` may make calls there too. Only their
// async context tells those from later calls, and as for attempts it is followed only while that is needed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { startTimer } from '../connection/clock';
import { HAS_REQUEST_SCOPES } from '../connection/request-scope';
import { OperationQueue } from './operation-queue';
import type { Transaction } from './transaction';

/** How long a stream that gets nothing from its source keeps later calls waiting. The source may depend on them. */
const STALL_MS = 1000;

let storage: AsyncLocalStorage<SessionStream> | undefined;
let running = 0;

/** What a session needs of the stream itself. */
export interface StreamProgress {
  /** A number that changes whenever the source gives an operation. */
  count(): number;
  /** Queues what the source has given so far. */
  flush(): void;
}

/** A stream's turn in its session's queue. */
export class SessionStream {
  readonly transaction: Transaction | undefined;
  /** Resolves with the stream's failure, if it has one. */
  readonly ended: Promise<{ readonly error: unknown } | undefined>;
  /** Where its own calls wait, until it gives way. */
  queue: OperationQueue | undefined;
  readonly #outer: OperationQueue;
  readonly #streams: Set<SessionStream>;
  readonly #parent: SessionStream | undefined = running === 0 ? undefined : storage?.getStore();
  readonly #progress: StreamProgress;
  #end!: (failure: { readonly error: unknown } | undefined) => void;
  #stopTimer: (() => void) | undefined;

  /** It takes its place in `outer`, and is among its session's `streams` until it ends. */
  constructor(
    outer: OperationQueue,
    streams: Set<SessionStream>,
    transaction: Transaction | undefined,
    progress: StreamProgress,
  ) {
    const inner = (this.queue = new OperationQueue());
    this.transaction = transaction;
    this.ended = new Promise((resolve) => (this.#end = resolve));
    this.#outer = outer;
    this.#streams = streams.add(this);
    this.#progress = progress;
    inner.acquire(() => undefined);
    outer.acquire(() => inner.release());
    running++;
  }

  /** The one of `streams` that the running code belongs to, if any. */
  static current(streams: ReadonlySet<SessionStream>): SessionStream | undefined {
    let stream = storage?.getStore();
    while (stream !== undefined && !streams.has(stream)) stream = stream.#parent;
    return stream;
  }

  /** Runs the stream. All that `work` begins belongs to it. */
  async run<T>(work: () => Promise<T>): Promise<T> {
    try {
      const result = await (storage ??= new AsyncLocalStorage()).run(this, work);
      this.#end(undefined);
      return result;
    } catch (error) {
      this.#end({ error });
      throw error;
    } finally {
      this.giveWay();
      this.#streams.delete(this);
      if (--running === 0 && !HAS_REQUEST_SCOPES) storage?.disable();
    }
  }

  /** Notes that a later call waits for it. */
  noteWaiting(): void {
    if (this.queue === undefined || this.#stopTimer !== undefined) return;
    const count = this.#progress.count();
    const wasBusy = this.queue.isBusy;
    this.#stopTimer = startTimer(STALL_MS, () => {
      this.#stopTimer = undefined;
      if (wasBusy || this.queue?.isBusy || this.#progress.count() !== count) return this.noteWaiting();
      storage?.run(this, () => this.#progress.flush());
      this.giveWay();
    });
  }

  /** Lets later calls run, after those that it has queued. From then on its calls take their turns among them. */
  giveWay(): void {
    this.#stopTimer?.();
    this.queue?.run(() => this.#outer.release());
    this.queue = undefined;
  }
}
