// What a caller is told of a write, held against what a mongod has stored.
import { BulkWrite, Command, WriteConcern } from '../../../src';
import { Client, GridFSBucket } from '../../../src/library';
import { bulkOf, gate, useClients, useFailCommand } from '../../sessions/harness';
import { useReplicaSet, useStandalone } from '../../support/deployments';
import { useScriptedServers } from '../../support/scripted-server';
import { testSince } from '../../support/server-version';
import { TcpProxy } from '../../support/tcp-proxy';
import { failureOf, ids, inserts, range } from '../harness';
import { BAD_UPDATES, increments, OVERLOADED, told, validatorOf } from './outcomes';

jest.setTimeout(120_000);
const set = useReplicaSet({ members: 1 });
const standalone = useStandalone();
const fail = useFailCommand(set);
const connect = useClients(set);
const UNORDERED = { ordered: false };
let proxy: TcpProxy;
beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
afterEach(() => proxy.stop());

describe('an updateMany that fails on its third document', () => {
  async function failing(inTransaction: boolean) {
    const client = connect();
    await client.write(inserts([0, 0, 'text', 0].map((n, _id) => ({ _id, n }))));
    const session = client.manager.startSession();
    if (inTransaction) session.startTransaction();
    const bulk = bulkOf((bulk) => bulk.update({}, { $inc: { n: 1 } }, { multi: true }));
    const error = await failureOf(client.write(bulk, { session }));
    return { error, stored: (await client.stored()).map(({ n }) => n) };
  }

  test('may have been applied in part, and says so', async () => {
    const { error, stored } = await failing(false);
    expect([told(error), error.code, stored]).toEqual([{ failed: [0], partly: [0] }, 14, [1, 1, 'text', 0]]);
    expect(error.message).toContain('may have been applied in part: 1');
    expect(error.toJSON().partlyAppliedIndexes).toEqual([0]);
  });

  test('has changed nothing in a transaction', async () => {
    const { error, stored } = await failing(true);
    expect([told(error), stored]).toEqual([{ failed: [0] }, [0, 0, 'text', 0]]);
  });
});

test('a bad update is not applied, and never unknown', async () => {
  const client = await connect().seed(1, { text: 'a', list: [1] });
  for (const update of BAD_UPDATES) {
    const error = await failureOf(client.write(bulkOf((bulk) => bulk.update({ _id: 0 }, update))));
    expect([update, told(error)]).toEqual([update, error.cause ? { unattempted: [0] } : { failed: [0] }]);
  }
  expect(await client.stored()).toEqual([{ _id: 0, text: 'a', list: [1] }]);
});

test('an update that changed nothing and fails on the retry leaves those after it unknown', async () => {
  const client = connect({ uri: proxy.uri });
  let cuts = 1;
  proxy.onReply = ({ name }) => (name === 'update' && cuts-- > 0 ? 'cut' : undefined);
  const bulk = increments(1);
  bulk.update({ _id: 0 }, { $set: { n: 'text' } }, { upsert: true });
  await client.run({ create: client.collection });
  // Some versions record an update that matched nothing, and then the retry succeeds.
  const error = await client.write(bulk).then(
    () => undefined,
    (error) => error,
  );
  if (error !== undefined) expect(told(error)).toEqual({ failed: [0], unknown: [1] });
  expect([cuts, await client.stored()]).toEqual([-1, [{ _id: 0, n: 'text' }]]);
});

