// The rules of the Initial DNS Seedlist Discovery and SRV polling specifications.
import { normalizeAddress } from '../options/address';

const MIN_RESCAN_INTERVAL_MS = 60_000;

/** One answer to an SRV query. Priority and weight are ignored. */
export interface SrvRecord {
  readonly name: string;
  readonly port: number;
  /** In seconds. */
  readonly ttl?: number;
}

/** The domain that every host must be in: a name of three or more parts loses its first. */
export function domainOf(srvHost: string): string {
  const parts = canonical(srvHost).split('.');
  return (parts.length < 3 ? parts : parts.slice(1)).join('.');
}

/** The record's address, or undefined if it is malformed or leads out of the domain. */
export function verifiedAddress(
  { name, port }: SrvRecord,
  srvHost: string,
  accepts = (host: string): boolean => host.endsWith(`.${domainOf(srvHost)}`),
): string | undefined {
  const host = canonical(name);
  const wellFormed = /^[\w-]+(\.[\w-]+)+$/.test(host) && Number.isInteger(port) && port > 0 && port < 65536;
  return wellFormed && accepts(host) ? normalizeAddress(`${host}:${port}`) : undefined;
}

function canonical(name: string): string {
  return name.toLowerCase().replace(/\.$/, '');
}

/** The hosts to use: those in use that are still listed, then new ones at random up to `srvMaxHosts` (0 for all). */
export function chooseHosts(listed: readonly string[], inUse: readonly string[], srvMaxHosts: number): string[] {
  const others = [...new Set(listed)];
  if (srvMaxHosts === 0 || others.length <= srvMaxHosts) return others;
  const chosen = others.filter((address) => inUse.includes(address));
  const left = others.filter((address) => !inUse.includes(address));
  while (chosen.length < srvMaxHosts) chosen.push(...left.splice(Math.floor(Math.random() * left.length), 1));
  return chosen;
}

/** The shortest TTL, but a minute at least. Node's own resolver gives no TTL. */
export function rescanIntervalMS(records: readonly SrvRecord[]): number {
  return Math.max(Math.min(...records.map(({ ttl }) => (ttl ?? 0) * 1000)) || 0, MIN_RESCAN_INTERVAL_MS);
}
