// mongod 6.0 has no `bulkWrite` command, so a scripted server gives the replies that the specification describes.
import { BSON } from 'bson';
import { Client, ClientBulkWriteException, CommandException } from '../../../src/library';
import { failureOf } from '../../driver/harness';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';

const start = useScriptedServers();
const clients: Client[] = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));

const NS = 'admin.$cmd.bulkWrite';
const DUPLICATE = { ok: 0, code: 11000, errmsg: 'duplicate', errInfo: { why: 1 } };
const reply = (counts, firstBatch: object[] = [], id = 0n) => ({
  ...{ nErrors: 0, nInserted: 0, nUpserted: 0, nMatched: 0, nModified: 0, nDeleted: 0, ...counts },
  cursor: { id, ns: NS, firstBatch },
});
const inserted = ({ command }) => reply({ nInserted: command.ops.length });
const insert = (document, namespace = 'a.b') => ({ namespace, name: 'insertOne' as const, document });
const inserts = (length) => Array.from({ length }, (_, _id) => insert({ _id }));

/** `answers` are for the first commands; later ones succeed. */
async function connect(hello = {}, answers: any[] = [], kind: any = 'mongos') {
  const server = await start({ kind, hello: { maxWireVersion: 25, ...hello } });
  server.on('bulkWrite', (request) => answers.shift() ?? inserted(request));
  const client = clients[clients.push(new Client(server.uri)) - 1];
  return { server, client, sent: (name = 'bulkWrite') => server.received(name).map(({ command }) => command) };
}

test('every kind of model is sent in its form, and verbose results come by index', async () => {
  const outcomes = [
    { n: 1 },
    { n: 1, nModified: 0, upserted: { _id: null } },
    { n: 3, nModified: 2 },
    { n: 1, nModified: 1 },
    { n: 1 },
    { n: 4 },
  ];
  const counts = { nInserted: 1, nUpserted: 1, nMatched: 4, nModified: 3, nDeleted: 5 };
  const { client, sent } = await connect({}, [
    reply(
      counts,
      outcomes.map((each, idx) => ({ ok: 1, idx, ...each })),
    ),
  ]);
  const [document, filter, update] = [{ x: 1 }, { x: 2 }, { $set: { x: 3 } }];
  const result = await client.bulkWrite(
    [
      insert(document),
      { namespace: 'c.d', name: 'updateOne', filter, update, upsert: true, sort: ['x', 'desc'] },
      { namespace: 'a.b', name: 'updateMany', filter, update: [update], hint: 'x_1' },
      { namespace: 'c.d', name: 'replaceOne', filter, replacement: document },
      { namespace: 'c.d', name: 'deleteOne', filter, collation: { locale: 'fr' } },
      { namespace: 'a.b', name: 'deleteMany', filter },
    ],
    { verboseResults: true, comment: 'c', let: { v: 1 }, bypassDocumentValidation: false, writeConcern: { w: 2 } },
  );
  const [command] = sent();
  expect(command).toMatchObject({
    $db: 'admin',
    errorsOnly: false,
    ordered: true,
    comment: 'c',
    let: { v: 1 },
    bypassDocumentValidation: false,
    writeConcern: { w: 2 },
  });
  expect(command.nsInfo).toEqual([{ ns: 'a.b' }, { ns: 'c.d' }]);
  expect(command.ops).toEqual([
    { insert: 0, document: { _id: expect.anything(), x: 1 } },
    { update: 1, filter, updateMods: update, multi: false, upsert: true, sort: { x: -1 } },
    { update: 0, filter, updateMods: [update], multi: true, hint: 'x_1' },
    { update: 1, filter, updateMods: document, multi: false },
    { delete: 1, filter, multi: false, collation: { locale: 'fr' } },
    { delete: 0, filter, multi: true },
  ]);
  expect([Object.keys(command.ops[0].document), document, command.txnNumber]).toEqual([
    ['_id', 'x'],
    { x: 1 },
    undefined,
  ]);
  expect(result).toEqual({
    ...{ acknowledged: true, insertedCount: 1, upsertedCount: 1, matchedCount: 4, modifiedCount: 3, deletedCount: 5 },
    insertResults: new Map([[0, { insertedId: command.ops[0].document._id }]]),
    updateResults: new Map([
      [1, { matchedCount: 1, modifiedCount: 0, didUpsert: true, upsertedId: null }],
      [2, { matchedCount: 3, modifiedCount: 2, didUpsert: false }],
      [3, { matchedCount: 1, modifiedCount: 1, didUpsert: false }],
    ]),
    deleteResults: new Map([
      [4, { deletedCount: 1 }],
      [5, { deletedCount: 4 }],
    ]),
  });
});

