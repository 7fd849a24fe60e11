// No real mongos or load balancer is at hand, so these run on scripted servers.
import { ObjectId } from 'bson';
import { BulkWrite, Query, ReadPreference, Server } from '../../src';
import { recordEvents } from '../support/events';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { ping, useManagers } from './managers';

const startScripted = useScriptedServers();
const makeManager = useManagers();
const find = (manager, options?) => manager.executeQuery('db.c', new Query({}), options);
const cursorOfTwo = {
  find: () => ({ cursor: { id: 7n, ns: 'db.c', firstBatch: [{ n: 1 }] } }),
  getMore: () => ({ cursor: { id: 0n, ns: 'db.c', nextBatch: [{ n: 2 }] } }),
};

function insert(manager, options?) {
  const bulk = new BulkWrite();
  bulk.insert({});
  return manager.executeBulkWrite('db.c', bulk, options);
}

test.each(['mongos', 'loadBalancer'])(
  'a %s is sent every read preference but primary, and none with a write',
  async (kind) => {
    const server = await startScripted({ kind });
    const manager = makeManager(server.uri, { readPreference: 'secondaryPreferred' });
    await find(manager, new ReadPreference('primary'));
    await find(manager);
    await find(manager, new ReadPreference('nearest', [{ dc: 'east' }], { maxStalenessSeconds: 120 }));
    await insert(manager);
    expect(
      [...server.received('find'), ...server.received('insert')].map(({ command }) => command.$readPreference),
    ).toEqual([
      undefined,
      { mode: 'secondaryPreferred' },
      { mode: 'nearest', tags: [{ dc: 'east' }], maxStalenessSeconds: 120 },
      undefined,
    ]);
    expect(manager.getServers()[0].getType()).toBe(kind === 'mongos' ? Server.TYPE_MONGOS : Server.TYPE_LOAD_BALANCER);
  },
);

describe('two routers', () => {
  async function connect(on = {}) {
    const routers = [await startScripted({ kind: 'mongos', on }), await startScripted({ kind: 'mongos', on })];
    const manager = makeManager(`mongodb://${routers.map(({ address }) => address).join(',')}/?localThresholdMS=60000`);
    await manager.selectServer();
    await eventually(
      () => manager.getServers().filter((server) => server.getType() === Server.TYPE_MONGOS).length === 2,
    );
    return { routers, manager, counts: (name) => routers.map((router) => router.received(name).length) };
  }

  test('share the work, and each cursor stays on its own', async () => {
    const { manager, counts } = await connect(cursorOfTwo);
    for (let round = 0; round < 40; round++) {
      await (await find(manager)).toArray();
      expect(counts('getMore')).toEqual(counts('find'));
    }
    expect(Math.min(...counts('find'))).toBeGreaterThan(0);
  });

  test('the one with an operation in progress is passed over', async () => {
    const { promise, resolve } = withResolvers();
    const { manager, counts } = await connect({ find: () => promise });
    const slow = find(manager);
    await eventually(() => counts('find').includes(1));
    for (let round = 0; round < 20; round++) await ping(manager);
    expect(counts('ping')).toEqual(counts('find').map((busy) => (busy ? 0 : 20)));
    resolve(undefined);
    await slow;
  });

  test('a transaction stays on one', async () => {
    const { manager, counts } = await connect();
    const session = manager.startSession();
    session.startTransaction();
    for (let round = 0; round < 20; round++) await insert(manager, { session });
    await session.commitTransaction();
    expect(counts('insert')).toEqual(counts('commitTransaction').map((commits) => commits * 20));
  });

  test('when one stops, the other takes every read', async () => {
    const { manager, routers } = await connect();
    await routers[0].stop();
    for (let round = 0; round < 20; round++) expect((await find(manager)).getServer().getPort()).toBe(routers[1].port);
  });
});

describe('a load balancer', () => {
  const connectionsOf = (server, ...names) =>
    names.flatMap((name) => server.received(name).map(({ connectionId }) => connectionId));

  test('is not monitored, and a cursor keeps its connection until it ends', async () => {
    const server = await startScripted({ kind: 'loadBalancer', on: cursorOfTwo });
    const manager = makeManager(server.uri);
    const { subscriber, named } = recordEvents();
    manager.addSubscriber(subscriber);
    const [drained, closed] = [await find(manager), await find(manager)];
    await ping(manager);
    await drained.toArray();
    await closed.close();
    expect(connectionsOf(server, 'find', 'ping', 'getMore', 'killCursors')).toEqual([1, 2, 3, 1, 2]);
    expect([named('connectionCheckedOut').length, named('connectionCheckedIn').length]).toEqual([3, 3]);
    expect(named('commandStarted')[0].serviceId).toEqual(server.serviceId);
    expect(named('serverHeartbeatStarted')).toEqual([]);
  });

  test('a transaction keeps its connection', async () => {
    const server = await startScripted({ kind: 'loadBalancer' });
    const manager = makeManager(server.uri);
    const session = manager.startSession();
    session.startTransaction();
    await insert(manager, { session });
    await ping(manager);
    await insert(manager, { session });
    await session.commitTransaction();
    expect(connectionsOf(server, 'insert', 'commitTransaction', 'ping')).toEqual([1, 1, 1, 2]);
  });

  test("a network error clears only its own service's connections", async () => {
    const services = [new ObjectId(), new ObjectId()];
    const hello = ({ connectionId }) => ({ serviceId: services[connectionId % 2] });
    const server = await startScripted({ kind: 'loadBalancer', on: { ...cursorOfTwo, hello, getMore: () => 'close' } });
    const manager = makeManager(server.uri);
    const { subscriber, named } = recordEvents();
    manager.addSubscriber(subscriber);
    const cursors = [];
    for (let count = 0; count < 4; count++) cursors.push(await find(manager));
    await expect(cursors[0].toArray()).rejects.toMatchObject({ name: 'ConnectionException' });
    for (const cursor of cursors) await cursor.close();
    expect(named('connectionPoolCleared').map(({ serviceId }) => serviceId)).toEqual([services[1]]);
    expect(named('connectionClosed').map(({ connectionId }) => connectionId)).toEqual([1, 3]);
    expect(manager.getServers()[0].getType()).toBe(Server.TYPE_LOAD_BALANCER);
  });

  test('a server that is not behind one is refused', async () => {
    const { uri } = await startScripted({ kind: 'mongos' });
    await expect(ping(makeManager(uri, { loadBalanced: true }))).rejects.toThrow(
      'the server does not support this mode',
    );
  });
});

function withResolvers() {
  let resolve;
  const promise = new Promise((settle) => (resolve = settle));
  return { promise, resolve };
}
