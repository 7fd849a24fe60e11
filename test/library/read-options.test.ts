// The `signal` and `timeoutMS` of one read, and the limit that several commands share.
import { getEventListeners } from 'node:events';
import { finished } from 'node:stream/promises';
import { InvalidArgumentException, OperationTimeoutException } from '../../src';
import { Client, GridFSBucket } from '../../src/library';
import { failureOf } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import { eventually } from '../support/wait';
import { useClients } from './streams-harness';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const MINE = new Error('mine');
const READS = ['next', 'tryNext', 'hasNext'];
const IDS = [0, 1, 2, 3, 4, 5];
const idsOf = (documents) => documents.map(({ _id }) => _id);

/** Holds the server's commands at a fail point, until the returned function is called or the test ends. */
async function hold(configureFailPoint: string, data: object = {}) {
  const admin = new Client(set.uri).db('admin');
  await admin.command({ configureFailPoint, mode: 'alwaysOn', data });
  const release = () => admin.command({ configureFailPoint, mode: 'off' });
  releases.push(() => release().finally(() => admin.client.close()));
  return release;
}
const releases: (() => Promise<unknown>)[] = [];
afterEach(() => Promise.all(releases.splice(0).map((release) => release())));
const holdGetMores = () => hold('waitAfterPinningCursorBeforeGetMoreBatch', { shouldNotdropLock: true });
const holdFinds = (db) => hold('waitInFindBeforeMakingBatch', { nss: `${db.databaseName}.things` });

async function setUp(options?: object) {
  const probe = connect(options);
  const things = probe.db.collection<any>('things');
  await things.insertMany(
    IDS.map((_id) => ({ _id })),
    { timeoutMS: 0 },
  );
  return { ...probe, things };
}

describe.each(['signal', 'timeoutMS'])('a read that its %s ends', (way) => {
  /** Expects `read` to end in that way, once `isWaiting`. */
  async function interrupt(read: (options) => Promise<unknown>, isWaiting: () => boolean = () => true) {
    const controller = new AbortController();
    const failure = failureOf(read(way === 'signal' ? { signal: controller.signal } : { timeoutMS: 150 }));
    if (way === 'signal') {
      await eventually(isWaiting);
      controller.abort(MINE);
      expect(await failure).toBe(MINE);
    } else {
      expect(await failure).toBeInstanceOf(OperationTimeoutException);
      expect((await failure).message).toContain('timeoutMS (150 ms)');
    }
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
  }

  describe.each([...READS, 'toArray'])("loses none of a cursor's documents: %s", (method) => {
    test('while it opens', async () => {
      const { things, db, sent } = await setUp();
      const release = await holdFinds(db);
      const cursor = things.find();
      await interrupt(
        (options) => cursor[method](options),
        () => sent('find').length > 0,
      );
      await release();
      expect([idsOf(await cursor.toArray()), sent('find').length]).toEqual([IDS, 1]);
    });

    test('during a getMore, and behind another read', async () => {
      const { things, sent } = await setUp();
      const cursor = things.find({}, { batchSize: 2 });
      const documents = [await cursor.next(), await cursor.next()];
      const release = await holdGetMores();
      await interrupt(
        (options) => cursor[method](options),
        () => sent('getMore').length > 0,
      );
      const ahead = cursor.next();
      await interrupt((options) => cursor[method](options));
      await release();
      documents.push(await ahead);
      for await (const document of cursor) documents.push(document);
      expect(idsOf(documents)).toEqual(IDS);
    });
  });

  test.each<[string, (cursor) => Promise<unknown[]>]>([
    ['toArray', (cursor) => cursor.toArray()],
    ['toArray with options', (cursor) => cursor.toArray({ timeoutMS: 0 })],
    ['stream', (cursor) => cursor.stream().toArray()],
    ['readBufferedDocuments', async (cursor) => [...cursor.readBufferedDocuments(2), ...(await cursor.toArray())]],
    [
      'hasNext and next',
      async (cursor, documents: unknown[] = []) => {
        while (await cursor.hasNext()) documents.push(await cursor.next());
        return documents;
      },
    ],
  ])('leaves what toArray had collected for %s', async (_, readRest) => {
    const { things, sent } = await setUp();
    const cursor = things.find({}, { batchSize: 3 });
    await cursor.hasNext();
    const release = await holdGetMores();
    await interrupt(
      (options) => cursor.toArray(options),
      () => sent('getMore').length > 0,
    );
    expect([cursor.bufferedCount(), cursor.closed]).toEqual([3, false]);
    await release();
    expect(idsOf(await readRest(cursor))).toEqual(IDS);
  });

  test('does not make close() wait for the opening', async () => {
    const { things, db, sent } = await setUp();
    const release = await holdFinds(db);
    const cursor = things.find({}, { batchSize: 2 });
    await interrupt(
      (options) => cursor.next(options),
      () => sent('find').length > 0,
    );
    await cursor.close();
    await release();
    if (sent('find').length > 0) await eventually(() => sent('killCursors').length > 0);
  });

  test.each(['tailable', 'tailableAwait'] as const)('leaves a %s cursor usable', async (cursorType) => {
    const { db, sent } = connect();
    const capped = await db.createCollection<any>('capped', { capped: true, size: 4096 });
    await capped.insertOne({ _id: 0 });
    const cursor = capped.find({}, { cursorType });
    await cursor.next();
    await interrupt(
      (options) => cursor.next(options),
      () => sent('getMore').length > 0,
    );
    await capped.insertOne({ _id: 1 });
    expect(await cursor.next()).toEqual({ _id: 1 });
  });

  describe.each(READS)('leaves a change stream open, and loses no change: %s', (method) => {
    test('during a getMore, and behind another read', async () => {
      const { things, sent } = await setUp();
      const stream = await things.watch();
      const release = await holdGetMores();
      await interrupt(
        (options) => stream[method](options),
        () => sent('getMore').length > 0,
      );
      const ahead = stream.next();
      await interrupt((options) => stream[method](options));
      await release();
      await things.insertMany([{ _id: 'a' }, { _id: 'b' }]);
      const changes: any[] = [await ahead, await stream.next({ timeoutMS: 0 })];
      expect([changes.map(({ documentKey }) => documentKey._id), sent('aggregate').length]).toEqual([['a', 'b'], 1]);
    });

    test('while it opens', async () => {
      const { things, db } = await setUp();
      const release = await hold('waitAfterCommandFinishesExecution', {
        ns: `${db.databaseName}.things`,
        commands: ['aggregate'],
      });
      const stream = things.watch();
      await interrupt((options) => stream[method](options));
      await release();
      await stream;
      await things.insertOne({ _id: 'a' });
      expect(await stream.next()).toMatchObject({ documentKey: { _id: 'a' } });
    });
  });
});

