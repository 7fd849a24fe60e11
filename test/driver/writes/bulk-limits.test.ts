import { randomBytes } from 'node:crypto';
import { BulkWrite, WriteConcern } from '../../../src';
import { Client } from '../../../src/library';
import { useStandalone } from '../../support/deployments';
import { testSince } from '../../support/server-version';
import { eventually } from '../../support/wait';
import { failureOf, inserts, range, useProbes } from '../harness';

jest.setTimeout(120_000);
const server = useStandalone();
const probe = useProbes(server);
const UNORDERED = { ordered: false };

/** How many operations failed, are unknown and were not attempted. */
const outcomes = (error) =>
  [error.getWriteResult().getWriteErrors(), error.getUnknownIndexes(), error.getUnattemptedIndexes()].map(
    ({ length }) => length,
  );

describe('a message that compression grows past the limit', () => {
  // Three of these fill a message to within about 2 kB.
  const noise = randomBytes(15_999_250);

  test.each([['zlib'], ['zlib', 0], ['snappy'], ['zstd']])('is written with %s', async (name, level = -1) => {
    const db = probe({ compressors: [name], zlibCompressionLevel: level });
    expect((await db.write(inserts(range(3).map((_id) => ({ _id, noise }))))).getInsertedCount()).toBe(3);
    expect(db.names()).toEqual(['insert']);
    await db.run({ drop: db.collection });
  });

  test('50 random binaries of 1 MB are written', async () => {
    const db = probe({ compressors: ['zlib'] });
    const bulk = inserts(range(50).map((_id) => ({ _id, noise: randomBytes(999_900) })));
    expect((await db.write(bulk)).getInsertedCount()).toBe(50);
    await db.run({ drop: db.collection });
  });
});

describe('errors that would overflow a reply are all reported', () => {
  const unique = (db, options = {}) =>
    db.run({ createIndexes: db.collection, indexes: [{ key: { k: 1 }, name: 'k', unique: true, ...options }] });
  const validate = (db, length) =>
    db.run({
      create: db.collection,
      validator: { $jsonSchema: { properties: { k: { bsonType: 'int', description: 'd'.repeat(length) } } } },
    });

  test('an import of 120,000 documents that is run twice', async () => {
    await using client = new Client(server.uri);
    const things = client.db('db').collection<{ _id: number }>('twice');
    const documents = range(120_000).map((_id) => ({ _id }));
    await things.insertMany(documents, UNORDERED);
    const error = await failureOf(things.insertMany(documents, UNORDERED));
    expect(outcomes(error)).toEqual([120_000, 0, 0]);
    expect(error.writeErrors.every(({ index, keyValue }, at) => index === at && keyValue._id === at)).toBe(true);
  });

  test.each([
    ['long keys', 'x'.repeat(100_000), 200, {}],
    ['keys that a collation lengthens', 'é'.repeat(50_000), 100, { collation: { locale: 'fr' } }],
  ])('%s', async (_, k, count, options) => {
    const db = probe();
    await unique(db, options);
    const error = await failureOf(db.write(inserts(Array(count).fill({ k }), UNORDERED)));
    expect(outcomes(error)).toEqual([count - 1, 0, 0]);
  });

  test("a validator's errors of 6 kB, in a stream", async () => {
    const db = probe();
    await validate(db, 6000);
    const models = Array(8000).fill({ insertOne: { document: { k: 'x' } } });
    expect(outcomes(await failureOf(db.manager.streamBulkWrite(db.ns, models, UNORDERED)))).toEqual([8000, 0, 0]);
  });

  test("a validator's errors that begin after many successes", async () => {
    const db = probe();
    await validate(db, 1000);
    const documents = range(25_000).map((n) => ({ k: n < 5000 ? n : 'x' }));
    expect(outcomes(await failureOf(db.write(inserts(documents, UNORDERED))))).toEqual([20_000, 0, 0]);
  });

  test('errors that quote large values', async () => {
    const db = probe();
    await validate(db, 1);
    const error = await failureOf(db.write(inserts(Array(2).fill({ k: 'x'.repeat(9e6) }), UNORDERED)));
    expect(outcomes(error)).toEqual([2, 0, 0]);
  });

  test('under w: 0 there is no reply to leave room in', async () => {
    const db = probe();
    await unique(db);
    const bulk = inserts([...Array(500).fill({ k: 'x'.repeat(100_000) }), { k: 'last' }], UNORDERED);
    await db.write(bulk, new WriteConcern(0));
    expect(db.sent('insert')).toHaveLength(2);
    await eventually(async () => expect((await db.run({ count: db.collection })).n).toBe(2));
  });
});

test.each([true, false])('upserted ids that would overflow a reply are all reported; ordered: %s', async (ordered) => {
  const db = probe();
  const wanted = range(200).map((n) => `${n}`.padEnd(100_000, 'x'));
  const bulk = new BulkWrite({ ordered });
  for (const _id of wanted) bulk.update({ _id }, { $set: { a: 1 } }, { upsert: true });
  const upserted = (await db.write(bulk)).getUpsertedIds();
  expect(wanted.every((_id, index) => upserted[index] === _id)).toBe(true);
});

test('an unordered bulk that succeeds takes few commands, and one large error hardly shrinks them', async () => {
  const db = probe();
  const large = { _id: 'x'.repeat(400_000) };
  const error = await failureOf(db.write(inserts([large, large, ...Array(12_000).fill({})], UNORDERED)));
  expect(outcomes(error)).toEqual([1, 0, 0]);
  expect(db.commands.map(({ documents }) => documents.length)).toEqual([2048, 64, 8185, 3751]);
  // The first stopped at its error. The second showed how large errors are.
  expect(db.commands.map(({ ordered }) => ordered)).toEqual([true, false, false, false]);
});

testSince('5.0')("a time series, whose reply counts the inserts that failed, gives the server's error", async () => {
  const db = probe();
  await db.run({ create: db.collection, timeseries: { timeField: 't' } });
  const error = await failureOf(db.write(inserts([{ t: new Date(0) }, { t: 1 }, { t: new Date(1) }])));
  expect(error.message).toContain("'t' must be present and contain a valid BSON UTC datetime value");
  expect(outcomes(error)).toEqual([1, 0, 1]);
  expect(error.getWriteResult().getInsertedCount()).toBe(1);
  expect((await db.run({ count: db.collection })).n).toBe(1);
});
