// An exception made in a socket's or a timer's callback has a stack that says nothing of the call that failed.
import type { Deadline } from '../../connection/deadline';
import { DriverException } from '../../errors/exceptions';
import { copyOf, releaseFrames } from '../../errors/own-copy';

/** Exceptions that a caller has made the reason of a signal. They are the caller's, and any number of calls may get one. */
const reasons = new WeakSet<DriverException>();

/**
 * Gives a driver's exception the current chain of awaits. Call it in an async function that the caller awaits.
 * One that `isTaken` by another caller stays as it is, and this caller gets a copy.
 */
export function withCallerStack(error: unknown, deadline: Deadline, isTaken = false): unknown {
  if (!(error instanceof DriverException)) return error;
  if (deadline.isAbortedBy(error)) reasons.add(error);
  if (reasons.has(error)) return error;
  const own = isTaken ? copyOf(error) : error;
  Error.captureStackTrace(own, withCallerStack);
  releaseFrames(own);
  return own;
}

/** The same from a callback: resolve the caller's promise with this one. */
export async function throwToCaller(error: unknown, deadline: Deadline): Promise<never> {
  // By the second turn, the caller's promise has been linked to this one.
  await Promise.resolve();
  await Promise.resolve();
  throw withCallerStack(error, deadline);
}
