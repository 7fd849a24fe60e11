import { Binary, Long, ObjectId, Timestamp } from 'bson';
import {
  BulkWrite,
  BulkWriteException,
  DriverException,
  InvalidArgumentException,
  ServerException,
  UnexpectedValueException,
} from '../../src';
import { errorsOf, failureOf, ids, inserts, type Probe, range, useProbes } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import { recordEvents } from '../support/events';
import { replyFrame, type ScriptedServer, useScriptedServers } from '../support/scripted-server';
import { TcpProxy } from '../support/tcp-proxy';
import { found, ODD_VALUES, outcomeOf, pathsOf, withField } from './harness';

const startServer = useScriptedServers();
const probe = useProbes();
const TIME = new Timestamp({ t: 5, i: 1 });
const SIGNATURE = { hash: new Binary(Buffer.alloc(20)), keyId: Long.ZERO };
const GOSSIP = { operationTime: TIME, $clusterTime: { clusterTime: TIME, signature: SIGNATURE } };
const read = async (client: Probe, options?: object) => (await client.find({}, options)).toArray();

/** Runs `check` for each field of `sample` with each odd value, and names the case that fails. */
async function forEachOdd(sample: object, check: (reply: any, path: string, odd: string) => Promise<void>) {
  for (const path of pathsOf(sample)) {
    for (const [odd, value] of Object.entries(ODD_VALUES)) {
      await check(withField(sample, path, value), path, odd).catch((error) => {
        throw new Error(`With "${path}" ${odd}: ${error.message}`, { cause: error });
      });
    }
  }
}

/** Sends exactly `reply` to the next such command. */
function answerOnce(server: ScriptedServer, name: string, reply: object, later?: object) {
  server.on(name, ({ requestId }) => (server.on(name, () => later), replyFrame(requestId, reply)));
}

