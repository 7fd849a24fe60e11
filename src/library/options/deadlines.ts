// The deadlines that the library's options ask for.
import type { ExecuteOptions, Manager, WaitOptions } from '../../index';
import { checkSignal, checkTimeoutMS, Deadline } from '../../internal';

/** Starts the `timeoutMS`, given or inherited, that several of the driver's calls will share. @internal */
export function startLimit(owner: string, manager: Manager, { timeoutMS, session }: ExecuteOptions): Deadline {
  // Inside a withTransaction that has a limit, the driver keeps the time.
  const isKept = session?.isTimed === true;
  const inherited = isKept ? undefined : (manager.getTimeoutMS() ?? undefined);
  return Deadline.start(checkTimeoutMS(owner, timeoutMS) ?? inherited);
}

/**
 * Starts the deadline of one read, if it asks for one. Any other argument is passed over, since a method such as `next`
 * may be serving as a callback.
 * @internal
 */
export function startRead(owner: string, options: WaitOptions | undefined): Deadline | undefined {
  if (options?.timeoutMS == null && options?.signal == null) return undefined;
  return Deadline.start(checkTimeoutMS(owner, options.timeoutMS), checkSignal(owner, options.signal));
}

/** Calls back, never synchronously, once `signal` is aborted. The returned function stops watching. @internal */
export function onAbort(
  owner: string,
  signal: AbortSignal | undefined,
  callback: (reason: unknown) => void,
): () => void {
  const deadline = Deadline.start(undefined, checkSignal(owner, signal));
  if (!signal?.aborted) return deadline.watch('', callback);
  // `watch` would take a turn of the event loop, in which a stream could send its first command.
  let isWanted = true;
  queueMicrotask(() => isWanted && callback(signal.reason));
  return (): void => void (isWanted = false);
}
