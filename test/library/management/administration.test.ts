import { finished } from 'node:stream/promises';
import { GridFSBucket, InvalidArgumentException, ObjectId } from '../../../src/library';
import { useReplicaSet } from '../../support/deployments';
import { useClients } from '../clients';

const connect = useClients(useReplicaSet({ members: 1 }));

test('a collection knows its database, and that its client', async () => {
  const { client, db, things, seed } = connect();
  await seed(1);
  expect(things.withOptions({ timeoutMS: 0 }).db).toBe(db);
  expect(db.withOptions({}).client).toBe(client);
  expect(await db.indexInformation('things')).toEqual({ _id_: [['_id', 1]] });
});

test('the profiling level', async () => {
  const { db } = connect();
  expect([await db.profilingLevel(), await db.setProfilingLevel('slow_only')]).toEqual(['off', 'slow_only']);
  expect([await db.profilingLevel(), await db.profilingLevel()]).toEqual(['slow_only', 'slow_only']);
  await expect(db.setProfilingLevel(undefined)).rejects.toThrow(InvalidArgumentException);
});

test('removeUser, validateCollection and replSetGetStatus', async () => {
  const { db, seed } = connect();
  await seed(2);
  await db.command({ createUser: 'ada', pwd: 'x', roles: [] });
  await expect(db.admin().removeUser('ada')).rejects.toMatchObject({ code: 11 });
  expect(await db.removeUser('ada')).toBe(true);
  expect((await db.command({ usersInfo: 1 })).users).toEqual([]);
  expect(await db.admin().validateCollection('things', { full: true })).toMatchObject({ valid: true, nrecords: 2 });
  expect(await db.admin().replSetGetStatus()).toMatchObject({ myState: 1 });
});

test('explain gives the plan of a write, and writes nothing', async () => {
  const { things, seed } = connect();
  await seed(6);
  const [filter, update] = [{ n: 1 }, { $set: { b: 1, left: undefined } }];
  const stagesOf = async (operation) => ((await things.explain(operation)) as any).executionStats.executionStages;
  expect(await stagesOf({ updateMany: { filter, update } })).toMatchObject({ nWouldModify: 2 });
  expect(await stagesOf({ replaceOne: { filter, replacement: {} } })).toMatchObject({ nWouldModify: 1 });
  expect(await stagesOf({ deleteMany: { filter, hint: [['_id', 1]] } })).toMatchObject({ nWouldDelete: 2 });
  expect(await stagesOf({ findOneAndDelete: { filter } })).toMatchObject({ nWouldDelete: 1 });
  expect(await things.explain({ distinct: { key: 'n' } }, { verbosity: false })).not.toHaveProperty('executionStats');
  for (const wrong of [{}, { insertOne: { document: {} } }, { updateOne: { filter, update: {} } }, { deleteOne: {} }])
    await expect(things.explain(wrong as never)).rejects.toThrow(InvalidArgumentException);
  expect(await things.find().toArray()).toEqual([0, 1, 2, 3, 4, 5].map((_id) => ({ _id, n: _id % 3 })));
});

test('forceServerObjectId sends no _id', async () => {
  const { things, last } = connect();
  expect((await things.insertOne({ a: 1 }, { forceServerObjectId: true })).insertedId).toBeUndefined();
  expect(last().documents).toEqual([{ a: 1 }]);
  expect((await things.findOne())._id).toBeInstanceOf(ObjectId);
});

test("a change stream's id and buffered changes", async () => {
  const { things, seed } = connect();
  await seed(1);
  const opened = await things.watch();
  const resumeAfter = opened.resumeToken;
  await things.insertMany([{}, {}]);
  await opened.next();
  await opened.next();
  const stream = await things.watch([], { resumeAfter });
  expect([stream.id > 0n, await stream.hasNext(), stream.bufferedCount()]).toEqual([true, true, 2]);
});

test("a bucket's indexes, lengthType and a file with no name", async () => {
  const { db } = connect();
  const [bucket, files] = [new GridFSBucket(db, { lengthType: 'number' }), db.collection('fs.files')];
  await bucket.ensureIndexes();
  expect(await files.listIndexNames()).toContain('filename_1_uploadDate_1');
  await finished(bucket.openUploadStream(null).end('abc'));
  expect(await files.findOne({ length: { $type: 'int' } })).toMatchObject({ length: 3, filename: null });
  expect(() => new GridFSBucket(db, { lengthType: 'int' as never })).toThrow(InvalidArgumentException);
});
