import { setImmediate } from 'node:timers/promises';
import { BulkWriteException, Command, DriverException, LogicException, WriteConcern } from '../../src';
import { Client } from '../../src/library';
import { CATALOG } from '../../src/monitoring/catalog';
import { failureOf, inserts, type Probe, range, useProbes } from './harness';
import { gate } from '../sessions/harness';
import { watchResources } from '../soak/resources';
import { replyFrame, type ScriptedServer, useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { found, outcomeOf } from '../wire/harness';

const startServer = useScriptedServers();
const probe = useProbes();
const EVENTS = Object.keys(CATALOG);
const never = () => new Promise<never>(() => {});
const read = async (client: Probe, options?: object) => (await client.find({}, options)).toArray();

let resources: ReturnType<typeof watchResources>;
beforeEach(() => void (resources = watchResources()));
afterEach(() => resources.stop());

async function expectNothingLeft() {
  await setImmediate();
  expect(resources.count()).toEqual({ sockets: 0, timers: 0 });
}

interface Scene {
  server: ScriptedServer;
  client: Probe;
  /** Makes the server stall at a command, and resolves once one has arrived. */
  stall(name: string): Promise<unknown>;
}

/** Each brings about its moment, and gives the calls that are then under way. */
const MOMENTS: [string, object, (scene: Scene) => Promise<Promise<unknown>[]>][] = [
  ['before the first connect has begun', {}, async ({ client }) => [read(client), client.manager.selectServer()]],
  [
    'connecting',
    {},
    async ({ client }) => {
      const call = read(client);
      while (resources.count().sockets === 0) await Promise.resolve();
      return [call];
    },
  ],
  [
    'in the TLS handshake',
    { tls: true },
    async ({ client, server }) => {
      const call = read(client);
      // The server would hang up on bytes that are not OP_MSG.
      const add = server.sockets.add.bind(server.sockets);
      await new Promise<void>((resolve) => {
        server.sockets.add = (socket) => (socket.pause(), resolve(), add(socket));
      });
      return [call];
    },
  ],
  ['selecting', {}, ({ client, stall }) => during(stall('hello'), read(client), client.manager.selectServer())],
  [
    "in a pool's handshake",
    {},
    async ({ client, stall }) => (await client.manager.selectServer(), during(stall('hello'), read(client))),
  ],
  [
    'authenticating',
    { username: 'user', password: 'pencil', authMechanism: 'SCRAM-SHA-256' },
    ({ client, stall }) => during(stall('saslStart'), read(client)),
  ],
  [
    'waiting for the pool',
    { maxPoolSize: 1, waitQueueTimeoutMS: 50_000 },
    ({ client, stall }) => during(stall('find'), read(client), read(client), read(client, { timeoutMS: 50_000 })),
  ],
  [
    'waiting for the session',
    {},
    ({ client, stall }) => {
      const session = client.manager.startSession();
      const calls = [read(client, { session }), read(client, { session, timeoutMS: 50_000 })];
      return during(stall('find'), ...calls, client.write(inserts([{}]), { session }));
    },
  ],
  ...[1, 0].map((w): (typeof MOMENTS)[0] => [
    `mid-write with w: ${w}`,
    { socketTimeoutMS: 50_000 },
    async ({ client, server }) => {
      await client.run({ ping: 1 });
      server.received('ping')[0].socket.pause();
      const text = 'x'.repeat(10e6);
      return [client.write(inserts(range(4).map(() => ({ text }))), new WriteConcern(w))];
    },
  ]),
  [
    'mid-reply',
    {},
    async ({ client, server }) => {
      server.on('find', ({ requestId }) => replyFrame(requestId, found([{ text: 'x'.repeat(1e6) }])).subarray(0, 1e5));
      return during(arrival(server, 'find'), read(client));
    },
  ],
  [
    'backing off',
    {},
    ({ client, server }) => {
      const errorLabels = ['SystemOverloadedError', 'RetryableError'];
      server.on('find', () => ({ ok: 0, code: 462, errorLabels, baseBackoffMS: 1e9 }));
      const failed = new Promise((commandFailed) => client.manager.addSubscriber({ commandFailed }));
      return during(failed, read(client));
    },
  ],
  [
    "draining an aborted call's reply",
    {},
    async ({ client, stall }) => {
      const controller = new AbortController();
      const [call] = await during(stall('find'), read(client, { signal: controller.signal }));
      controller.abort();
      await failureOf(call);
      return [];
    },
  ],
  ...['insert', 'commitTransaction'].map((name): (typeof MOMENTS)[0] => [
    `in a transaction's ${name}`,
    {},
    ({ client, stall }) => {
      const session = client.manager.startSession();
      const call = session.withTransaction(() => client.write(inserts([{}]), { session }));
      return during(stall(name), call);
    },
  ]),
  [
    "in a stream's write",
    {},
    ({ client, stall }) => during(stall('insert'), client.manager.streamBulkWrite('db.c', models(Infinity))),
  ],
  [
    "waiting for a stream's source, with a commit behind it",
    {},
    ({ client, server }) => {
      const session = client.manager.startSession();
      session.startTransaction();
      const stream = client.manager.streamBulkWrite('db.c', models(15), { session });
      return during(arrival(server, 'insert'), stream, session.commitTransaction());
    },
  ],
  [
    "in a stream's onProgress",
    {},
    async ({ client }) => {
      let onProgress;
      const reached = new Promise<void>((resolve) => (onProgress = () => (resolve(), never())));
      return during(reached, client.manager.streamBulkWrite('db.c', models(30), { onProgress }));
    },
  ],
  [
    'mid-cursor',
    {},
    async ({ client, server, stall }) => {
      server.on('find', () => found([], 7n));
      const cursor = await client.find({ noCursorTimeout: true }, { signal: new AbortController().signal });
      return during(stall('getMore'), cursor.next(), cursor.next({ timeoutMS: 50_000 }), cursor.toArray());
    },
  ],
  [
    "between a tailable cursor's polls",
    {},
    async ({ client, server }) => {
      server.on('find', () => found([], 7n)).on('getMore', () => found([], 7n));
      const cursor = await client.find({ tailable: true });
      return during(
        new Promise((resolve) => client.manager.addSubscriber({ commandSucceeded: resolve })),
        cursor.next(),
      );
    },
  ],
];

const arrival = (server: ScriptedServer, name: string) => eventually(() => server.received(name).length > 0);

async function during(moment: Promise<unknown>, ...calls: Promise<unknown>[]) {
  for (const call of calls) call.catch(() => {});
  await moment;
  return calls;
}

/** Gives `count` inserts of 100 kB, and then nothing for ever. */
async function* models(count: number) {
  for (let i = 0; i < count; i++) yield { insertOne: { document: { text: 'x'.repeat(100_000) } } };
  await never();
}

test.each(MOMENTS)('close() %s ends every call, socket and timer', async (_, options: any, bringAbout) => {
  const server = await startServer({ kind: 'mongos' });
  const { username, password, ...rest } = options;
  const client = probe({ uri: server.uri.replace('//', username ? `//${username}:${password}@` : '//'), ...rest });
  const stall = (name: string) => new Promise((resolve) => server.on(name, () => (resolve(name), 'hang')));
  const failures = (await bringAbout({ server, client, stall })).map(failureOf);
  await client.manager.close();
  for (const error of await Promise.all(failures)) {
    expect(error).toBeInstanceOf(DriverException);
    expect(error instanceof BulkWriteException ? error.cause : error).toBeInstanceOf(LogicException);
  }
  await expectNothingLeft();
});

test('the count of what is left sees sockets, and timers that do not hold the process open', async () => {
  await read(probe({ uri: (await startServer()).uri }));
  expect(resources.count()).toEqual({ sockets: 2, timers: 1 });
});

test('close() kills a cursor whose reply comes while it is ending the sessions', async () => {
  const server = await startServer({ kind: 'mongos' });
  const client = probe({ uri: server.uri });
  const [reply, ended, handshake] = [gate(), gate(), gate()];
  server.on('find', () => reply.promise.then(() => found([], 7n)));
  const finding = client.find();
  await arrival(server, 'find');
  await client.run({ ping: 1 });
  server.on('endSessions', () => ended.promise).on('hello', () => handshake.promise);
  server.on('killCursors', () => handshake.promise);
  let killed = false;
  client.manager.addSubscriber({
    commandSucceeded({ commandName }) {
      if (commandName === 'endSessions') void setImmediate().then(handshake.open);
      killed ||= commandName === 'killCursors';
    },
  });
  const closing = client.manager.close();
  await arrival(server, 'endSessions');
  reply.open();
  await finding;
  ended.open();
  await closing;
  expect(killed).toBe(true);
  await expectNothingLeft();
});

test("close() ends a change stream's wait", async () => {
  const server = await startServer({ kind: 'mongos', on: { aggregate: () => found([], 7n), getMore: () => 'hang' } });
  const client = new Client(server.uri);
  const stream = await client.watch();
  const failure = failureOf(stream.next());
  await arrival(server, 'getMore');
  await client.close();
  expect(await failure).toBeInstanceOf(LogicException);
  await expectNothingLeft();
});

/** Brings about every kind of event. It never has two calls under way, so their order is always the same. */
async function tour(client: Probe, server: ScriptedServer) {
  const { manager } = client;
  server.on('find', () => found([{ _id: 1 }], 7n)).on('getMore', () => found([{ _id: 2 }]));
  server.on('refused', () => ({ ok: 0, code: 2, errmsg: 'no' }));
  expect(await (await client.find({ noCursorTimeout: true })).toArray()).toEqual([{ _id: 1 }, { _id: 2 }]);
  await (await client.find()).close();
  const session = manager.startSession();
  await session.withTransaction(() => client.write(inserts([{}]), { session }));
  await session.endSession();
  await manager.executeCommand('db', new Command({ refused: 1 })).catch((error) => expect(error).toBeTruthy());
  await client.find();
}

describe.each(['mongos', 'loadBalancer'] as const)('on a %s', (kind) => {
  test('close() from inside every event of a tour, and all that follow it, ends everything once', async () => {
    const server = await startServer({ kind });
    for (let first = 0, seen = Infinity; first < seen; first++) {
      const client = probe({ uri: server.uri });
      const closings = new Set<Promise<void>>();
      const onEvent = () => void (seen++ >= first && closings.add(client.manager.close()));
      seen = server.requests.length = 0;
      client.manager.addSubscriber(Object.fromEntries(EVENTS.map((name) => [name, onEvent])));
      const { error } = await outcomeOf(tour(client, server));
      await Promise.all(closings.add(client.manager.close()));
      if (error) expect(error instanceof BulkWriteException ? error.cause : error).toBeInstanceOf(LogicException);
      const ended = server
        .received('endSessions')
        .flatMap(({ command }) => command.endSessions.map(({ id }) => `${id}`));
      expect({ first, closings: closings.size, ended }).toEqual({ first, closings: 1, ended: [...new Set(ended)] });
      await expectNothingLeft();
    }
  });
});

/** The events that only a failure brings. The server hangs up on the first heartbeat, handshake and command. */
async function troubledTour(client: Probe, server: ScriptedServer) {
  server.on('hello', ({ connectionId }) => (connectionId === 1 || connectionId === 3 ? 'close' : undefined));
  server.on('count', () => (server.on('count', () => ({ n: 5 })), 'close'));
  const cursor = await client.manager.executeReadCommand('db', new Command({ count: 'c' }), { timeoutMS: 50_000 });
  expect(await cursor.next()).toMatchObject({ n: 5 });
}

test.each(['serverHeartbeatFailed', 'connectionCheckOutFailed', 'commandFailed', 'connectionPoolCleared'])(
  'close() from inside %s ends everything',
  async (name) => {
    const server = await startServer();
    const client = probe({ uri: server.uri });
    client.manager.addSubscriber({ [name]: () => client.manager.close() });
    expect(await failureOf(troubledTour(client, server))).toBeInstanceOf(LogicException);
    await client.manager.close();
    await expectNothingLeft();
  },
);

test.each<[string, (value: unknown) => unknown]>([
  [
    'throws',
    (value) => {
      throw value;
    },
  ],
  ['rejects', (value) => Promise.reject(value)],
])('a subscriber and a logger that each %s in every event break nothing', async (_, fail) => {
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {});
  const server = await startServer({ kind: 'mongos' });
  const seen = new Set<string>();
  const logger = { levels: { default: 'debug' }, log: () => fail(new Error('logger')) };
  const client = probe({ uri: server.uri, driverOptions: { logger } });
  for (const value of [new Error('subscriber'), undefined, Symbol('odd'), Object.create(null)]) {
    client.manager.addSubscriber(Object.fromEntries(EVENTS.map((name) => [name, () => (seen.add(name), fail(value))])));
  }
  await troubledTour(client, server);
  await tour(client, server);
  await client.manager.close();
  expect([...seen].sort()).toEqual(EVENTS.toSorted());
  expect(warn.mock.calls).toEqual([[expect.stringContaining('The logger failed'), 'MongowireWarning']]);
  await expectNothingLeft();
  warn.mockRestore();
});
