// What only real routers show: data on two shards, through two mongoses, and through a load balancer in front of both.
import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { BulkWrite, BulkWriteCommand, OperationTimeoutException, Query, Server, WriteConcern } from '../../src';
import { Client, GridFSBucket } from '../../src/library';
import { errorsOf, failNext, failureOf, ids, inserts, type Probe, range, useProbes } from '../driver/harness';
import { use } from '../support/deployments';
import { testSince } from '../support/server-version';
import { startShardedCluster } from '../support/sharded-cluster';
import { eventually } from '../support/wait';
import { useZones } from './zones';

const cluster = use(() =>
  startShardedCluster({ shards: 2, shardArgs: ['--setParameter', 'periodicNoopIntervalSecs=1'] }),
);
const probe = useProbes();
const clients: Client[] = [];
afterEach(() => Promise.all(clients.splice(0).map((client) => client.close())));

const shard = useZones(cluster);

const countsOf = (count: string) =>
  Promise.all(cluster.shards.map(async ({ members }) => (await members[0].command('db', { count })).n));

/** The cursors on a collection and the transactions that any mongos or shard has open. */
async function leftOpen({ ns }: Probe): Promise<unknown[]> {
  const list = async (mongos: number, localOps: boolean) => {
    const isOpen = [{ type: 'idleCursor', ns }, ...(localOps ? [] : [{ 'transaction.parameters.autocommit': false }])];
    const pipeline = [{ $currentOp: { idleCursors: true, allUsers: true, localOps } }, { $match: { $or: isOpen } }];
    return (await cluster.mongoses[mongos].command('admin', { aggregate: 1, pipeline, cursor: {} })).cursor.firstBatch;
  };
  return (await Promise.all([list(0, true), list(1, true), list(0, false)])).flat();
}

async function failingGetMores<T>(data: object, during: () => Promise<T>): Promise<T> {
  const failure = failNext(['getMore'], data);
  for (const mongos of cluster.mongoses) await mongos.command('admin', failure);
  try {
    return await during();
  } finally {
    for (const mongos of cluster.mongoses) await mongos.command('admin', { ...failure, mode: 'off' });
  }
}

const alternating = (count: number, fields = {}) => range(count).map((_id) => ({ _id, side: _id % 2, ...fields }));

