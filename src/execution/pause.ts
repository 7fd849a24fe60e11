import { startTimer } from '../connection/clock';
import type { Deadline } from '../connection/deadline';
import { closedError, type Runtime } from './runtime';

/** Waits for `ms`. Rejects as soon as the deadline ends or the Manager is closed: with `isCleanup`, wholly closed. */
export function pause(runtime: Runtime, deadline: Deadline, ms: number, isCleanup: boolean = false): Promise<void> {
  return new Promise((resolve, reject) => {
    if (isCleanup ? runtime.topology.isClosed : runtime.isClosed) throw closedError();
    const end = (settle: () => void): void => {
      stopTimer();
      stopWatching();
      remove();
      settle();
    };
    const remove = runtime.running.begin(false, () => end(() => reject(closedError())));
    const stopTimer = startTimer(ms, () => end(resolve));
    const stopWatching = deadline.watch('waiting to try again.', (reason) => end(() => reject(reason)));
  });
}
