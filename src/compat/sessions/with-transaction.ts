import { OperationTimeoutException, RuntimeException, type Session } from '../../index';
import { MongoError, MongoInvalidArgumentError, MongoOperationTimeoutError } from '../errors/classes';
import { exceptionBehind, toMongoError } from '../errors/translate';

/** Shows the driver, which retries only its own exceptions, a MongoError's labels, and as `cause` any refusal of its own. */
class CallbackFailure extends RuntimeException {
  readonly thrown: MongoError;

  constructor(thrown: MongoError) {
    const { message, code, errorLabels } = thrown;
    super(message, { cause: exceptionBehind(thrown), code: typeof code === 'number' ? code : undefined, errorLabels });
    this.thrown = thrown;
  }
}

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
      throw new CallbackFailure(cause);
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
  return error instanceof CallbackFailure ? error.thrown : toMongoError(error);
}
