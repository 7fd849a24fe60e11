// A mongos reports a shard's failure as write errors. What callers are told then, held against what the shards store.
import { pipeline } from 'node:stream/promises';
import * as official from 'mongodb';
import { BulkWriteCommand, Query, WriteConcern } from '../../src';
import * as dropIn from '../../src/compat';
import { Client, GridFSBucket } from '../../src/library';
import { UNDER_JEST } from '../compat/client/both';
import { failNext, failureOf, ids, inserts, type Probe, range, useProbes } from '../driver/harness';
import { BAD_UPDATES, increments, told, validatorOf } from '../driver/writes/outcomes';
import { bulkOf } from '../sessions/harness';
import { use } from '../support/deployments';
import { testSince } from '../support/server-version';
import { startShardedCluster } from '../support/sharded-cluster';
import { eventually } from '../support/wait';
import { useZones } from './zones';

jest.setTimeout(120_000);
const cluster = use(() => startShardedCluster({ shards: 2 }));
const shard = useZones(cluster);
const probe = useProbes();
const onShard = (at: number, command: object, db = 'admin') => cluster.shards[at].members[0].command(db, command);
const failPoint = (name: string, mode: string) => onShard(0, { configureFailPoint: name, mode });
const HANG = 'hangBeforeWaitingForWriteConcern';

/** A client of a new sharded collection, with this many documents on the first shard. */
async function connect(count = 0, options = {}): Promise<Probe> {
  const client = probe({ uri: cluster.mongoses[0].uri, ...options });
  await shard(client.ns);
  if (count > 0) await client.seed(count, { side: 0, n: 0, text: 'a', list: [1] });
  return client;
}

const onFirstShard = (_id: number) => ({ _id, side: 0 });
const countOnShard = async (count: string, query = {}) => (await onShard(0, { count, query }, 'db')).n;
const runningOn = async ({ collection, ns }: Probe) => {
  const isOurs = [
    { 'command.update': collection },
    { ns, op: 'update' },
    { 'command.nsInfo.ns': ns },
    { op: 'bulkWrite' },
  ];
  return (await onShard(0, { currentOp: 1, active: true, $or: isOurs })).inprog;
};

describe('three increments that a shard applies', () => {
  test('and then hangs on are all unknown', async () => {
    const client = await connect(3);
    await failPoint(HANG, 'alwaysOn');
    const writing = client.write(increments(3, { maxTimeMS: 1500 }, onFirstShard), new WriteConcern('majority'));
    const error = await failureOf(writing).finally(() => failPoint(HANG, 'off'));
    expect([told(error), error.code, error.cause.code]).toEqual([{ unknown: [0, 1, 2] }, 50, 50]);
    expect(error.getReportedErrors().map(({ index, code }) => [index, code])).toEqual([[0, 50]]);
    expect(await countOnShard(client.collection, { n: 1 })).toBe(3);
  });
});

describe.each([true, false])('40 slow increments with ordered: %s', (ordered) => {
  const slowly = (_id: number) => ({ _id, side: 0, $where: `sleep(${_id < 19 ? 1 : 60_000}) || true` });
  const SENDERS = {
    BulkWrite: (client: Probe, options) => client.write(increments(40, options, slowly)),
    BulkWriteCommand(client: Probe, options) {
      const bulk = new BulkWriteCommand(options);
      for (const _id of range(40)) bulk.updateOne(client.ns, slowly(_id), { $inc: { n: 1 } });
      return client.manager.executeBulkWriteCommand(bulk);
    },
  };
  const ENDS = {
    maxTimeMS: async () => undefined,
    killOp: async (client: Probe) => {
      for (const { opid } of await runningOn(client)) await onShard(0, { killOp: 1, op: opid });
    },
    'a step-down': () => onShard(0, { replSetStepDown: 1, force: true }),
  };

  describe.each(Object.keys(SENDERS))('in a %s', (sender) => {
    testSince(sender === 'BulkWrite' ? '5.0' : '8.0').each(Object.keys(ENDS))(
      'ended by %s are unknown',
      async (end) => {
        const client = await connect(40, { retryWrites: false });
        const failing = failureOf(SENDERS[sender](client, { ordered, maxTimeMS: end === 'maxTimeMS' ? 2000 : 50_000 }));
        await eventually(async () => (await countOnShard(client.collection, { n: 1 })) === 19);
        await ENDS[end](client);
        expect(told(await failing)).toEqual({ unknown: range(40) });
        await cluster.shards[0].primary();
      },
    );
  });
});

