import {
  BulkWriteException,
  ConnectionException,
  InvalidArgumentException,
  Int32,
  MongoBulkWriteError,
  MongoServerError,
  ObjectId,
  RawDocument,
} from '../../../src/library';
import { failNext, failureOf, ids } from '../../driver/harness';
import { useStandalone } from '../../support/deployments';
import { serverIsAtLeast, testSince } from '../../support/server-version';
import { useClients } from '../clients';

const connect = useClients(useStandalone());
const CASELESS = { locale: 'en', strength: 2 };

describe('writes', () => {
  test('inserts give the ids, and leave the documents as they were', async () => {
    const { things } = connect();
    const document = Object.freeze({ a: 1 });
    const one = await things.insertOne(document);
    expect(one).toEqual({ acknowledged: true, insertedId: expect.any(ObjectId) });
    const many = await things.insertMany(new Set([document, { _id: null }]));
    expect(many).toEqual({ acknowledged: true, insertedCount: 2, insertedIds: { 0: expect.any(ObjectId), 1: null } });
    expect(ids(await things.find().toArray())).toEqual([one.insertedId, many.insertedIds[0], null]);
  });

  test('updates, replacements and deletes count what they did', async () => {
    const { things, seed } = connect();
    await seed(6);
    const counts = (matchedCount, modifiedCount) => ({
      acknowledged: true,
      matchedCount,
      modifiedCount,
      upsertedCount: 0,
      upsertedId: null,
    });
    expect(await things.updateOne({ n: 0 }, { $set: { a: 1 } })).toEqual(counts(1, 1));
    const [a, variables] = serverIsAtLeast('5.0') ? ['$$one', { let: { one: 1 } }] : [1, {}];
    expect(await things.updateMany({ n: 0 }, [{ $set: { a } }], variables)).toEqual(counts(2, 1));
    expect(await things.replaceOne({ n: 1 }, { name: 'Ada', list: [1, 2] })).toEqual(counts(1, 1));
    const options = { collation: CASELESS, arrayFilters: [{ x: 2 }], hint: '_id_' };
    expect(await things.updateOne({ name: 'ADA' }, { $inc: { 'list.$[x]': 5 } }, options)).toEqual(counts(1, 1));
    expect(await things.findOne({ _id: 1 })).toEqual({ _id: 1, name: 'Ada', list: [1, 7] });
    expect(await things.replaceOne({ _id: 9 }, {}, { upsert: true })).toEqual({
      ...counts(0, 0),
      upsertedCount: 1,
      upsertedId: 9,
    });
    expect(await things.deleteOne({ n: 2 })).toEqual({ acknowledged: true, deletedCount: 1 });
    expect(await things.deleteMany({ n: 0 })).toEqual({ acknowledged: true, deletedCount: 2 });
    expect((await things.deleteMany({ name: 'ADA' }, { collation: CASELESS })).deletedCount).toBe(1);
    expect(ids(await things.find().toArray())).toEqual([4, 5, 9]);
  });

  test('bulkWrite keys its ids by operation', async () => {
    const { things, seed } = connect();
    await seed(3);
    const result = await things.bulkWrite([
      { deleteOne: { filter: { _id: 0 } } },
      { insertOne: { document: { _id: null } } },
      { updateMany: { filter: { n: { $gt: 0 } }, update: { $set: { n: 2 } } } },
      { replaceOne: { filter: { _id: 7 }, replacement: { n: 7 }, upsert: true } },
    ]);
    const counts = { insertedCount: 1, matchedCount: 2, modifiedCount: 1, deletedCount: 1, upsertedCount: 1 };
    expect(result).toEqual({ acknowledged: true, ...counts, insertedIds: { 1: null }, upsertedIds: { 3: 7 } });
  });

  test("an update's sort is sent as a document, which only MongoDB 8 takes", async () => {
    const { things, commands } = connect();
    const answer = (write: Promise<unknown>) => (serverIsAtLeast('8.0') ? write : failureOf(write));
    await answer(things.updateOne({}, { $set: { a: 1 } }, { sort: ['n', 'desc'] }));
    await answer(things.bulkWrite([{ replaceOne: { filter: {}, replacement: {}, sort: 'n' } }]));
    expect(commands.map(({ updates }) => updates[0].sort)).toEqual([{ n: -1 }, { n: 1 }]);
  });

  test.each<[string, (things: any) => Promise<unknown>]>([
    ['needs operators', (things) => things.updateOne({}, { a: 1 })],
    ['needs operators', (things) => things.findOneAndUpdate({}, { a: 1 })],
    ['cannot hold update operators', (things) => things.replaceOne({}, { $set: { a: 1 } })],
    ['cannot hold update operators', (things) => things.findOneAndReplace({}, [])],
    ['"owner"', (things) => things.deleteMany({ owner: undefined })],
    ['owner"', (things) => things.findOneAndDelete({ owner: undefined })],
    ['owner"', (things) => things.distinct('a', { owner: undefined })],
    ['deleteOne needs a filter', (things) => things.deleteOne(undefined)],
    ['findOneAndDelete needs a filter', (things) => things.findOneAndDelete()],
    ['the filter', (things) => things.updateMany(undefined, { $set: { a: 1 } })],
    ['list is empty', (things) => things.bulkWrite([])],
    ['takes an array', (things) => things.insertMany({ a: 1 })],
    ['one key', (things) => things.bulkWrite([null])],
    ['Did you mean "upsert"?', (things) => things.updateOne({}, { $set: { a: 1 } }, { upset: true })],
    ['unknown option "multi"', (things) => things.updateOne({}, { $set: { a: 1 } }, { multi: true })],
    ['unknown option "remove"', (things) => things.findOneAndUpdate({}, { $set: { a: 1 } }, { remove: true })],
    ["'before' or 'after'", (things) => things.findOneAndReplace({}, {}, { returnDocument: 'new' })],
    ['unknown option "limit"', (things) => things.estimatedDocumentCount({ limit: 1 })],
    ['not a function', (things) => things.insertOne({}, () => {})],
    ['Callbacks are not supported', (things) => things.findOne({}, () => {})],
  ])('a misuse is refused before anything is sent: %s (%#)', async (message, call) => {
    const { things, commands } = connect();
    const error = await failureOf(call(things));
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).toContain(message);
    expect(commands).toEqual([]);
  });
});