function expectClear(error: any) {
  expect(error).toBeInstanceOf(DriverException);
  expect(error.message).not.toMatch(/undefined|\[object|NaN|is not a function|Cannot read|: \.|^$/);
  expect(typeof error.code).toBe('number');
  expect(error.errorLabels.filter((label) => typeof label !== 'string')).toEqual([]);
  expect(JSON.parse(JSON.stringify(error)).name).toBe(error.name);
}

/** There is no monitor, so a failure brings no pause. */
async function balanced(options = {}) {
  const server = await startServer({ kind: 'loadBalancer' });
  return { server, client: probe({ uri: server.uri, retryReads: false, retryWrites: false, ...options }) };
}

test.each(['find', 'getMore'])('an odd field in a reply to %s gives the documents or an exception', async (name) => {
  const { server, client } = await balanced();
  const batch = name === 'find' ? 'firstBatch' : 'nextBatch';
  const cursor = { id: 7n, ns: 'db.c', [batch]: [{}], postBatchResumeToken: {}, atClusterTime: TIME };
  await forEachOdd({ ok: 1, cursor, ...GOSSIP }, async (reply, path, odd) => {
    server.on('find', () => found([], 7n)).on('getMore', () => found([{ _id: 'last' }]));
    answerOnce(server, name, reply, found([{ _id: 'last' }]));
    const { value, error } = await outcomeOf(read(client));
    const isValid =
      !/^(ok|cursor|cursor\.(id|ns|\w+Batch(\.0)?))$/.test(path) ||
      (path === 'cursor.ns' && odd !== 'text') ||
      /^(ok (negative|fraction|huge)|cursor.id (negative|huge)|.*Batch.0 document)$/.test(`${path} ${odd}`);
    if (isValid) expect(ids(value)).toEqual([undefined, 'last']);
    else expectClear(error);
    server.on('find', () => found([{ _id: 1 }]));
    expect(await read(client)).toEqual([{ _id: 1 }]);
  });
});

test('an odd field in an error reply still gives an exception', async () => {
  const { server, client } = await balanced();
  const topologyVersion = { processId: new ObjectId(), counter: 1n };
  const fields = { code: 10107, codeName: 'NotWritablePrimary', errmsg: 'no', errorLabels: ['A'], baseBackoffMS: 1 };
  await forEachOdd({ ...fields, topologyVersion, ...GOSSIP }, async (reply) => {
    answerOnce(server, 'find', { ok: 0, ...reply });
    const error = await failureOf(read(client));
    expectClear(error);
    expect(error).toBeInstanceOf(ServerException);
    expect(await read(client)).toEqual([]);
  });
});

describe('a reply to a write', () => {
  function updates() {
    const bulk = new BulkWrite({ ordered: false });
    for (const _id of range(3)) bulk.update({ _id }, { $set: { a: 1 } }, { upsert: true });
    return bulk;
  }

  test('with an odd field is read rightly, or leaves its operations unknown', async () => {
    const { server, client } = await balanced();
    const details = { code: 11000, errmsg: 'no', errInfo: {} };
    const writeErrors = [{ index: 2, ...details, keyValue: {}, keyPattern: {} }];
    const sample = { n: 2, nModified: 1, upserted: [{ index: 1, _id: 1 }], writeErrors, writeConcernError: details };
    await forEachOdd({ ...sample, errorLabels: ['A'], ...GOSSIP }, async (reply, path, odd) => {
      answerOnce(server, 'update', { ok: 1, ...reply });
      const error = await failureOf(client.write(updates()));
      expectClear(error);
      const isAbsent = odd === 'missing' || odd === 'null';
      const isList = path === 'upserted' || path === 'writeErrors';
      const isOptional = isList || path === 'nModified';
      const isVital = /^(n|(upserted|writeErrors)\.0(\.index)?)$/.test(path) || (isOptional && !isAbsent);
      const result = error.getWriteResult();
      if (isVital || `${path} ${odd}` === 'upserted.0._id missing') {
        expect(error.cause).toBeInstanceOf(UnexpectedValueException);
        expect([error.getUnknownIndexes(), result.getMatchedCount()]).toEqual([[0, 1, 2], 0]);
      } else if (path === 'writeErrors.0.code') {
        // From a router, only its code shows that an error is its operation's own.
        expect([error.getUnknownIndexes(), errorsOf(error), error.getReportedErrors().length]).toEqual([[2], [], 1]);
      } else {
        expect([error.getUnknownIndexes(), result.getModifiedCount()]).toEqual([[], path === 'nModified' ? null : 1]);
        expect(errorsOf(error).map(([index]) => index)).toEqual(path === 'writeErrors' ? [] : [2]);
      }
      expect((await client.write(updates())).getMatchedCount()).toBe(0);
    });
  });

  const refused = (...indexes: number[]) => indexes.map((index) => ({ index, code: 2, errmsg: 'no' }));
  test.each([
    ['insert', 'more than were sent', { n: 4 }],
    ['insert', 'more than were sent, beside an error', { n: 4, writeErrors: refused(0) }],
    ['insert', 'an index past the end', { n: 2, writeErrors: refused(3) }],
    ['insert', 'an upsert', { n: 3, upserted: [{ index: 0, _id: 1 }] }],
    ['update', 'more upserts than n', { n: 0, nModified: 0, upserted: [{ index: 0, _id: 1 }] }],
    ['update', 'more modified than n', { n: 1, nModified: 2 }],
  ])('%s that counts %s leaves its operations unknown', async (name, _, reply) => {
    const { server, client } = await balanced();
    answerOnce(server, name, { ok: 1, ...reply });
    const error = await failureOf(client.write(name === 'insert' ? inserts([{}, {}, {}]) : updates()));
    expect(error.cause).toBeInstanceOf(UnexpectedValueException);
    expect(error.getUnknownIndexes()).toEqual([0, 1, 2]);
  });
});

test('an odd recoveryToken is sent back only if it is a document', async () => {
  const { server, client } = await balanced();
  await forEachOdd({ recoveryToken: 0 }, async (reply, _, odd) => {
    answerOnce(server, 'insert', { ok: 1, n: 1, ...reply });
    const session = client.manager.startSession();
    await session.withTransaction(() => client.write(inserts([{}]), { session }));
    await session.endSession();
    expect('recoveryToken' in server.received('commitTransaction').at(-1)!.command).toBe(odd === 'document');
  });
});

describe('on a real replica set', () => {
  const set = useReplicaSet({ members: 1 });

  test('an odd $clusterTime is not gossiped, which would make the server refuse every later command', async () => {
    const proxy = await TcpProxy.start(set.members[0]);
    const client = await probe({ uri: proxy.uri }).seed(1);
    const { $clusterTime } = await client.run({ ping: 1 });
    let t = $clusterTime.clusterTime.t;
    const gossip = async (reply) => {
      // Later than any that the driver has, so that it would be kept.
      if (reply.$clusterTime?.clusterTime === TIME) reply.$clusterTime.clusterTime = new Timestamp({ t: ++t, i: 1 });
      proxy.onReply = (frame) => (frame.name === 'find' ? ((proxy.onReply = undefined), frame.with(reply)) : undefined);
      expect(await read(client)).toEqual([{ _id: 0 }]);
      expect(await read(client)).toEqual([{ _id: 0 }]);
    };
    try {
      await forEachOdd(GOSSIP, (reply) => gossip({ ...reply, $clusterTime: copyOf(reply.$clusterTime) }));
      await gossip({ $clusterTime: { clusterTime: TIME, signature: { ...SIGNATURE, hash: Buffer.alloc(19) } } });
    } finally {
      await client.manager.close();
      await proxy.stop();
    }
  });

  const copyOf = (value) => (value?.constructor === Object ? { ...value } : value);
});

test('an odd field in hello gives a working Manager or an exception, and the next hello mends it', async () => {
  const server = await startServer();
  const { address } = server;
  const hello = {
    ...{ ok: 1, ismaster: true, isWritablePrimary: true, secondary: false, arbiterOnly: false, hidden: false },
    ...{ helloOk: true, minWireVersion: 0, maxWireVersion: 21, connectionId: 1, logicalSessionTimeoutMinutes: 30 },
    ...{ maxBsonObjectSize: 2 ** 24, maxMessageSizeBytes: 48e6, maxWriteBatchSize: 1e5, compression: ['none'] },
    ...{ setName: 'rs', setVersion: 1, electionId: new ObjectId(), me: address, primary: address, msg: '' },
    ...{ passives: [], arbiters: [], tags: { a: 'b' }, lastWrite: { lastWriteDate: new Date() }, serviceId: null },
    ...{ hosts: [address], topologyVersion: { processId: new ObjectId(), counter: 0n }, saslSupportedMechs: [] },
  };
  await forEachOdd(hello, async (reply, path) => {
    // Members that a direct connection hears of are never contacted.
    const client = probe({ uri: `mongodb://${address}/?directConnection=true&serverMonitoringMode=poll` });
    client.manager.addSubscriber(recordEvents().subscriber);
    server.on('hello', ({ requestId }) => replyFrame(requestId, reply));
    const mayFail = /^(ok|m..WireVersion)$/.test(path);
    const { value, error } = await outcomeOf(client.write(inserts([{}, {}]), { timeoutMS: mayFail ? 30 : 0 }));
    if (error && mayFail) expect(error).toBeInstanceOf(DriverException);
    else expect(error ?? value.getInsertedCount()).toBe(2);
    await client.manager.close();
  });

  const client = probe({ uri: server.uri, heartbeatFrequencyMS: 500 });
  server.on('hello', () => ({ maxWireVersion: 'text' }));
  expect((await failureOf(read(client))).message).toContain('wire version 0');
  server.on('hello', () => undefined);
  await new Promise((resolve) => client.manager.addSubscriber({ serverDescriptionChanged: resolve }));
  expect(await read(client)).toEqual([]);
});

describe('absurd limits in hello', () => {
  const LIMITS = ['maxBsonObjectSize', 'maxMessageSizeBytes', 'maxWriteBatchSize'];

  /** Ten inserts, of which the server refuses 3 and 7. */
  async function write(hello: object, ordered: boolean, sizeOf = (_id: number) => 1000) {
    const stored: number[] = [];
    const server = await startServer({ kind: 'loadBalancer', hello });
    server.on('insert', ({ command }) => {
      const before = stored.length;
      const writeErrors: object[] = [];
      for (const [index, { _id }] of command.documents.entries()) {
        if (_id !== 3 && _id !== 7) stored.push(_id);
        else if (writeErrors.push({ index, code: 11000, errmsg: 'duplicate' }) && ordered) break;
      }
      return { n: stored.length - before, writeErrors };
    });
    const client = probe({ uri: server.uri });
    const documents = range(10).map((_id) => ({ _id, text: 'x'.repeat(sizeOf(_id)) }));
    const error = await failureOf(client.write(inserts(documents, { ordered })));
    return { error, stored, commands: server.received('insert').length };
  }

  test.each<[object, number]>([
    ...[0, -1, 0.5, 1.5, NaN, Infinity, 2 ** 31 - 1, 2 ** 31, Long.MAX_VALUE].map((value): [object, number] => [
      Object.fromEntries([...LIMITS, 'logicalSessionTimeoutMinutes'].map((name) => [name, value])),
      1,
    ]),
    [{ maxWriteBatchSize: 1 }, 10],
    [{ maxWriteBatchSize: 3 }, 4],
    [{ maxMessageSizeBytes: 1500 }, 10],
    [{ maxBsonObjectSize: 1100 }, 1],
  ])('%j: a bulk reports each operation rightly', async (hello, commands) => {
    const unordered = await write(hello, false);
    expect(unordered).toMatchObject({ commands, stored: [0, 1, 2, 4, 5, 6, 8, 9] });
    expect(errorsOf(unordered.error).map(([index]) => index)).toEqual([3, 7]);
    expect(unordered.error.getWriteResult().getInsertedCount()).toBe(8);
    const ordered = await write(hello, true);
    expect(ordered.stored).toEqual([0, 1, 2]);
    expect(errorsOf(ordered.error)).toEqual([[3, 11000]]);
    expect(ordered.error.getUnattemptedIndexes()).toEqual(range(10, 4));
  });

  test.each(['maxBsonObjectSize', 'maxMessageSizeBytes'])('%s of 1: nothing is sent', async (name) => {
    const { error, commands } = await write({ [name]: 1 }, true);
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).toContain('limit is 1 bytes');
    expect(commands).toBe(0);
  });

  test('a later message over maxMessageSizeBytes is not sent, and its operations are unattempted', async () => {
    const { error, stored } = await write({ maxMessageSizeBytes: 1500 }, true, (_id) => (_id === 2 ? 2000 : 10));
    expect(error).toBeInstanceOf(BulkWriteException);
    expect([stored, error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[0, 1], [], range(10, 2)]);
  });
});

