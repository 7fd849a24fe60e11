import { inspect } from 'node:util';
import {
  BulkWriteException,
  Command,
  InvalidArgumentException,
  LogicException,
  Manager,
  Query,
  ReadConcern,
  Server,
} from '../../src';
import { useStandalone } from '../support/deployments';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { failureOf, inserts, range, useProbes } from './harness';

const server = useStandalone();
const probe = useProbes(server);
const script = useScriptedServers();
const PING = new Command({ ping: 1 });

test('a Manager connects only when it is used', async () => {
  const scripted = await script();
  const idle = probe({ uri: scripted.uri, appName: 'idle', minPoolSize: 2 }).manager;
  expect(idle.getServers()).toEqual([]);
  expect([idle.getReadConcern().getLevel(), idle.getReadPreference().getMode(), idle.getWriteConcern().getW()]).toEqual(
    [null, 1, null],
  );
  await idle.startSession().endSession();
  // Any connection of the first would be accepted before those of the second.
  await probe({ uri: scripted.uri, appName: 'used' }).run({ ping: 1 });
  await idle.close();
  const handshakes = scripted.received('hello').filter(({ command }) => command.client);
  expect(handshakes.map(({ command, connectionId }) => `${connectionId} ${command.client.application.name}`)).toEqual([
    '1 used',
    '2 used',
  ]);
  expect(new Manager().toJSON().uri).toBe('mongodb://127.0.0.1/');
});