describe.each([
  ['a replica set', () => ({ uri: set.uri })],
  ['a replica set without retryable writes', () => ({ uri: set.uri, retryWrites: false })],
  ['a standalone', () => ({ uri: standalone.uri })],
])('errors that would overflow a reply, on %s', (_, options) => {
  const isBad = (n: number, from: number) => n >= from && n % 10 !== 0;

  testSince('5.0').each([
    ['of 10 kB', 10_000, 2000, 0],
    ['of 300 kB', 300_000, 150, 0],
    ['that begin after 2,100 successes', 10_000, 4100, 2100],
  ])('%s are each accounted for', async (_, bytes, count, from) => {
    const client = connect(options());
    await client.run({ create: client.collection, validator: validatorOf(bytes) });
    const documents = range(count).map((_id) => ({ _id, k: isBad(_id, from) ? 'x' : 1 }));
    const error = await failureOf(client.write(inserts(documents, UNORDERED)));
    const good = range(count).filter((n) => !isBad(n, from));
    expect([told(error), error.code]).toEqual([{ failed: range(count).filter((n) => isBad(n, from)) }, 121]);
    expect([ids(await client.stored()), error.writeResult.getInsertedCount()]).toEqual([good, good.length]);
  });

  testSince('5.0')('that quote stored values leave every increment applied once', async () => {
    const client = connect(options());
    await client.write(inserts(range(200).map((_id) => ({ _id, n: 0, k: isBad(_id, 0) ? 'x'.repeat(150_000) : 1 }))));
    await client.run({ collMod: client.collection, validator: validatorOf(1) });
    const error = await failureOf(client.write(increments(200, UNORDERED)));
    expect(told(error)).toEqual({ failed: range(200).filter((n) => isBad(n, 0)) });
    expect((await client.stored()).map(({ n }) => n)).toEqual(range(200).map((n) => (isBad(n, 0) ? 0 : 1)));
    expect(error.writeResult.getModifiedCount()).toBe(20);
  });
});

test.each(['a signal', 'timeoutMS', 'close()'])(
  'a batch that is being asked for again in parts, and is ended by %s, leaves its rest unknown',
  async (how) => {
    const client = await connect({ uri: proxy.uri }).seed(80, { n: 0 });
    const controller = new AbortController();
    let count = 0;
    proxy.onReply = (reply) =>
      reply.name === 'update' && count === 1 ? reply.with({ ok: 0, code: 10334 }) : undefined;
    proxy.onRequest = ({ name }) => {
      if (name !== 'update' || ++count < 3) return undefined;
      if (how === 'a signal') controller.abort();
      if (how === 'close()') void client.manager.close();
      return 'swallow';
    };
    let aborted;
    const limit = how === 'timeoutMS' ? { timeoutMS: 3000 } : { signal: controller.signal };
    const bulk = increments(80, UNORDERED);
    bulk.delete({ _id: 0 }, { limit: 1 });
    const error = await failureOf(client.write(bulk, { ...limit, onAbort: (failure) => (aborted = failure) }));
    expect(told(aborted ?? error)).toEqual({ unknown: range(80, 10), unattempted: [80] });
    const { cursor } = await set.members[0].command('db', { find: client.collection });
    expect(cursor.firstBatch.map(({ n }) => n)).toEqual(Array(80).fill(1));
  },
);

describe('labels speak of the whole call', () => {
  const ALL = OVERLOADED.errorLabels;

  test('a bulk whose insert succeeds and whose update is overloaded', async () => {
    const client = connect({ maxAdaptiveRetries: 0 });
    await fail(['update'], OVERLOADED, 'alwaysOn');
    const bulk = inserts([{ _id: 0 }]);
    bulk.update({ _id: 0 }, { $inc: { n: 1 } });
    const error = await failureOf(client.write(bulk));
    expect([error.errorLabels, told(error)]).toEqual([['SystemOverloadedError'], { unattempted: [1] }]);
    const models = [{ insertOne: { document: {} } }, { updateOne: { filter: {}, update: { $inc: { n: 1 } } } }];
    expect((await failureOf(client.manager.streamBulkWrite(client.ns, models))).errorLabels).toEqual([ALL[0]]);
    expect((await failureOf(client.write(increments(2)))).errorLabels).toEqual(ALL);
  });

  const findAndModify = (client, options?) =>
    client.manager.executeReadWriteCommand(
      'db',
      new Command({ findAndModify: client.collection, update: { $inc: { n: 1 } } }),
      options,
    );

  test('a write that is applied, cut off, and overloaded on the retry', async () => {
    const client = await connect({ uri: proxy.uri }).seed(1);
    proxy.onReply = async ({ name, body }) => {
      if (name !== 'findAndModify' || !body.ok) return undefined;
      await fail(['findAndModify'], { errorCode: 462, errorLabels: ALL.slice(0, 2) }, 'alwaysOn');
      return 'cut';
    };
    const error = await failureOf(findAndModify(client));
    expect([error.code, error.errorLabels, await client.stored()]).toEqual([462, [ALL[0]], [{ _id: 0, n: 1 }]]);
  });

  test('a write that is overloaded, and times out on the retry', async () => {
    const client = await connect({ uri: proxy.uri }).seed(1);
    await fail(['findAndModify'], OVERLOADED);
    proxy.onReply = ({ name, body }) => (name === 'findAndModify' && body.ok ? 'swallow' : undefined);
    const error = await failureOf(findAndModify(client, { timeoutMS: 3000 }));
    expect([error.errorLabels, await client.stored()]).toEqual([[ALL[0]], [{ _id: 0, n: 1 }]]);
  });

  test("a GridFS delete whose file is gone and whose chunks' delete is overloaded", async () => {
    await using client = new Client(set.uri, { maxAdaptiveRetries: 0 });
    await client.db('db').collection<any>('fs.files').insertOne({ _id: 1 });
    await fail(['delete'], OVERLOADED, { skip: 1 });
    expect((await failureOf(new GridFSBucket(client.db('db')).delete(1))).errorLabels).toEqual([ALL[0]]);
  });
});