test('it splits by count, and each command has only its own namespaces', async () => {
  const { client, sent } = await connect({ maxWriteBatchSize: 2 });
  const result = await client.bulkWrite([...inserts(2), insert({ _id: 2 }, 'c.d')]);
  expect([result.insertedCount, result.insertResults]).toEqual([3, undefined]);
  expect(sent().map(({ ops, nsInfo, errorsOnly }) => [ops.map((op) => op.insert), nsInfo, errorsOnly])).toEqual([
    [[0, 0], [{ ns: 'a.b' }], true],
    [[0], [{ ns: 'c.d' }], true],
  ]);
});

test('it splits by size, and a document of the largest size goes alone', async () => {
  const limit = 2 ** 20;
  const { client, sent } = await connect({ maxBsonObjectSize: limit, maxMessageSizeBytes: limit + 1150 });
  const sized = (size) => insert({ _id: 1, text: 'x'.repeat(size - 25) });
  expect((await client.bulkWrite([4e5, 4e5, 4e5, limit, 100].map(sized))).insertedCount).toBe(5);
  expect(sent().map(({ ops }) => ops.map(({ document }) => BSON.calculateObjectSize(document)))).toEqual([
    [4e5, 4e5],
    [4e5],
    [limit],
    [100],
  ]);
  await expect(client.bulkWrite([sized(2 * limit)])).rejects.toThrow("the server's limit is 1048576 bytes");
  await expect(client.bulkWrite([limit, limit + 1].map(sized))).rejects.toThrow('The document at index 1');
  expect(sent()).toHaveLength(4);
});

test.each([
  [true, 2, 2],
  [false, 3, 4],
])('with ordered: %s, a write error leaves a partial result', async (ordered, commands, insertedCount) => {
  const failed = reply({ nErrors: 1, nInserted: ordered ? 0 : 1 }, [{ ...DUPLICATE, idx: 0 }]);
  const { client, sent } = await connect({ maxWriteBatchSize: 2 }, [undefined, failed]);
  const error = await failureOf(client.bulkWrite(inserts(5), { ordered }));
  expect(error).toBeInstanceOf(ClientBulkWriteException);
  expect(error).toMatchObject({
    code: 11000,
    partialResult: { insertedCount },
    message: expect.stringContaining('operation 2'),
  });
  expect(error.writeErrors).toEqual(new Map([[2, { code: 11000, message: 'duplicate', info: { why: 1 } }]]));
  expect(sent()).toHaveLength(commands);
});

test.each([
  [0, undefined],
  [1, 1],
])('a first error at %s gives a partial count of %s', async (idx, count) => {
  const { client } = await connect({}, [reply({ nErrors: 1, nInserted: idx }, [{ ...DUPLICATE, idx }])]);
  expect((await failureOf(client.bulkWrite(inserts(2)))).partialResult?.insertedCount).toBe(count);
});

test('write concern errors are collected, and stop nothing', async () => {
  const unmet = { ...reply({ nInserted: 1 }), writeConcernError: { code: 64, errmsg: 'waiting' } };
  const { client } = await connect({ maxWriteBatchSize: 1 }, [unmet, unmet]);
  const error = await failureOf(client.bulkWrite(inserts(3)));
  expect(error).toMatchObject({
    writeConcernErrors: [{ code: 64 }, { code: 64 }],
    partialResult: { insertedCount: 3 },
  });
});

test('a failed command stops the bulk: as it is when it is the first, and later as the cause', async () => {
  const refusal = { ok: 0, code: 8, errmsg: 'no' };
  const { client, sent } = await connect({ maxWriteBatchSize: 1 }, [refusal, undefined, refusal]);
  await expect(client.bulkWrite(inserts(3), { ordered: false })).rejects.toThrow(CommandException);
  const error = await failureOf(client.bulkWrite(inserts(3), { ordered: false }));
  expect(error).toMatchObject({ code: 8, cause: expect.any(CommandException), partialResult: { insertedCount: 1 } });
  expect(sent()).toHaveLength(3);
});

test('a command with no multi operation is retried under the same number', async () => {
  const { client, sent } = await connect({}, ['close']);
  expect((await client.bulkWrite(inserts(2))).insertedCount).toBe(2);
  expect(sent().map(({ txnNumber }) => txnNumber)).toEqual([1n, 1n]);
});