test("the class specification's helper makes a capped collection", async () => {
  class CreateCollection {
    readonly #fields: Record<string, unknown>;
    constructor(name: string) {
      this.#fields = { create: name };
    }
    setCappedCollection(size: number, max?: number) {
      Object.assign(this.#fields, { capped: true, size, max });
    }
    getCommand() {
      return new Command(this.#fields);
    }
  }
  const db = probe();
  const helper = new CreateCollection('cappedCollection');
  helper.setCappedCollection(64 * 1024);
  expect(await (await db.manager.executeCommand('db', helper.getCommand())).toArray()).toEqual([{ ok: 1 }]);
  expect(await db.run({ collstats: 'cappedCollection' })).toMatchObject({
    ns: 'db.cappedCollection',
    count: 0,
    capped: true,
    maxSize: 65536,
  });
});

test('a namespace is split at its first dot', async () => {
  const db = probe();
  await db.manager.executeBulkWrite('dotted.a.b', inserts([{}]));
  expect(db.commands).toMatchObject([{ insert: 'a.b', $db: 'dotted' }]);
});

test.each<[(manager: any) => Promise<unknown>, RegExp]>([
  [(manager) => manager.executeQuery('people', new Query({})), /"database.collection".*"people"/],
  [(manager) => manager.executeQuery('db.', new Query({})), /"database.collection"/],
  [(manager) => manager.executeBulkWrite(undefined, inserts([{}])), /not undefined/],
  [(manager) => manager.executeCommand('db.people', PING), /no dot/],
  [(manager) => manager.executeQuery('db.a', {}), /takes a Query, not an object/],
  [(manager) => manager.executeCommand('db', { ping: 1 }), /takes a Command/],
  [(manager) => manager.executeBulkWrite('db.a', []), /takes a BulkWrite, not an array/],
  [(manager) => manager.executeCommand('db', PING, { timeout: 1 }), /Did you mean "timeoutMS"/],
  [(manager) => manager.executeCommand('db', PING, { readPreference: 'nearest' }), /must be a ReadPreference/],
  [(manager) => manager.executeBulkWrite('db.a', inserts([{}]), manager.startSession()), /{ session }/],
  [(manager) => manager.streamBulkWrite('db.a', [], manager.startSession()), /{ session }/],
  [(manager) => manager.executeQuery('db.a', new Query({}), new ReadConcern('local')), /{ readConcern }/],
  [(manager) => manager.selectServer('primary'), /must be a ReadPreference/],
])('bad call %# rejects, and connects to nothing', async (call, message) => {
  const { manager } = probe();
  const error = await failureOf(call(manager));
  expect(error).toBeInstanceOf(InvalidArgumentException);
  expect(error.message).toMatch(message);
  expect(manager.getServers()).toEqual([]);
});

test('a standalone Server describes itself', async () => {
  const { manager } = probe();
  const selected = await manager.selectServer();
  expect(manager.getServers()[0]).toBe(selected);
  expect([selected.getHost(), selected.getPort(), selected.getType(), selected.getTags()]).toEqual([
    '127.0.0.1',
    server.port,
    Server.TYPE_STANDALONE,
    {},
  ]);
  expect([
    selected.isPrimary(),
    selected.isSecondary(),
    selected.isArbiter(),
    selected.isHidden(),
    selected.isPassive(),
  ]).toEqual(Array(5).fill(false));
  expect(selected.getLatency()).toBeGreaterThan(0);
  selected.getInfo().maxBsonObjectSize = 1;
  expect(selected.getInfo()).toMatchObject({ maxBsonObjectSize: 16777216, ok: 1 });
  expect(inspect(selected)).toMatch(/^Server {\s+host: '127.0.0.1',\s+port: \d+,\s+type: 'Standalone'/);
});

test.each([
  [{ kind: 'mongos' }, Server.TYPE_MONGOS],
  [{ kind: 'loadBalancer' }, Server.TYPE_LOAD_BALANCER],
  [{ hello: { ismaster: false, setName: 'rs', arbiterOnly: true } }, Server.TYPE_RS_ARBITER],
] as const)('a scripted %j has type %d', async (options, type) => {
  const { uri } = await script(options);
  const selected = await probe({ uri, directConnection: 'hello' in options }).manager.selectServer();
  expect([selected.getType(), selected.isArbiter()]).toEqual([type, type === Server.TYPE_RS_ARBITER]);
});

test('a Manager prints its URI, options and topology, and no password', async () => {
  const locked = new Manager('mongodb://ada:secret@127.0.0.1/shop?w=2');
  expect(inspect(locked) + JSON.stringify(locked)).not.toContain('secret');
  expect(inspect(locked)).toMatch(/^Manager {.*127\.0\.0\.1\/shop.*w: 2.*type: 'Unknown', servers: \[\]/s);
  const db = await probe().seed(1);
  expect(db.manager.toJSON()).toMatchObject({ topology: { type: 'Single', servers: [{ port: server.port }] } });
  expect(inspect(db.manager)).toContain(`port: ${server.port}`);
});

describe('close()', () => {
  test('ends sessions and sockets, and later use fails', async () => {
    const scripted = await script();
    const db = await probe({ uri: scripted.uri }).seed(1);
    const { manager } = db;
    const [bound] = manager.getServers();
    await Promise.all([manager.close(), manager[Symbol.asyncDispose]()]);
    await manager.close();
    expect(scripted.received('endSessions').map(({ command }) => command.endSessions)).toEqual([
      [scripted.received('insert')[0].command.lsid],
    ]);
    await eventually(() => scripted.sockets.size === 0);
    const calls = [
      db.find(),
      db.run({ ping: 1 }),
      db.write(inserts([{}])),
      manager.streamBulkWrite(db.ns, []),
      manager.selectServer(),
      bound.executeReadCommand('db', PING),
    ];
    expect(await Promise.all(calls.map(failureOf))).toEqual(calls.map(() => expect.any(LogicException)));
    expect(() => manager.startSession()).toThrow(LogicException);
  });

  test('fails a call that is still looking for a server', async () => {
    const db = probe({ uri: (await script({ on: { hello: () => 'hang' } })).uri });
    const failure = failureOf(db.find());
    await db.manager.close();
    expect(await failure).toBeInstanceOf(LogicException);
  });

  test('fails calls that await a reply, and a bulk says what is unknown', async () => {
    const scripted = await script({ on: { find: () => 'hang', insert: () => 'hang' } });
    const db = probe({ uri: scripted.uri });
    const failures = Promise.all([db.find(), db.write(inserts([{}]))].map(failureOf));
    await eventually(() => db.commands.length === 2);
    await db.manager.close();
    const [read, write] = await failures;
    expect(read).toBeInstanceOf(LogicException);
    expect(write).toBeInstanceOf(BulkWriteException);
    expect([write.cause, write.getUnknownIndexes()]).toEqual([expect.any(LogicException), [0]]);
  });
});

test("everything completes under Jest's fake timers", async () => {
  jest.useFakeTimers();
  try {
    const db = await probe({ timeoutMS: 50_000 }).seed(300, { pad: 'x'.repeat(10_000) });
    expect(await db.stored()).toHaveLength(300);
    expect(await (await db.find({ batchSize: 2, limit: 5 })).stream().toArray()).toHaveLength(5);
    const deletes = range(3).map((_id) => ({ deleteOne: { filter: { _id } } }));
    expect((await db.manager.streamBulkWrite(db.ns, deletes)).getDeletedCount()).toBe(3);
    await expect(db.run({ noSuchCommand: 1 })).rejects.toMatchObject({ code: 59 });
    await db.manager.close();
    expect(jest.getTimerCount()).toBe(0);
  } finally {
    jest.useRealTimers();
  }
});
