// What an operation's failure says about its server, by the Server Discovery and Monitoring specification.
import { mayBeOverload } from '../connection/pool/errors';
import { isNetworkError } from '../errors/classify';
import { ErrorCode } from '../errors/codes';
import {
  ClosedByDriverException,
  ConnectionException,
  ConnectionTimeoutException,
  ServerException,
} from '../errors/exceptions';
import { ErrorLabel } from '../errors/labels';
import { ProtocolError } from '../wire/framer';
import {
  compareTopologyVersion,
  parseTopologyVersion,
  type ServerDescription,
  unknownServer,
} from './server-description';

const SHUTDOWN_CODES: readonly number[] = [ErrorCode.InterruptedAtShutdown, ErrorCode.ShutdownInProgress];
/** "Node is recovering" and "not writable primary". */
const STATE_CHANGE_CODES: readonly number[] = [
  ...SHUTDOWN_CODES,
  ErrorCode.InterruptedDueToReplStateChange,
  ErrorCode.NotPrimaryOrSecondary,
  ErrorCode.PrimarySteppedDown,
  ErrorCode.NotWritablePrimary,
  ErrorCode.NotPrimaryNoSecondaryOk,
  ErrorCode.LegacyNotPrimary,
];

/** Whether the connection had finished its handshake and authentication. */
export type ErrorPhase = 'establishing' | 'established';

/** What to do about a failure that reflects on the server. */
interface Reaction {
  /** The Unknown description that replaces the server's. */
  readonly description: ServerDescription;
  readonly clearPool: boolean;
  /** A server that changed state is worth asking again; one that dropped a connection has probably lost the monitor's. */
  readonly check: 'request' | 'cancel';
}

/** Undefined for a failure that changes nothing. The caller has ruled out a connection of an older generation. */
export function reactionTo(error: unknown, phase: ErrorPhase, server: ServerDescription): Reaction | undefined {
  if (!(error instanceof ServerException || error instanceof ConnectionException)) return undefined;
  if (error instanceof ClosedByDriverException) return undefined;
  if (error instanceof ServerException && isStateChangeError(error)) {
    const topologyVersion = parseTopologyVersion(error.getResultDocument());
    if (compareTopologyVersion(server.topologyVersion, topologyVersion) >= 0) return undefined;
    return {
      description: unknownServer(server.address, error, topologyVersion),
      clearPool: phase === 'establishing' || SHUTDOWN_CODES.includes(error.code),
      check: 'request',
    };
  }
  if (error.hasErrorLabel(ErrorLabel.SystemOverloadedError)) return undefined;
  // On an established connection, a timeout may only mean a slow operation.
  if (phase === 'established' && (!isNetworkError(error) || error instanceof ConnectionTimeoutException))
    return undefined;
  return { description: unknownServer(server.address, error), clearPool: true, check: 'cancel' };
}

function isStateChangeError({ code, message }: ServerException): boolean {
  return code === 0 ? /not master|node is recovering/.test(message) : STATE_CHANGE_CODES.includes(code);
}

/** Nothing listens there, or the name has no address: the failures on which first contact gives up at once. */
export function isRefusal(error: unknown): boolean {
  if (!(error instanceof ConnectionException) || error instanceof ConnectionTimeoutException) return false;
  const { code } = (error.cause ?? {}) as { code?: unknown };
  return error.stage === 'dns' || (error.stage === 'connect' && (code === 'ECONNREFUSED' || code === 'ENOENT'));
}

/**
 * Something answered, with a certificate that is not accepted or in another protocol: first contact gives up on that
 * too. A server that hangs up, or sends a TLS alert, may only be busy.
 */
export function isWrongPeer(error: unknown): boolean {
  if (!(error instanceof ConnectionException)) return false;
  if (error.stage === 'handshake') return error.cause instanceof ProtocolError;
  const { code } = (error.cause ?? {}) as { code?: unknown };
  return error.stage === 'tls' && !mayBeOverload(error) && !String(code).includes('ALERT');
}
