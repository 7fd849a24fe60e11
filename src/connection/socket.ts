import type { LookupFunction, OnReadOpts, Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { splitAddress } from '../options/address';
import type { Settings } from '../options/settings';
import type { Attempt } from './attempt';
import { loadProxy } from './proxy';

/** Below the idle limits of the common cloud load balancers, as the monitoring specification advises. */
const KEEP_ALIVE_MS = 120_000;
/** Node gives up on a name's first address after 250 ms, which a distant server needs just to answer. */
const ADDRESS_ATTEMPT_MS = 2000;

type Target = ReturnType<typeof splitAddress>;

/** Opens the socket to the attempt's server: DNS and TCP, then SOCKS5 and TLS if they are asked for. */
export async function openSocket(attempt: Attempt, settings: Settings, tls?: ConnectionOptions): Promise<Socket> {
  const { address, onread } = attempt.connection;
  const lookup = settings.driverOptions.resolver?.lookup?.bind(settings.driverOptions.resolver);
  const target = splitAddress(address);
  let socket: Socket;
  if (settings.options.proxyHost !== undefined && 'host' in target) {
    attempt.stage = 'proxy';
    const proxy = loadProxy(settings.options);
    // The proxy's client reads 'data' events, which a socket with `onread` does not emit.
    socket = await dial(attempt, proxy.address, lookup, undefined);
    await attempt.wait<void>((resolve, reject) => void proxy.tunnel(socket, target).then(resolve, reject));
  } else {
    socket = await dial(attempt, target, lookup, tls ? undefined : onread);
  }
  return tls ? secure(attempt, socket, 'host' in target ? target.host : 'localhost', tls) : socket;
}

function dial(attempt: Attempt, target: Target, lookup?: LookupFunction, onread?: OnReadOpts): Promise<Socket> {
  const { connect, isIP } = process.getBuiltinModule('node:net');
  return attempt.wait((resolve) => {
    if (attempt.stage !== 'proxy') attempt.stage = 'host' in target && !isIP(target.host) ? 'dns' : 'connect';
    const tcp = {
      noDelay: true,
      keepAlive: true,
      keepAliveInitialDelay: KEEP_ALIVE_MS,
      autoSelectFamily: true,
      autoSelectFamilyAttemptTimeout: ADDRESS_ATTEMPT_MS,
      lookup: lookup && listingAll(lookup),
    };
    const socket = attempt.own(connect('host' in target ? { ...target, ...tcp, onread } : { ...target, onread }));
    socket.once('connect', () => resolve(socket));
    socket.once('lookup', (error) => {
      if (!error && attempt.stage === 'dns') attempt.stage = 'connect';
    });
  });
}

/** Node needs a list that is not empty, and needs it later; a user's function may give one address, none, or at once. */
function listingAll(lookup: LookupFunction): LookupFunction {
  return (host, options, callback): void =>
    lookup(host, options, (error, found) => {
      const addresses = typeof found === 'string' ? [{ address: found, family: found.includes(':') ? 6 : 4 }] : found;
      if (!addresses?.length) error ??= Object.assign(new Error(`no address for ${host}`), { code: 'ENOTFOUND' });
      void Promise.resolve().then(() => callback(error, addresses));
    });
}

function secure(attempt: Attempt, socket: Socket, host: string, tls: ConnectionOptions): Promise<Socket> {
  return attempt.wait((resolve) => {
    attempt.stage = 'tls';
    // SNI may not carry an IP address (RFC 6066).
    const servername = process.getBuiltinModule('node:net').isIP(host) ? undefined : host;
    const options = { servername, ...tls, host, socket, onread: attempt.connection.onread };
    const secured = attempt.own(process.getBuiltinModule('node:tls').connect(options));
    secured.once('secureConnect', () => resolve(secured));
  });
}
