import {
  ConnectionException,
  type ConnectionStage,
  ConnectionTimeoutException,
  DriverException,
  messageOf,
} from '../errors/exceptions';
import type { Settings } from '../options/settings';
import { proxyAddress } from './proxy';
import { HAS_REQUEST_SCOPES } from './request-scope';

/** Advice for a failure to open a socket: the first row whose pattern matches `<stage> <code>`. */
const ADVICE: readonly (readonly [RegExp, string])[] = [
  [/^dns (ENOTFOUND|ENODATA)/, 'The name has no address from here: check its spelling and your DNS.'],
  [/^dns/, 'The name could not be looked up: check your network and DNS settings.'],
  [/^connect ECONNREFUSED/, 'Nothing listens there: check that the server is running, and its port.'],
  [/^connect ENOENT/, 'There is no such socket file: check that the server is running, and the path.'],
  [
    /^connect (ETIMEDOUT|E\w+UNREACH)/,
    "Check the network, any firewall, and the server's list of allowed IP addresses.",
  ],
  [/ ERR_OPTION_NOT_IMPLEMENTED/, 'This runtime always checks certificates by itself: leave that TLS option out.'],
  [/^tls ERR_TLS_CERT_ALTNAME/, 'The certificate is for another host: connect by one of the names in it.'],
  [
    /^tls \w*(SELF_SIGNED|UNABLE_TO)/,
    "The certificate's authority is not trusted here: give its certificate as tlsCAFile.",
  ],
  [/^tls CERT_(HAS_EXPIRED|NOT_YET)/, "Check the certificate's dates, and this machine's clock."],
  [/^tls ERR_SSL_(WRONG_VERSION|PACKET_LENGTH)/, 'What answered does not speak TLS: check the port, or use tls=false.'],
  [/^tls (ECONNRESET|EPIPE)/, 'The server hung up on TLS: if it is not set up for TLS, use tls=false.'],
  [/^tls ERR_SSL_\w*ALERT/, 'The server refused: check tlsCertificateKeyFile, and its list of allowed IP addresses.'],
];

const UNTOLD =
  'This runtime does not say why: nothing may listen there, the address may be barred, or its certificate may not be trusted.';

const ACTIVITY: Partial<Record<ConnectionStage, string>> = {
  dns: 'Could not find the address of',
  tls: 'Could not set up TLS with',
  handshake: 'Could not complete the handshake with',
  authentication: 'Lost the connection while authenticating to',
};

/** The exception for a network failure on the way to a usable connection, with the likely remedy. */
export function connectionFailure(
  failure: unknown,
  stage: ConnectionStage,
  address: string,
  { options }: Settings,
): ConnectionException {
  // A name with several addresses fails with an AggregateError that has no message.
  const { errors = [failure] } = (failure ?? {}) as { errors?: unknown[] };
  const cause =
    failure instanceof ConnectionException
      ? failure.cause
      : (errors.find((error) => codeOf(error) === 'ECONNREFUSED') ?? errors[0]);
  const isTimeout = failure instanceof ConnectionTimeoutException;
  const { host, port } = proxyAddress(options);
  const route = stage === 'proxy' ? ` through the SOCKS5 proxy ${host}:${port}` : '';
  const reason = errors.map((error) => describe(error, address)).join('; ');
  const key = `${stage} ${isTimeout ? 'ETIMEDOUT' : codeOf(cause)}`;
  const advice =
    stage === 'handshake' && !isTimeout
      ? handshakeAdvice(`${reason} ${codeOf(cause)}`, options.tls === true)
      : (ADVICE.find(([pattern]) => pattern.test(key))?.[1] ?? (HAS_REQUEST_SCOPES ? UNTOLD : undefined));
  const message = `${ACTIVITY[stage] ?? 'Could not connect to'} ${address}${route}: ${reason}.`;
  const Exception = isTimeout ? ConnectionTimeoutException : ConnectionException;
  return new Exception(advice ? `${message} ${advice}` : message, { stage, address, cause });
}

/** A server that wants TLS, or a client certificate, says nothing: it just hangs up. */
function handshakeAdvice(reason: string, usesTls: boolean): string | undefined {
  if (!/closed|ECONNRESET|EPIPE|ALERT/.test(reason)) return undefined;
  return usesTls
    ? 'If the server requires a client certificate, give one that it trusts as tlsCertificateKeyFile.'
    : 'If the server requires TLS, add tls=true.';
}

function codeOf(error: unknown): string {
  const { code } = (error ?? {}) as { code?: unknown };
  return typeof code === 'string' ? code : '';
}

/** One line with the error's code. OpenSSL's `reason` is its message without the source file and line. */
function describe(error: unknown, address: string): string {
  const { reason } = (error instanceof DriverException ? {} : (error ?? {})) as { reason?: unknown };
  const text = (typeof reason === 'string' ? reason : messageOf(error)).replace(/\s+/g, ' ').replace(/[. ]+$/, '');
  // Connection's own messages begin with the address, which has been given already.
  if (text.startsWith(`${address} `)) return `it${text.slice(address.length)}`;
  if (error instanceof ConnectionException) return text.replace(`The connection to ${address}`, 'the connection');
  return text.includes(codeOf(error)) ? text : `${text} (${codeOf(error)})`;
}
