import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

export interface SocksProxy {
  port: number;
  /** Each `host:port` that a client asked for, as it spelled it. */
  destinations: string[];
  stop(): Promise<void>;
}

/** A SOCKS5 proxy (RFC 1928, RFC 1929) that takes every client to one loopback port, whatever name it asks for. */
export async function startSocksProxy(targetPort: number, login?: string): Promise<SocksProxy> {
  const destinations: string[] = [];
  const sockets = new Set<Socket>();
  const keep = (socket: Socket): Socket => (sockets.add(socket), socket.on('error', () => {}));

  async function serve(client: Socket): Promise<unknown> {
    const read = async (count: number): Promise<Buffer> => {
      for (;;) {
        const bytes = client.read(count);
        if (bytes) return bytes;
        await once(client, 'readable');
      }
    };
    const counted = async (): Promise<Buffer> => read((await read(1))[0]);
    const method = login ? 2 : 0;
    await read(1);
    if (!(await counted()).includes(method)) return client.end(Buffer.from([5, 0xff]));
    client.write(Buffer.from([5, method]));
    if (login) {
      await read(1);
      if (`${await counted()}:${await counted()}` !== login) return client.end(Buffer.from([1, 1]));
      client.write(Buffer.from([1, 0]));
    }
    const isName = (await read(4))[3] === 3;
    const host = isName ? String(await counted()) : (await read(4)).join('.');
    destinations.push(`${host}:${(await read(2)).readUInt16BE()}`);
    const target = keep(connect(targetPort, '127.0.0.1'));
    await once(target, 'connect');
    client.write(Buffer.from([5, 0, 0, 1, 0, 0, 0, 0, 0, 0]));
    return client.pipe(target).pipe(client);
  }

  const server = createServer((client) => serve(keep(client)).catch(() => client.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    port: (server.address() as AddressInfo).port,
    destinations,
    async stop() {
      for (const socket of sockets) socket.destroy();
      await new Promise((resolve) => server.close(resolve));
    },
  };
}
