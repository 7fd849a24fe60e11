import { ConnectionException, InvalidArgumentException } from '../errors/exceptions';

/**
 * For one of several operations that a failure to set up ends together. The executor gives an exception its
 * operation's labels and stack, so no two may be handed the same one.
 */
export function ownCopy(error: unknown): unknown {
  if (!(error instanceof ConnectionException || error instanceof InvalidArgumentException)) return error;
  const Exception = error.constructor as typeof ConnectionException;
  return new Exception(error.message, { ...error, cause: error.cause });
}
