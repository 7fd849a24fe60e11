import { startTimer } from '../connection/clock';
import type { Deadline } from '../connection/deadline';
import { type Closable, closedError, type Runtime } from './runtime';

/** Waits for `ms`. Rejects as soon as the deadline ends or the Manager is closed. */
export function pause(runtime: Runtime, deadline: Deadline, ms: number): Promise<void> {
  return new Promise((resolve, reject) => {
    runtime.checkOpen();
    const end = (settle: () => void): void => {
      stopTimer();
      stopWatching();
      runtime.closables.delete(closable);
      settle();
    };
    const closable: Closable = { shutDown: () => end(() => reject(closedError())) };
    const stopTimer = startTimer(ms, () => end(resolve));
    const stopWatching = deadline.watch('waiting to try again.', (reason) => end(() => reject(reason)));
    runtime.closables.add(closable);
  });
}

/** The same before the retry of a cleanup or an abort, which close() brings forward instead. */
export function pauseCleanup(runtime: Runtime, deadline: Deadline, ms: number): Promise<void> {
  return pause(runtime, deadline, ms).catch((error: unknown) => {
    if (!runtime.isClosed) throw error;
    return new Promise((resolve) => startTimer(0, resolve));
  });
}
