// Jest fails a test on an unhandled rejection or 'error' event, and on a hang, so these tests need no check for those.
import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Server, type Socket } from 'node:net';
import { setImmediate } from 'node:timers/promises';
import { createServer as createTlsServer } from 'node:tls';
import { Binary, Decimal128, Long, ObjectId, Timestamp } from 'bson';
import type { Certificate } from '../support/certificates';

/** A `find` reply. */
export const found = (firstBatch: unknown[], id = 0n) => ({ ok: 1, cursor: { id, ns: 'db.c', firstBatch } });

/** A value of each kind, to put where another belongs. `undefined` leaves the field out. */
export const ODD_VALUES: Record<string, unknown> = {
  missing: undefined,
  null: null,
  false: false,
  text: 'text',
  negative: -1,
  fraction: 1.5,
  nan: NaN,
  huge: Long.MAX_VALUE,
  decimal: new Decimal128('1'),
  array: [null, 'text', {}],
  document: { toString: 1, valueOf: 1, length: 1 },
  binary: new Binary(Buffer.from('a')),
  date: new Date(0),
  objectId: new ObjectId(),
  timestamp: new Timestamp({ t: 1, i: 1 }),
};

/** A copy of `document` with `value` at a dotted path. */
export function withField(document: any, path: string, value: unknown) {
  const [key, ...rest] = path.split('.');
  const copy = Array.isArray(document) ? [...document] : { ...document };
  copy[key] = rest.length === 0 ? value : withField(document[key], rest.join('.'), value);
  return copy;
}

/** The path of every field and item, at every depth. */
export function pathsOf(document: object): string[] {
  return Object.entries(document).flatMap(([key, value]) => {
    const hasFields = Array.isArray(value) || value?.constructor === Object;
    return [key, ...(hasFields ? pathsOf(value).map((path) => `${key}.${path}`) : [])];
  });
}

/** What a promise gives, as `{ value }` or `{ error }`. */
export function outcomeOf(promise: Promise<unknown>): Promise<{ value?: any; error?: any }> {
  return promise.then(
    (value) => ({ value }),
    (error) => ({ error }),
  );
}

interface RelayOptions {
  /** Speaks TLS to its clients. */
  tls?: Certificate;
  /** The size of each piece of what the server sends. The event loop turns between pieces. */
  piece?: () => number;
}

/** Gives a function that starts a relay to a loopback port, and gives the relay's port. Each ends with its test. */
export function useRelays() {
  const servers: Server[] = [];
  const sockets: Socket[] = [];
  afterEach(() => {
    for (const socket of sockets.splice(0)) socket.destroy();
    for (const server of servers.splice(0)) server.close();
  });
  return async (port: number, { tls, piece = () => Infinity }: RelayOptions) => {
    const relay = async (client: Socket) => {
      const target = connect(port, '127.0.0.1');
      sockets.push(client, target);
      client.setNoDelay().pipe(target);
      client.on('error', () => {}).on('close', () => target.destroy());
      try {
        for await (const chunk of target) {
          for (let at = 0; at < chunk.length; await setImmediate()) client.write(chunk.subarray(at, (at += piece())));
        }
      } catch {
        // The client has gone.
      }
      client.end();
    };
    const server = tls ? createTlsServer({ cert: tls.cert, key: tls.key }, relay) : createServer(relay);
    servers.push(server);
    await once(server.listen(0, '127.0.0.1'), 'listening');
    return (server.address() as AddressInfo).port;
  };
}