test('the results cursor is read in the same session, and killed if that fails', async () => {
  const id = 2n ** 60n + 1n;
  const first = reply({ nInserted: 2 }, [{ ok: 1, idx: 0, n: 1 }], id);
  const { server, client, sent } = await connect({}, [first, first]);
  server.on('getMore', () => ({ cursor: { id: 0n, ns: NS, nextBatch: [{ ok: 1, idx: 1, n: 1 }] } }));
  const result = await client.bulkWrite(inserts(2), { verboseResults: true, timeoutMS: 50_000 });
  expect([...result.insertResults!.keys()]).toEqual([0, 1]);
  expect(sent('getMore')).toMatchObject([{ getMore: id, collection: '$cmd.bulkWrite', lsid: sent()[0].lsid }]);
  expect([sent()[0].maxTimeMS > 0, sent('getMore')[0].maxTimeMS]).toEqual([true, undefined]);

  server.on('getMore', () => ({ ok: 0, code: 8, errmsg: 'no' }));
  const error = await failureOf(client.bulkWrite(inserts(2), { verboseResults: true }));
  expect([error.cause.code, error.partialResult.insertResults.size]).toEqual([8, 1]);
  await eventually(() => sent('killCursors').length > 0);
  expect(sent('killCursors')).toMatchObject([{ cursors: [id], lsid: sent()[1].lsid }]);
});

test('an unacknowledged bulk has no session, and must be unordered and brief', async () => {
  const { client, sent } = await connect();
  const writeConcern = { w: 0 };
  await expect(client.bulkWrite(inserts(1), { writeConcern })).rejects.toThrow('and ordered writes');
  const options = { writeConcern, ordered: false };
  await expect(client.bulkWrite(inserts(1), { ...options, verboseResults: true })).rejects.toThrow(
    'and verbose results',
  );
  expect(await client.bulkWrite(inserts(1), options)).toMatchObject({ acknowledged: false, insertedCount: 0 });
  await eventually(() => sent().length > 0);
  expect(sent().map(({ lsid }) => lsid)).toEqual([undefined]);
});

test('it runs in a transaction, and never slips out of one', async () => {
  const { server, client, sent } = await connect({ maxWriteBatchSize: 1 }, [], 'loadBalancer');
  const session = client.startSession();
  await session.withTransaction(() => client.bulkWrite(inserts(1), { session }), { timeoutMS: 50_000 });
  session.startTransaction();
  await Promise.all([client.bulkWrite(inserts(2), { session }), session.abortTransaction()]);
  expect(sent().map(({ txnNumber, autocommit }) => [txnNumber, autocommit])).toEqual(
    [1n, 2n, 2n].map((n) => [n, false]),
  );
  expect(server.requests.at(-1)!.name).toBe('abortTransaction');
});

test('an older server is named as the reason, behind a load balancer too', async () => {
  const { client, sent } = await connect({ maxWireVersion: 21 });
  await expect(client.bulkWrite(inserts(1))).rejects.toThrow('needs MongoDB 8.0');
  expect(sent()).toEqual([]);
  const balanced = await connect({}, [{ ok: 0, code: 59, errmsg: 'no such command' }], 'loadBalancer');
  await expect(balanced.client.bulkWrite(inserts(1))).rejects.toThrow('needs MongoDB 8.0');
});

test.each<[any, any, string]>([
  [[], {}, 'the list is empty'],
  [5, {}, 'takes an array'],
  [[insert({}), insert({}, 'nodot')], {}, 'Operation 1: A model needs a namespace'],
  [[null], {}, 'Operation 0: A model needs a namespace'],
  [[{ namespace: 'a.b', name: 'insertone', document: {} }], {}, 'Did you mean "insertOne"'],
  [[{ namespace: 'a.b', name: 'deleteMany', filter: { x: undefined } }], {}, 'undefined'],
  [[{ namespace: 'a.b', name: 'deleteMany' }], {}, 'the filter'],
  [inserts(1), { verbose: true }, 'Did you mean "verboseResults"'],
  [inserts(1), { ordered: 'no' }, 'true or false'],
])('%j with %j is refused before any I/O', async (models, options, message) => {
  const { server, client } = await connect();
  await expect(client.bulkWrite(models, options)).rejects.toThrow(message);
  expect(server.requests).toEqual([]);
});
