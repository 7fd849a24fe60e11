import { type DriverException, OperationTimeoutException } from '../errors/exceptions';
import { now, startTimer } from './clock';

/** Every wait on one signal shares one listener, or Node would warn of a leak at the eleventh. */
const abortWatchers = new WeakMap<AbortSignal, { callbacks: Set<() => void>; listener: () => void }>();

function watchAbort(signal: AbortSignal, callback: () => void): () => void {
  let watchers = abortWatchers.get(signal);
  if (watchers === undefined) {
    const callbacks = new Set<() => void>();
    watchers = { callbacks, listener: (): void => callbacks.forEach((each) => each()) };
    abortWatchers.set(signal, watchers);
  }
  const { callbacks, listener } = watchers;
  if (callbacks.size === 0) signal.addEventListener('abort', listener);
  callbacks.add(callback);
  return (): void => {
    if (callbacks.delete(callback) && callbacks.size === 0) signal.removeEventListener('abort', listener);
  };
}

/** What an operation is waiting for, as in "timeoutMS ran out while …". A function is called only on a timeout. */
type Activity = string | (() => string);

/** Carries one call's `timeoutMS` and `signal` through every wait on its way. */
export class Deadline {
  /** Never ends, and leaves the older timeouts in force. */
  static readonly NONE = new Deadline(undefined, undefined);

  /** Undefined when the older timeouts apply instead; 0 for no limit. */
  readonly timeoutMS: number | undefined;
  readonly signal: AbortSignal | undefined;
  /** Whether `watch` can ever call back. */
  readonly canEnd: boolean;
  readonly #endsAt: number;
  /** The limit that ends it, when that is not `timeoutMS`. */
  readonly #limit: string | undefined;

  private constructor(timeoutMS: number | undefined, signal: AbortSignal | undefined, endsAt?: number, limit?: string) {
    this.#limit = limit;
    this.timeoutMS = timeoutMS;
    this.signal = signal;
    this.#endsAt = endsAt ?? (timeoutMS ? now() + timeoutMS : Infinity);
    this.canEnd = signal !== undefined || this.#endsAt !== Infinity;
  }

  /** Starts the clock. */
  static start(timeoutMS: number | undefined, signal?: AbortSignal): Deadline {
    return timeoutMS === undefined && signal === undefined ? Deadline.NONE : new Deadline(timeoutMS, signal);
  }

  /** The same end in time, under another signal or none. */
  withSignal(signal: AbortSignal | undefined): Deadline {
    return signal === this.signal ? this : new Deadline(this.timeoutMS, signal, this.#endsAt, this.#limit);
  }

  /** This deadline, ending at `time` if that is sooner. `limit` names the reason in the exception. */
  endingBy(time: number, limit: string): Deadline {
    return time < this.#endsAt ? new Deadline(this.timeoutMS, this.signal, time, limit) : this;
  }

  /** Milliseconds left: Infinity without a limit, and zero or less once it has passed. */
  remaining(): number {
    return this.#endsAt === Infinity ? Infinity : this.#endsAt - now();
  }

  /** Whether `thrown` is the reason of its signal, which may be any value, one of the driver's exceptions included. */
  isAbortedBy(thrown: unknown): boolean {
    return this.signal?.aborted === true && thrown === this.signal.reason;
  }

  /** Throws the signal's reason or the timeout, if either has come. */
  check(activity: Activity): void {
    if (this.signal?.aborted) throw this.signal.reason;
    if (this.remaining() <= 0) throw this.timeout(activity);
  }

  /** The exception for running out of time during `activity`. */
  timeout(activity: Activity, cause?: unknown): OperationTimeoutException {
    const text = typeof activity === 'string' ? activity : activity();
    const limit = this.#limit ?? `timeoutMS (${String(this.timeoutMS)} ms)`;
    return new OperationTimeoutException(`${limit} ran out while ${text}`, { cause });
  }

  /** The timeout that stands in for `failure`, with its text, code and labels. */
  timeoutAfter(activity: string, failure: DriverException): OperationTimeoutException {
    const { message } = this.timeout(`${activity}. The last failure: ${failure.message}`);
    return new OperationTimeoutException(message, {
      cause: failure,
      code: failure.code,
      errorLabels: failure.errorLabels,
    });
  }

  /**
   * Calls `onEnd` at most once and never synchronously, with the signal's reason or the timeout.
   * The returned function stops watching; call it when the wait is over.
   */
  watch(activity: Activity, onEnd: (reason: unknown) => void): () => void {
    const { signal } = this;
    let stopTimer: (() => void) | undefined;
    let stopSignal: (() => void) | undefined;
    const stop = (): void => {
      stopTimer?.();
      stopSignal?.();
    };
    const end = (): void => {
      stop();
      onEnd(signal?.aborted ? signal.reason : this.timeout(activity));
    };
    if (signal?.aborted) return startTimer(0, end);
    if (this.#endsAt !== Infinity) stopTimer = startTimer(this.remaining(), end);
    if (signal !== undefined) stopSignal = watchAbort(signal, end);
    return stop;
  }

  /** Settles as `work` does, unless the deadline comes first. The work itself goes on. */
  race<T>(activity: Activity, work: Promise<T>): Promise<T> {
    if (!this.canEnd) return work;
    return new Promise((resolve, reject) => {
      const stop = this.watch(activity, reject);
      work.finally(stop).then(resolve, reject);
    });
  }
}
