import type { Socket } from 'node:net';
import { messageOf } from '../errors/exceptions';
import type { Settings } from '../options/settings';
import { loadOptionalPackage } from '../wire/optional-package';

interface HostAndPort {
  readonly host: string;
  readonly port: number;
}

/** A SOCKS5 proxy, spoken to by the optional `socks` package. */
export interface Proxy {
  readonly address: HostAndPort;
  /** Turns a socket to the proxy into one to `destination`, whose name the proxy resolves. */
  tunnel(socket: Socket, destination: HostAndPort): Promise<void>;
}

interface SocksPackage {
  SocksClient: { createConnection(options: object): Promise<unknown> };
}

/** Where the options say that the proxy is. */
export function proxyAddress({ proxyHost = '', proxyPort = 1080 }: Settings['options']): HostAndPort {
  return { host: proxyHost.replace(/^\[(.*)\]$/, '$1'), port: proxyPort };
}

/** The proxy that the options name. */
export function loadProxy(options: Settings['options']): Proxy {
  const { SocksClient } = loadOptionalPackage('socks', 'proxyHost') as SocksPackage;
  const address = proxyAddress(options);
  const proxy = { ...address, type: 5, userId: options.proxyUsername, password: options.proxyPassword };
  // The package's own limit cannot be turned off, and its timer is never cleared. So: finite, but after the attempt's.
  const timeout = Math.min(options.connectTimeoutMS + 60_000, 2 ** 31 - 1);
  return {
    address,
    async tunnel(socket: Socket, destination: HostAndPort): Promise<void> {
      const request = { command: 'connect', proxy, destination, timeout, existing_socket: socket };
      const failure = await SocksClient.createConnection(request).then(() => undefined, messageOf);
      // Only the text goes on: the package's error object holds its options, password and all.
      if (failure !== undefined) throw new Error(failure);
    },
  };
}