test('a bad update is not applied, and never unknown', async () => {
  const client = await connect(1);
  for (const update of [...BAD_UPDATES, { $set: { side: [1] } }]) {
    const error = await failureOf(client.write(bulkOf((bulk) => bulk.update(onFirstShard(0), update))));
    expect([update, told(error)]).toEqual([update, error.cause ? { unattempted: [0] } : { failed: [0] }]);
  }
  expect(await client.stored()).toEqual([{ _id: 0, side: 0, n: 0, text: 'a', list: [1] }]);
});

test.each([8, 96, 12345])(
  "a shard's failure with code %d leaves only that shard's inserts unknown",
  async (errorCode) => {
    const client = await connect();
    await onShard(0, failNext(['insert'], { errorCode, failInternalCommands: true, namespace: client.ns }));
    const documents = range(4).map((_id) => ({ _id, side: _id % 2 }));
    const error = await failureOf(client.write(inserts(documents, { ordered: false })));
    expect([told(error), error.code, ids(await client.stored())]).toEqual([{ unknown: [0, 2] }, errorCode, [1, 3]]);
  },
);

test('an update by _id alone that one shard applies and the other refuses is not called refused', async () => {
  const client = await connect(1, { retryWrites: false });
  await client.write(inserts([{ _id: 0, side: 1, n: 'text' }]));
  const error = await failureOf(client.write(increments(1)));
  expect([told(error), await countOnShard(client.collection, { n: 1 })]).toEqual([{ failed: [0], partly: [0] }, 1]);
});

test("errors that overflow a shard's reply are each accounted for", async () => {
  const client = await connect();
  await client.run({ collMod: client.collection, validator: validatorOf(20_000) });
  const documents = range(2000).map((_id) => ({ _id, side: Number(_id % 4 === 0), k: _id % 10 ? 'x' : 1 }));
  const error = await failureOf(client.write(inserts(documents, { ordered: false })));
  expect(told(error)).toEqual({ failed: range(2000).filter((n) => n % 10) });
  expect(ids(await client.stored())).toEqual(range(200).map((n) => n * 10));
});

testSince('8.0')('a BulkWriteCommand with over 30 MiB of results is applied in full', async () => {
  const client = await connect();
  const bulk = new BulkWriteCommand({ ordered: false, verboseResults: true });
  for (const n of range(400))
    bulk.updateOne(client.ns, { _id: `${n}`.padEnd(1e5), side: 0 }, { $set: { n } }, { upsert: true });
  expect((await client.manager.executeBulkWriteCommand(bulk)).getUpsertedCount()).toBe(400);
  expect((await client.run({ count: client.collection })).n).toBe(400);
});

test('a GridFS upload whose chunks a shard stored without saying so leaves none behind', async () => {
  const { collection: bucketName } = probe({ uri: cluster.uri });
  await shard(`db.${bucketName}.chunks`, { files_id: 1, n: 2 });
  await using client = new Client(cluster.mongoses[0].uri, { retryWrites: false });
  const bucket = new GridFSBucket(client.db('db'), { bucketName, chunkSizeBytes: 10 });
  await pipeline([Buffer.alloc(1)], bucket.openUploadStreamWithId(2, 'makes the indexes'));
  await failPoint(HANG, 'alwaysOn');
  const uploading = failureOf(pipeline([Buffer.alloc(40)], bucket.openUploadStreamWithId(1, 'file')));
  await eventually(async () => (await countOnShard(`${bucketName}.chunks`)) === 2);
  const { inprog } = await onShard(0, { currentOp: 1, 'command.insert': `${bucketName}.chunks` });
  await onShard(0, { killOp: 1, op: inprog[0].opid });
  await failPoint(HANG, 'off');
  await uploading;
  await eventually(async () => (await countOnShard(`${bucketName}.chunks`)) === 0);
});

