import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { eventually } from './wait';

setFlagsFromString('--expose-gc');

/** Runs a full garbage collection. */
export const collectGarbage: () => void = runInNewContext('gc');

/** Collects garbage until `check` holds, for at most a fifth of the time. */
export function afterCollection<T>(check: () => T | Promise<T>, options?: { timeoutMS?: number }): Promise<T> {
  let nextAt = 0;
  return eventually(() => {
    const start = performance.now();
    if (start >= nextAt) {
      collectGarbage();
      nextAt = start + 5 * (performance.now() - start);
    }
    return check();
  }, options);
}
