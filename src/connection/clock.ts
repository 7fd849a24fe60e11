// Node's own timers and clock, not the globals: a user's fake timers must not stop the driver.
import { performance } from 'node:perf_hooks';
import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';

/** Node fires a longer timer at once, so longer waits are made in steps. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Monotonic milliseconds. */
export function now(): number {
  return performance.now();
}

/**
 * Calls back after `ms`, and returns a function that cancels. A `background` timer does not hold the process open.
 * The callback waits for one more poll of the sockets: a process that was frozen or busy reads what has arrived
 * before it blames the server.
 */
export function startTimer(ms: number, callback: () => void, mode?: 'background'): () => void {
  const due = now() + ms;
  let timeout: NodeJS.Timeout;
  let immediate: NodeJS.Immediate | undefined;
  const arm = (wait: number): void => {
    timeout = setTimeout(fire, Math.min(Math.ceil(wait), LONGEST_TIMER_MS));
    if (mode === 'background') timeout.unref();
  };
  const fire = (): void => {
    const left = due - now();
    if (left > 0) arm(left);
    else immediate = setImmediate(callback);
  };
  arm(Math.max(ms, 0));
  return (): void => {
    clearTimeout(timeout);
    if (immediate !== undefined) clearImmediate(immediate);
  };
}
