import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

const HOST = '127.0.0.1';

/**
 * A TCP load balancer for the `loadBalancerPort`s of mongoses. Connections take turns among them, and each begins with the
 * header of the PROXY protocol, which such a port demands. No byte is read or changed.
 */
export async function startRoundRobin(ports: readonly number[]) {
  const clients = new Set<Socket>();
  let connections = 0;
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: HOST, port: ports[connections++ % ports.length], noDelay: true });
    server.write(`PROXY TCP4 ${HOST} ${HOST} ${client.remotePort} ${client.localPort}\r\n`);
    client.pipe(server).pipe(client);
    client.on('error', () => server.destroy()).on('close', () => server.destroySoon());
    server.on('error', () => client.destroy()).on('close', () => client.destroySoon());
    clients.add(client.on('close', () => clients.delete(client)));
  });
  await once(listener.listen(0, HOST), 'listening');
  return {
    address: `${HOST}:${(listener.address() as AddressInfo).port}`,
    async stop(): Promise<void> {
      const closed = new Promise((resolve) => listener.close(resolve));
      for (const client of clients) client.destroy();
      await closed;
    },
  };
}