testSince('8.0')("the drop-in throws what mongodb throws for a shard's failure", async () => {
  const { ns, collection } = await connect(3);
  const updateOne = (_id: number) => ({ filter: onFirstShard(_id), update: { $inc: { n: 1 } } });
  const CALLS = [
    (_, things) => things.updateOne(onFirstShard(0), { $inc: { n: 1 } }),
    (_, things) => things.insertMany(range(7, 4).map(onFirstShard), { ordered: false }),
    (_, things) => things.bulkWrite(range(3).map((_id) => ({ updateOne: updateOne(_id) }))),
    (client) => client.bulkWrite(range(3).map((_id) => ({ namespace: ns, name: 'updateOne', ...updateOne(_id) }))),
  ];
  const seenWith = async ({ MongoClient }) => {
    await using client = new MongoClient(cluster.mongoses[0].uri, UNDER_JEST);
    const seen: unknown[] = [];
    for (const call of CALLS) {
      await onShard(
        0,
        failNext(['insert', 'update', 'bulkWrite'], { errorCode: 8, failInternalCommands: true }, 'alwaysOn' as any),
      );
      const error = await failureOf(call(client, client.db('db').collection(collection))).finally(() =>
        failPoint('failCommand', 'off'),
      );
      const { name, code, message, cause, writeErrors = [], result } = error;
      seen.push(JSON.stringify([name, code, message, cause, [...writeErrors], result]));
    }
    return seen;
  };
  expect(await seenWith(dropIn)).toEqual(await seenWith(official));
});

describe('under autoBatch', () => {
  const batching = () => connect(0, { driverOptions: { autoBatch: true } });
  const insertOnEach = (client: Probe, options?: object) =>
    range(4).map((_id) => client.write(inserts([{ _id, side: _id % 2 }]), options));

  test("only a shard's own callers hear of its write concern error", async () => {
    const client = await batching();
    const data = {
      writeConcernError: { code: 64, errmsg: 'too few' },
      failInternalCommands: true,
      namespace: client.ns,
    };
    await onShard(0, failNext(['insert'], data, { times: 2 }));
    const outcomes = await Promise.allSettled(insertOnEach(client));
    expect(outcomes.map(({ status }) => status === 'fulfilled')).toEqual([false, true, false, true]);
  });

  test('a look-up finds both ids that a collation makes equal', async () => {
    const client = probe({ uri: cluster.uri, driverOptions: { autoBatch: true } });
    await client.run({ create: client.collection, collation: { locale: 'en', strength: 2 } });
    await shard(client.ns, { side: 1 }, { collation: { locale: 'simple' } });
    await client.write(inserts(['a', 'A'].map((_id, side) => ({ _id, side }))));
    const find = async (_id) =>
      (await (await client.manager.executeQuery(client.ns, new Query({ _id }))).toArray()).length;
    expect(await Promise.all(['a', 'A'].map(find))).toEqual([2, 2]);
  });
});

test('when a shard is killed, what it had applied is unknown, and calls to the other do not wait for it', async () => {
  const [client, batched] = [await connect(3), await connect(0, { driverOptions: { autoBatch: true } })];
  await batched.write(inserts([{ _id: -1, side: 1 }]));
  await failPoint(HANG, 'alwaysOn');
  const failing = failureOf(
    client.write(increments(3, { maxTimeMS: 8000 }, onFirstShard), new WriteConcern('majority')),
  );
  await eventually(async () => (await countOnShard(client.collection, { n: 1 })) === 3);
  await cluster.shards[0].members[0].kill();
  let isDeadSettled = false;
  const calls = range(4).map((_id) => batched.write(inserts([{ _id, side: _id % 2 }])));
  void Promise.allSettled([calls[0], calls[2]]).then(() => (isDeadSettled = true));
  await Promise.all([calls[1], calls[3]]);
  expect([isDeadSettled, batched.sent('insert').map(({ documents }) => documents.length)]).toEqual([
    false,
    Array(5).fill(1),
  ]);
  expect(told(await failing)).toEqual({ unknown: [0, 1, 2] });
});
