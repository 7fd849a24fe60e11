// The prose tests of the sessions, snapshot reads and causal consistency specifications, under their numbers.
// Sessions 7, 12, 13, 16 and 17 need several users on one connection, or fork(), and the driver has neither.
import { performance } from 'node:perf_hooks';
import {
  Command,
  InvalidArgumentException,
  LogicException,
  ReadConcern,
  RuntimeException,
  Timestamp,
  WriteConcern,
} from '../../src';
import { failureOf, ids, range } from '../driver/harness';
import { useReplicaSet, useStandalone } from '../support/deployments';
import { testSince } from '../support/server-version';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { CALLS, command, insert, ping, READS, useClients, useFailCommand, WRITES } from './harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);
const script = useScriptedServers();
afterEach(() => jest.restoreAllMocks());

const idOf = (session) => String(session.getLogicalSessionId().id);
const lsidOf = (sent) => String(sent.lsid.id);
const lastReply = (client) => client.named('commandSucceeded').at(-1).reply;

describe('sessions', () => {
  test.each([
    ['1', { snapshot: true, causalConsistency: true }],
    ['21', { snapshot: false, snapshotTime: new Timestamp({ t: 1, i: 0 }) }],
  ])('%s: options that conflict are refused', (_, options) => {
    expect(() => connect().manager.startSession(options)).toThrow(InvalidArgumentException);
  });

  test('it tells its id, its transaction number and whether it has ended', async () => {
    const client = connect();
    const session = client.manager.startSession();
    await insert(client, { session });
    const { command: sent } = client.named('commandStarted').at(-1);
    expect([String(session.id.id), session.getTransactionNumber(), session.hasEnded]).toEqual([
      lsidOf(sent),
      Number(sent.txnNumber),
      false,
    ]);
    await session.endSession();
    expect(session.hasEnded).toBe(true);
  });

  test('2: the last one ended is the first one reused', async () => {
    const { manager } = connect();
    const [a, b] = [manager.startSession(), manager.startSession()];
    await a.endSession();
    await b.endSession();
    expect([manager.startSession(), manager.startSession()].map(idOf)).toEqual([b, a].map(idOf));
  });

  test.each(['ping', 'aggregate', 'find', 'insert'])('3: %s sends the last cluster time back', async (name) => {
    const client = await connect().seed(1);
    await CALLS[name](client);
    const { $clusterTime } = lastReply(client);
    await CALLS[name](client);
    expect(client.commands[0].$clusterTime).toBeDefined();
    expect(client.commands[1].$clusterTime).toEqual($clusterTime);
  });

  describe.each(Object.entries(CALLS))('%s', (_, call) => {
    test('4: sends the given session, or else an implicit one', async () => {
      const client = connect();
      const session = client.manager.startSession();
      await call(client, { session });
      await call(client);
      expect(client.commands.map((sent) => lsidOf(sent) === idOf(session))).toEqual([true, false]);
    });

    test("5, 6: refuses another Manager's session, and one that has ended", async () => {
      const client = connect();
      const ended = client.manager.startSession();
      await ended[Symbol.asyncDispose]();
      await expect(call(client, { session: connect().manager.startSession() })).rejects.toThrow('another Manager');
      await expect(call(client, { session: ended })).rejects.toThrow(new LogicException('The session has ended.'));
      expect(client.commands).toEqual([]);
    });
  });

  test.each([
    ['8', 2, 1],
    ['9', 5, 4],
  ])('%s: a cursor gives its session back with its last batch', async (_, stored, read) => {
    const client = await connect().seed(stored);
    const cursor = await client.find({ batchSize: 3 });
    for (const _id of range(read)) expect(await cursor.next()).toEqual({ _id });
    expect(idOf(client.manager.startSession())).toBe(lsidOf(client.commands[0]));
    expect(cursor.isDead()).toBe(false);
  });

  test('10: no call keeps a session, whether it succeeds or fails', async () => {
    const client = await connect().seed(5);
    for (const call of Object.values(CALLS)) await call(client);
    await failureOf(client.run({ noSuchCommand: 1 }));
    await (await client.find({ batchSize: 1 })).close();
    expect(new Set(client.commands.map(lsidOf))).toEqual(new Set([idOf(client.manager.startSession())]));
  });

  test('14: calls that wait for a connection hold no session', async () => {
    const client = connect({ maxPoolSize: 1 });
    await Promise.all(Object.values(CALLS).map((call) => call(client)));
    expect(new Set(client.commands.map(lsidOf)).size).toBe(1);
  });

  test('18, 19: a server without sessions gets no implicit one, and refuses an explicit one', async () => {
    const { uri } = await script({ hello: { logicalSessionTimeoutMinutes: undefined } });
    const client = connect({ uri });
    const session = client.manager.startSession();
    for (const call of [READS.find, insert]) {
      await call(client);
      expect(client.commands.at(-1)).not.toHaveProperty('lsid');
      await expect(call(client, { session })).rejects.toThrow('does not support sessions');
    }
    expect(client.names()).toEqual(['find', 'insert']);
  });

  test('20: heartbeats do not advance the cluster time', async () => {
    const client = connect({ uri: set.members[0].uri });
    await ping(client);
    const { $clusterTime } = lastReply(client);
    await insert(connect());
    const isLater = ({ reply }) => reply.$clusterTime.clusterTime.greaterThan($clusterTime.clusterTime);
    await eventually(() => client.named('serverHeartbeatSucceeded').some(isLater));
    await ping(client);
    expect(client.commands[1].$clusterTime).toEqual($clusterTime);
  });

  testSince('5.0')('22: only a snapshot session has a snapshot time', async () => {
    const client = await connect().seed(1);
    const session = client.manager.startSession();
    await client.find({}, { session, readConcern: new ReadConcern('snapshot') });
    expect(session.getSnapshotTime()).toBeNull();
  });

  testSince('5.0')('a snapshot session reads one moment, which another can share, and cannot write', async () => {
    const client = await connect({ w: 'majority' }).seed(1);
    const session = client.manager.startSession({ snapshot: true });
    const read = async (options) => ids(await (await client.find({}, options)).toArray());
    expect(await read({ session })).toEqual([0]);
    await insert(client, {}, { _id: 1 });
    const twin = client.manager.startSession({ snapshot: true, snapshotTime: session.getSnapshotTime()! });
    expect([await read({ session }), await read({ session: twin }), await read({})]).toEqual([[0], [0], [0, 1]]);
    expect(await failureOf(insert(client, { session }))).toMatchObject({ code: 72 });
    expect(() => session.startTransaction()).toThrow('snapshot sessions');
  });

  test('w: 0 sends no session, and cannot be given one', async () => {
    const client = connect();
    const writeConcern = new WriteConcern(0);
    await insert(client, { writeConcern });
    await expect(insert(client, { writeConcern, session: client.manager.startSession() })).rejects.toThrow('w: 0');
    expect(client.commands.map(({ lsid, txnNumber }) => [lsid, txnNumber])).toEqual([[undefined, undefined]]);
  });

  test("a command's own w: 0 counts as the option does", async () => {
    const client = connect();
    const write = new Command({ insert: client.collection, documents: [{}], writeConcern: { w: 0 } });
    await client.manager.executeWriteCommand('db', write);
    const session = client.manager.startSession();
    await expect(client.manager.executeWriteCommand('db', write, { session })).rejects.toThrow('w: 0');
    expect(client.commands.map(({ lsid, txnNumber }) => [lsid, txnNumber])).toEqual([[undefined, undefined]]);
  });

  test('one that met a network error is not reused', async () => {
    const client = connect();
    const session = client.manager.startSession();
    await fail(['insert'], { closeConnection: true });
    await insert(client, { session });
    await session.endSession();
    expect(session.isDirty()).toBe(true);
    expect(idOf(client.manager.startSession())).not.toBe(idOf(session));
  });

  test.each([
    [28, true],
    [29.5, false],
  ])('one that was idle for %d of its 30 minutes is reused: %s', async (minutes, isReused) => {
    const client = connect();
    await ping(client);
    jest.spyOn(performance, 'now').mockReturnValueOnce(performance.now() + minutes * 60_000);
    expect(idOf(client.manager.startSession()) === lsidOf(client.commands[0])).toBe(isReused);
  });
});

