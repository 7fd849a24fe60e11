import { randomBytes } from 'node:crypto';
import { GridFSBucket } from '../../src/library';
import { useReplicaSet } from '../support/deployments';
import { eventually } from '../support/wait';
import { upload, useClients } from './streams-harness';

const set = useReplicaSet({ members: 2 });
const connect = useClients(set);

/** Steps the primary down, and waits until the other member has taken over. */
async function stepDown() {
  const old = await set.primary();
  await eventually(() => old.command('admin', { replSetStepDown: 30, secondaryCatchUpPeriodSecs: 20 }));
  await eventually(async () => (await set.primary()) !== old);
  await old.command('admin', { replSetFreeze: 0 });
  await set.settled();
  return old;
}

test('a change stream loses and repeats nothing across a step-down, and resumes by its read preference (prose 6)', async () => {
  const { db, started } = connect({ w: 'majority' });
  const coll = db.collection<any>('c');
  await coll.insertOne({ _id: 0 });
  const primary = await set.primary();
  const secondary = set.members.find((member) => member !== primary);
  const streams = [];
  for (const readPreference of ['primary', 'secondary'])
    streams.push(await coll.watch([{ $match: { 'documentKey._id': { $gt: 0 } } }], { readPreference, batchSize: 1 }));
  const read = async (stream, count) => {
    const ids = [];
    while (ids.length < count) ids.push((await stream.next()).documentKey._id);
    return ids;
  };
  await coll.insertMany([{ _id: 1 }, { _id: 2 }]);
  for (const stream of streams) expect(await read(stream, 1)).toEqual([1]);

  await stepDown();
  await coll.insertOne({ _id: 3 });
  for (const stream of streams) expect(await read(stream, 2)).toEqual([2, 3]);

  // A cursor may outlive a step-down, so each is now lost for certain.
  const before = started.length;
  for (const [index, member] of [primary, secondary].entries()) {
    const { lsid } = started.filter(({ commandName }) => commandName === 'aggregate')[index].command;
    for (const each of set.members) await each.command('admin', { killSessions: [lsid] });
    await coll.insertOne({ _id: 4 + index });
    expect(await read(streams[index], 1 + index)).toEqual([4, 5].slice(0, 1 + index));
    expect(started.slice(before).findLast(({ commandName }) => commandName === 'aggregate').address).not.toBe(
      member.address,
    );
  }
});

test('a download goes on across a step-down', async () => {
  const bucket = new GridFSBucket(connect({ w: 'majority' }).db);
  const data = randomBytes(13 * 1024 * 1024);
  const parts = [];
  for await (const part of bucket.openDownloadStream(await upload(bucket, 'a', data)))
    if (parts.push(part) === 1) await stepDown();
  expect(Buffer.concat(parts).equals(data)).toBe(true);
});

test('an upload in a transaction is undone with it', async () => {
  const { client, db } = connect();
  const bucket = new GridFSBucket(db);
  const session = client.startSession();
  session.startTransaction();
  await upload(bucket, 'a', 'abc', { session });
  expect(await bucket.find({}, { session }).toArray()).toHaveLength(1);
  await session.abortTransaction();
  expect(await db.collection('fs.chunks').countDocuments()).toBe(0);
  await session.withTransaction(() => upload(bucket, 'b', 'abc', { session }), { timeoutMS: 30_000 });
  expect(await bucket.find().toArray()).toMatchObject([{ filename: 'b' }]);
});