describe('findOneAnd…', () => {
  test('they give the document as it was, or as it has become', async () => {
    const { things, seed } = connect();
    await seed(4);
    const last = { sort: { _id: 'desc' }, projection: ['n'] } as const;
    expect(await things.findOneAndUpdate({}, { $inc: { n: 5 }, $set: { a: 1, b: undefined } }, last)).toEqual({
      _id: 3,
      n: 0,
    });
    expect(await things.findOneAndUpdate({ _id: 3 }, [{ $set: { a: '$n' } }], { returnDocument: 'after' })).toEqual({
      _id: 3,
      n: 5,
      a: 5,
    });
    expect(await things.findOneAndReplace({ _id: 0 }, { z: 1 }, { returnDocument: 'after' })).toEqual({ _id: 0, z: 1 });
    expect(await things.findOneAndDelete({ _id: 1 })).toEqual({ _id: 1, n: 1 });
    expect(await things.findOneAndDelete({ _id: 1 })).toBeNull();
    expect(await things.findOneAndReplace({ _id: 8 }, {}, { upsert: true, includeResultMetadata: true })).toEqual({
      value: null,
      lastErrorObject: { n: 1, updatedExisting: false, upserted: 8 },
      ok: 1,
    });
  });

  test('a type map applies to the document, not to the reply', async () => {
    const { db } = connect({ typeMap: { root: 'bson', numbers: 'exact' } });
    const things = db.collection<any>('things');
    await things.insertOne({ _id: 1, inner: { a: 1 } });
    const update = { $set: { b: 1 } };
    expect(await things.findOneAndUpdate({}, update)).toBeInstanceOf(RawDocument);
    const found = await things.findOneAndUpdate({}, update, { typeMap: { fieldPaths: { inner: 'map' } } });
    expect(found).toEqual({ _id: 1, inner: new Map([['a', 1]]), b: 1 });
    expect([await things.countDocuments(), await things.estimatedDocumentCount()]).toEqual([1, 1]);
    expect(await things.distinct('b')).toEqual([new Int32(1)]);
    expect(await db.listCollectionNames()).toEqual(['things']);
    expect(await things.listIndexNames()).toEqual(['_id_']);
  });
});

test('counts and distinct values', async () => {
  const { things, seed, last } = connect();
  expect(await things.countDocuments()).toBe(0);
  await seed(10);
  expect(await things.countDocuments({ n: 0 })).toBe(4);
  expect(await things.countDocuments({}, { skip: 7, limit: 2, hint: '_id_' })).toBe(2);
  expect(last()).toMatchObject({
    hint: '_id_',
    pipeline: [{ $match: {} }, { $skip: 7 }, { $limit: 2 }, { $group: { _id: 1, n: { $sum: 1 } } }],
  });
  expect(await things.count({ n: 1 }, { skip: 1 })).toBe(2);
  expect(await things.estimatedDocumentCount({ comment: 'c' })).toBe(10);
  expect(last()).toEqual({ count: 'things', comment: 'c', $db: expect.any(String), lsid: expect.anything() });
  expect(await things.distinct('n', { _id: { $lt: 2 } })).toEqual([0, 1]);
});

