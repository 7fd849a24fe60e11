import { ConnectionException, type DriverException, InvalidArgumentException, ServerException } from './exceptions';

// An exception is given its operation's labels and its caller's stack, so no two calls may be handed the same one.

/** An exception of the same class, with the same message, fields and cause. */
export function copyOf(error: DriverException): DriverException {
  const fields = { ...error, cause: error.cause };
  return error instanceof ServerException
    ? new (error.constructor as typeof ServerException)(error.message, error.getResultDocument(), fields)
    : new (error.constructor as typeof DriverException)(error.message, fields);
}

/** For one of several operations that a failure to set up ends together. */
export function ownCopy(error: unknown): unknown {
  return error instanceof ConnectionException || error instanceof InvalidArgumentException ? copyOf(error) : error;
}
