// Lets a test on a real server decide when a time limit runs out. Import this before anything of `src`.
import type * as Clock from '../../src/connection/clock';

/** A limit that never runs out by itself within a test. */
export const LIMIT_MS = 300_000;

const mockClock = { skipped: 0, timers: new Set<() => void>() };

jest.mock('../../src/connection/clock', () => {
  const real: typeof Clock = jest.requireActual('../../src/connection/clock');
  const now = () => real.now() + mockClock.skipped;
  const startTimer: typeof Clock.startTimer = (ms, callback, mode) => {
    // Heartbeats and the like keep real time, or the servers would seem to have fallen silent.
    if (ms < 100_000) return real.startTimer(ms, callback, mode);
    const due = now() + ms;
    let stop: (() => void) | undefined;
    const arm = () => {
      stop?.();
      stop = real.startTimer(due - now(), () => (mockClock.timers.delete(arm), callback()), mode);
    };
    mockClock.timers.add(arm);
    arm();
    return () => (mockClock.timers.delete(arm), stop?.());
  };
  return { ...real, now, startTimer };
});

/** Ends every limit of `LIMIT_MS` that is running. */
export function skipTime(): void {
  mockClock.skipped += LIMIT_MS;
  for (const arm of mockClock.timers) arm();
}
