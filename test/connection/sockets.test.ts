import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { networkInterfaces } from 'node:os';
import { Connection } from '../../src/connection/connection';
import { Deadline } from '../../src/connection/deadline';
import { ConnectionException, ConnectionTimeoutException } from '../../src/index';
import { connectOnce, connectorFor, rejectionOf, resolvingTo, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';

const hasIpv6 = Object.values(networkInterfaces()).some((list) => list.some(({ address }) => address === '::1'));
const mongod = useStandalone();
const start = useScriptedServers();
const open = useManagers();
const peerOf = async (manager) => (await run(manager, { whatsmyuri: 1 })).you;
const failureOf = (...args) => rejectionOf(connectOnce(connectorFor(...args)));

const listeners = [];
async function listen(server) {
  listeners.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `127.0.0.1:${server.address().port}`;
}
afterEach(() => listeners.splice(0).forEach((server) => server.close()));

test('a Unix socket', async () => {
  expect(await peerOf(open(`mongodb://${encodeURIComponent(mongod.socketPath)}`))).toContain('unix socket');
});

(hasIpv6 ? describe : describe.skip)('a server on ::1 alone', () => {
  const server = useStandalone({ args: ['--ipv6', '--bind_ip', '::1'] });

  test('by its address', async () => {
    expect(await peerOf(open(`mongodb://[::1]:${server.port}`))).toContain('::1');
  });

  test('by a name that gives 127.0.0.1 first', async () => {
    const manager = open(`mongodb://db.test:${server.port}`, {}, { resolver: resolvingTo('127.0.0.1', '::1') });
    expect(await peerOf(manager)).toContain('::1');
  });
});

test('localhost gives ::1 first, and the server is on 127.0.0.1', async () => {
  const manager = open(`mongodb://localhost:${mongod.port}`, {}, { resolver: resolvingTo('::1', '127.0.0.1') });
  expect(await peerOf(manager)).toContain('127.0.0.1');
});

test('a lookup may give a single address', async () => {
  const resolver = { lookup: (_host, _options, callback) => callback(null, '127.0.0.1', 4) };
  expect(await peerOf(open(`mongodb://db.test:${mongod.port}`, {}, { resolver }))).toContain('127.0.0.1');
});

describe('a failure names the host, the stage and the cause', () => {
  describe('nothing listens', () => {
    // A stopped server keeps its port reserved, so no other test can be listening there.
    const down = useStandalone();
    beforeAll(() => down.kill());

    test('on the port', async () => {
      const error = await failureOf(down.uri);
      expect(error).toBeInstanceOf(ConnectionException);
      expect(error).toMatchObject({ stage: 'connect', address: down.address, cause: { code: 'ECONNREFUSED' } });
      expect(error.message).toMatch(new RegExp(`${down.address}.*ECONNREFUSED.*server is running`));
    });

    test('on either address of a name', async () => {
      const error = await failureOf(
        `mongodb://db.test:${down.port}`,
        {},
        { resolver: resolvingTo('::1', '127.0.0.1') },
      );
      expect(error).toMatchObject({ stage: 'connect', cause: { code: 'ECONNREFUSED' } });
      expect(error.message).toMatch(/::1.*ECONNREFUSED 127\.0\.0\.1/);
    });

    test('on the path', async () => {
      const error = await failureOf(`mongodb://${encodeURIComponent(`${down.dbPath}/none.sock`)}`);
      expect(error.message).toMatch(/none\.sock.*ENOENT.*no such socket file/);
    });
  });

  test.each([
    [
      'an error',
      (callback) => callback(Object.assign(new Error('no such name'), { code: 'ENOTFOUND' })),
      /ENOTFOUND.*spelling/,
    ],
    [
      'a passing error',
      (callback) => callback(Object.assign(new Error('try later'), { code: 'EAI_AGAIN' })),
      /EAI_AGAIN.*DNS settings/,
    ],
    ['an empty list', (callback) => callback(null, []), /ENOTFOUND/],
    ['an exception', () => JSON.parse('{'), /JSON/],
  ])('the lookup gives %s', async (_, answer, text) => {
    const error = await failureOf(
      'mongodb://db.test',
      {},
      { resolver: { lookup: (_host, _options, callback) => answer(callback) } },
    );
    expect(error).toMatchObject({ name: 'ConnectionException', stage: 'dns', address: 'db.test:27017' });
    expect(error.message).toMatch(text);
  });

  test('an HTTP server is on the port', async () => {
    const address = await listen(createHttpServer());
    expect(await failureOf(`mongodb://${address}`)).toMatchObject({
      stage: 'handshake',
      message: expect.stringContaining('HTTP'),
    });
    expect(await failureOf(`mongodb://${address}/?tls=true`)).toMatchObject({
      stage: 'tls',
      message: expect.stringContaining('does not speak TLS'),
    });
  });

  test('a server of another protocol speaks first', async () => {
    const address = await listen(
      createServer((socket) =>
        socket
          .on('error', () => {})
          .resume()
          .write('SSH-2.0-Test server\r\n'),
      ),
    );
    expect(await failureOf(`mongodb://${address}`)).toMatchObject({ name: 'ConnectionException', stage: 'handshake' });
  });

  test('the driver uses TLS and the server does not', async () => {
    const error = await failureOf(mongod.uri, { tls: true });
    expect(error).toMatchObject({ stage: 'tls', message: expect.stringContaining('tls=false') });
  });

  test('connectTimeoutMS ends a lookup that never answers', async () => {
    const error = await failureOf('mongodb://db.test/?connectTimeoutMS=20', {}, { resolver: { lookup() {} } });
    expect(error).toBeInstanceOf(ConnectionTimeoutException);
    expect(error).toMatchObject({ stage: 'dns', message: expect.stringContaining('connectTimeoutMS (20 ms)') });
  });

  test.each(['connectTimeoutMS=500', 'socketTimeoutMS=20&connectTimeoutMS=0'])(
    '%s ends a silent handshake',
    async (options) => {
      const server = await start({ on: { hello: () => 'hang' } });
      const error = await failureOf(`${server.uri}&${options}`);
      expect(error).toBeInstanceOf(ConnectionTimeoutException);
      expect(error.stage).toBe('handshake');
      await eventually(() => server.sockets.size === 0);
    },
  );
});

describe.each(['dns', 'tls', 'handshake', 'authentication'])('an attempt that waits at the stage %s', (stage) => {
  async function begin(deadline) {
    const server = await start({ on: { [stage === 'handshake' ? 'hello' : 'saslStart']: () => 'hang' } });
    const silent = new Set();
    const mute = await listen(
      createServer((socket) =>
        socket
          .on('error', () => {})
          .on('data', () => silent.add(socket))
          .on('close', () => silent.delete(socket)),
      ),
    );
    const lookup = jest.fn();
    const address = { dns: 'db.test:1', tls: mute }[stage] ?? server.address;
    const connection = new Connection(address, 1);
    const connector = connectorFor(
      `mongodb://u:p@${address}/?connectTimeoutMS=0&tls=${stage === 'tls'}`,
      {},
      { resolver: { lookup } },
    );
    const failure = rejectionOf(connector.establish(connection, 'application', deadline));
    await eventually(
      () => lookup.mock.calls.length + silent.size + server.requests.length === (stage === 'authentication' ? 2 : 1),
    );
    return { connection, failure, released: () => eventually(() => silent.size + server.sockets.size === 0) };
  }

  test('ends when the connection is destroyed', async () => {
    const { connection, failure, released } = await begin(Deadline.NONE);
    connection.destroy();
    expect(await failure).toMatchObject({ name: 'ConnectionException', stage });
    await released();
  });

  test("ends with its signal's reason", async () => {
    const controller = new AbortController();
    const { connection, failure, released } = await begin(Deadline.start(undefined, controller.signal));
    controller.abort('enough');
    expect(await failure).toBe('enough');
    expect(connection.closed).toBe(true);
    await released();
  });
});

test('the socket options reach Node, and wrong ones are refused', async () => {
  const { lookup } = resolvingTo('127.0.0.1');
  const asked = [];
  const resolver = { lookup: (host, options, done) => (asked.push(options.family), lookup(host, options, done)) };
  const socket = { family: 4, localAddress: '127.0.0.1', autoSelectFamily: undefined, noDelay: false };
  expect(await peerOf(open(`mongodb://db.test:${mongod.port}`, {}, { resolver, socket }))).toContain('127.0.0.1');
  expect(new Set(asked)).toEqual(new Set([4]));
  expect(() => open(mongod.uri, {}, { socket: { host: 'a' } })).toThrow('"host"');
  expect(() => open(mongod.uri, {}, { socket: { family: '4' } })).toThrow('socket.family must be an integer');
});

test('a failed selection has the topology as it then was', async () => {
  const manager = open(mongod.uri, { replicaSet: 'other', directConnection: true, serverSelectionTimeoutMS: 100 });
  const { type, setName, servers } = (await rejectionOf(manager.selectServer())).getTopology();
  expect([type, setName, servers.get(mongod.address).type]).toEqual(['Single', 'other', 'Unknown']);
  expect(new ConnectionTimeoutException('Late.').getTopology()).toBeNull();
});
