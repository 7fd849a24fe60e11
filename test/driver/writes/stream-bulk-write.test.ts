import { BulkWriteException, ConnectionException, InvalidArgumentException, WriteConcern } from '../../../src';
import { useStandalone } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { failNext, failureOf, ids, range, useProbes } from '../harness';

const server = useStandalone();
const probe = useProbes(server);

/** Ten of these fill a batch. */
const large = (_id: number) => ({ insertOne: { document: { _id, pad: 'x'.repeat(105_000) } } });
const small = (_id: number) => ({ insertOne: { document: { _id } } });

test('takes every kind of model, and gives one result', async () => {
  const db = probe();
  const models = [
    ...range(5).map(small),
    { updateOne: { filter: {}, update: { $set: { a: 1 } } } },
    { updateMany: { filter: { _id: { $lt: 2 } }, update: [{ $set: { b: 1 } }] } },
    { replaceOne: { filter: { _id: 9 }, replacement: { c: 1 }, upsert: true } },
    { deleteOne: { filter: { _id: { $in: [2, 3] } } } },
    { deleteMany: { filter: { _id: { $in: [3, 4] } } } },
  ];
  const result = await db.manager.streamBulkWrite(db.ns, models, { comment: 'load' });
  expect(result.toJSON()).toMatchObject({ insertedCount: 5, modifiedCount: 3, deletedCount: 3, upsertedIds: { 7: 9 } });
  expect(db.commands.map(({ comment }) => comment)).toEqual(['load', 'load', 'load']);
  expect(await db.stored()).toEqual([
    { _id: 0, a: 1, b: 1 },
    { _id: 1, b: 1 },
    { _id: 9, c: 1 },
  ]);
});

test('an empty source writes nothing', async () => {
  const db = probe();
  expect((await db.manager.streamBulkWrite(db.ns, [])).getInsertedCount()).toBe(0);
  expect(db.commands).toEqual([]);
});

test('w: 0 is written', async () => {
  const db = probe();
  const result = await db.manager.streamBulkWrite(db.ns, range(15).map(large), { writeConcern: new WriteConcern(0) });
  expect(result.getInsertedCount()).toBeNull();
  await eventually(async () => (await db.run({ count: db.collection })).n === 15);
});

test.each<[unknown, object, RegExp]>([
  ['text', {}, /takes an iterable/],
  [[], { orderd: true }, /Did you mean "ordered"/],
  [[], { onProgress: 1 }, /"onProgress" must be a function/],
  [[{ insertone: {} }], {}, /Operation 0: .*Did you mean "insertOne"/],
  [[{ deleteMany: {} }], {}, /Operation 0: .*filter/],
])('refuses %j with %j', async (source, options, message) => {
  const db = probe();
  const error = await failureOf(db.manager.streamBulkWrite(db.ns, source as any, options));
  expect(error).toBeInstanceOf(InvalidArgumentException);
  expect(error.message).toMatch(message);
});

describe.each(['sync', 'async'])('from a %s source', (kind) => {
  /** The async one waits for the event loop between models, as a file or a socket does. */
  function sourceOf(count: number, modelAt: (index: number) => any) {
    const state = { taken: 0, isClosed: false };
    function* sync() {
      try {
        while (state.taken < count) yield modelAt(state.taken++);
      } finally {
        state.isClosed = true;
      }
    }
    async function* async() {
      for (const model of sync()) {
        await new Promise((resolve) => setTimeout(resolve, 1));
        yield model;
      }
    }
    return { state, models: kind === 'sync' ? sync() : async() };
  }

  test('reports progress, and reads at most one batch ahead', async () => {
    const db = probe();
    const { state, models } = sourceOf(45, large);
    const progress: number[] = [];
    const onProgress = async (result, done) => {
      await db.run({ ping: 1 });
      expect(result.getInsertedCount()).toBe(done);
      expect(state.taken).toBeLessThanOrEqual(done + 10);
      progress.push(done);
    };
    expect((await db.manager.streamBulkWrite(db.ns, models, { onProgress })).getInsertedCount()).toBe(45);
    expect(progress).toEqual([10, 20, 30, 40, 45]);
  });

  test('ordered, it stops at an error, and accounts for every operation that it took', async () => {
    const db = probe();
    const { state, models } = sourceOf(Infinity, (index) =>
      index < 20 ? large(index === 13 ? 0 : index) : small(index),
    );
    const error = await failureOf(db.manager.streamBulkWrite(db.ns, models));
    expect(error).toBeInstanceOf(BulkWriteException);
    expect(error.getWriteResult().toJSON()).toMatchObject({ insertedCount: 13, writeErrors: [{ index: 13 }] });
    expect(error.getUnattemptedIndexes()).toEqual(range(state.taken, 14));
    expect(state.isClosed).toBe(true);
    expect(ids(await db.stored())).toEqual(range(13));
  });

  test('unordered, it goes on, and reports the errors at the end', async () => {
    const db = probe();
    const { models } = sourceOf(25, (index) => large(index % 11 ? index : 0));
    const error = await failureOf(db.manager.streamBulkWrite(db.ns, models, { ordered: false }));
    expect(error.getWriteResult().toJSON()).toMatchObject({
      insertedCount: 23,
      writeErrors: [{ index: 11 }, { index: 22 }],
    });
  });

  test('when the source fails, what it gave is written', async () => {
    const db = probe();
    const broken = new Error('The file is cut short.');
    const failAt = (end: number) =>
      sourceOf(99, (index) => {
        if (index === end) throw broken;
        return large(index);
      }).models;
    await expect(db.manager.streamBulkWrite(db.ns, failAt(0))).rejects.toBe(broken);
    const error = await failureOf(db.manager.streamBulkWrite(db.ns, failAt(12)));
    expect(error.cause).toBe(broken);
    expect([error.getWriteResult().getInsertedCount(), error.getUnattemptedIndexes()]).toEqual([12, []]);
  });

  test('a model that cannot be encoded is named, and is unattempted', async () => {
    const db = probe();
    const { state, models } = sourceOf(9, (index) => small(index === 3 ? (Symbol() as any) : index));
    const error = await failureOf(db.manager.streamBulkWrite(db.ns, models));
    expect(error.cause).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).toMatch(/^Operation 3: .*_id/);
    expect([error.getWriteResult().getInsertedCount(), error.getUnattemptedIndexes(), state.isClosed]).toEqual([
      3,
      [3],
      true,
    ]);
  });

  test('a lost connection leaves one batch unknown', async () => {
    const db = probe();
    const { state, models } = sourceOf(99, large);
    const onProgress = () => server.command('admin', failNext(['insert'], { closeConnection: true }));
    const error = await failureOf(db.manager.streamBulkWrite(db.ns, models, { onProgress }));
    expect(error.cause).toBeInstanceOf(ConnectionException);
    expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([range(20, 10), range(state.taken, 20)]);
  });

  test('an onProgress that throws stops it', async () => {
    const db = probe();
    const enough = new Error('Enough.');
    const options = { onProgress: () => Promise.reject(enough) };
    const error = await failureOf(db.manager.streamBulkWrite(db.ns, sourceOf(99, large).models, options));
    expect([error.cause, error.getWriteResult().getInsertedCount(), db.names()]).toEqual([enough, 10, ['insert']]);
  });
});