describe.each([
  ['two mongoses', () => cluster.uri],
  ['a load balancer', () => cluster.loadBalancers[1]],
])('through %s', (_, uri) => {
  /** A client of a new sharded collection. It has several connections, so a command that is not pinned can go astray. */
  async function connect(documents: object[] = [], options = {}): Promise<Probe> {
    const client = probe({ uri: uri(), localThresholdMS: 1000, ...options });
    await shard(client.ns);
    await Promise.all(range(6).map(() => client.run({ ping: 1 })));
    if (documents.length > 0) await client.write(inserts(documents, { ordered: false }));
    client.commands.length = 0;
    return client;
  }

  test('cursors that read ahead, side by side, each give the merged order', async () => {
    const client = await connect(alternating(4000, { text: 'x'.repeat(1000) }));
    expect(await countsOf(client.collection)).toEqual([2000, 2000]);
    const results = await Promise.all(range(3).map(() => client.stored()));
    expect(results.map(ids)).toEqual(range(3).map(() => range(4000)));
    expect(client.sent('getMore').length).toBeGreaterThanOrEqual(6);
  });

  test.each(['break', 'abort', 'close()'])('a cursor that ends by %s is killed everywhere', async (how) => {
    const client = await connect(alternating(4000, { text: 'x'.repeat(1000) }));
    const controller = new AbortController();
    const cursor = await client.find({ sort: { _id: 1 }, batchSize: 50 }, { signal: controller.signal });
    expect(await leftOpen(client)).not.toEqual([]);
    const read = async () => {
      for await (const { _id } of cursor) {
        if (_id !== 120) continue;
        if (how === 'break') break;
        await (how === 'abort' ? controller.abort() : client.manager.close());
      }
    };
    await (how === 'break' ? read() : failureOf(read()));
    await eventually(async () => expect(await leftOpen(client)).toEqual([]));
  });

  test('so is one whose getMore times out', async () => {
    const client = await connect(alternating(300));
    const cursor = await client.find({ batchSize: 50 }, { timeoutMS: 2000, timeoutMode: 'iteration' });
    expect(await leftOpen(client)).not.toEqual([]);
    const error = await failingGetMores({ blockConnection: true, blockTimeMS: 2500 }, () =>
      failureOf(cursor.toArray()),
    );
    expect(error).toBeInstanceOf(OperationTimeoutException);
    await eventually(async () => expect(await leftOpen(client)).toEqual([]));
  });

  test.each([
    [true, [1], 1, {}],
    [false, [1, 3, 5], 2, { 2: 20, 4: 21 }],
  ])(
    'a bulk with ordered: %s reports each shard under the right indexes',
    async (ordered, failed, stored, upserted) => {
      const client = await connect(alternating(2));
      const bulk = new BulkWrite({ ordered });
      bulk.insert({ _id: 10, side: 0 });
      bulk.insert({ _id: 1, side: 1 });
      bulk.update({ _id: 20, side: 1 }, { $set: { n: 1 } }, { upsert: true });
      bulk.insert({ _id: 0, side: 0 });
      bulk.update({ _id: 21, side: 0 }, { $set: { n: 1 } }, { upsert: true });
      bulk.insert({ _id: 11, side: ['no shard has an array'] });
      bulk.insert({ _id: 12, side: 1 });
      const error = await failureOf(client.write(bulk));
      const result = error.getWriteResult();
      expect(errorsOf(error).map(([index]) => index)).toEqual(failed);
      expect([result.getInsertedCount(), result.getUpsertedIds()]).toEqual([stored, upserted]);
      expect(await client.stored()).toHaveLength(2 + stored + Object.keys(upserted).length);
    },
  );

  testSince('8.0')('a BulkWriteCommand gives the results of both shards by index', async () => {
    const client = await connect(alternating(4));
    const bulk = new BulkWriteCommand({ ordered: false, verboseResults: true });
    bulk.insertOne(client.ns, { _id: 1, side: 1 });
    bulk.updateMany(client.ns, { _id: { $lt: 4 } }, { $set: { n: 1 } });
    bulk.insertOne(client.ns, { _id: 4, side: 0 });
    bulk.replaceOne(client.ns, { _id: 5, side: 1 }, { side: 1 }, { upsert: true });
    bulk.insertOne(client.ns, { _id: 0, side: 0 });
    const error = await failureOf(client.manager.executeBulkWriteCommand(bulk));
    expect(Object.keys(error.getWriteErrors())).toEqual(['0', '4']);
    expect(error.getPartialResult().toJSON()).toMatchObject({
      insertResults: { 2: { insertedId: 4 } },
      updateResults: { 1: { matchedCount: 4, modifiedCount: 4 }, 3: { modifiedCount: 0, upsertedId: 5 } },
    });
    expect(await countsOf(client.collection)).toEqual([3, 3]);
  });

  test('a stream of writes accounts for its duplicates', async () => {
    const client = await connect(alternating(2));
    const models = alternating(5000, { text: 'x'.repeat(1000) }).map((document) => ({ insertOne: { document } }));
    const error = await failureOf(client.manager.streamBulkWrite(client.ns, models.reverse(), { ordered: false }));
    expect(errorsOf(error)).toEqual([4998, 4999].map((index) => [index, 11000]));
    expect(error.getWriteResult().getInsertedCount()).toBe(4998);
    expect(await countsOf(client.collection)).toEqual([2500, 2500]);
  });

  test.each([
    ['commitTransaction', [151, 151]],
    ['abortTransaction', [150, 150]],
  ])('a transaction on both shards, with a cursor in it, obeys %s', async (end, counts) => {
    const client = await connect(alternating(300));
    const session = client.manager.startSession();
    session.startTransaction({ writeConcern: new WriteConcern('majority') });
    for (const side of [0, 1]) await client.write(inserts([{ _id: 300 + side, side }]), { session });
    const cursor = await client.find({ sort: { _id: 1 }, batchSize: 40 }, { session });
    expect(ids(await cursor.toArray())).toEqual(range(302));
    await session[end]();
    await eventually(async () => expect(await leftOpen(client)).toEqual([]));
    expect(await countsOf(client.collection)).toEqual(counts);
  });

  test('close() ends a transaction on both shards', async () => {
    const client = await connect();
    const session = client.manager.startSession();
    session.startTransaction();
    await client.write(inserts(alternating(2)), { session });
    expect(await leftOpen(client)).toHaveLength(2);
    await client.manager.close();
    await eventually(async () => expect(await leftOpen(client)).toEqual([]));
    expect(await countsOf(client.collection)).toEqual([0, 0]);
  });

  test('a merged change stream resumes, with no change lost or repeated', async () => {
    const writer = await connect();
    const client = clients[clients.push(new Client(uri())) - 1];
    const stream = client.db('db').collection(writer.collection).watch([], { batchSize: 2, maxAwaitTimeMS: 100 });
    const opened: string[] = [];
    client.manager.addSubscriber({ commandStarted: ({ commandName }) => void opened.push(commandName) });
    expect(await stream.tryNext()).toBeNull();
    for (const document of alternating(10)) await writer.write(inserts([document]));
    const seen: number[] = [];
    const read = async (until: number) => {
      while (seen.length < until) seen.push(((await stream.next()) as any).documentKey._id);
    };
    await read(3);
    await failingGetMores({ closeConnection: true }, () => read(10));
    expect(seen).toEqual(range(10));
    expect(opened.filter((name) => name === 'aggregate').length).toBeGreaterThan(1);
  });

  test('a GridFS file whose chunks lie on both shards reads back whole', async () => {
    const { collection: bucketName } = probe({ uri: uri() });
    await shard(`db.${bucketName}.chunks`, { files_id: 1, n: 10 });
    const client = clients[clients.push(new Client(uri())) - 1];
    const bucket = new GridFSBucket(client.db('db'), { bucketName, chunkSizeBytes: 250_000 });
    const bytes = randomBytes(6_000_000);
    await pipeline([bytes], bucket.openUploadStreamWithId(1, 'file'));
    expect(await countsOf(`${bucketName}.chunks`)).toEqual([10, 14]);
    expect((await buffer(bucket.openDownloadStream(1))).equals(bytes)).toBe(true);
  });

  test('with autoBatch, each caller gets what it gets without', async () => {
    // An `_id` is unique only within a shard.
    const seed = [...alternating(6), { _id: 0, side: 1 }];
    const [alone, batched] = [await connect(seed), await connect(seed, { driverOptions: { autoBatch: true } })];
    const documents = [...alternating(10).slice(4), { _id: 20, side: [1] }, { _id: 1, side: 0 }];
    const insert = (client: Probe, document: object) =>
      client.write(inserts([document])).then((result) => result.getInsertedCount(), errorsOf);
    const find = async (client: Probe, _id: number) => {
      const found = await (await client.manager.executeQuery<any>(client.ns, new Query({ _id }))).toArray();
      return found.map(({ side }) => side).sort();
    };
    const outcomes = async (client: Probe) => [
      await Promise.all(documents.map((document) => insert(client, document))),
      await Promise.all(range(12, 2).map((_id) => find(client, _id))),
      await Promise.all(range(4).map((_id) => find(client, _id))),
    ];
    const expected = await outcomes(alone);
    expect(expected[2]).toEqual([[0, 1], [0, 1], [0], [1]]);
    expect(await outcomes(batched)).toEqual(expected);
    expect(batched.names()).toEqual(alone.names());
  });
});