describe('a server that changes what it supports', () => {
  const NO_SESSIONS = { logicalSessionTimeoutMinutes: undefined };

  test.each([
    ['has no sessions', NO_SESSIONS],
    ['is a standalone', { msg: undefined }],
  ])('a write is not retried on one that %s', async (_, hello) => {
    const server = await startServer({ kind: 'mongos' });
    server.on('insert', () => (server.on('hello', () => hello).on('insert', () => undefined), 'close'));
    const error = await failureOf(probe({ uri: `${server.uri}&directConnection=true` }).write(inserts([{}])));
    expect(error.cause).toMatchObject({ name: 'ConnectionException', errorLabels: ['RetryableWriteError'] });
    expect(server.received('insert')).toHaveLength(1);
  });

  test('a read is retried without its implicit session on one that has no sessions', async () => {
    const server = await startServer();
    server.on('find', () => (server.on('hello', () => NO_SESSIONS).on('find', () => undefined), 'close'));
    await read(probe({ uri: server.uri }));
    expect(server.received('find').map(({ command }) => 'lsid' in command)).toEqual([true, false]);
  });

  test('a write to one that has no sessions is not retried after a failed handshake', async () => {
    const server = await startServer({ kind: 'mongos', hello: NO_SESSIONS });
    server.on('hello', ({ connectionId }) => (connectionId === 2 ? { ok: 0, code: 91, errmsg: 'no' } : undefined));
    const error = await failureOf(probe({ uri: server.uri }).write(inserts([{}])));
    expect(error).toMatchObject({ code: 91, errorLabels: [] });
  });

  test('a refusal of transaction numbers says what to do', async () => {
    const { server, client } = await balanced({ retryWrites: true });
    server.on('insert', () => ({ ok: 0, code: 20, errmsg: 'Transaction numbers are only allowed on a replica set' }));
    expect((await failureOf(client.write(inserts([{}])))).message).toMatch(/^Transaction numbers.*retryWrites=false/);
  });
});
