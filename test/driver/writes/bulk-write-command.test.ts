// The parts of `bulkWrite` that need routers, a load balancer or chosen replies. test/servers runs it on a real server.
import { BSON } from 'bson';
import {
  BulkWriteCommand,
  BulkWriteCommandException,
  InvalidArgumentException,
  LogicException,
  ObjectId,
  ServerException,
} from '../../../src';
import { gate, nextTurn, ping, useClients, useRouters } from '../../sessions/harness';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';
import { failureOf, range } from '../harness';

const connect = useClients();
const script = useScriptedServers();
const route = useRouters();

const ns = 'admin.$cmd.bulkWrite';
const reply = (counts: object, firstBatch: object[] = [], id = 0n) => ({
  nErrors: 0,
  ...counts,
  cursor: { id, ns, firstBatch },
});
const OPEN = reply({ nInserted: 3 }, [{ ok: 1, idx: 0, n: 1 }], 7n);
const REST = { cursor: { id: 0n, ns, nextBatch: [1, 2].map((idx) => ({ ok: 1, idx, n: 1 })) } };

function inserts(count: number, options = {}) {
  const bulk = new BulkWriteCommand(options);
  for (const _id of range(count)) bulk.insertOne('a.b', { _id });
  return bulk;
}

async function start(on = {}, kind: any = 'mongos', hello = {}) {
  const bulkWrite = ({ command }) => reply({ nInserted: command.ops.length });
  const server = await script({ kind, hello: { maxWireVersion: 25, ...hello }, on: { bulkWrite, ...on } });
  return { server, client: connect({ uri: server.uri }) };
}

const held = (client) => client.named('connectionCheckedOut').length - client.named('connectionCheckedIn').length;

test('each method adds its operation, and the result gives each by index', async () => {
  const results = [
    { n: 1 },
    { n: 1, nModified: 0, upserted: { _id: null } },
    { n: 3, nModified: 2 },
    { n: 1, nModified: 1 },
    { n: 1 },
    { n: 4 },
  ];
  const counts = { nInserted: 1, nUpserted: 1, nMatched: 4, nModified: 3, nDeleted: 5 };
  const { client } = await start({
    bulkWrite: () =>
      reply(
        counts,
        results.map((each, idx) => ({ ok: 1, idx, ...each })),
      ),
  });
  const [filter, update] = [{ x: 1 }, { $set: { x: 2 } }];
  const bulk = new BulkWriteCommand({ verboseResults: true });
  const _id = bulk.insertOne('a.b', { x: 1 });
  bulk.updateOne('c.d', filter, update, { upsert: true });
  bulk.updateMany('a.b', filter, [update], { hint: 'x_1' });
  bulk.replaceOne('c.d', filter, { y: 1 }, { sort: { x: 1 } });
  bulk.deleteOne('c.d', filter);
  bulk.deleteMany('a.b', filter, { collation: { locale: 'fr' } });
  const result = await (await client.manager.selectServer()).executeBulkWriteCommand(bulk);
  expect(_id).toBeInstanceOf(ObjectId);
  expect(client.commands[0].nsInfo).toEqual([{ ns: 'a.b' }, { ns: 'c.d' }]);
  expect(client.commands[0].ops).toEqual([
    { insert: 0, document: { _id, x: 1 } },
    { update: 1, filter, updateMods: update, multi: false, upsert: true },
    { update: 0, filter, updateMods: [update], multi: true, hint: 'x_1' },
    { update: 1, filter, updateMods: { y: 1 }, multi: false, sort: { x: 1 } },
    { delete: 1, filter, multi: false },
    { delete: 0, filter, multi: true, collation: { locale: 'fr' } },
  ]);
  expect(result.toJSON()).toEqual({
    ...{ acknowledged: true, insertedCount: 1, upsertedCount: 1, matchedCount: 4, modifiedCount: 3, deletedCount: 5 },
    insertResults: { 0: { insertedId: _id } },
    updateResults: {
      1: { matchedCount: 1, modifiedCount: 0, upsertedId: null },
      2: { matchedCount: 3, modifiedCount: 2 },
      3: { matchedCount: 1, modifiedCount: 1 },
    },
    deleteResults: { 4: { deletedCount: 1 }, 5: { deletedCount: 4 } },
  });
  await expect(client.manager.executeBulkWriteCommand(bulk)).rejects.toThrow('has already been executed');
  expect(() => bulk.deleteOne('a.b', {})).toThrow(LogicException);
});

test.each<[string, (bulk) => unknown]>([
  ['A namespace is', (bulk) => bulk.insertOne('nodot', {})],
  ['needs operators', (bulk) => bulk.updateOne('a.b', {}, { x: 1 })],
  ['cannot hold update operators', (bulk) => bulk.replaceOne('a.b', {}, { $set: { x: 1 } })],
  ['unknown option "sort"', (bulk) => bulk.updateMany('a.b', {}, { $set: { x: 1 } }, { sort: { x: 1 } })],
  ['it is undefined', (bulk) => bulk.deleteMany('a.b', { x: undefined })],
])('a call that throws adds nothing: %s', (message, add) => {
  const bulk = new BulkWriteCommand();
  expect(() => add(bulk)).toThrow(
    expect.objectContaining({ constructor: InvalidArgumentException, message: expect.stringContaining(message) }),
  );
  expect(bulk.count()).toBe(0);
});

