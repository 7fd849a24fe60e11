import { startDelayProxy } from '../../../bench/server';
import { firstBatchSize } from '../../../src/execution/cursors/batch-sizing';
import { Query } from '../../../src/index';
import { failureOf, ids, range } from '../../driver/harness';
import { useReplicaSet } from '../../support/deployments';
import { useClients } from '../clients';

jest.unmock('../../../src/execution/cursors/batch-sizing');

const set = useReplicaSet({ members: 1 });
const distant = { uri: '' };
const connect = useClients(distant);
let proxy;

beforeAll(async () => {
  const [{ uri, port }] = set.members;
  proxy = await startDelayProxy(port, { latency: 12 });
  distant.uri = uri.replace(`:${port}/`, `:${proxy.port}/`);
});
afterAll(() => proxy.stop());

async function seeded(length: number) {
  const probe = connect();
  await probe.seed(length);
  return probe;
}

test.each([
  [0.2, undefined],
  [9.9, undefined],
  [10, 2048],
  [30, 6144],
  [500, 16_384],
])('with a round trip of %d ms the first batch size is %s', (roundTripMS, expected) => {
  expect(firstBatchSize(roundTripMS)).toBe(expected);
});

test('toArray takes one round trip, also with a time limit, a large limit and in a transaction', async () => {
  const { client, things, names } = await seeded(1500);
  expect(ids(await things.find().toArray())).toEqual(range(1500));
  expect(ids(await things.find({}, { timeoutMS: 50_000, limit: 1200 }).toArray())).toEqual(range(1200));
  await client.withSession((session) =>
    session.withTransaction(async () => expect(await things.find({}, { session }).toArray()).toHaveLength(1500)),
  );
  expect(names()).toEqual(['find', 'find', 'find', 'commitTransaction']);
});

test('a result beyond the first batch comes whole, and an abort after that batch frees the cursor', async () => {
  const { client, things, names } = await seeded(17_000);
  expect(ids(await things.find().toArray())).toEqual(range(17_000));
  expect(names()).toEqual(['find', 'getMore']);

  const controller = new AbortController();
  client.manager.addSubscriber({ commandStarted: ({ command }) => void (command.getMore && controller.abort('stop')) });
  expect(await failureOf(things.find({}, { signal: controller.signal }).toArray())).toBe('stop');
  await client.close();
  expect(names()).toContain('killCursors');
});

test('a reader that may stop early, and sizes that were given, are left alone', async () => {
  const { db, things, commands } = await seeded(200);
  await db.createCollection('log', { capped: true, size: 4096 });
  await things.find().next();
  for await (const document of things.find()) if (document) break;
  for (const options of [{ batchSize: 150 }, { limit: 150 }, { limit: 5 }, { singleBatch: true }])
    await things.find({}, options).toArray();
  await db.collection('log').find({}, { tailable: true }).toArray();
  const sizes = commands.filter(({ find }) => find).map(({ batchSize }) => batchSize);
  expect(sizes).toEqual([undefined, undefined, 150, 151, undefined, undefined, undefined]);
});

test('a Query says it with readsAll', async () => {
  const { client, things, last } = await seeded(500);
  const cursor = await client.manager.executeQuery(things.namespace, new Query({}, { readsAll: true }));
  expect(cursor.getBufferedCount()).toBe(500);
  expect(last()).not.toHaveProperty('readsAll');
  expect(() => new Query({}, { readsAll: 1 as never })).toThrow('"readsAll" must be true or false');
});
