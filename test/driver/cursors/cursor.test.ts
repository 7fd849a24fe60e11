import { once } from 'node:events';
import { inspect } from 'node:util';
import {
  Command,
  CommandException,
  Cursor,
  CursorId,
  encode,
  InvalidArgumentException,
  LogicException,
  Query,
  RawDocument,
  UnexpectedValueException,
} from '../../../src';
import { useStandalone } from '../../support/deployments';
import { serverIsAtLeast, testSince } from '../../support/server-version';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';
import { failureOf, ids, inserts, type Probe, range, useProbes } from '../harness';

const server = useStandalone();
const probe = useProbes(server);
const script = useScriptedServers();

async function collect(source: AsyncIterable<any>) {
  const items: any[] = [];
  for await (const item of source) items.push(item);
  return items;
}

/** The server's own count of the collection's cursors. */
async function openCursors({ ns }: Probe) {
  const pipeline = [{ $currentOp: { idleCursors: true } }, { $match: { ns, cursor: { $exists: true } } }];
  return (await server.command('admin', { aggregate: 1, pipeline, cursor: {} })).cursor.firstBatch.length;
}

const READERS: [string, (cursor: Cursor<any>) => Promise<any[]>][] = [
  ['for await', collect],
  ['toArray', (cursor) => cursor.toArray()],
  ['batches', async (cursor) => (await collect(cursor.batches())).flat()],
  ['stream', async (cursor) => collect(cursor.stream())],
];

describe.each(READERS)('%s', (_, read) => {
  test('gives what is left, across getMores, once', async () => {
    const db = await probe().seed(7);
    const cursor = await db.find({ batchSize: 3 });
    expect(await cursor.next()).toEqual({ _id: 0 });
    expect(ids(await read(cursor))).toEqual(range(7, 1));
    expect([cursor.isDead(), String(cursor.getId()), await cursor.next()]).toEqual([true, '0', null]);
    for (const [, again] of READERS) await expect(again(cursor)).rejects.toThrow(LogicException);
    await cursor.close();
    expect(db.names()).toEqual(['find', 'getMore', 'getMore']);
  });

  test('fails when the server has lost the cursor', async () => {
    const db = await probe().seed(7);
    const cursor = await db.find({ batchSize: 3 });
    await server.command('db', { killCursors: db.collection, cursors: [cursor.getId().toBigInt()] });
    await expect(read(cursor)).rejects.toMatchObject({ name: 'CommandException', codeName: 'CursorNotFound' });
  });

  test('kills the cursor when a document cannot be decoded', async () => {
    class Refusing {
      bsonUnserialize() {
        throw new Error('Not this one.');
      }
    }
    const db = await probe().seed(9);
    await expect(read(await db.find({ batchSize: 2 }, { typeMap: { root: Refusing } }))).rejects.toThrow(
      'Not this one.',
    );
    await eventually(async () => (await openCursors(db)) === 0);
  });
});

test('batches are those of the server', async () => {
  const db = await probe().seed(4);
  expect((await collect((await db.find({ batchSize: 2 })).batches())).map(ids)).toEqual([
    [0, 1],
    [2, 3],
  ]);
});

test('concurrent next() calls get each document once, in order', async () => {
  const cursor = await (await probe().seed(9)).find({ batchSize: 2 });
  const six = async () =>
    (await Promise.all(range(6).map(() => cursor.next()))).map((document) => document?._id ?? null);
  expect(await six()).toEqual(range(6));
  expect(await six()).toEqual([6, 7, 8, null, null, null]);
});

test('toArray lets the event loop run inside one large batch', async () => {
  let decoded = 0;
  class Counted {
    bsonUnserialize() {
      decoded++;
    }
  }
  const db = await probe().seed(400, { pad: 'x'.repeat(10_000) });
  const cursor = await db.find({ batchSize: 1000 }, { typeMap: { root: Counted } });
  const atNextTurn = new Promise((resolve) => setImmediate(() => resolve(decoded)));
  expect(await cursor.toArray()).toHaveLength(400);
  expect(await atNextTurn).toBeLessThan(200);
  expect(db.names()).toEqual(['find']);
});

describe("the server's cursor is killed", () => {
  test.each<[string, (cursor: Cursor) => Promise<unknown>]>([
    [
      'on leaving a loop',
      async (cursor) => {
        for await (const document of cursor) return document;
      },
    ],
    [
      'on leaving batches()',
      async (cursor) => {
        for await (const batch of cursor.batches()) return batch;
      },
    ],
    ['on destroying a stream', (cursor) => once(cursor.stream().destroy(), 'close')],
    ['by close(), once', (cursor) => Promise.all([cursor.close(), cursor.close()])],
    ['by asyncDispose', (cursor) => cursor[Symbol.asyncDispose]()],
  ])('%s', async (_, leave) => {
    const db = await probe().seed(5);
    const cursor = await db.find({ batchSize: 2 });
    expect(await openCursors(db)).toBe(1);
    await leave(cursor);
    expect([await openCursors(db), cursor.isDead(), db.names()]).toEqual([0, true, ['find', 'killCursors']]);
    await expect(cursor.next()).rejects.toThrow(LogicException);
    await expect(cursor.toArray()).rejects.toThrow(LogicException);
  });

  test("by the Manager's close(), which is no quiet end", async () => {
    const db = await probe().seed(5);
    const cursor = await db.find({ batchSize: 2 });
    await db.manager.close();
    expect([await openCursors(db), db.sent('killCursors').length]).toEqual([0, 1]);
    await expect(cursor.next()).rejects.toThrow(LogicException);
    await expect(collect(cursor)).rejects.toThrow('The Manager has been closed.');
  });
});

