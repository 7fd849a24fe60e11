import { once } from 'node:events';
import { InvalidArgumentException, LogicException } from '../../../src/library';
import { failureOf, ids, range } from '../../driver/harness';
import { useStandalone } from '../../support/deployments';
import { testSince } from '../../support/server-version';
import { eventually } from '../../support/wait';
import { useClients } from '../clients';

const connect = useClients(useStandalone());

async function seeded(length = 6) {
  const probe = connect();
  await probe.seed(length);
  return probe;
}

describe('find', () => {
  test('it sends nothing until it is read, and its setters change no options of the caller', async () => {
    const { things, commands } = await seeded();
    const cursor = things.find({ n: { $lt: 2 } }, Object.freeze({ limit: 1 }));
    cursor.skip(1).limit(2).sort('_id', -1).project({ n: 0 }).hint('_id_').comment('c').maxTimeMS(50_000).batchSize(9);
    await things.estimatedDocumentCount();
    expect(await cursor.toArray()).toEqual([{ _id: 3 }, { _id: 1 }]);
    expect(commands).toMatchObject([
      { count: 'things' },
      { hint: '_id_', comment: 'c', maxTimeMS: 50_000, batchSize: 9 },
    ]);
    expect(() => cursor.limit(1)).toThrow(LogicException);
  });

  test.each<[any, number[]]>([
    [{ n: -1, _id: 1 }, [2, 1, 0, 3]],
    [{ n: 'ASC', _id: 'descending' }, [3, 0, 1, 2]],
    [new Map([['_id', -1]]), [3, 2, 1, 0]],
    ['_id', [0, 1, 2, 3]],
    [
      ['_id', 'desc'],
      [3, 2, 1, 0],
    ],
    [
      ['n', '_id'],
      [0, 3, 1, 2],
    ],
    [
      [
        ['n', 1],
        ['_id', -1],
      ],
      [3, 0, 1, 2],
    ],
  ])('it sorts by %j', async (sort, expected) => {
    const { things } = await seeded(4);
    expect(ids(await things.find().sort(sort).toArray())).toEqual(expected);
    expect((await things.findOne({}, { sort }))._id).toBe(expected[0]);
  });

  test('pairs keep the order of names that look like integers', async () => {
    const { things } = connect();
    await things.insertMany([
      { _id: 0, 1: 0, b: 1 },
      { _id: 1, 1: 1, b: 0 },
    ]);
    expect(
      ids(
        await things
          .find()
          .sort([
            ['b', 1],
            ['1', 1],
          ])
          .toArray(),
      ),
    ).toEqual([1, 0]);
  });

  test.each([{ n: 'up' }, { n: undefined }, [['n', 'up']], 7])('it refuses the sort %j', async (sort: any) => {
    await expect(connect().things.find().sort(sort).toArray()).rejects.toThrow(InvalidArgumentException);
  });

  test('findOne asks for one document in one batch', async () => {
    const { things, last } = await seeded();
    expect(await things.findOne({ n: 1 }, { skip: 1, batchSize: 5, limit: 3 } as any)).toEqual({ _id: 4, n: 1 });
    expect([last().limit, last().singleBatch, last().batchSize]).toEqual([1, true, undefined]);
  });

  test('explain leaves the cursor unread; clone and rewind read again', async () => {
    const { things } = await seeded();
    const cursor = things.find({ n: 0 }).limit(-1);
    expect(await cursor.explain('executionStats')).toMatchObject({ executionStats: { nReturned: 1 } });
    expect(ids(await cursor.toArray())).toEqual([0]);
    expect(ids(await cursor.clone().limit(2).toArray())).toEqual([0, 3]);
    cursor.rewind();
    expect(ids(await cursor.toArray())).toEqual([0]);
  });
});