describe('errors', () => {
  test.each<[string, (things: any) => Promise<unknown>]>([
    ['insertOne', (things) => things.insertOne({ n: 1 })],
    ['updateOne', (things) => things.updateOne({ n: 0 }, { $set: { n: 1 } })],
    ['replaceOne', (things) => things.replaceOne({ n: 0 }, { n: 1 })],
    ['findOneAndUpdate', (things) => things.findOneAndUpdate({ n: 0 }, { $set: { n: 1 } })],
  ])('a duplicate key in %s has its code and key', async (_, call) => {
    const { things, seed } = connect();
    await seed(2);
    await things.createIndex('n', { unique: true });
    const error = await failureOf(call(things));
    expect(error).toMatchObject({ code: 11000, keyValue: { n: 1 }, keyPattern: { n: 1 } });
    expect([error instanceof MongoServerError, error instanceof MongoBulkWriteError]).toEqual([true, false]);
  });

  test.each([
    [true, { 0: 5 }, [1]],
    [false, { 0: 5, 2: 6 }, [1, 3]],
  ])('a bulk with ordered %s gives what it did insert', async (ordered, insertedIds, failed) => {
    const { things, seed } = connect();
    await seed(2);
    const error = await failureOf(
      things.insertMany(
        [5, 0, 6, 1].map((_id) => ({ _id })),
        { ordered },
      ),
    );
    expect([error instanceof MongoBulkWriteError, error instanceof MongoServerError]).toEqual([true, true]);
    expect([error.insertedIds, error.result.insertedIds]).toEqual([insertedIds, insertedIds]);
    expect(error.insertedCount).toBe(failed.length);
    expect(error.writeErrors.map(({ index }) => index)).toEqual(failed);
    expect(error).toMatchObject({ code: 11000, keyValue: { _id: 0 }, writeConcernError: null });
  });

  test('after a network error no id is claimed, and it is no server error', async () => {
    const { things, db } = connect();
    await db.admin().command(failNext(['insert'], { closeConnection: true }));
    const error = await failureOf(things.insertMany([{}, {}]));
    expect(error).toBeInstanceOf(BulkWriteException);
    expect(error.cause).toBeInstanceOf(ConnectionException);
    expect([error instanceof MongoServerError, error.insertedIds, error.getUnknownIndexes()]).toEqual([
      false,
      {},
      [0, 1],
    ]);
  });

  test("a failure's stack reaches its caller", async () => {
    const { things, seed } = connect();
    await seed(1);
    for (const call of [
      () => things.insertOne({ _id: 0 }),
      () => things.insertMany([{ _id: 0 }]),
      () => things.findOne({ $bad: 1 }),
      () => things.find({ $bad: 1 }).toArray(),
      () => things.distinct('a', { $bad: 1 }),
    ]) {
      const theCaller = async () => void (await call());
      expect((await failureOf(theCaller())).stack).toContain('theCaller');
    }
  });
});

describe("the CRUD specification's prose tests", () => {
  test("1. a write concern error's details", async () => {
    const { things, db } = connect();
    const errInfo = { writeConcern: { w: 2, wtimeout: 0, provenance: 'clientSupplied' } };
    const writeConcernError = { code: 100, codeName: 'UnsatisfiableWriteConcern', errmsg: 'Too few', errInfo };
    await db.admin().command(failNext(['insert', 'findAndModify'], { writeConcernError }, { times: 2 }));
    const error = await failureOf(things.insertOne({}));
    expect(error).toMatchObject({ code: 100, errInfo });
    expect(error.getWriteResult().getWriteConcernError().getInfo()).toEqual(errInfo);
    expect(await failureOf(things.findOneAndDelete({}))).toMatchObject({ code: 100, errInfo });
  });

  testSince('5.0')("2. a write error's details", async () => {
    const { client, db } = connect();
    const checked = await db.createCollection('checked', { validator: { x: { $type: 'string' } } });
    const replies: any[] = [];
    client.manager.addSubscriber({ commandSucceeded: ({ reply }) => void replies.push(reply) });
    const error = await failureOf(checked.insertOne({ x: 1 }));
    expect(error.code).toBe(121);
    expect(error.errInfo.details.operatorName).toBe('$type');
    expect(error.errInfo).toEqual(replies[0].writeErrors[0].errInfo);
    await checked.insertOne({ x: 1 }, { bypassDocumentValidation: true });
  });

  test("14. explain's maxTimeMS goes on the explain command", async () => {
    const { things, last } = connect();
    await things.find({ name: 'john doe' }).explain({ maxTimeMS: 20_000 });
    expect(last()).toMatchObject({ maxTimeMS: 20_000 });
    expect(last().explain).toEqual({ find: 'things', filter: { name: 'john doe' } });
    await things.aggregate().explain('queryPlanner', { timeoutMS: 50_000 });
    expect(last()).toMatchObject({ verbosity: 'queryPlanner', maxTimeMS: expect.any(Number) });
    expect(last().explain).toEqual({ aggregate: 'things', pipeline: [], cursor: {} });
  });

  test('16. an _id that is made comes first', async () => {
    const { things, commands } = connect();
    await things.insertOne({ a: 1 });
    await things.bulkWrite([{ insertOne: { document: { a: 1 } } }]);
    expect(commands.map(({ documents }) => Object.keys(documents[0]).join())).toEqual(['_id,a', '_id,a']);
  });
});
