import { toMongoError } from '../errors/translate';

/** Settles as `call` does, but with `mongodb`'s errors, and never throws at once. */
export async function translated<T>(call: () => T | Promise<T>): Promise<T> {
  try {
    return await call();
  } catch (error) {
    throw toMongoError(error);
  }
}