const mongosesOf = ({ manager }: Probe) =>
  manager.getServers().filter((server) => server.getType() === Server.TYPE_MONGOS).length;

test('a commit that is repeated after its mongos has died is confirmed by the other', async () => {
  const client = probe({ uri: cluster.uri, serverSelectionTimeoutMS: 3000 });
  await shard(client.ns);
  const session = client.manager.startSession();
  session.startTransaction();
  await client.write(inserts(alternating(2)), { session });
  const pinned = cluster.mongoses.find(({ port }) => port === session.getServer()!.getPort())!;
  await session.commitTransaction();
  await pinned.kill();
  const confirmedBy: string[] = [];
  client.manager.addSubscriber({ commandSucceeded: ({ address }) => void confirmedBy.push(address) });
  try {
    await eventually(() => mongosesOf(client) === 1);
    // Only a commit whose result is unknown may go to another mongos.
    const error = await failureOf(session.commitTransaction());
    expect(error.hasErrorLabel('UnknownTransactionCommitResult')).toBe(true);
    await session.commitTransaction();
  } finally {
    await pinned.restart();
  }
  expect(confirmedBy).toEqual([cluster.mongoses.find((mongos) => mongos !== pinned)!.address]);
  expect(client.sent('commitTransaction').at(-1)!.recoveryToken).toHaveProperty('recoveryShardId');
  expect(await countsOf(client.collection)).toEqual([1, 1]);
});

// The two prose tests of mongos pinning in the transactions specification.
test.each([true, false])('after a commit a session may use either mongos; in a transaction: %s', async (isInOne) => {
  const client = await probe({ uri: cluster.uri, localThresholdMS: 1000 }).seed(1);
  await eventually(() => mongosesOf(client) === 2);
  const session = client.manager.startSession();
  await session.withTransaction(() => client.write(inserts([{}]), { session }));
  const ports = new Set<number>();
  const find = async () => ports.add((await client.find({}, { session })).getServer().getPort());
  for (let count = 0; count < 50; count++) await (isInOne ? session.withTransaction(find) : find());
  expect(ports.size).toBe(2);
});
