import { ErrorCode } from './codes';
import {
  AuthenticationException,
  CommandException,
  ConnectionException,
  ExecutionTimeoutException,
  type ServerException,
} from './exceptions';

/** The specifications' "network error": a socket failed or timed out, at any stage. */
export function isNetworkError(error: unknown): error is ConnectionException {
  if (!(error instanceof ConnectionException) || error instanceof AuthenticationException) return false;
  return error.stage !== 'selection' && error.stage !== 'checkout';
}

/**
 * The exception for a reply with `ok: 0`. For a write concern error, pass that sub-document as `failure`:
 * it gives the code and message.
 */
export function serverExceptionFrom(
  reply: Record<string, unknown>,
  failure: Record<string, unknown> = reply,
): ServerException {
  const code = typeof failure.code === 'number' ? failure.code : 0;
  const message =
    typeof failure.errmsg === 'string' ? failure.errmsg : 'The server refused the command and gave no reason.';
  const codeName = typeof failure.codeName === 'string' ? failure.codeName : '';
  const Exception = code === ErrorCode.MaxTimeMSExpired ? ExecutionTimeoutException : CommandException;
  return new Exception(message, reply, { code, codeName, errorLabels: errorLabelsOf(reply) });
}

/** A reply's labels: its own, and those inside its write concern error. */
export function errorLabelsOf(reply: Record<string, unknown>): string[] {
  const { errorLabels: inner } = Object(reply.writeConcernError) as Record<string, unknown>;
  const labels = [reply.errorLabels, inner].flatMap((list): unknown[] => (Array.isArray(list) ? list : []));
  return [...new Set(labels.filter((label) => typeof label === 'string'))];
}
