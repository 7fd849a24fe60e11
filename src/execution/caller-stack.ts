// An exception made in a socket's or a timer's callback has a stack that says nothing of the call that failed.
import { DriverException } from '../errors/exceptions';

/** Gives a driver's exception the current chain of awaits. Call it in an async function that the caller awaits. */
export function withCallerStack(error: unknown): unknown {
  if (error instanceof DriverException) Error.captureStackTrace(error, withCallerStack);
  return error;
}

/** The same from a callback: resolve the caller's promise with this one. */
export async function throwToCaller(error: unknown): Promise<never> {
  // By the second turn, the caller's promise has been linked to this one.
  await Promise.resolve();
  await Promise.resolve();
  throw withCallerStack(error);
}
