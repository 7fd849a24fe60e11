import { isNetworkError } from '../../errors/classify';
import {
  ClosedByDriverException,
  ConnectionException,
  ConnectionTimeoutException,
  LogicException,
  messageOf,
  OperationTimeoutException,
  type RuntimeException,
} from '../../errors/exceptions';
import { ErrorLabel } from '../../errors/labels';
import type { Shortfall } from './overload';

/** How a socket fails under TLS, as opposed to TLS refusing what it was sent. */
const SOCKET_ERROR_CODES = new Set<unknown>(['ECONNRESET', 'ECONNABORTED', 'EPIPE', 'ETIMEDOUT']);

/** Labels a failure to connect that an overloaded server could have caused, so that it does not clear the pool. */
export function labelOverload(error: unknown): void {
  if (!isNetworkError(error) || !mayBeOverload(error)) return;
  error.addErrorLabel(ErrorLabel.SystemOverloadedError);
  error.addErrorLabel(ErrorLabel.RetryableError);
}

/** Whether a network error is of a kind that load can cause, unlike a bad name, proxy or certificate. */
export function mayBeOverload(error: ConnectionException): boolean {
  if (error.stage !== 'tls') return error.stage === 'connect' || error.stage === 'handshake';
  const cause = error.cause as { code?: unknown } | undefined;
  return error instanceof ConnectionTimeoutException || SOCKET_ERROR_CODES.has(cause?.code);
}

export function poolClosedError(address: string): LogicException {
  return new LogicException(`Attempted to check out a connection from closed connection pool for ${address}.`);
}

/** For the log: a connection was found closed. */
export function brokenError(address: string): ConnectionException {
  return new ConnectionException(`The connection to ${address} failed, timed out or was abandoned.`, { address });
}

/** Nothing was sent, so the operation may try again. */
export function poolPausedError(address: string, cause: unknown): ConnectionException {
  const why = cause === undefined ? 'until the server answers a check.' : `after a failure: ${messageOf(cause)}`;
  return new ConnectionException(`The connection pool for ${address} is paused ${why}`, {
    stage: 'checkout',
    address,
    cause,
  });
}

/** For a connection that is cut off: at `command` if it was in use, at `checkout` if it was still being made. */
export function interruptedError(address: string, stage: 'command' | 'checkout', cause: unknown): ConnectionException {
  const message = `Connection to ${address} interrupted due to server monitor timeout`;
  return new ClosedByDriverException(message, { stage, address, cause });
}

export function checkOutTimeoutError(address: string, option: string, ms: number, usage: string): ConnectionException {
  return new ConnectionTimeoutException(
    `Timed out while checking out a connection from connection pool for ${address} (${option}=${ms}). ${usage}`,
    { stage: 'checkout', address, reason: 'checkOutTimeout' },
  );
}

/** For a call that fails before its time is up, since it might not have finished. */
export function overloadError(address: string, shortfall: Shortfall, waiting: number, usage: string): RuntimeException {
  const [needed, left] = [shortfall.needed, Math.max(shortfall.left, 0)].map(Math.round);
  const limit = shortfall.isBySignal
    ? `going by other calls its signal will be aborted in ${left} ms`
    : `timeoutMS leaves it ${left} ms`;
  const message =
    `The connection pool for ${address} is overloaded, so the call was not sent: with ${waiting} waiting it would ` +
    `need about ${needed} ms, and ${limit}, which is too close. Make fewer calls, make them faster, or raise maxPoolSize. ${usage}`;
  const errorLabels = [ErrorLabel.SystemOverloadedError];
  return shortfall.isBySignal
    ? new ConnectionTimeoutException(message, { stage: 'checkout', address, errorLabels, reason: 'poolOverloaded' })
    : new OperationTimeoutException(message, { errorLabels, reason: 'poolOverloaded' });
}

/** What holds a pool: the load balancer specification's three counts, then the detail that shows what to change. */
export function describeUsage(maxPoolSize: number, purposes: readonly string[], connecting: number): string {
  const counts = new Map<string, number>();
  for (const purpose of purposes) counts.set(purpose, (counts.get(purpose) ?? 0) + 1);
  const streams = counts.get('change stream') ?? 0;
  const cursors = streams + (counts.get('cursor') ?? 0);
  const transactions = counts.get('transaction') ?? 0;
  let text =
    `maxPoolSize: ${maxPoolSize}, connections in use by cursors: ${cursors}, ` +
    `connections in use by transactions: ${transactions}, ` +
    `connections in use by other operations: ${purposes.length - cursors - transactions}, ` +
    `connections being established: ${connecting}.`;
  if (counts.size > 0) text += ` Held by: ${[...counts].map(([name, n]): string => `${name} (${n})`).join(', ')}.`;
  if (streams > 0) text += ' Each waiting change stream keeps a connection: raise maxPoolSize above their number.';
  return text;
}
