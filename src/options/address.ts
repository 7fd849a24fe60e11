const DEFAULT_PORT = 27017;

/** An address as `net.connect` takes it. An IPv6 host has no brackets; an address with a slash is a socket path. */
export function splitAddress(address: string): { host: string; port: number } | { path: string } {
  if (address.includes('/')) return { path: address };
  const match = /^\[(.*)\](?::(\d+))?$/.exec(address) ?? /^([^:]*):(\d+)$/.exec(address);
  return { host: match?.[1] ?? address, port: Number(match?.[2] ?? DEFAULT_PORT) };
}

/** The one spelling by which a server is known: lower-case `host:port`, `[::1]:port`, or a socket path. Never throws. */
export function normalizeAddress(text: string): string {
  const parts = splitAddress(text);
  if ('path' in parts) return parts.path;
  const host = parts.host.toLowerCase();
  return `${host.includes(':') ? `[${host}]` : host}:${parts.port}`;
}
