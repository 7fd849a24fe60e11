import { Deadline } from '../../src/connection/deadline';
import { ConnectionTimeoutException } from '../../src/errors/exceptions';
import { chooseHosts, rescanIntervalMS } from '../../src/topology/srv-records';
import { recordLog } from '../support/events';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { dnsError, failureOf, loopbackLookup, useTopologies } from './harness';

// A rescan is a minute or more away, so the tests take such timers and fire them by hand.
const mockLongTimers = new Set<{ ms: number; callback: () => void }>();
jest.mock('../../src/connection/clock', () => {
  const clock = jest.requireActual('../../src/connection/clock');
  const startTimer = (ms, callback, mode) => {
    if (ms < 60_000) return clock.startTimer(ms, callback, mode);
    const timer = { ms, callback };
    mockLongTimers.add(timer);
    return () => mockLongTimers.delete(timer);
  };
  return { ...clock, startTimer };
});

const makeTopology = useTopologies();
const makeOffline = useTopologies({ offline: true });
const startScripted = useScriptedServers();
const HOST = 'node.example.test';
const resolverOf = (resolveSrv, resolveTxt = async () => []) => ({ resolveSrv, resolveTxt, lookup: loopbackLookup() });

function fireRescan() {
  expect(mockLongTimers.size).toBe(1);
  const [timer] = mockLongTimers;
  mockLongTimers.clear();
  timer.callback();
}

describe('polling', () => {
  /** Four routers, of which the record lists the first `listed`. */
  async function connect(query = '', { kind = 'mongos', listed = [0, 1] as unknown } = {}) {
    const servers = await Promise.all([0, 1, 2, 3].map(() => startScripted({ kind })));
    const resolveSrv = jest.fn(async () => {
      if (!Array.isArray(listed)) throw listed;
      return listed.map((each) => (typeof each === 'number' ? { name: `${HOST}.`, port: servers[each].port } : each));
    });
    const log = recordLog({});
    const uri = `mongodb+srv://cluster.example.test/?tls=false&heartbeatFrequencyMS=500&${query}`.replace(/&$/, '');
    const client = makeTopology(uri, {}, { resolver: resolverOf(resolveSrv), logger: log.logger });
    await client.select();
    const indexes = () =>
      client
        .addresses()
        .map((address) => servers.findIndex(({ port }) => address === `${HOST}:${port}`))
        .sort();
    const list = (next) => void (listed = next);
    const rescan = async (next) => {
      list(next);
      fireRescan();
      await new Promise(setImmediate);
    };
    return { ...client, resolveSrv, indexes, list, rescan, log };
  }

  test.each([
    ['a record is added', '', [0, 1, 2]],
    ['a record is removed', '', [0]],
    ['a record is replaced', '', [0, 2]],
    ['both are replaced by one', '', [2]],
    ['both are replaced by two', '', [2, 3]],
    ['srvMaxHosts is 0', 'srvMaxHosts=0', [0, 2, 3]],
    ['srvMaxHosts allows them all', 'srvMaxHosts=2', [2, 3]],
    ['the service has another name', 'srvServiceName=customname', [2, 3]],
  ])('follows the record when %s', async (_, query, listed) => {
    const { rescan, indexes, named, resolveSrv, topology } = await connect(query);
    await rescan(listed);
    expect(indexes()).toEqual(listed);
    expect(named('serverOpening')).toHaveLength(new Set([0, 1, ...listed]).size);
    expect(resolveSrv).toHaveBeenLastCalledWith(
      `_${query.includes('custom') ? 'customname' : 'mongodb'}._tcp.cluster.example.test`,
    );
    await eventually(() => [...topology.description.servers.values()].every(({ type }) => type === 'Mongos'));
    expect(mockLongTimers.size).toBe(1);
  });

  test('keeps the hosts in use and fills up to srvMaxHosts', async () => {
    const { rescan, indexes } = await connect('srvMaxHosts=2');
    await rescan([0, 2, 3]);
    expect([
      [0, 2],
      [0, 3],
    ]).toContainEqual(indexes());
  });

  test.each([
    ['a time-out', dnsError('ETIMEOUT', 'querySrv'), 'ETIMEOUT'],
    ['a name that is gone', dnsError('ENOTFOUND', 'querySrv'), 'ENOTFOUND'],
    ['no records', [], 'no records'],
    ['only a host in another domain', [{ name: 'evil.test', port: 1 }], 'evil.test'],
  ])('after %s: changes nothing, warns, and asks again at the heartbeat', async (_, answer, warning) => {
    const { rescan, indexes, list, log } = await connect();
    await rescan(answer);
    expect(indexes()).toEqual([0, 1]);
    expect(JSON.stringify(log.messages)).toContain(warning);
    list([2]);
    await eventually(() => expect(indexes()).toEqual([2]));
  });

  test('leaves out a host in another domain and takes the rest', async () => {
    const { rescan, addresses, indexes } = await connect();
    await rescan([{ name: 'evil.test', port: 1 }, 3]);
    expect([addresses().length, indexes()]).toEqual([1, [3]]);
  });

  test.each([
    ['a load balancer', 'loadBalanced=true', 'loadBalancer'],
    ['a standalone server', '', 'standalone'],
  ])('is not done for %s', async (_, query, kind) => {
    const { rescan, indexes, resolveSrv } = await connect(query, { kind, listed: [0] });
    await rescan([0, 1]);
    expect([indexes(), resolveSrv.mock.calls.length, mockLongTimers.size]).toEqual([[0], 1, 0]);
  });

  test('stops at close', async () => {
    (await connect()).topology.close();
    expect(mockLongTimers.size).toBe(0);
  });

  test('waits for the shortest TTL, but a minute at least', () => {
    const withTtls = (...ttls) => rescanIntervalMS(ttls.map((ttl) => ({ name: HOST, port: 1, ttl })));
    expect([withTtls(300, 120), withTtls(5), withTtls(undefined), withTtls(NaN)]).toEqual([
      120_000, 60_000, 60_000, 60_000,
    ]);
  });

  test('can choose any of the listed hosts', () => {
    const chosen = Array.from({ length: 300 }, () => chooseHosts(['a', 'b', 'c', 'c'], [], 1)).flat();
    expect([chosen.length, new Set(chosen).size]).toEqual([300, 3]);
  });
});

