import { MongoClient } from '../../../src/compat';
import { useStandalone } from '../../support/deployments';
import { CLIENT_OPTIONS, failNext, outcomesOf, testSameCalls } from '../crud/same-calls';

const server = useStandalone();
const set = { $set: { b: 1 } };
const mixed = () => [
  { deleteMany: { filter: { a: { $gte: 3 } } } },
  { updateOne: { filter: { _id: 2 }, update: { $set: { _id: 4 } }, upsert: false, foreign: 1 } },
  { insertOne: { _id: 7, a: 7 } },
  { insertOne: { document: { _id: 1 } } },
  { updateMany: { filter: { _id: 20 }, update: set, upsert: true } },
  { replaceOne: { filter: { _id: 21 }, replacement: { z: 1 }, upsert: true } },
];
const detailsOf = (error) => {
  const { result, insertedCount, insertedIds, upsertedIds, deletedCount } = error;
  const texts = [String(result), String(result.getWriteErrorAt(0)), String(result.getWriteConcernError())];
  return [error, result.getRawResponse(), texts, insertedCount, insertedIds, upsertedIds, deletedCount];
};

testSameCalls(server, {
  'an ordered bulk stops at its first error': ({ c }) => c.bulkWrite(mixed()).catch(detailsOf),
  'an unordered bulk inserts, then updates, then deletes': ({ c }) =>
    c.bulkWrite(mixed(), { ordered: false }).catch(detailsOf),
  'a failed insertMany': ({ c }) =>
    outcomesOf(
      ...[true, false].map(
        (ordered, n) => () => c.insertMany([{ _id: 7 + n }, { _id: 1 }, { _id: 9 }], { ordered }).catch(detailsOf),
      ),
    ),
  'a write concern error': async ({ client, c }) => {
    await failNext(client, ['insert'], {
      writeConcernError: { code: 64, codeName: 'X', errmsg: 'late', errInfo: { w: 1 } },
    });
    return c.insertMany([{ _id: 7 }]).catch(detailsOf);
  },
  'a command that fails': async ({ client, c }) => {
    await failNext(client, ['update'], { errorCode: 8 });
    return c.bulkWrite([{ insertOne: { _id: 7 } }, { updateMany: { filter: {}, update: set } }]).catch(detailsOf);
  },
  'a connection that breaks': async ({ client, c }) => {
    await failNext(client, ['update'], { closeConnection: true });
    const error = await c
      .bulkWrite([{ insertOne: { _id: 7 } }, { updateMany: { filter: {}, update: set } }])
      .catch((e) => e);
    return [error.name, error.code, error.result];
  },
  'wrong operations': ({ c }) =>
    outcomesOf(
      ...[
        {},
        [],
        [null],
        [{ other: {} }],
        [{ updateOne: { q: {}, u: {} } }],
        [{ updateOne: { update: set } }],
        [{ updateMany: { filter: {}, update: { a: 1 } } }],
        [{ replaceOne: { filter: {}, replacement: set } }],
      ].map((operations) => () => c.bulkWrite(operations)),
    ),
  ...Object.fromEntries(
    ['initializeOrderedBulkOp', 'initializeUnorderedBulkOp'].map((name) => [
      name,
      async ({ m, c, uri }) => {
        const bulk = c[name]();
        bulk.find({ a: 3 }).delete();
        bulk.find({ a: 1 }).upsert().collation({ locale: 'en' }).hint('_id_').updateOne(set);
        bulk.insert({ a: 3, list: [1, 2] });
        bulk
          .find({ list: 1 })
          .arrayFilters([{ x: 2 }])
          .update({ $set: { 'list.$[x]': 5 } });
        bulk.find({ a: 22 }).upsert().replaceOne({ _id: 44 });
        bulk
          .raw({ deleteOne: { filter: { a: 2 } } })
          .find({ a: 9 })
          .deleteOne();
        const batches = bulk.batches.map(({ batchType, originalIndexes, operations }) => [
          batchType,
          originalIndexes,
          operations,
        ]);
        const before = [bulk.length, bulk.isOrdered, batches];
        const result = await bulk.execute();
        const unconnected = new m.MongoClient(uri, CLIENT_OPTIONS).db('both').collection('c');
        const refusals = await outcomesOf(
          () => bulk.execute(),
          () => bulk.find(),
          () => c[name]().execute(),
          () => unconnected[name](),
        );
        return [before, result, result.ok, result.isOk(), result.getUpsertedIdAt(0), refusals];
      },
    ]),
  ),
});

test('a label says that nothing was written only if that is true of the whole bulk', async () => {
  const client = new MongoClient(server.uri, { maxAdaptiveRetries: 0 } as object);
  const errorLabels = ['SystemOverloadedError', 'RetryableError', 'NoWritesPerformed'];
  const update = { updateOne: { filter: {}, update: set } };
  const errorOf = async (operations) => {
    await failNext(client, ['update'], { errorCode: 462, errorLabels });
    return client
      .db('labels')
      .collection('c')
      .bulkWrite(operations)
      .catch((error) => error);
  };
  try {
    expect((await errorOf([update])).errorLabels.sort()).toEqual(errorLabels.toSorted());
    const partial = await errorOf([{ insertOne: { document: {} } }, update]);
    expect([partial.name, partial.insertedCount]).toEqual(['MongoBulkWriteError', 1]);
    expect(partial.errorLabels).toEqual(['SystemOverloadedError']);
  } finally {
    await client.close();
  }
});
