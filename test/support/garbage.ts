import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { eventually } from './wait';

setFlagsFromString('--expose-gc');

/** Runs a full garbage collection. */
export const collectGarbage: () => void = runInNewContext('gc');

/** Collects garbage until `check` holds. */
export function afterCollection<T>(check: () => T | Promise<T>, options?: { timeoutMS?: number }): Promise<T> {
  return eventually(() => (collectGarbage(), check()), options);
}