describe('a tailable cursor', () => {
  async function tail(options: object) {
    const db = probe();
    await db.run({ create: db.collection, capped: true, size: 65536 });
    const cursor = await (await db.seed(1)).find({ tailable: true, ...options });
    expect(await cursor.next()).toEqual({ _id: 0 });
    return { db, cursor };
  }

  describe.each([{ maxAwaitTimeMS: 20 }, { awaitData: true, maxAwaitTimeMS: 20 }])('with %j', (options) => {
    test('tryNext sends one getMore, and next waits for a document', async () => {
      const { db, cursor } = await tail(options);
      expect([await cursor.tryNext(), cursor.isDead()]).toEqual([null, false]);
      expect(db.sent('getMore').map(({ maxTimeMS }) => maxTimeMS)).toEqual([options.awaitData ? 20 : undefined]);
      const waiting = cursor.next();
      await eventually(() => db.sent('getMore').length > 2);
      await db.write(inserts([{ _id: 1 }]));
      expect(await waiting).toEqual({ _id: 1 });
    });

    test('close() ends a loop that waits', async () => {
      const { db, cursor } = await tail(options);
      const looping = collect(cursor);
      await eventually(() => db.sent('getMore').length > 0);
      await cursor.close();
      expect(await looping).toEqual([]);
      await eventually(async () => (await openCursors(db)) === 0);
    });

    test("the Manager's close() fails it", async () => {
      const { db, cursor } = await tail(options);
      const looping = failureOf(collect(cursor));
      await eventually(() => db.sent('getMore').length > 0);
      await db.manager.close();
      expect(await looping).toBeInstanceOf(LogicException);
    });
  });
});

describe('type maps', () => {
  test("setTypeMap applies to what is unread; a call's map replaces the Manager's", async () => {
    const db = await probe({ driverOptions: { typeMap: { root: 'map' } } }).seed(3);
    const cursor = await db.find({ batchSize: 2 });
    expect(await cursor.next()).toEqual(new Map([['_id', 0]]));
    cursor.setTypeMap({ root: 'bson' });
    expect(await cursor.toArray()).toEqual([expect.any(RawDocument), expect.any(RawDocument)]);
    expect(await (await db.find({}, { typeMap: {} })).next()).toEqual({ _id: 0 });
    expect(await db.run({ ping: 1 })).toEqual(new Map([['ok', 1]]));
    expect(() => cursor.setTypeMap({ root: 'set' } as any)).toThrow(InvalidArgumentException);
  });

  test('next() passes over a damaged document once it has thrown for it', async () => {
    const db = probe();
    const damaged = encode({ _id: 0, name: 'abc' });
    damaged[damaged.indexOf('abc')] = 0xff;
    await db.write(inserts([new RawDocument(damaged), { _id: 1 }]));
    const cursor = await db.find();
    await expect(cursor.next()).rejects.toMatchObject({
      name: 'UnexpectedValueException',
      message: expect.stringContaining('name'),
    });
    expect(await cursor.next()).toEqual({ _id: 1 });
    expect(await (await db.find({}, { typeMap: { utf8: 'lossy' } })).next()).toEqual({ _id: 0, name: '\ufffdbc' });
  });
});