test.each(READS)('%s with a signal that is already aborted sends and takes nothing', async (method) => {
  const { things, sent } = await setUp();
  const [cursor, stream, options] = [things.find(), await things.watch(), { signal: AbortSignal.abort(MINE) }];
  expect([await failureOf(cursor[method](options)), sent('find')]).toEqual([MINE, []]);
  await things.insertOne({ _id: 'a' });
  await Promise.all([cursor.hasNext(), stream.hasNext()]);
  for (const each of [cursor, stream]) expect(await failureOf(each[method](options))).toBe(MINE);
  expect([await cursor.next(), await stream.next()]).toMatchObject([{ _id: 0 }, { documentKey: { _id: 'a' } }]);
});

test('a read passes over any argument but its two options, which it checks', async () => {
  const { things } = await setUp();
  const [cursor, stream]: any[] = [things.find(), await things.watch()];
  expect(idsOf(await Promise.all([1, 'a', null, { other: 1 }].map(cursor.next, cursor)))).toEqual([0, 1, 2, 3]);
  for (const each of [cursor, stream])
    for (const options of [{ signal: true }, { timeoutMS: -1 }])
      expect(await failureOf(each.next(options))).toBeInstanceOf(InvalidArgumentException);
  expect([await cursor.next(), stream.closed]).toEqual([{ _id: 4 }, false]);
});

describe('a timeout quotes the whole of a limit that several commands share', () => {
  const QUOTED = { message: expect.stringContaining('timeoutMS (2500 ms)') };

  test.each<[string, string, (db) => Promise<unknown>]>([
    ['an upload', 'insert', (db) => finished(new GridFSBucket(db).openUploadStream('a').end('a'))],
    ["a bucket's drop", 'drop', (db) => new GridFSBucket(db).drop()],
    ["an encrypted collection's drop", 'drop', (db) => db.dropCollection('a', { encryptedFields: { fields: [] } })],
  ])('in %s', async (_, command, call) => {
    const { db, fail } = connect({ timeoutMS: 2500 });
    await fail([command], { blockConnection: true, blockTimeMS: 1500 }, { times: 2 });
    expect(await failureOf(call(db))).toMatchObject(QUOTED);
  });
});
