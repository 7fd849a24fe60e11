import { Deadline } from '../../connection/deadline';
import { InvalidArgumentException } from '../../errors/exceptions';
import type { ClientSession } from '../../sessions/client-session';
import { integerOption, wrongOption } from './option-values';

/** What every call that waits can take. */
export interface WaitOptions {
  /** The most milliseconds that the call may take, retries included. 0 is no limit. */
  timeoutMS?: number;
  /** Makes the call reject at once, with the signal's reason. */
  signal?: AbortSignal;
}

/** Whether `timeoutMS` covers a cursor's whole life, or starts afresh for each read. */
export type TimeoutMode = 'cursorLifetime' | 'iteration';

export const WAIT_OPTIONS: ReadonlySet<string> = new Set(['timeoutMS', 'signal']);

/** A symbol, which the check of option names passes over and a spread copies. */
const SHARED = Symbol.for('mongowire.deadline');

interface SharingOptions extends WaitOptions {
  [SHARED]?: Deadline;
}

/**
 * The options that make a call one of several under `limit`: it gets the time that is left, and its timeout quotes the
 * whole. Throws if none is left.
 */
export function sharing(limit: Deadline, activity: string): Pick<WaitOptions, 'timeoutMS'> {
  limit.check(activity);
  const options: SharingOptions = { timeoutMS: limit.timeoutMS, [SHARED]: limit };
  return options;
}

/** Starts `timeoutMS` on `deadline`, unless the options share a clock that is already running. */
export function timed(deadline: Deadline, timeoutMS: number | undefined, options: SharingOptions): Deadline {
  const shared = timeoutMS ? options[SHARED] : undefined;
  return shared?.timeoutMS ? deadline.joinedBy(shared) : deadline.withTimeout(timeoutMS);
}

export function checkTimeoutMS(owner: string, timeoutMS: unknown): number | undefined {
  return integerOption(owner, 'timeoutMS', timeoutMS);
}

/** A signal from any realm will do. */
export function checkSignal(owner: string, signal: unknown): AbortSignal | undefined {
  if (signal == null) return undefined;
  const { aborted, addEventListener } = signal as Partial<AbortSignal>;
  if (typeof aborted === 'boolean' && typeof addEventListener === 'function') return signal as AbortSignal;
  throw wrongOption(owner, 'signal', 'an AbortSignal', signal);
}

/** A call's deadline: that of the `withTransaction` it is in, or else a new one. */
export function deadlineOf(
  owner: string,
  options: WaitOptions,
  session: ClientSession | undefined,
  inherited: number | undefined,
): Deadline {
  const timeoutMS = checkTimeoutMS(owner, options.timeoutMS);
  const signal = checkSignal(owner, options.signal);
  const outer = session?.deadline;
  if (outer === undefined && timeoutMS === undefined) return Deadline.start(inherited, signal);
  if (outer?.timeoutMS === undefined)
    return timed(outer ?? Deadline.NONE, timeoutMS ?? inherited, options).withSignal(signal);
  if (timeoutMS === undefined) return outer.withSignal(signal);
  throw new InvalidArgumentException(`${owner}: cannot override timeoutMS inside a withTransaction that has its own.`);
}
