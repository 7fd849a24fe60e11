import { OperationTimeoutException, RuntimeException, type Session } from '../../index';
import { MongoError, MongoInvalidArgumentError, MongoOperationTimeoutError } from '../errors/classes';
import { toMongoError } from '../errors/translate';

/** Shows the driver, which retries only its own exceptions, the labels of the MongoError that is its `cause`. */
class CallbackFailure extends RuntimeException {}

/** The driver's `withTransaction` for a callback that throws `mongodb`'s errors. They come back as the same objects. */
export async function withTransaction<T>(
  session: Session,
  callback: () => Promise<T>,
  options: NonNullable<Parameters<Session['withTransaction']>[1]>,
): Promise<T> {
  const attempt = async (): Promise<T> => {
    try {
      const result = callback();
      if (typeof (Object(result) as Promise<T>).then === 'function') return await result;
    } catch (cause) {
      if (!(cause instanceof MongoError) || cause instanceof MongoOperationTimeoutError) throw cause;
      const code = typeof cause.code === 'number' ? cause.code : undefined;
      throw new CallbackFailure(cause.message, { cause, code, errorLabels: cause.errorLabels });
    }
    throw new MongoInvalidArgumentError('Function provided to `withTransaction` must return a Promise');
  };
  try {
    return await session.withTransaction(attempt, options);
  } catch (error) {
    if (!(error instanceof OperationTimeoutException) || error.cause === undefined) throw original(error);
    // With no `timeoutMS`, it is the two minutes of retries that are over, and `mongodb` then gives the last failure.
    if (!options.timeoutMS) throw original(error.cause);
    throw Object.assign(toMongoError(error) as Error, { cause: original(error.cause) });
  }
}

function original(error: unknown): unknown {
  return error instanceof CallbackFailure ? error.cause : toMongoError(error);
}
