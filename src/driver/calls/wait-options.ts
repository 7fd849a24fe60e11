import { integerOption, wrongOption } from './option-values';

/** What every call that waits can take. */
export interface WaitOptions {
  /** The most milliseconds that the call may take, retries included. 0 is no limit. */
  readonly timeoutMS?: number;
  /** Makes the call reject at once, with the signal's reason. */
  readonly signal?: AbortSignal;
}

/** Whether `timeoutMS` covers a cursor's whole life, or starts afresh for each read. */
export type TimeoutMode = 'cursorLifetime' | 'iteration';

export const WAIT_OPTIONS: ReadonlySet<string> = new Set(['timeoutMS', 'signal']);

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