describe('the first look-up', () => {
  const offline = (host, name, resolveTxt?) =>
    makeOffline(`mongodb+srv://${host}`, {}, { resolver: resolverOf(async () => [{ name, port: 27017 }], resolveTxt) });

  test.each(['localhost', 'mongo.local'])('accepts the short name %s', async (host) => {
    const { topology, addresses } = offline(host, `Node.${host}`);
    topology.open();
    await eventually(() => expect(addresses()).toEqual([`node.${host}:27017`]));
  });

  test.each([
    ['localhost', 'localhost.mongodb'],
    ['mongo.local', 'test_1.evil.local'],
    ['blogs.mongodb.com', 'blogs.evil.com'],
    ['localhost', 'localhost'],
    ['mongo.local', 'mongo.local'],
    ['localhost', 'test_1.cluster_1localhost'],
    ['mongo.local', 'test_1.my_hostmongo.local'],
    ['blogs.mongodb.com', 'cluster.testmongodb.com'],
    ['mongo.local', '/tmp/a.mongo.local'],
  ])('for %s refuses %s', async (host, name) => {
    const { select, addresses } = offline(host, name);
    await expect(select()).rejects.toThrow(`lists "${name}:27017", which is not a host in`);
    expect(addresses()).toEqual([]);
  });

  test('joins the strings of a TXT record, and refuses two records', async () => {
    const { topology } = offline('a.example.test', HOST, async () => [['replicaS', 'et=rep', 'l0']]);
    topology.open();
    await eventually(() => topology.description.setName === 'repl0');
    const two = offline('a.example.test', HOST, async () => [['replicaSet=a'], ['authSource=b']]);
    await expect(two.select()).rejects.toThrow('has 2 TXT records');
  });

  test('does not go on without a TXT record that could not be read', async () => {
    const { select } = offline('a.example.test', HOST, () => Promise.reject(dnsError('ESERVFAIL', 'queryTxt')));
    await expect(select()).rejects.toThrow(/TXT record a.example.test failed: ESERVFAIL/);
  });

  async function flaky(query, first) {
    const { port } = await startScripted();
    const resolveSrv = jest.fn(async () => [{ name: HOST, port }]).mockImplementationOnce(first);
    return makeTopology(`mongodb+srv://a.example.test/?tls=false${query}`, {}, { resolver: resolverOf(resolveSrv) });
  }
  const refuse = () => Promise.reject(dnsError('ECONNREFUSED', 'querySrv'));

  test('that is refused fails the operation, and the next one looks again', async () => {
    const { select } = await flaky('', refuse);
    const error = await failureOf(select());
    expect(error).toBeInstanceOf(ConnectionTimeoutException);
    expect(error.message).toMatch(/SRV record _mongodb._tcp.a.example.test failed: ECONNREFUSED.*mongodb:\/\/ URI/);
    expect([error.stage, error.cause.stage]).toEqual(['selection', 'dns']);
    expect((await select()).description.type).toBe('Standalone');
  });

  test('that is refused is repeated for an operation with a timeout', async () => {
    const { select } = await flaky('', refuse);
    expect((await select({}, Deadline.start(30_000))).description.type).toBe('Standalone');
  });

  test('that is never answered is given up after connectTimeoutMS', async () => {
    const { select } = await flaky('&connectTimeoutMS=300&serverSelectionTryOnce=false', () => new Promise(() => {}));
    expect((await select()).description.type).toBe('Standalone');
  });

  test('that returns nonsense is a failure like any other', async () => {
    const { select } = await flaky('', async () => [null]);
    await expect(select()).rejects.toThrow(ConnectionTimeoutException);
  });
});

describe('srvHostValidator', () => {
  async function select(srvHostValidator) {
    const { port } = await startScripted({ kind: 'mongos' });
    const resolver = resolverOf(async () => [{ name: 'Node.Other.test.', port }]);
    const uri = 'mongodb+srv://cluster.example.test/?tls=false';
    return makeTopology(uri, {}, { resolver, srvHostValidator }).select();
  }

  test("takes the place of the rule of the seed's domain", async () => {
    expect((await select((host) => host === 'node.other.test')).address).toMatch(/^node\.other\.test:/);
  });

  test.each([
    ['false', () => false, 'srvHostValidator refused'],
    ['a promise', async () => true, 'srvHostValidator refused'],
    ['an exception', () => JSON.parse('{'), 'srvHostValidator threw'],
  ])('%s refuses the host', async (_, validator, message) => {
    await expect(select(validator)).rejects.toThrow(message);
  });
});
