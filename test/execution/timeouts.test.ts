// The prose tests of the client-side operations timeout specification, under their numbers, and the older timeouts.
// 3 and 11 need encryption and MongoDB 8.0; 6 and 7 are in the simulation.
// A limit that must not be the one to run out is longer than the test's own.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import {
  BulkWriteException,
  ConnectionTimeoutException,
  ExecutionTimeoutException,
  OperationTimeoutException,
  Query,
  WriteConcern,
} from '../../src';
import { failureOf, inserts, range } from '../driver/harness';
import { CALLS, insert, ping, useClients, useFailCommand } from '../sessions/harness';
import { useReplicaSet } from '../support/deployments';
import { testSince } from '../support/server-version';
import { useScriptedServers } from '../support/scripted-server';
import { TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';

const set = useReplicaSet({ members: 1, auth: true });
const fail = useFailCommand(set);
const connect = useClients(set);
const script = useScriptedServers();

const SHORT = 200;
const LONG = 100 * LIMIT_MS;
const block = (blockTimeMS: number) => ({ blockConnection: true, blockTimeMS });
const hang = () => 'hang' as const;
const causeOf = (error) => (error instanceof BulkWriteException ? error.cause : error);

/** A client of a scripted mongos, with a connection open, so that its next command is sent at once. */
async function warm(on: object, options = {}) {
  const server = await script({ kind: 'mongos', on });
  const client = connect({ uri: server.uri, heartbeatFrequencyMS: LONG, ...options });
  await client.manager.executeBulkWrite('db.warm', inserts([{}]), { timeoutMS: 0 });
  client.commands.length = 0;
  return { server, client };
}

describe('timeoutMS', () => {
  test('1: covers all the batches of a bulk together', async () => {
    const client = await connect().seed(1);
    await fail(['insert'], block(300));
    const pad = 'x'.repeat(1024 * 1024);
    await client.write(inserts(range(50).map(() => ({ pad }))), { timeoutMS: 50_000 });
    const [first, second] = client.sent('insert').map(({ maxTimeMS }) => maxTimeMS);
    expect(first).toBeLessThan(50_000);
    expect(second).toBeLessThan(50_000 - 300);
  });

  test.each([{ errorCode: 50 }, { writeConcernError: { code: 50, errmsg: 'late' } }])(
    "turns the server's %j into a timeout",
    async (data) => {
      const client = await connect().seed(1);
      await fail(['insert'], data);
      const error = await failureOf(insert(client, { timeoutMS: LONG }));
      expect(error.cause).toBeInstanceOf(OperationTimeoutException);
      expect(error.cause.cause).toMatchObject({ code: 50 });
    },
  );

  test('2: is kept from mongocryptd', async () => {
    const client = connect({ uri: (await script({ hello: { iscryptd: true } })).uri, timeoutMS: LONG });
    await ping(client);
    expect(client.commands[0]).not.toHaveProperty('maxTimeMS');
  });

  test.each(Object.entries(CALLS))('ends %s when no answer comes, and closes its connection', async (_, call) => {
    const { client, server } = await warm({});
    for (const name of 'find aggregate distinct count insert update delete findAndModify ping'.split(' '))
      server.on(name, hang);
    const start = performance.now();
    expect(causeOf(await failureOf(call(client, { timeoutMS: 100 })))).toBeInstanceOf(OperationTimeoutException);
    expect(performance.now() - start).toBeGreaterThan(99);
    expect(client.named('connectionClosed')).toHaveLength(client.commands.length);
    expect(client.named('connectionPoolCleared')).toEqual([]);
  });

  test('ends retries, and names the last failure', async () => {
    const { client } = await warm({ find: () => ({ ok: 0, code: 6, errmsg: 'no route' }) });
    const failure = failureOf(client.find({}, { timeoutMS: LIMIT_MS }));
    await eventually(() => client.sent('find').length > 2);
    skipTime();
    expect(await failure).toBeInstanceOf(OperationTimeoutException);
    expect(await failure).toMatchObject({ message: expect.stringContaining('no route'), cause: { code: 6 } });
  });

  test("ends the wait for a session's earlier call", async () => {
    const { client } = await warm({ find: hang });
    const session = client.manager.startSession();
    void failureOf(client.find({}, { session }));
    await expect(insert(client, { session, timeoutMS: SHORT })).rejects.toThrow("the session's earlier operations");
    expect(client.names()).toEqual(['find']);
  });

  test('ends a stream of writes whose onProgress never returns', async () => {
    const { client } = await warm({});
    const options = { timeoutMS: SHORT, onProgress: () => new Promise(() => {}) };
    expect(causeOf(await failureOf(CALLS.stream(client, options)))).toBeInstanceOf(OperationTimeoutException);
  }, 10_000);

  test('4: limits the handshake of a connection for minPoolSize', async () => {
    await fail(['saslContinue'], { ...block(1000), appName: 'filling' });
    const client = connect({ minPoolSize: 1, timeoutMS: SHORT, appname: 'filling' });
    await client.manager.selectServer(null, { timeoutMS: 0 });
    await eventually(() => client.named('connectionClosed').length > 0);
    expect(client.named('connectionClosed')[0]).toMatchObject({ connectionId: 1, reason: 'error' });
  });

  // Before 5.0 a fail point with an appName misses a connection's first command.
  testSince('5.0')('4: starts afresh for each command of that handshake', async () => {
    await fail(['hello', 'isMaster', 'saslContinue'], { ...block(800), appName: 'afresh' }, 'alwaysOn');
    const client = connect({ minPoolSize: 1, timeoutMS: 1500, appname: 'afresh', heartbeatFrequencyMS: LONG });
    await client.manager.selectServer(null, { timeoutMS: 0 });
    await eventually(() => expect(client.named('connectionReady')[0].duration).toBeGreaterThan(1500));
  });

  test('5: covers all the getMores of one read of a tailable cursor, and then starts afresh', async () => {
    const client = connect();
    await client.run({ create: client.collection, capped: true, size: 4096 });
    await client.seed(1);
    const cursor = await client.find({ tailable: true }, { timeoutMS: LIMIT_MS });
    skipTime();
    expect(await cursor.next()).toEqual({ _id: 0 });
    const failure = failureOf(cursor.next());
    await eventually(() => client.sent('getMore').length > 1);
    skipTime();
    expect(await failure).toBeInstanceOf(OperationTimeoutException);
    expect(client.commands.filter((sent) => 'maxTimeMS' in sent)).toEqual([]);
  });

  test("covers a cursor's life: what has arrived is read, no more is asked for, and the kill gets new time", async () => {
    const cursorOfOne = () => ({ cursor: { id: 7n, ns: 'db.c', firstBatch: [{ _id: 0 }] } });
    const { client } = await warm({ find: cursorOfOne });
    const cursor = await client.find({}, { timeoutMS: LIMIT_MS });
    skipTime();
    expect(await cursor.next()).toEqual({ _id: 0 });
    await expect(cursor.next()).rejects.toThrow(OperationTimeoutException);
    await cursor.close();
    expect(client.names()).toEqual(['find', 'killCursors']);
  });
});

describe('8: the sooner of timeoutMS and serverSelectionTimeoutMS', () => {
  test.each([
    [undefined, 50, ConnectionTimeoutException, 'serverSelectionTimeoutMS'],
    [50, LONG, OperationTimeoutException, 'timeoutMS (50 ms)'],
    [LONG, 50, ConnectionTimeoutException, 'serverSelectionTimeoutMS'],
    [0, 50, ConnectionTimeoutException, 'serverSelectionTimeoutMS'],
  ])('ends selection: %s, %s', async (timeoutMS, serverSelectionTimeoutMS, type, text) => {
    const { uri } = await script({ on: { hello: hang } });
    const error = await failureOf(ping(connect({ uri, timeoutMS, serverSelectionTimeoutMS, connectTimeoutMS: LONG })));
    expect(error).toBeInstanceOf(type);
    expect(error.message).toContain(text);
  });

  test.each([
    [LIMIT_MS, LONG, `timeoutMS (${LIMIT_MS} ms)`],
    [LONG, LIMIT_MS, `serverSelectionTimeoutMS (${LIMIT_MS} ms)`],
  ])('ends authentication: %s, %s', async (timeoutMS, serverSelectionTimeoutMS, text) => {
    const [member] = set.members;
    const proxy = await TcpProxy.start(member);
    proxy.onRequest = ({ name }) => (name === 'saslContinue' ? (skipTime(), 'swallow') : undefined);
    const uri = member.uri.replace(member.address, proxy.address);
    const client = connect({ uri, timeoutMS, serverSelectionTimeoutMS });
    const error = await failureOf(insert(client)).finally(() => client.manager.close().then(() => proxy.stop()));
    expect(error).toBeInstanceOf(OperationTimeoutException);
    expect(error.message).toContain(`${text} ran out while checking out`);
  });
});

describe('an abort that gets no answer', () => {
  test.each([
    [{ timeoutMS: SHORT }, {}, undefined],
    [{}, { defaultTimeoutMS: SHORT }, undefined],
    [{}, {}, { timeoutMS: SHORT }],
  ])(
    '9: does not hold up endSession (%j, %j, %j)',
    async (options, sessionOptions, endOptions) => {
      const { client } = await warm({ abortTransaction: hang }, options);
      const session = client.manager.startSession(sessionOptions);
      session.startTransaction();
      await insert(client, { session, timeoutMS: 0 });
      await session.endSession(endOptions);
      await eventually(() => client.named('commandFailed').length === 1);
      expect(client.named('commandFailed')[0].failure).toBeInstanceOf(OperationTimeoutException);
    },
    10_000,
  );

  test('nor does an earlier call hold up endSession', async () => {
    const { client } = await warm({ find: hang });
    const session = client.manager.startSession({ defaultTimeoutMS: SHORT });
    void failureOf(client.find({}, { session }));
    await session.endSession();
    expect(client.named('commandFailed')).toEqual([]);
  }, 10_000);

  test('10: has a time of its own in withTransaction', async () => {
    const { client, server } = await warm({ abortTransaction: hang });
    await Promise.all([ping(client), ping(client)]);
    await eventually(() => client.named('connectionReady').length === 2);
    server.on('insert', hang);
    const failure = failureOf(
      client.manager.startSession().withTransaction((session) => insert(client, { session }), { timeoutMS: LIMIT_MS }),
    );
    for (const name of ['insert', 'abortTransaction']) {
      await eventually(() => client.sent(name).length > 0);
      skipTime();
    }
    expect((await failure).cause).toBeInstanceOf(OperationTimeoutException);
    expect(client.named('commandFailed').map(({ commandName }) => commandName)).toEqual(['insert', 'abortTransaction']);
  });
});

describe('the older timeouts', () => {
  test('waitQueueTimeoutMS limits the wait for a connection, unless there is a timeoutMS', async () => {
    const { client } = await warm({ find: hang }, { maxPoolSize: 1, waitQueueTimeoutMS: 50 });
    const controller = new AbortController();
    const holder = failureOf(client.find({}, { signal: controller.signal }));
    await expect(ping(client)).rejects.toThrow('waitQueueTimeoutMS=50');
    await expect(ping(client, { timeoutMS: SHORT })).rejects.toThrow(OperationTimeoutException);
    controller.abort();
    await holder;
  });

  test.each([undefined, LONG])('connectTimeoutMS limits a new connection, with timeoutMS %s', async (timeoutMS) => {
    const server = await script();
    const client = connect({ uri: server.uri, connectTimeoutMS: 500, heartbeatFrequencyMS: LONG, retryReads: false });
    await eventually(() => client.manager.selectServer());
    server.on('hello', hang);
    expect(await failureOf(ping(client, { timeoutMS }))).toMatchObject({
      name: 'ConnectionTimeoutException',
      stage: 'handshake',
    });
  });

  test('maxTimeMS stops a query on the server', async () => {
    const client = await connect().seed(1);
    const query = new Query({ $where: 'sleep(60000)' }, { maxTimeMS: 50 });
    await expect(client.manager.executeQuery(client.ns, query)).rejects.toThrow(ExecutionTimeoutException);
  });

  test('maxTimeMS, wtimeout and maxCommitTimeMS are sent, unless there is a timeoutMS', async () => {
    const client = await connect().seed(1);
    const writeConcern = new WriteConcern(1, 40_000);
    for (const timeoutMS of [undefined, 0]) {
      await client.find({ maxTimeMS: 40_000 }, { timeoutMS });
      const options = { writeConcern, maxCommitTimeMS: 40_000, timeoutMS };
      await client.manager.startSession().withTransaction((session) => insert(client, { session }), options);
    }
    expect(client.sent('find').map(({ maxTimeMS }) => maxTimeMS)).toEqual([40_000, undefined]);
    expect(client.sent('commitTransaction').map(({ maxTimeMS, writeConcern }) => [maxTimeMS, writeConcern])).toEqual([
      [40_000, { w: 1, wtimeout: 40_000 }],
      [undefined, { w: 1 }],
    ]);
  });
});
