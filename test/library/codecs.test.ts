import { pipeline } from 'node:stream/promises';
import { Decimal128, encode, GridFSBucket, ObjectId, RawDocument } from '../../src/library';
import { Money, money } from '../bson/money';
import { useReplicaSet } from '../support/deployments';
import { useClients } from './clients';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const price = new Money('1.50');
const boxed = (stored) => ({ boxed: stored });

test.each(['client', 'database', 'collection', 'call'])('the codecs of a %s apply to every call', async (level) => {
  const at = (name: string) => (name === level ? { codecs: [money] } : undefined);
  const { client, db } = connect(at('client'));
  const things = client
    .db(db.databaseName, at('database'))
    .collection<any>('things', { typeMap: { numbers: 'native' }, ...at('collection') });
  const options = at('call');
  const changes = await things.watch([{ $match: { 'fullDocument.price': price } }], options);
  await things.insertOne({ _id: price, price }, options);
  expect(
    (await things.updateOne({ _id: new Money('2') }, { $set: { n: 1 } }, { upsert: true, ...options })).upsertedId,
  ).toEqual(new Money('2'));
  expect(await things.find({ price: { $in: [price] } }, options).toArray()).toEqual([{ _id: price, price }]);
  expect(
    await things.findOneAndUpdate({ price }, { $inc: { price } }, { returnDocument: 'after', ...options }),
  ).toMatchObject({ price: new Money('3.00') });
  expect(await things.distinct('price', {}, options)).toEqual([new Money('3.00')]);
  expect(await things.aggregate([{ $match: { _id: price } }, { $project: { _id: 1 } }], options).toArray()).toEqual([
    { _id: price },
  ]);
  expect(await things.countDocuments({ _id: price }, options)).toBe(1);
  await expect(things.insertOne({ _id: price }, options)).rejects.toMatchObject({ keyValue: { _id: price } });
  expect(await changes.next()).toMatchObject({ fullDocument: { price } });
  expect(await things.findOne({ n: 1 }, { codecs: [] })).toEqual({ _id: Decimal128.fromString('2'), n: 1 });
});

test("one client's codecs do not reach another", async () => {
  connect({ codecs: [money] });
  const { things } = connect();
  await things.insertOne({ _id: 1, price });
  expect(await things.findOne({ price })).toStrictEqual({ _id: 1, price: { amount: '1.50' } });
});

test('paths reach generated ids, upserted ids and distinct values', async () => {
  const { things } = connect({ codecs: [{ paths: ['_id', 'tags.$'], decode: boxed }] });
  expect((await things.insertOne({ tags: ['a'] })).insertedId).toEqual(boxed(expect.any(ObjectId)));
  const { lastErrorObject } = await things.findOneAndUpdate(
    { _id: 1 },
    { $set: { n: 1 } },
    { upsert: true, includeResultMetadata: true },
  );
  expect(lastErrorObject?.upserted).toEqual(boxed(1));
  expect([await things.distinct('tags'), await things.distinct('n')]).toEqual([[boxed('a')], [1]]);
});

test('what the library reads for itself meets no codec', async () => {
  const types = ['int', 'long', 'double', 'string', 'date', 'binData', 'object', 'array'] as const;
  const { db, things } = connect({ codecs: types.map((bsonType) => ({ bsonType, decode: boxed })) });
  await things.createIndex({ a: 1 });
  await things.insertOne({ a: 1 });
  const bucket = new GridFSBucket(db);
  await pipeline([Buffer.from('text')], bucket.openUploadStream('file'));
  expect(String(Buffer.concat(await bucket.openDownloadStreamByName('file').toArray()))).toBe('text');
  expect([await things.countDocuments(), await things.estimatedDocumentCount(), await things.listIndexNames()]).toEqual(
    [1, 1, ['_id_', 'a_1']],
  );
  expect(await things.distinct('a')).toEqual([boxed(1)]);
  expect(await db.listCollectionNames({ name: 'things' })).toEqual(['things']);
});

test('a document that is read and replaced under the lossless map keeps its bytes', async () => {
  const things = connect({ codecs: [money] }).things.withOptions({ typeMap: { lossless: true } });
  const raw = RawDocument.fromJSON(
    '{"_id":{"b":1,"2":1},"big":{"$numberLong":"3000000000"},"whole":1.0,"7":{"$numberDecimal":"1"}}',
  );
  await things.insertOne(raw);
  const found = await things.findOne();
  expect((await things.replaceOne({ _id: found._id }, found)).matchedCount).toBe(1);
  expect(encode(await things.findOne({}, { typeMap: { root: 'bson' } }))).toEqual(raw.bytes);
});

describe('a cursor feeds writes', () => {
  test('in one transaction with them', async () => {
    const { client, db, things, seed } = connect();
    await seed(300);
    const copy = await db.createCollection<any>('copy');
    const result = await client.withSession((session) =>
      session.withTransaction(() => copy.insertMany(things.find({}, { session, batchSize: 70 }), { session })),
    );
    expect([result.insertedCount, result.insertedIds[299], await copy.countDocuments()]).toEqual([300, 299, 300]);
  });

  test('and a failure says what was written', async () => {
    const { db, things, seed } = connect();
    await seed(4);
    const copy = db.collection<any>('copy');
    await copy.insertOne({ _id: 2 });
    const error = await copy.insertMany(things.find()).catch((error) => error);
    expect([error.keyValue, error.result.insertedIds]).toEqual([{ _id: 2 }, { 0: 0, 1: 1 }]);
    const deletes = things.find().map(({ _id }) => ({ deleteOne: { filter: { _id } } }));
    expect((await copy.bulkWrite(deletes, { ordered: false })).deletedCount).toBe(3);
    expect((await copy.insertMany(copy.find())).insertedCount).toBe(0);
  });
});

test("batches() gives a cursor's batches, through map, and a break closes it", async () => {
  const { things, seed } = connect();
  await seed(5);
  const found: unknown[] = [];
  const cursor = things
    .find()
    .batchSize(2)
    .map(({ _id }) => _id);
  for await (const batch of cursor.batches()) if (found.push(batch) === 2) break;
  expect([found, cursor.closed]).toEqual([
    [
      [0, 1],
      [2, 3],
    ],
    true,
  ]);
});
