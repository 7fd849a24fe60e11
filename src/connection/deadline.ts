import { type DriverException, OperationTimeoutException } from '../errors/exceptions';
import { now, spread, startTimer } from './clock';

/** Every wait on one signal shares one listener, or Node would warn of a leak at the eleventh. */
const abortWatchers = new WeakMap<AbortSignal, { callbacks: Set<() => void>; listener: () => void }>();

function watchAbort(signal: AbortSignal, callback: () => void): () => void {
  let watchers = abortWatchers.get(signal);
  if (watchers === undefined) {
    const callbacks = new Set<() => void>();
    watchers = { callbacks, listener: notifierOf(callbacks) };
    abortWatchers.set(signal, watchers);
  }
  const { callbacks, listener } = watchers;
  if (callbacks.size === 0) signal.addEventListener('abort', listener);
  callbacks.add(callback);
  return (): void => {
    if (callbacks.delete(callback) && callbacks.size === 0) signal.removeEventListener('abort', listener);
  };
}

/** Made apart from `watchAbort`, whose scope would keep the first watcher for as long as the signal lives. */
function notifierOf(callbacks: ReadonlySet<() => void>): () => void {
  return (): void => callbacks.forEach((each) => spread(() => callbacks.has(each) && each()));
}

function isAborted(signal: AbortSignal): boolean {
  return signal.aborted;
}

/** What an operation is waiting for, as in "timeoutMS ran out while …". A function is called only on a timeout. */
type Activity = string | (() => string);

const NO_SIGNALS: readonly AbortSignal[] = [];

/** Carries one call's `timeoutMS` and signals through every wait on its way. */
export class Deadline {
  /** Never ends, and leaves the older timeouts in force. */
  static readonly NONE = new Deadline(undefined, NO_SIGNALS);

  /** Undefined when the older timeouts apply instead; 0 for no limit. */
  readonly timeoutMS: number | undefined;
  /** Whether `watch` can ever call back. */
  readonly canEnd: boolean;
  /** Not joined by `AbortSignal.any`, which holds them weakly: a timeout signal could be collected and never fire. */
  readonly #signals: readonly AbortSignal[];
  readonly #endsAt: number;
  /** The limit that ends it, when that is not `timeoutMS`. */
  readonly #limit: string | undefined;

  private constructor(timeoutMS: number | undefined, signals: readonly AbortSignal[], endsAt?: number, limit?: string) {
    this.#limit = limit;
    this.timeoutMS = timeoutMS;
    this.#signals = signals;
    this.#endsAt = endsAt ?? (timeoutMS ? now() + timeoutMS : Infinity);
    this.canEnd = signals.length > 0 || this.#endsAt !== Infinity;
  }

  /** Starts the clock. */
  static start(timeoutMS: number | undefined, signal?: AbortSignal): Deadline {
    if (signal !== undefined) return new Deadline(timeoutMS, [signal]);
    return timeoutMS === undefined ? Deadline.NONE : new Deadline(timeoutMS, NO_SIGNALS);
  }

  /** The same deadline, which `signal` ends too. */
  withSignal(signal: AbortSignal | undefined): Deadline {
    if (signal === undefined || this.#signals.includes(signal)) return this;
    return new Deadline(this.timeoutMS, [signal, ...this.#signals], this.#endsAt, this.#limit);
  }

  /** The same signals, with a new clock or none. */
  withTimeout(timeoutMS: number | undefined): Deadline {
    return this.#signals.length === 0 ? Deadline.start(timeoutMS) : new Deadline(timeoutMS, this.#signals);
  }

  /** The signals of both, with the running clock of `other` if that has a `timeoutMS`. It may be another copy's. */
  joinedBy(other: Deadline): Deadline {
    return other.timeoutMS === undefined ? this.withSignals(other.signals, []) : other.withSignals([], this.#signals);
  }

  /** The same deadline, with more signals before and after its own. */
  withSignals(before: readonly AbortSignal[], after: readonly AbortSignal[]): Deadline {
    const signals = [...new Set([...before, ...this.#signals, ...after])];
    return new Deadline(this.timeoutMS, signals, this.#endsAt, this.#limit);
  }

  /** This deadline, or one with a new clock of `timeoutMS` if that is the longer limit. 0 is the longest. */
  lastingAtLeast(timeoutMS: number | undefined): Deadline {
    if (!this.timeoutMS || timeoutMS === undefined) return this;
    return timeoutMS === 0 || timeoutMS > this.timeoutMS ? this.withTimeout(timeoutMS) : this;
  }

  /** This deadline, ending at `time` if that is sooner. `limit` names the reason in the exception. */
  endingBy(time: number, limit: string): Deadline {
    return time < this.#endsAt ? new Deadline(this.timeoutMS, this.#signals, time, limit) : this;
  }

  get signals(): readonly AbortSignal[] {
    return this.#signals;
  }

  /** The call's own signal, or else the nearest. */
  get signal(): AbortSignal | undefined {
    return this.#signals.at(0);
  }

  /** One of its signals that has been aborted, if any has. */
  get abortedSignal(): AbortSignal | undefined {
    return this.#signals === NO_SIGNALS ? undefined : this.#signals.find(isAborted);
  }

  /** Milliseconds left: Infinity without a limit, and zero or less once it has passed. */
  remaining(): number {
    return this.#endsAt === Infinity ? Infinity : this.#endsAt - now();
  }

  /** Whether `thrown` is the reason of a signal, which may be any value, one of the driver's exceptions included. */
  isAbortedBy(thrown: unknown): boolean {
    return this.#signals.some((signal) => signal.aborted && thrown === signal.reason);
  }

  /** Throws a signal's reason, if one has been aborted. */
  throwIfAborted(): void {
    const signal = this.abortedSignal;
    if (signal !== undefined) throw signal.reason;
  }

  /** Throws a signal's reason or the timeout, if either has come. */
  check(activity: Activity): void {
    this.throwIfAborted();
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
    let stopTimer: (() => void) | undefined;
    const stop = (): void => {
      stopTimer?.();
      for (const stopSignal of stopSignals) stopSignal();
    };
    const end = (): void => {
      const signal = this.abortedSignal;
      stop();
      onEnd(signal === undefined ? this.timeout(activity) : signal.reason);
    };
    const isOver = this.abortedSignal !== undefined;
    const stopSignals = isOver ? [] : this.#signals.map((signal) => watchAbort(signal, end));
    if (isOver || this.#endsAt !== Infinity) stopTimer = startTimer(isOver ? 0 : this.remaining(), end);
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
