import { performance } from 'node:perf_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { type ExecuteOptions, InvalidArgumentException, type Manager, OperationTimeoutException } from '../../index';

const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** One `timeoutMS`, shared by several of the driver's calls. It starts when it is made. @internal */
export class TimeLimit {
  readonly #timeoutMS: number | undefined;
  readonly #activity: string;
  readonly #start = performance.now();

  /** `activity` completes "timeoutMS ran out while …". */
  constructor(manager: Manager, { timeoutMS, session }: ExecuteOptions, activity: string) {
    if (timeoutMS != null && !(Number.isSafeInteger(timeoutMS) && timeoutMS >= 0))
      throw new InvalidArgumentException('"timeoutMS" must be a whole number, 0 or more.');
    // Inside a withTransaction that has a limit, the driver keeps the time.
    const isKept = session?.getTransactionOptions?.()?.timeoutMS !== undefined;
    this.#timeoutMS = timeoutMS ?? (isKept ? undefined : (manager.getTimeoutMS() ?? undefined));
    this.#activity = activity;
  }

  /** The whole of the limit. */
  get timeoutMS(): number | undefined {
    return this.#timeoutMS;
  }

  /** Whether no time is left. */
  get hasRunOut(): boolean {
    return !!this.#timeoutMS && performance.now() - this.#start >= this.#timeoutMS;
  }

  /** The `timeoutMS` for the next call. Throws if no time is left. */
  remaining(): number | undefined {
    if (!this.#timeoutMS) return this.#timeoutMS;
    const left = this.#timeoutMS - (performance.now() - this.#start);
    if (left <= 0) throw this.#timeout();
    return Math.ceil(left);
  }

  /** Settles as `work` does, unless the time runs out first. The work itself goes on. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      let timer: NodeJS.Timeout | undefined = undefined;
      work.finally(() => clearTimeout(timer)).then(resolve, reject);
      const left = this.remaining();
      if (left && left <= LONGEST_TIMER_MS) timer = setTimeout(() => reject(this.#timeout()), left);
    });
  }

  #timeout(): OperationTimeoutException {
    return new OperationTimeoutException(`timeoutMS (${String(this.#timeoutMS)} ms) ran out while ${this.#activity}.`);
  }
}

/** Those who watch one signal share one listener, or Node would warn of a leak at the eleventh. */
const abortWatchers = new WeakMap<
  AbortSignal,
  { readonly callbacks: Set<() => void>; readonly listener: () => void }
>();

/**
 * Calls back, never synchronously, once `signal` is aborted. The returned function stops watching. It listens on the
 * signal itself, which is what keeps an `AbortSignal.timeout()` from being collected.
 * @internal
 */
export function onAbort(signal: AbortSignal | undefined, callback: (reason: unknown) => void): () => void {
  if (signal == null) return (): void => undefined;
  if (typeof signal.addEventListener !== 'function')
    throw new InvalidArgumentException('"signal" must be an AbortSignal.');
  let watchers = abortWatchers.get(signal);
  if (watchers === undefined) {
    const callbacks = new Set<() => void>();
    watchers = { callbacks, listener: notifierOf(callbacks) };
    abortWatchers.set(signal, watchers);
  }
  const { callbacks, listener } = watchers;
  const stop = (): void => {
    if (callbacks.delete(notify) && callbacks.size === 0) signal.removeEventListener('abort', listener);
  };
  const notify = (): void => {
    if (!callbacks.has(notify)) return;
    stop();
    callback(signal.reason);
  };
  if (callbacks.size === 0) signal.addEventListener('abort', listener);
  callbacks.add(notify);
  if (signal.aborted) queueMicrotask(notify);
  return stop;
}

/** Made apart from `onAbort`, whose scope would keep the first watcher for as long as the signal lives. */
function notifierOf(callbacks: ReadonlySet<() => void>): () => void {
  return (): void => [...callbacks].forEach((each) => each());
}