describe('reading', () => {
  test('hasNext takes nothing away from any kind of read', async () => {
    const { things } = await seeded();
    const peeked = async () => {
      const cursor = things
        .find()
        .batchSize(2)
        .map(({ _id }) => _id);
      expect([await cursor.hasNext(), await cursor.hasNext()]).toEqual([true, true]);
      return cursor;
    };
    expect(await (await peeked()).toArray()).toEqual(range(6));
    expect(await (await peeked()).stream().toArray()).toEqual(range(6));
    const cursor = await peeked();
    const seen = [await cursor.tryNext()];
    while (await cursor.hasNext()) seen.push(await cursor.next());
    expect([seen, cursor.closed, await cursor.toArray()]).toEqual([range(6), true, []]);
  });

  test('concurrent reads get each document once, in order', async () => {
    const cursor = (await seeded(5)).things.find().batchSize(2);
    const [has, ...documents] = await Promise.all([cursor.hasNext(), ...range(6).map(() => cursor.next())]);
    expect([has, ids(documents.slice(0, 5)), documents[5]]).toEqual([true, range(5), null]);
  });

  test('maps compose, may be async, and may give null', async () => {
    const { things } = await seeded(3);
    const mapped = () =>
      things
        .find()
        .map(async ({ n }) => n)
        .map((n) => (n === 1 ? null : n * 10));
    const iterated: unknown[] = [];
    for await (const value of mapped()) iterated.push(value);
    expect([await mapped().toArray(), iterated]).toEqual([
      [0, null, 20],
      [0, null, 20],
    ]);
  });

  test.each<[string, (cursor: any) => Promise<unknown>]>([
    ['forEach returning false', (cursor) => cursor.forEach(() => false)],
    ['forEach throwing', (cursor) => failureOf(cursor.forEach(() => Promise.reject(new Error())))],
    ['a map throwing', (cursor) => failureOf(cursor.map(() => JSON.parse('')).forEach(() => {}))],
    ['destroying its stream', (cursor, stream = cursor.stream()) => once(stream, 'data').then(() => stream.destroy())],
    ['close while it opens', (cursor) => Promise.all([cursor.open(), cursor.close()])],
    ['rewind', (cursor) => cursor.next().then(() => cursor.rewind())],
  ])("%s kills the server's cursor", async (_, end) => {
    const { things, names } = await seeded(200);
    await end(things.find().batchSize(2));
    await eventually(() => names().includes('killCursors'));
  });

  test('a cursor closed unread sends nothing, and a failed one fails every read', async () => {
    const { things, names } = connect();
    const cursor = things.find();
    await cursor.close();
    await expect(cursor.next()).rejects.toThrow('closed');
    const bad = things.find({ $bad: 1 });
    for (const method of ['hasNext', 'next', 'toArray']) expect((await failureOf(bad[method]())).code).toBe(2);
    await bad.close();
    expect(names()).toEqual(['find']);
  });

  test('a tailable cursor waits for more, and close ends the wait', async () => {
    const { db } = connect();
    const log = await db.createCollection<any>('log', { capped: true, size: 4096 });
    await log.insertOne({ _id: 0 });
    const cursor = log.find({}, { cursorType: 'tailableAwait' }).maxAwaitTimeMS(10);
    expect([await cursor.next(), await cursor.tryNext(), cursor.closed]).toEqual([{ _id: 0 }, null, false]);
    const [has] = await Promise.all([cursor.hasNext(), log.insertOne({ _id: 1 })]);
    expect([has, await cursor.next()]).toEqual([true, { _id: 1 }]);
    expect(await Promise.all([cursor.hasNext(), cursor.close()])).toEqual([false, undefined]);
  });

  test('a signal ends it with its reason', async () => {
    const controller = new AbortController();
    const cursor = (await seeded()).things.find({}, { signal: controller.signal, batchSize: 2 });
    await cursor.next();
    controller.abort('enough');
    expect(await failureOf(cursor.toArray())).toBe('enough');
  });
});

describe('aggregate', () => {
  test('stages are added in order, to a copy of the pipeline', async () => {
    const { things, commands } = await seeded(9);
    const cursor = things.aggregate(Object.freeze([{ $match: { _id: { $gt: 0 } } }]), { batchSize: 1, comment: 'c' });
    cursor
      .group({ _id: '$n', count: { $sum: 1 } })
      .sort([
        ['count', 'desc'],
        ['_id', 1],
      ])
      .skip(1)
      .limit(2)
      .project(['_id']);
    expect(await cursor.toArray()).toEqual([{ _id: 2 }, { _id: 0 }]);
    expect(commands.slice(0, 2)).toMatchObject([{ cursor: { batchSize: 1 } }, { batchSize: 1, comment: 'c' }]);
  });

  test.each([{ $out: 'copy' }, { $merge: 'copy' }, new Map([['$out', 'copy']])])(
    '%p takes the write concern, and no batch size',
    async (stage) => {
      const { things, db, last } = await seeded();
      await things
        .withOptions({ writeConcern: { w: 1 } })
        .aggregate([stage], { batchSize: 0 })
        .toArray();
      expect([last().writeConcern, last().cursor]).toEqual([{ w: 1 }, {}]);
      expect(await db.collection('copy').countDocuments()).toBe(6);
    },
  );

  testSince('5.1')('a database runs pipelines that need no collection', async () => {
    expect(
      await connect()
        .db.aggregate([{ $documents: [{ a: 1 }] }])
        .toArray(),
    ).toEqual([{ a: 1 }]);
  });
});

describe('commands', () => {
  test('command gives the whole reply, even of a cursor', async () => {
    const { db } = await seeded(3);
    const reply = await db.runCommand<any>({ find: 'things' });
    expect([reply.ok, ids(reply.cursor.firstBatch)]).toEqual([1, [0, 1, 2]]);
  });

  test("runCursorCommand's options go on getMore alone", async () => {
    const { db, commands } = await seeded();
    const find = { find: 'things', batchSize: 1, comment: 'first' };
    expect(ids(await db.runCursorCommand(find, { batchSize: 9, comment: 'later' }).toArray())).toEqual(range(6));
    await db.runCursorCommand(find).toArray();
    expect(commands.map(({ batchSize, comment }) => `${batchSize} ${comment}`)).toEqual([
      '1 first',
      '9 later',
      '1 first',
      'undefined undefined',
    ]);
  });

  test('runCursorCommand refuses a reply with no cursor, and two time limits', async () => {
    const { db } = connect();
    await expect(db.runCursorCommand({ ping: 1 }).next()).rejects.toThrow(/cursor/);
    await expect(db.runCursorCommand({ find: 'a' }, { maxTimeMS: 1, timeoutMS: 9 }).next()).rejects.toThrow(
      'cannot be used with timeoutMS',
    );
  });
});