test.each([
  [0, [2]],
  [1, [1, 1]],
])("a new namespace counts towards the specification's limit, to the byte (%i over)", async (over, counts) => {
  const parts = [
    { bulkWrite: 1, errorsOnly: true, ordered: true },
    { ns: 'a.b' },
    { ns: 'a.other' },
    ...Array(2).fill({ insert: 0, document: { _id: 1 } }),
  ];
  const maxMessageSizeBytes = parts.reduce((sum, part) => sum + BSON.calculateObjectSize(part), 1000 - over);
  const { client } = await start({}, 'mongos', { maxMessageSizeBytes });
  const bulk = inserts(1);
  bulk.insertOne('a.other', { _id: 1 });
  expect((await client.manager.executeBulkWriteCommand(bulk)).getInsertResults()).toBeNull();
  expect(client.commands.map(({ ops }) => ops.length)).toEqual(counts);
  expect(client.commands.at(-1)!.nsInfo.at(-1)).toEqual({ ns: 'a.other' });
  expect(new Set(client.named('commandStarted').map(({ operationId }) => operationId)).size).toBe(1);
});

test('a failure accounts for every operation', async () => {
  const refusal = { ok: 0, code: 8, codeName: 'UnknownError', errmsg: 'no' };
  const answers = [
    reply({ nErrors: 1, nInserted: 1 }, [{ ok: 0, idx: 1, code: 11000, keyValue: { _id: 1 } }]),
    refusal,
  ];
  const { client } = await start({ bulkWrite: () => answers.shift() }, 'mongos', { maxWriteBatchSize: 2 });
  const error = await failureOf(client.manager.executeBulkWriteCommand(inserts(5, { ordered: false })));
  expect([error instanceof BulkWriteCommandException, error instanceof ServerException]).toEqual([true, true]);
  expect([error.code, error.codeName, error.getErrorReply()]).toEqual([8, 'UnknownError', refusal]);
  expect(JSON.parse(JSON.stringify(error))).toMatchObject({
    partialResult: { insertedCount: 1 },
    writeErrors: { 1: { code: 11000, keyValue: { _id: 1 } } },
    unknownIndexes: [2, 3],
    unattemptedIndexes: [4],
  });
});

test('the results cursor is read on the router that opened it, even after a write concern error', async () => {
  const on = {
    hello: () => ({ maxWireVersion: 25 }),
    bulkWrite: () => ({ ...OPEN, writeConcernError: { code: 64 } }),
    getMore: () => REST,
  };
  const { client, addresses } = await route(2, on, { w: 2 });
  for (let round = 0; round < 20; round++) {
    const error = await failureOf(client.manager.executeBulkWriteCommand(inserts(3, { verboseResults: true })));
    expect([Object.keys(error.getPartialResult().getInsertResults()), error.getWriteConcernErrors().length]).toEqual([
      ['0', '1', '2'],
      1,
    ]);
  }
  expect(addresses('getMore')).toEqual(addresses('bulkWrite'));
  expect(Object.keys(client.sent('getMore')[0])).toEqual(['getMore', 'collection', '$db', 'lsid']);
});

test("a session's next call waits for the whole of it", async () => {
  const { client } = await start({ bulkWrite: () => OPEN, getMore: () => REST });
  const session = client.manager.startSession();
  session.startTransaction();
  await Promise.all([client.manager.executeBulkWriteCommand(inserts(3), { session }), session.commitTransaction()]);
  expect(client.commands.map((command) => [Object.keys(command)[0], command.txnNumber])).toEqual(
    ['bulkWrite', 'getMore', 'commitTransaction'].map((name) => [name, 1]),
  );
});

describe('behind a load balancer the results cursor keeps its connection', () => {
  const connections = (client) =>
    new Set(
      client
        .named('commandStarted')
        .flatMap(({ commandName, connectionId }) => (commandName === 'ping' ? [] : connectionId)),
    );

  test('until it ends', async () => {
    const { client } = await start({ bulkWrite: () => OPEN, getMore: () => REST }, 'loadBalancer');
    await client.manager.executeBulkWriteCommand(inserts(3));
    expect([client.named('connectionCheckedOut').length, held(client)]).toEqual([1, 0]);
  });

  test('until it is killed after a failure', async () => {
    const { client } = await start({ bulkWrite: () => OPEN, getMore: () => ({ ok: 0, code: 8 }) }, 'loadBalancer');
    const error = await failureOf(client.manager.executeBulkWriteCommand(inserts(3)));
    expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[1, 2], []]);
    expect([client.names(), client.named('connectionCheckedOut').length, held(client)]).toEqual([
      ['bulkWrite', 'getMore', 'killCursors'],
      1,
      0,
    ]);
  });

  test.each(['bulkWrite', 'getMore'])('until it is killed after an abort during %s', async (name) => {
    const answer = gate<object>();
    const { client } = await start({ bulkWrite: () => OPEN, [name]: () => answer.promise }, 'loadBalancer');
    const controller = new AbortController();
    const failure = failureOf(client.manager.executeBulkWriteCommand(inserts(3), { signal: controller.signal }));
    await eventually(() => client.sent(name).length === 1);
    controller.abort('stop');
    expect(await Promise.race([failure, nextTurn()])).toBe('stop');
    await ping(client);
    answer.open(OPEN);
    await eventually(() => client.sent('killCursors').length === 1 && held(client) === 0);
    expect(connections(client).size).toBe(1);
  });

  test('until close()', async () => {
    const { client } = await start({ bulkWrite: () => OPEN, getMore: () => 'hang' }, 'loadBalancer');
    const failure = failureOf(client.manager.executeBulkWriteCommand(inserts(3)));
    await eventually(() => client.sent('getMore').length === 1);
    await client.manager.close();
    expect([(await failure).cause.name, held(client)]).toEqual(['LogicException', 0]);
  });
});
