// Replies that no mongod sends, and that can be read in only one way.
import { Double, ObjectId } from 'bson';
import { BulkWrite, BulkWriteCommand, Command, UnexpectedValueException } from '../../src';
import { Client } from '../../src/library';
import { errorsOf, failureOf, ids, inserts, range, useProbes } from '../driver/harness';
import { recordEvents } from '../support/events';
import { replyFrame, useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';

const start = useScriptedServers();
const probe = useProbes();
const answering = async (name: string, reply: object) =>
  (await start({ hello: { maxWireVersion: 25 }, on: { [name]: () => reply } })).uri;
const clients: Client[] = [];
const thingsAt = (uri: string) => clients[clients.push(new Client(uri)) - 1].db('db').collection('things');
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));

describe('streamed hellos', () => {
  /** The server streams three replies, of which the last two answer to `responseTo(the request's id)`. */
  async function stream(responseTo: (requestId: number) => number) {
    const topologyVersion = { processId: new ObjectId(), counter: 0n };
    const hello = { ok: 1, isWritablePrimary: true, maxWireVersion: 21, topologyVersion };
    const server = await start({ hello: { topologyVersion } });
    server.on('hello', ({ exhaustAllowed, requestId }) => {
      const frame = (to: number, at: number) => replyFrame(to, hello, { requestId: -1 - at, moreToCome: true });
      return exhaustAllowed
        ? Buffer.concat([requestId, responseTo(requestId), responseTo(requestId)].map(frame))
        : undefined;
    });
    const { manager } = probe({ uri: server.uri });
    const { subscriber, named } = recordEvents();
    manager.addSubscriber(subscriber);
    void manager.selectServer().catch(() => undefined);
    return { named, streams: () => server.requests.filter(({ exhaustAllowed }) => exhaustAllowed) };
  }

  test("may all answer to the request's id", async () => {
    const { named } = await stream((requestId) => requestId);
    await eventually(() => named('serverHeartbeatSucceeded').filter(({ awaited }) => awaited).length >= 3);
    expect([named('serverHeartbeatFailed'), named('connectionPoolCleared')]).toEqual([[], []]);
  });

  test('may not answer to an earlier request', async () => {
    const { named, streams } = await stream((requestId) => requestId - 1);
    await eventually(() => streams()[0].socket.destroyed);
    expect(named('serverHeartbeatSucceeded').filter(({ awaited }) => awaited).length).toBeLessThanOrEqual(
      streams().length,
    );
  });
});

test.each([
  [true, 2, 1, [2, 3]],
  [true, 4, 1, [2, 3]],
  [false, 4, 3, []],
])(
  'with ordered: %s, an n of %d that counts a failed insert loses no write error',
  async (ordered, n, inserted, unattempted) => {
    const uri = await answering('insert', { n, writeErrors: [{ index: 1, code: 11000, errmsg: 'duplicate' }] });
    const error = await failureOf(probe({ uri }).write(inserts([{}, {}, {}, {}], { ordered })));
    expect([error.code, errorsOf(error), error.getWriteResult().getInsertedCount()]).toEqual([
      11000,
      [[1, 11000]],
      inserted,
    ]);
    expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[], unattempted]);
  },
);

describe('without nModified', () => {
  test.each([
    [2, null],
    [0, 0],
  ])('an update that matched %d has changed %s', async (n, modified) => {
    const uri = await answering('update', { n });
    const bulk = new BulkWrite();
    bulk.update({}, { $set: { a: 1 } }, { multi: true });
    const result = await probe({ uri }).write(bulk);
    expect([result.getMatchedCount(), result.getModifiedCount()]).toEqual([n, modified]);
    expect(await thingsAt(uri).updateMany({}, { $set: { a: 1 } })).toMatchObject({ matchedCount: n, modifiedCount: n });
  });

  test('a BulkWriteCommand does not claim that nothing changed', async () => {
    const cursor = { id: 0n, firstBatch: [{ ok: 1, idx: 0, n: 2 }] };
    const { manager } = probe({ uri: await answering('bulkWrite', { nMatched: 2, cursor }) });
    const bulk = new BulkWriteCommand({ verboseResults: true });
    bulk.updateMany('db.c', {}, { $set: { a: 1 } });
    const result = await manager.executeBulkWriteCommand(bulk);
    expect([result.getModifiedCount(), result.getUpdateResults()]).toEqual([
      null,
      { 0: { matchedCount: 2, modifiedCount: 2 } },
    ]);
  });
});

test.each([{ writeErrors: [] }, { writeErrors: null }, { writeConcernError: null }, { upserted: null }])(
  '%j is no error',
  async (fields) => {
    const client = probe({ uri: await answering('insert', { n: 1, ...fields }) });
    expect((await client.write(inserts([{}]))).getInsertedCount()).toBe(1);
    const command = new Command({ insert: 'c', documents: [{}] });
    expect(await (await client.manager.executeWriteCommand('db', command)).next()).toMatchObject({ n: 1 });
  },
);

describe('a cursor', () => {
  test.each([
    ['with no ns', { id: 7n }],
    ['whose id is a double', { id: new Double(7), ns: 'db.c' }],
  ])('%s is read to its end', async (_, fields) => {
    const server = await start();
    const batches = range(3).map((_id) => ({
      cursor: { ...fields, nextBatch: [{ _id }], ...(_id === 2 && { id: 0 }) },
    }));
    server.on('find', () => batches.shift()).on('getMore', () => batches.shift());
    const cursor = await probe({ uri: server.uri }).manager.executeCommand('db', new Command({ find: 'c' }));
    expect(ids(await cursor.toArray())).toEqual([0, 1, 2]);
    const getMore = { getMore: 7n, collection: 'c', $db: 'db' };
    expect(server.received('getMore').map(({ command }) => command)).toMatchObject([getMore, getMore]);
  });

  test.each([
    ['whose id may have lost digits', { id: new Double(2 ** 60), ns: 'db.c' }],
    ['with no ns, of a command with no collection', { id: 7n }],
  ])('%s is refused', async (_, fields) => {
    const client = probe({ uri: await answering('aggregate', { cursor: { ...fields, firstBatch: [] } }) });
    await expect(client.run({ aggregate: 1 })).rejects.toThrow(UnexpectedValueException);
  });
});

describe('a server without sessions', () => {
  const event = (n: number) => ({ _id: { _data: `${n}` }, n });
  const options = { hello: { logicalSessionTimeoutMinutes: undefined } };

  test('is watched, and the stream resumes', async () => {
    const server = await start(options);
    let opened = 0;
    server.on('aggregate', () => ({ cursor: { id: 7n, ns: 'db.things', firstBatch: [event(++opened)] } }));
    server.on('getMore', () => ({ ok: 0, code: 43, errmsg: 'cursor not found' }));
    const stream = thingsAt(server.uri).watch();
    expect([await stream.next(), await stream.next()]).toEqual([event(1), event(2)]);
    expect(server.received('aggregate')[1].command.pipeline).toEqual([
      { $changeStream: { resumeAfter: event(1)._id } },
    ]);
    expect(server.requests.filter(({ command }) => 'lsid' in command)).toEqual([]);
  });

  test("still refuses a stream in the caller's session", async () => {
    const things = thingsAt((await start(options)).uri);
    const stream = things.watch([], { session: clients[0].startSession() });
    await expect(stream.next()).rejects.toThrow('does not support sessions');
  });
});
