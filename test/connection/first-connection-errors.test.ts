// First connections through a Manager: what is said, how soon, and to whom.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer as createTlsServer } from 'node:tls';
import { BulkWrite, Query } from '../../src';
import { Authority } from '../support/certificates';
import { rejectionOf, resolvingTo, run, useManagers } from '../support/connecting';
import { useStandalone } from '../support/deployments';
import { recordEvents } from '../support/events';
import { useScriptedServers } from '../support/scripted-server';
import { startSocksProxy } from '../support/socks-proxy';
import { eventually } from '../support/wait';

const authority = new Authority();
const identity = authority.issue('db.test', { loopback: true });
const mongod = useStandalone({ tls: { certificateKeyFile: identity.file, caFile: authority.file } });
afterAll(() => authority.remove());
const open = useManagers();
const start = useScriptedServers();
const resolver = resolvingTo('127.0.0.1');
const TRUSTING = { tlsCAFile: authority.file };
const ping = (hosts, options = {}, driverOptions = {}) =>
  run(open(`mongodb://${hosts}/`, options, { resolver, ...driverOptions }), { ping: 1 });
const messageOf = async (promise) => (await rejectionOf(promise)).message;

const cleanUps = [];
afterEach(() => Promise.all(cleanUps.splice(0).map((each) => each())));
async function listen(server) {
  cleanUps.push(() => void server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

describe("each host's stage and cause are in the message", () => {
  test('an unknown CA, with no wait', async () => {
    const hosts = [mongod.address, `db.test:${mongod.port}`];
    const lines = (await messageOf(ping(hosts.join(), { tls: true }))).split('\n  ');
    expect(lines).toEqual([
      'No usable server is reachable.',
      ...hosts.map((host) => expect.stringMatching(`^${host} failed at the tls stage: .*SELF_SIGNED.*tlsCAFile`)),
    ]);
  });

  test('a certificate for another name, with no wait', async () => {
    const message = await messageOf(ping(`other.test:${mongod.port}`, TRUSTING));
    expect(message).toMatch(/other.test:\d+ failed at the tls stage: .*ERR_TLS_CERT_ALTNAME_INVALID.*names in it\.$/);
  });

  test.each([
    [false, /failed at the handshake stage: .*looks like HTTP\.$/],
    [true, /failed at the tls stage: .*does not speak TLS.*tls=false\.$/],
  ])('an HTTP server and tls=%s, with no wait', async (tls, text) => {
    expect(await messageOf(ping(`127.0.0.1:${await listen(createHttpServer())}`, { tls }))).toMatch(text);
  });

  test('TLS on the server only, after the wait, since a busy server hangs up too', async () => {
    const hosts = [mongod.address, `db.test:${mongod.port}`];
    const manager = open(`mongodb://${hosts.join()}/`, {}, { resolver });
    const { subscriber, named } = recordEvents();
    manager.addSubscriber(subscriber);
    const controller = new AbortController();
    const waiting = rejectionOf(manager.executeQuery('db.c', new Query({}), { signal: controller.signal }));
    await eventually(() => named('serverHeartbeatFailed').length > 2);
    controller.abort('still waiting');
    expect(await waiting).toBe('still waiting');
    const failing = messageOf(manager.executeQuery('db.c', new Query({}), { timeoutMS: LIMIT_MS }));
    skipTime();
    const message = await failing;
    for (const host of hosts)
      expect(message).toMatch(new RegExp(`${host} failed at the handshake stage: .*add tls=true`));
  });

  test('one host that is no MongoDB server does not fail a call that another can serve', async () => {
    const slow = () => new Promise((resolve) => setTimeout(resolve, 100));
    const router = await start({ kind: 'mongos', on: { hello: slow } });
    expect(await ping(`127.0.0.1:${await listen(createHttpServer())},${router.address}`)).toEqual({ ok: 1 });
  });
});

describe('certificates', () => {
  test('ssl=true is tls=true', async () => {
    await expect(run(open(`mongodb://${mongod.address}/?ssl=true`), { ping: 1 })).rejects.toThrow('at the tls stage');
  });

  test.each([false, true])('an address must be in it, through a proxy: %s', async (proxied) => {
    // Node checks for "localhost" when it is told no host.
    const namesOnly = authority.issue('localhost');
    const port = await listen(createTlsServer(namesOnly));
    const through = async (target) => {
      if (!proxied) return TRUSTING;
      const proxy = await startSocksProxy(target);
      cleanUps.push(proxy.stop);
      return { ...TRUSTING, proxyHost: 'localhost', proxyPort: proxy.port };
    };
    expect(await messageOf(ping(`127.0.0.1:${port}`, await through(port)))).toMatch(/IP: 127.0.0.1 is not in the cert/);
    expect(await ping(mongod.address, await through(mongod.port))).toEqual({ ok: 1 });
  });

  test.each([false, true])('SNI has the name without a final dot, through a proxy: %s', async (proxied) => {
    const names = [];
    const port = await listen(createTlsServer(identity, (socket) => (names.push(socket.servername), socket.destroy())));
    const proxy = await startSocksProxy(port);
    cleanUps.push(proxy.stop);
    const options = { ...TRUSTING, ...(proxied && { proxyHost: '127.0.0.1', proxyPort: proxy.port }) };
    ping(`db.test.:${port}`, options).catch(() => {});
    await eventually(() => names.length > 0);
    expect(names[0]).toBe('db.test');
  });

  test('a checkServerIdentity that throws is a refusal, not a crash', async () => {
    const checkServerIdentity = () => {
      throw new Error('not the pinned key');
    };
    expect(await messageOf(ping(mongod.address, TRUSTING, { tls: { checkServerIdentity } }))).toMatch(
      /failed at the tls stage: .*not the pinned key/,
    );
  });
});

describe("a user's lookup", () => {
  test.each([
    ['rejects', () => Promise.reject(new Error('no network')), /no network/],
    ['lists null', (_, __, done) => done(null, [null]), /dns stage/],
  ])('that %s fails the call', async (_, lookup, text) => {
    expect(await messageOf(ping('db.test', {}, { resolver: { lookup } }))).toMatch(text);
  });

  test('that answers twice is heard once', async () => {
    const lookup = (_, __, done) => (done(null, '127.0.0.1', 4), done(new Error('second thoughts')));
    expect(await ping(`db.test:${mongod.port}`, TRUSTING, { resolver: { lookup } })).toEqual({ ok: 1 });
  });

  test('works with autoSelectFamily off', async () => {
    expect(await ping(`db.test:${mongod.port}`, TRUSTING, { tls: { autoSelectFamily: false } })).toEqual({ ok: 1 });
  });
});

describe('calls that fail together each get an exception of their own', () => {
  test("a transaction's label does not reach another call", async () => {
    const resolveSrv = async () => [{ name: 'db.elsewhere.test', port: 1 }];
    const manager = open('mongodb+srv://a.example.test/', {}, { resolver: { resolveSrv, resolveTxt: async () => [] } });
    const session = manager.startSession();
    session.startTransaction();
    const write = (options) => {
      const bulk = new BulkWrite();
      bulk.insert({});
      return rejectionOf(manager.executeBulkWrite('db.c', bulk, options));
    };
    const errors = await Promise.all([write({ session }), write({})]);
    expect(errors.map(({ errorLabels }) => errorLabels)).toEqual([['TransientTransactionError'], []]);
    expect(errors[1]).toMatchObject({ name: 'ConnectionException', stage: 'selection', message: errors[0].message });
  });

  test.each([false, true])('nor does its stack, with loadBalanced=%s', async (loadBalanced) => {
    const manager = open(`mongodb://${mongod.address}/`, { loadBalanced, tlsCAFile: `${authority.file}.none` });
    const first = async () => await manager.executeQuery('db.c', new Query({}));
    const second = async () => await manager.executeQuery('db.c', new Query({}));
    const errors = await Promise.all([rejectionOf(first()), rejectionOf(second())]);
    expect(errors.map(({ stack }) => /at (?:async )?(first|second)/.exec(stack)?.[1])).toEqual(['first', 'second']);
    expect(errors[1]).toMatchObject({ name: 'InvalidArgumentException', cause: { code: 'ENOENT' } });
  });
});

test('with a timeoutMS, a credential callback for a new connection has connectTimeoutMS', async () => {
  const oidcCallback = jest.fn(() => Promise.reject(new Error('no token')));
  const options = { authMechanism: 'MONGODB-OIDC', timeoutMS: 600_000, connectTimeoutMS: 45_000 };
  await expect(ping((await start()).address, options, { oidcCallback })).rejects.toThrow('no token');
  expect(oidcCallback.mock.calls[0][0].timeoutMS).toBe(45_000);
});

test("a server that an operation's network error made Unknown loses its round-trip time", async () => {
  let delay = 200;
  const hello = () => new Promise((resolve) => setTimeout(resolve, delay));
  const server = await start({ on: { hello, drop: () => 'close' } });
  const manager = open(server.uri);
  const { subscriber, named } = recordEvents();
  manager.addSubscriber(subscriber);
  await run(manager, { ping: 1 });
  delay = 0;
  await rejectionOf(run(manager, { drop: 'c' }));
  await run(manager, { ping: 1 });
  const { roundTripTime } = named('serverDescriptionChanged').at(-1).newDescription;
  expect(roundTripTime).toBeCloseTo(named('serverHeartbeatSucceeded').at(-1).duration);
});
