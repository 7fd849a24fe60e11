import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { Authority } from '../test/support/certificates';
import { startReplicaSet, startStandalone } from '../test/support/deployments';

/** The server that the benchmark starts, and the network in front of it. */
export interface Setting {
  replicaSet?: boolean;
  /** TLS, and a login. */
  tls?: boolean;
  /** The round trip, in milliseconds. */
  latency?: number;
  /** In Mbit/s, each way. */
  bandwidth?: number;
}

/** Gives the server's own URI, and the one for contestants, which leads through the proxy if there is one. */
export async function startServer(setting: Setting, defer: (cleanUp: () => unknown) => void) {
  const authority = setting.tls ? new Authority() : undefined;
  defer(() => authority?.remove());
  const secure = authority && {
    auth: true,
    tls: { caFile: authority.file, certificateKeyFile: authority.issue('localhost', { loopback: true }).file },
  };
  // One member: secondaries on this machine would only take CPU from the contestants.
  const options = { args: ['--wiredTigerCacheSizeGB', '2'], members: 1, ...secure };
  const server = await (setting.replicaSet ? startReplicaSet : startStandalone)(options);
  defer(() => server.stop());
  if (setting.latency === undefined && setting.bandwidth === undefined) return { uri: server.uri, farUri: server.uri };

  // A member's own URI connects directly. Discovery would find the way round the proxy.
  const { uri, port } = 'members' in server ? server.members[0] : server;
  const proxy = await startDelayProxy(port, setting);
  defer(proxy.stop);
  return { uri: server.uri, farUri: uri.replace(`:${port}/`, `:${proxy.port}/`) };
}

/** It has a process of its own, so that its work is counted as no contestant's. */
export async function startDelayProxy(port: number, { latency = 0, bandwidth = Infinity }: Setting) {
  const args = [join(__dirname, 'delay-proxy.mjs'), ...[port, latency, bandwidth].map(String)];
  const child = spawn(process.execPath, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  const [line] = await once(child.stdout, 'data');
  return { port: Number(String(line)), stop: () => void child.kill() };
}

export function describeNetwork({ tls, latency, bandwidth }: Setting): string {
  const limits = [latency !== undefined && `a round trip of ${latency} ms`, bandwidth && `${bandwidth} Mbit/s`];
  const proxy = limits.filter(Boolean).join(' and ');
  return `on loopback${proxy && `, behind a proxy with ${proxy}`}${tls ? ', with TLS and a login' : ''}`;
}