describe('a bulk that is ended by its signal', () => {
  const MODELS = [
    { insertOne: { document: { _id: 0, n: 0 } } },
    { updateOne: { filter: { _id: 0 }, update: { $inc: { n: 1 } } } },
    { deleteOne: { filter: { _id: 0 } } },
  ];
  const CALLS = {
    executeBulkWrite: (client, options) =>
      client.write(
        bulkOf((bulk) => MODELS.forEach((model) => bulk.add(model))),
        options,
      ),
    streamBulkWrite: (client, options) => client.manager.streamBulkWrite(client.ns, MODELS, options),
    async "the library's bulkWrite"({ collection }, options) {
      await using client = new Client(proxy.uri);
      await client.db('db').collection<any>(collection).bulkWrite(MODELS, options);
    },
  };

  test.each(Object.keys(CALLS))('%s rejects with the reason, and tells onAbort how far it got', async (name) => {
    const client = connect({ uri: proxy.uri });
    const [controller, release, failures] = [new AbortController(), gate(), [] as any[]];
    proxy.onReply = ({ name }) => (name === 'update' ? (controller.abort('enough'), release.promise) : undefined);
    const options = { signal: controller.signal, onAbort: (failure) => failures.push(failure) };
    expect(await failureOf(CALLS[name](client, options))).toBe('enough');
    release.open();
    expect(failures.map(told)).toEqual([{ unknown: [1], unattempted: [2] }]);
    expect([failures[0].cause, await client.stored()]).toEqual(['enough', [{ _id: 0, n: 1 }]]);
    // Nothing is sent now, so there is nothing to tell.
    expect([await failureOf(CALLS[name](client, options)), failures.length]).toEqual(['enough', 1]);
    expect((await failureOf(CALLS[name](client, { onAbort: 1 }))).message).toMatch(/"onAbort" must be a function/);
  });
});

test('an unacknowledged bulk is never sent as an ordered one', async () => {
  const client = connect({ uri: standalone.uri });
  await client.write(inserts(Array(100).fill({ _id: 1 }), UNORDERED), new WriteConcern(0));
  expect(client.sent('insert').map(({ ordered }) => ordered)).toEqual([false]);
});

describe('on a server that leaves counts out', () => {
  const start = useScriptedServers();
  const answering = async (name: string, reply: object) =>
    connect({ uri: (await start({ on: { [name]: () => reply } })).uri });
  const writeErrors = [{ index: 0, code: 66, errmsg: 'immutable' }];

  test.each([
    [1, { failed: [0] }],
    [3, { failed: [0], unknown: [1, 2] }],
    [100, { failed: [0], unknown: range(100, 1) }],
  ])("a failed update in a bulk of %d has the write error's own code", async (count, expected) => {
    const client = await answering('update', { n: undefined, writeErrors });
    const error = await failureOf(client.write(increments(count, UNORDERED)));
    expect([error.code, told(error), client.commands.length]).toEqual([66, expected, 1]);
  });

  test.each([
    [{ n: 2 }, { unknown: [0, 1, 2] }],
    [
      { n: 1, writeErrors },
      { failed: [0], unknown: [1, 2] },
    ],
  ])('inserts that %j does not count are not called applied', async (reply, expected) => {
    const bulk = new BulkWrite(UNORDERED);
    for (const _id of range(3)) bulk.insert({ _id });
    expect(told(await failureOf((await answering('insert', reply)).write(bulk)))).toEqual(expected);
  });
});