describe('a Query', () => {
  test.each<[object, number[], string[]]>([
    [{ sort: { _id: -1 }, skip: 1, limit: 2 }, [198, 197], ['find']],
    [{ limit: 0 }, range(200), ['find', 'getMore']],
    [{ limit: 4, batchSize: 4 }, range(4), ['find']],
    [{ limit: 5, batchSize: 3 }, range(5), ['find', 'getMore']],
    [{ limit: 101 }, range(101), ['find']],
    [{ limit: 1000 }, range(200), ['find']],
    [{ limit: 1001 }, range(200), ['find', 'getMore']],
    [{ limit: 150, batchSize: 100 }, range(150), ['find', 'getMore']],
    [{ limit: -150 }, range(150), ['find']],
    [{ limit: 2, batchSize: 0 }, range(2), ['find']],
    [{ singleBatch: true, batchSize: 2 }, range(2), ['find']],
    [{ singleBatch: true, batchSize: 0, limit: 1 }, [0], ['find']],
    [{ hint: { _id: 1 }, min: { _id: 3 }, max: { _id: 5 }, limit: undefined }, [3, 4], ['find']],
  ])('with %j', async (options, expected, names) => {
    const db = await probe().seed(200);
    expect(ids(await (await db.find(options)).toArray())).toEqual(expected);
    expect(db.names()).toEqual(names);
  });

  test('sends its options, and repeats the comment on getMore', async () => {
    const db = await probe().seed(3);
    const options = {
      allowDiskUse: true,
      allowPartialResults: true,
      batchSize: 2,
      collation: { locale: 'en' },
      comment: { by: 'me' },
      ...(serverIsAtLeast('5.0') && { let: { a: 1 } }),
      maxTimeMS: 60_000,
      noCursorTimeout: true,
      projection: { _id: 1 },
      returnKey: false,
      showRecordId: true,
    };
    await (await db.find(options)).toArray();
    expect(db.commands).toMatchObject([options, { batchSize: 2, comment: { by: 'me' }, lsid: db.commands[0].lsid }]);
    expect(db.commands[1]).not.toHaveProperty('maxTimeMS');
  });

  testSince('8.2')('with rawData gives the buckets of a time series', async () => {
    const client = probe();
    await client.run({ create: client.collection, timeseries: { timeField: 'at' } });
    await client.write(inserts([{ at: new Date(0) }, { at: new Date(1) }]));
    expect(await (await client.find()).toArray()).toHaveLength(2);
    expect(await (await client.find({ rawData: true })).toArray()).toMatchObject([
      { control: { min: { at: new Date(0) } } },
    ]);
  });

  test('is encoded when given, and can run again', async () => {
    const db = await probe().seed(3);
    const [filter, options] = [{ _id: { $gt: 0 } }, { sort: { _id: 1 } }];
    const query = new Query(filter, options);
    filter._id.$gt = options.sort._id = -1;
    const read = async () => ids(await (await db.manager.executeQuery(db.ns, query)).toArray());
    expect([await read(), await read()]).toEqual([
      [1, 2],
      [1, 2],
    ]);
  });
});

describe("a command's cursor", () => {
  test('is read to its end, in batches of its own size', async () => {
    const db = await probe().seed(5);
    const command = new Command({ aggregate: db.collection, pipeline: [], cursor: { batchSize: 2 }, comment: 'sum' });
    expect(ids(await (await db.manager.executeCommand('db', command)).toArray())).toEqual(range(5));
    expect(db.sent('getMore')).toMatchObject([{ batchSize: 2, comment: 'sum' }, { batchSize: 2 }]);
  });

  test('follows the namespace of the reply', async () => {
    const db = await probe().seed(1);
    const command = new Command({ listCollections: 1, filter: { name: db.collection }, cursor: { batchSize: 0 } });
    const cursor = await db.manager.executeCommand('db', command);
    expect([cursor.isDead(), cursor.hasBufferedDocuments()]).toEqual([false, false]);
    expect(await cursor.toArray()).toMatchObject([{ name: db.collection }]);
  });

  test('holds any other reply as its one document', async () => {
    const cursor = await probe().manager.executeCommand('admin', new Command({ ping: 1 }));
    expect([cursor.isDead(), cursor.getId().toString(), cursor.getPostBatchResumeToken()]).toEqual([false, '0', null]);
    expect(await cursor.toArray()).toEqual([{ ok: 1 }]);
    expect(cursor.isDead()).toBe(true);
  });
});

describe('on a scripted server', () => {
  test.each([2n ** 53n + 1n, -(2n ** 63n)])('the id %p is exact', async (id) => {
    const batch = (name: string) => () => ({ cursor: { id, ns: 'db.a.b', [name]: [{}] } });
    const scripted = await script({ on: { find: batch('firstBatch'), getMore: batch('nextBatch') } });
    const cursor = await probe({ uri: scripted.uri }).find();
    expect(cursor.getId()).toBeInstanceOf(CursorId);
    expect([`${cursor.getId()}`, JSON.stringify(cursor.getId()), inspect(cursor.getId())]).toEqual([
      `${id}`,
      `"${id}"`,
      `CursorId(${id})`,
    ]);
    expect(inspect(cursor, { breakLength: Infinity })).toBe(
      `Cursor { id: '${id}', server: '${scripted.address}', isDead: false }`,
    );
    await Promise.all([cursor.next(), cursor.next()]);
    await cursor.close();
    expect(scripted.received('getMore')[0].command).toMatchObject({ getMore: id, collection: 'a.b', $db: 'db' });
    expect(scripted.received('killCursors')[0].command).toMatchObject({ killCursors: 'a.b', cursors: [id] });
  });

  test.each([{}, { cursor: { id: 0n } }, { cursor: { firstBatch: [] } }])('the reply %p is an error', async (reply) => {
    const { uri } = await script({ on: { find: () => reply } });
    await expect(probe({ uri }).find()).rejects.toThrow(UnexpectedValueException);
  });

  test('after a failed getMore no read skips ahead', async () => {
    const find = () => ({ cursor: { id: 1n, ns: 'db.a', firstBatch: [] } });
    const scripted = await script({ on: { find, getMore: () => ({ ok: 0, code: 8, errmsg: 'Lost.' }) } });
    const cursor = await probe({ uri: scripted.uri }).find();
    await expect(cursor.next()).rejects.toThrow(CommandException);
    await expect(cursor.next()).rejects.toThrow('Lost.');
    expect(scripted.received('getMore')).toHaveLength(1);
  });
});
