import type { LookupAddress } from 'node:dns';
import type { LookupFunction, OnReadOpts, Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { messageOf } from '../errors/exceptions';
import { splitAddress } from '../options/address';
import type { SocketOptions } from '../options/driver-options';
import type { Settings } from '../options/settings';
import type { Establishment } from './establishment';
import { loadProxy } from './proxy';
import { HAS_REQUEST_SCOPES } from './request-scope';
import { yieldToExit } from './stalled-dials';

/** Below the idle limits of the common cloud load balancers, as the monitoring specification advises. */
const KEEP_ALIVE_MS = 120_000;
/** Node gives up on a name's first address after 250 ms, which a distant server needs just to answer. */
const ADDRESS_ATTEMPT_MS = 2000;

/** Where to connect, or the open `socket` that leads there. */
type Route = ReturnType<typeof splitAddress> &
  SocketOptions & { lookup?: LookupFunction; onread?: OnReadOpts; socket?: Socket };

/**
 * Whether sockets read straight into a buffer of ours and call back before the next read, so that all can share one. The
 * first socket shows it. Where `onread` is only imitated, a read that is waiting keeps the buffer, or takes it away.
 */
let readsIntoBuffers = false;

function hasNativeOnread(socket: Socket): boolean {
  return String((socket as { _handle?: { useUserBuffer?: () => void } })._handle?.useUserBuffer).includes(
    '[native code]',
  );
}

/** Opens the socket to the establishment's server: DNS and TCP, then SOCKS5 and TLS if they are asked for. */
export async function openSocket(
  establishment: Establishment,
  settings: Settings,
  tls?: ConnectionOptions,
): Promise<Socket> {
  const { address } = establishment.connection;
  const onread = readsIntoBuffers ? establishment.connection.onread : undefined;
  const { resolver, socket: tcp } = settings.driverOptions;
  const lookup = resolver?.lookup && normalizeLookup(resolver.lookup.bind(resolver));
  const target = splitAddress(address);
  const isNamed = 'host' in target && !process.getBuiltinModule('node:net').isIP(target.host);
  // SNI may not carry an IP address, or a name's final dot (RFC 6066).
  const secure = tls && { servername: isNamed ? target.host.replace(/\.$/, '') : undefined, ...tls };
  if (settings.options.proxyHost === undefined || 'path' in target) {
    establishment.stage = isNamed ? 'dns' : 'connect';
    return dial(establishment, { ...tcp, ...target, lookup, onread }, secure);
  }
  establishment.stage = 'proxy';
  const proxy = loadProxy(settings.options);
  // No `onread` here: the proxy's client needs 'data' events, and Node ignores it for TLS over an open socket.
  const socket = await dial(establishment, { ...tcp, ...proxy.address, lookup });
  await establishment.wait<void>((resolve, reject) => void proxy.tunnel(socket, target).then(resolve, reject));
  if (secure === undefined) return socket;
  establishment.stage = 'tls';
  return dial(establishment, { ...target, socket }, secure);
}

function dial(establishment: Establishment, route: Route, tls?: ConnectionOptions): Promise<Socket> {
  const { stage, connection } = establishment;
  const { autoSelectFamily = true, autoSelectFamilyAttemptTimeout = ADDRESS_ATTEMPT_MS } = { ...tls, ...route };
  const options = { ...tls, ...route, autoSelectFamily, autoSelectFamilyAttemptTimeout };
  return establishment.wait((resolve) => {
    let socket: Socket;
    const open = (): void => {
      establishment.stage = stage;
      socket = establishment.own(
        tls
          ? process.getBuiltinModule('node:tls').connect(options)
          : process.getBuiltinModule('node:net').connect(options),
      );
      socket.once('lookup', (error) => {
        if (!error && establishment.stage === 'dns') establishment.stage = 'connect';
      });
      socket.once('connect', () => {
        stopYielding?.();
        readsIntoBuffers ||= hasNativeOnread(socket);
        socket.setNoDelay(route.noDelay ?? true).setKeepAlive(true, route.keepAliveInitialDelay ?? KEEP_ALIVE_MS);
        if (tls) establishment.stage = 'tls';
      });
      socket.once(tls ? 'secureConnect' : 'connect', () => resolve(socket));
    };
    open();
    const mayYield = connection.background && route.socket === undefined && !HAS_REQUEST_SCOPES;
    const stopYielding = mayYield ? yieldToExit(() => socket.destroy(), open) : undefined;
    if (stopYielding) establishment.onFailure(stopYielding);
  });
}

/**
 * Node needs one answer, later, in the form that it asked for, and throws where nobody can catch if it gets another.
 * A user's function may give one address or a list, answer at once or twice, throw or reject.
 */
function normalizeLookup(lookup: LookupFunction): LookupFunction {
  return (host, options, callback): void => {
    new Promise<string | LookupAddress[] | undefined>((resolve, reject) => {
      const answer: typeof callback = (error, found): void => (error ? reject(error) : resolve(found));
      Promise.resolve(lookup(host, options, answer)).catch(reject);
    })
      .then((found) => {
        const addresses = typeof found === 'string' ? [found] : (found ?? []).map(({ address }) => address);
        if (addresses.length === 0) throw Object.assign(new Error(`no address for ${host}`), { code: 'ENOTFOUND' });
        return addresses.map((address) => ({ address, family: address.includes(':') ? 6 : 4 }));
      })
      .then(
        (all) => (options.all ? callback(null, all) : callback(null, all[0].address, all[0].family)),
        (cause: unknown) => {
          const isObject = typeof cause === 'object' && cause !== null;
          callback(isObject ? (cause as Error) : new Error(messageOf(cause)), []);
        },
      );
  };
}
