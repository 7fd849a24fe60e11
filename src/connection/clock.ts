// Node's own timers and clock, not the globals: a user's fake timers must not stop the driver.
import { AsyncResource } from 'node:async_hooks';
import type * as perfHooks from 'node:perf_hooks';
import { clearImmediate, clearTimeout, setImmediate, setTimeout } from 'node:timers';
import { HAS_REQUEST_SCOPES } from './request-scope';

// Not every runtime has the module.
const { performance } = (process.getBuiltinModule('node:perf_hooks') as typeof perfHooks | undefined) ?? globalThis;

/** Node fires a longer timer at once, so longer waits are made in steps. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** How many timers and aborts are handled in one turn of the event loop. Each may build an exception. */
export const MOST_IN_A_TURN = 256;

let handled = 0;
let backlog: (() => void)[] = [];
let backlogAt = 0;
let turn: NodeJS.Immediate | undefined;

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
  let isStopped = false;
  const arm = (wait: number): void => {
    timeout = setTimeout(fire, Math.min(Math.ceil(wait), LONGEST_TIMER_MS));
    if (mode === 'background') timeout.unref();
  };
  const fire = (): void => {
    const left = due - now();
    if (left > 0) arm(left);
    else immediate = setImmediate(() => spread(() => isStopped || callback()));
  };
  arm(Math.max(ms, 0));
  return (): void => {
    isStopped = true;
    clearTimeout(timeout);
    if (immediate !== undefined) clearImmediate(immediate);
  };
}

/** Calls back now, unless so much has fallen due at once that it would stall the event loop: then in a later turn. */
export function spread(callback: () => void): void {
  // A request that ends takes its immediates with it, and the backlog would wait for ever.
  if (HAS_REQUEST_SCOPES) return callback();
  if (handled++ === 0) turn = setImmediate(nextTurn).unref();
  if (handled <= MOST_IN_A_TURN && backlogAt === backlog.length) return callback();
  turn?.ref();
  const context = new AsyncResource('mongowire');
  backlog.push(() => context.runInAsyncScope(callback));
}

function nextTurn(): void {
  const due = backlog.slice(backlogAt, (backlogAt = Math.min(backlogAt + MOST_IN_A_TURN, backlog.length)));
  handled = due.length;
  if (backlogAt === backlog.length) [backlog, backlogAt] = [[], 0];
  turn = handled > 0 ? setImmediate(nextTurn) : undefined;
  for (const callback of due) callback();
}
