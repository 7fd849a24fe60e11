import {
  ConnectionException,
  type DriverException,
  InvalidArgumentException,
  OperationTimeoutException,
  ServerException,
} from './exceptions';

// An exception is given its operation's labels and its caller's stack, so no two calls may be handed the same one.

/** An exception of the same class, with the same message, fields and cause. */
export function copyOf(error: DriverException): DriverException {
  const fields = { ...error, cause: error.cause, details: error.reasonDetails };
  return error instanceof ServerException
    ? new (error.constructor as typeof ServerException)(error.message, error.getResultDocument(), fields)
    : new (error.constructor as typeof DriverException)(error.message, fields);
}

/** The same refusal in other words, such as those that say which operation of a bulk it concerns. */
export function reworded(error: InvalidArgumentException, message: string): InvalidArgumentException {
  return new InvalidArgumentException(message, {
    reason: error.reason,
    details: error.reasonDetails,
    cause: error.cause,
  });
}

/**
 * Until its stack is first read, an error holds the functions that were running, and so their sessions and cursors.
 * Call this on one that the driver keeps, or those could never be collected.
 */
export function releaseFrames(error: unknown): void {
  if (error instanceof ConnectionException || error instanceof OperationTimeoutException) void error.stack;
}

/** For one of several operations that a failure to set up ends together. */
export function ownCopy(error: unknown): unknown {
  return error instanceof ConnectionException || error instanceof InvalidArgumentException ? copyOf(error) : error;
}