describe('close()', () => {
  test('ends every session, 10,000 at a time', async () => {
    const client = connect();
    await ping(client);
    const sessions = range(10_001).map(() => client.manager.startSession());
    await Promise.all(sessions.slice(1).map((session) => session.endSession()));
    // The clock stands still, so that a busy machine does not use up the time that close() allows itself.
    jest.spyOn(performance, 'now').mockReturnValue(performance.now());
    await client.manager.close();
    const batches = client.sent('endSessions').map(({ endSessions }) => endSessions.map(({ id }) => String(id)));
    expect(batches.map(({ length }) => length)).toEqual([10_000, 1]);
    expect(batches.flat().sort()).toEqual(sessions.map(idOf).sort());
    expect(client.named('commandFailed')).toEqual([]);
  });

  test('aborts an open transaction first, and ignores a failure to end sessions', async () => {
    const client = await connect().seed(1);
    const session = client.manager.startSession();
    session.startTransaction();
    await insert(client, { session });
    await fail(['endSessions'], { closeConnection: true });
    await client.manager.close();
    expect(client.names()).toEqual(['insert', 'abortTransaction', 'endSessions']);
  });
});

describe('causal consistency', () => {
  test('1, 2, 3: the operation time comes from the first reply, even a failure', async () => {
    const client = connect();
    const [session, other] = [client.manager.startSession(), client.manager.startSession()];
    expect(session.getOperationTime()).toBeNull();
    await client.find({}, { session });
    expect(client.commands[0]).not.toHaveProperty('readConcern');
    expect(session.getOperationTime()).toEqual(lastReply(client).operationTime);
    const error = await failureOf(client.find({ sort: { $bad: 1 } }, { session: other }));
    expect(other.getOperationTime()).toEqual(error.getResultDocument().operationTime);
  });

  test.each(Object.entries(READS))("4, 8, 9: %s waits for the session's time, at any level", async (_, read) => {
    const client = await connect().seed(1);
    const session = client.manager.startSession();
    await client.find({}, { session });
    for (const level of [undefined, 'majority']) {
      const afterClusterTime = session.getOperationTime();
      await read(client, { session, readConcern: new ReadConcern(level) });
      expect(client.commands.at(-1)!.readConcern).toEqual({ level, afterClusterTime });
    }
  });

  const duplicate = (client, options) => failureOf(insert(client, options, { _id: 0 }));
  test.each(Object.entries({ ...WRITES, duplicate }))('5: a read waits for the %s before it', async (_, write) => {
    const client = await connect().seed(1);
    const session = client.manager.startSession();
    await write(client, { session });
    const { operationTime } = lastReply(client);
    await client.find({}, { session });
    expect(client.commands[1].readConcern).toEqual({ afterClusterTime: operationTime });
  });

  test('6, 12: without it, and for executeCommand, only the cluster time is sent', async () => {
    const client = await connect().seed(1);
    const [plain, causal] = [false, true].map((causalConsistency) =>
      client.manager.startSession({ causalConsistency }),
    );
    for (let round = 0; round < 2; round++) {
      await client.find({}, { session: plain });
      await command(client, 'executeCommand', { find: client.collection }, { session: causal });
    }
    expect(client.commands.map((sent) => ['readConcern' in sent, '$clusterTime' in sent])).toEqual(
      Array(4).fill([false, true]),
    );
  });

  test("another session's times advance only the session that is given them", async () => {
    const [writer, reader] = [connect(), await connect().seed(1)];
    const [first, second] = [writer.manager.startSession(), reader.manager.startSession()];
    await insert(writer, { session: first });
    second.advanceClusterTime(first.getClusterTime()!);
    second.advanceOperationTime(first.getOperationTime()!);
    second.advanceOperationTime(new Timestamp({ t: 1, i: 1 }));
    await ping(reader);
    await reader.find({}, { session: second });
    expect(reader.commands[0].$clusterTime.clusterTime.lessThan(first.getOperationTime())).toBe(true);
    expect(reader.commands[1].readConcern).toEqual({ afterClusterTime: first.getOperationTime() });
  });
});

describe('on a standalone server', () => {
  const server = useStandalone();

  test('causal consistency 7, 11, sessions 11: a cursor has one session and no times', async () => {
    const client = await connect({ uri: server.uri }).seed(3);
    const session = client.manager.startSession();
    for (const options of [{ session }, { session }, {}])
      await (await client.find({ batchSize: 2 }, options)).toArray();
    expect(client.sent('getMore').map(lsidOf)).toEqual(client.sent('find').map(lsidOf));
    expect(client.commands.filter((sent) => 'readConcern' in sent || '$clusterTime' in sent)).toEqual([]);
  });

  test('a transaction says that it needs a replica set, and that one member is enough', async () => {
    const client = connect({ uri: server.uri });
    const error = await failureOf(
      client.manager.startSession().withTransaction((session) => insert(client, { session })),
    );
    expect(error).toBeInstanceOf(RuntimeException);
    expect(error.message).toMatch(/need a replica set.*one member is enough/);
    expect(client.commands).toEqual([]);
  });
});
