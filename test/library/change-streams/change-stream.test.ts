import { getEventListeners, once } from 'node:events';
import { inspect } from 'node:util';
import { InvalidArgumentException, LogicException, RawDocument } from '../../../src';
import { ChangeStream } from '../../../src/library';
import { failureOf } from '../../driver/harness';
import { useReplicaSet } from '../../support/deployments';
import { testSince } from '../../support/server-version';
import { eventually } from '../../support/wait';
import { runScript, useClients } from '../streams-harness';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const RESUMABLE = { errorCode: 6, errorLabels: ['ResumableChangeStreamError'] };
const QUICK = { maxAwaitTimeMS: 20 };

async function setUp(options?: object) {
  const probe = connect(options);
  const coll = probe.db.collection<any>('c');
  await probe.db.command({ create: 'c' }, { timeoutMS: 0 });
  return {
    ...probe,
    coll,
    insert: (...ids: number[]) =>
      coll.insertMany(
        ids.map((_id) => ({ _id })),
        { writeConcern: { w: 'majority' }, timeoutMS: 0 },
      ),
    stages: () => probe.sent('aggregate').map(({ pipeline }) => pipeline[0].$changeStream),
    lastBatchToken: () => probe.replies.findLast(({ cursor }) => cursor).cursor.postBatchResumeToken,
  };
}

const idOf = (change) => change.documentKey._id;

describe('opening', () => {
  test('a write straight after the await is seen, on a collection, a database and a client', async () => {
    const { client, db, coll } = await setUp();
    for (let _id = 0; _id < 12; _id++) {
      const opening = [coll, db, client][_id % 3].watch();
      const stream = await (_id % 2 ? opening : opening.opened());
      await coll.insertOne({ _id });
      expect(stream).toBe(opening);
      expect(stream).toBeInstanceOf(ChangeStream);
      expect(await stream).toBe(stream);
      expect(idOf(await stream.next())).toBe(_id);
      await stream.close();
    }
  });

  test('a failure reaches whoever asks later, and is not resumed (prose 4)', async () => {
    const { coll, fail, stages } = await setUp({ retryReads: false });
    await fail(['aggregate'], RESUMABLE);
    const stream = coll.watch();
    await eventually(() => stream.closed);
    for (const asked of [stream, stream.opened(), stream.next(), stream.tryNext(), stream.hasNext()].map((each) =>
      failureOf(Promise.resolve(each)),
    ))
      expect((await asked).code).toBe(6);
    expect(stages()).toHaveLength(1);
  });

  test('bad arguments are refused at once', async () => {
    const { coll } = await setUp();
    expect(() => coll.watch([], { fullDocumnt: 'x' })).toThrow(/Did you mean "fullDocument"/);
    expect(() => coll.watch({})).toThrow(/array of stages/);
    expect(() => coll.watch([{ $match: { owner: undefined } }])).toThrow(/owner/);
    for (const options of [
      { timeoutMode: 'iteration' },
      { signal: 1 },
      { batchSize: -1 },
      { typeMap: { root: 'x' } },
      { timeoutMS: -1 },
    ])
      expect(() => coll.watch([], options)).toThrow(InvalidArgumentException);
  });

  test('closing while it opens leaves no cursor', async () => {
    const { coll, fail, sent, client, db } = await setUp();
    await fail(['aggregate'], { blockConnection: true, blockTimeMS: 100 });
    const stream = coll.watch();
    await eventually(() => sent('aggregate').length === 1);
    await stream.close();
    await eventually(() => sent('killCursors').length === 1);
    const idle = [{ $currentOp: { idleCursors: true } }, { $match: { ns: `${db.databaseName}.c` } }];
    await eventually(async () => expect(await client.db('admin').aggregate(idle).toArray()).toEqual([]));
  });
});

describe('resume tokens', () => {
  test("are the event's inside a batch, and the batch's at its end (prose 1, 7, 11, 13, 14)", async () => {
    const { coll, insert, lastBatchToken, sent, replies } = await setUp();
    const first = await coll.watch([], QUICK);
    const start = first.resumeToken;
    expect(start).toEqual(lastBatchToken());
    expect(await first.tryNext()).toBeNull();
    expect([first.closed, sent('killCursors')]).toEqual([false, []]);
    await insert(1, 2, 3);
    const startAtOperationTime = (await first.next()).clusterTime;
    expect((await coll.watch([], { startAtOperationTime })).resumeToken).toBeNull();
    for (const name of ['resumeAfter', 'startAfter']) {
      const stream = await coll.watch([], { [name]: start });
      expect(replies.at(-1).cursor.firstBatch).toHaveLength(3);
      expect(await stream.hasNext()).toBe(true);
      expect(stream.resumeToken).toEqual(start);
      for (let i = 0; i < 2; i++) expect((await stream.next())._id).toEqual(stream.resumeToken);
      await stream.next();
      expect(stream.resumeToken).toEqual(lastBatchToken());
    }
  });

  test('advance while nothing matches', async () => {
    const { coll, insert, lastBatchToken } = await setUp();
    const stream = await coll.watch([{ $match: { operationType: 'delete' } }], QUICK);
    const [start, announced] = [stream.resumeToken, []];
    stream.on('resumeTokenChanged', (token) => announced.push(token));
    await insert(1);
    await insert(2);
    expect(await stream.tryNext()).toBeNull();
    expect(stream.resumeToken).not.toEqual(start);
    expect(stream.resumeToken).toEqual(lastBatchToken());
    expect(announced).toEqual([stream.resumeToken]);
    expect(inspect(stream)).toContain(stream.resumeToken._data);
  });

  test('an event without one ends the stream (prose 2)', async () => {
    const { coll, insert } = await setUp();
    const stream = await coll.watch([{ $project: { _id: 0 } }]);
    await insert(1);
    expect((await failureOf(stream.next())).code).toBe(280);
    expect(stream.closed).toBe(true);
  });

  class Order {
    bsonUnserialize(data) {
      Object.assign(this, data);
    }
  }
  test.each([
    [{ root: 'map', document: 'map' }, (change) => change.get('fullDocument').get('_id')],
    [{ root: 'bson' }, (change) => change instanceof RawDocument && change.get('fullDocument')._id],
    [{ document: Order }, (change) => change.fullDocument instanceof Order && change.fullDocument._id],
  ])("survive the client's type map (%#)", async (typeMap, read) => {
    const { coll, insert, fail, stages } = await setUp({ typeMap });
    const stream = await coll.watch([], { batchSize: 1 });
    await insert(1, 2);
    expect(read(await stream.next())).toBe(1);
    const token = stream.resumeToken;
    expect(Object.keys(token)).toEqual(['_data']);
    await fail(['getMore'], RESUMABLE);
    expect(read(await stream.next())).toBe(2);
    expect(stages()[1]).toEqual({ resumeAfter: token });
  });
});

describe('resuming', () => {
  test('repeats the pipeline, options and session as they were given (prose 3)', async () => {
    const { coll, insert, fail, sent } = await setUp();
    const pipeline = [{ $match: { operationType: 'insert' } }];
    const options = { fullDocument: 'updateLookup', batchSize: 1, comment: { a: 1 }, collation: { locale: 'en' } };
    const stream = await coll.watch(pipeline, options);
    pipeline[0].$match.operationType = 'delete';
    options.comment.a = 2;
    await insert(1, 2);
    await stream.next();
    const resumeAfter = stream.resumeToken;
    await fail(['getMore'], { closeConnection: true });
    expect(idOf(await stream.next())).toBe(2);
    const [first, second] = sent('aggregate').map(({ $clusterTime, ...command }) => command);
    const stage = { $changeStream: { fullDocument: 'updateLookup', resumeAfter } };
    expect(second).toEqual({ ...first, pipeline: [stage, { $match: { operationType: 'insert' } }] });
    expect(second).toMatchObject({ comment: { a: 1 }, cursor: { batchSize: 1 }, collation: { locale: 'en' } });
  });

  test('is not upset by a killCursors that fails (prose 8)', async () => {
    const { coll, insert, fail, sent } = await setUp();
    const stream = await coll.watch();
    await insert(1);
    await fail(['getMore', 'killCursors'], RESUMABLE, { times: 2 });
    expect(idOf(await stream.next())).toBe(1);
    expect(sent('killCursors')).toHaveLength(1);
  });

  test('uses startAfter until there is a result, and resumeAfter from then on (prose 17, 18)', async () => {
    const { coll, insert, fail, stages } = await setUp();
    const stream = await coll.watch([], { startAfter: (await coll.watch()).resumeToken });
    for (const _id of [1, 2]) {
      await fail(['getMore'], RESUMABLE);
      await insert(_id);
      expect(idOf(await stream.next())).toBe(_id);
    }
    expect(stages().map(Object.keys)).toEqual([[], ['startAfter'], ['startAfter'], ['resumeAfter']]);
  });

  test('is tried once, and never after an error of another kind', async () => {
    const { coll, fail, stages } = await setUp({ retryReads: false });
    const [one, other] = [await coll.watch(), await coll.watch()];
    await fail(['getMore', 'aggregate'], RESUMABLE, { times: 2 });
    expect((await failureOf(one.next())).code).toBe(6);
    await fail(['getMore'], { errorCode: 216 });
    expect((await failureOf(other.next())).code).toBe(216);
    expect([stages().length, one.closed, other.closed]).toEqual([3, true, true]);
  });
});

describe('reading', () => {
  test('concurrent reads get each change once, in order', async () => {
    const { coll, insert } = await setUp();
    const stream = await coll.watch([], { batchSize: 2 });
    const reads = Array.from({ length: 6 }, () => stream.next());
    await insert(1, 2, 3, 4, 5, 6);
    expect((await Promise.all(reads)).map(idOf)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  test.each(['for await', 'stream()'])('%s ends after an invalidate, and closes it when left early', async (way) => {
    const { coll, insert, sent } = await setUp();
    const [whole, part] = [await coll.watch(), await coll.watch()];
    const iterate = (stream) => (way === 'stream()' ? stream.stream() : stream);
    await insert(1, 2);
    for await (const change of iterate(part)) if (idOf(change) === 1) break;
    await eventually(() => part.closed && sent('killCursors').length === 1);
    await coll.drop();
    const kinds = [];
    for await (const { operationType } of iterate(whole)) kinds.push(operationType);
    expect(kinds).toEqual(['insert', 'insert', 'drop', 'invalidate']);
    expect([whole.closed, await whole.hasNext()]).toEqual([true, false]);
  });

  test('disposing ends the reads that wait', async () => {
    const { coll, sent } = await setUp();
    const stream = await coll.watch([], { maxAwaitTimeMS: 600_000 });
    const reads = [stream.tryNext(), stream.hasNext(), stream[Symbol.asyncIterator]().next(), failureOf(stream.next())];
    await eventually(() => sent('getMore').length === 1);
    await stream[Symbol.asyncDispose]();
    expect(await Promise.all(reads)).toEqual([null, false, { done: true }, expect.any(LogicException)]);
    await expect(stream.tryNext()).rejects.toThrow(/is closed/);
    expect([sent('killCursors').length, sent('aggregate').length]).toEqual([1, 1]);
  });

  test('listeners get changes, then their tokens; none is lost while there is no listener', async () => {
    const { coll, insert } = await setUp();
    const stream = await coll.watch([], QUICK);
    await insert(1, 2, 3);
    expect(idOf((await once(stream, 'change'))[0])).toBe(1);
    const seen = [];
    stream.removeAllListeners();
    stream.on('resumeTokenChanged', () => seen.push('token')).on('change', (change) => seen.push(idOf(change)));
    await expect(stream.next()).rejects.toThrow(/'change' listener/);
    await eventually(() => expect(seen.slice(0, 4)).toEqual([2, 'token', 3, 'token']));
    await Promise.all([once(stream, 'close'), stream.close()]);
  });

  test("a failure, or a listener that throws, is an 'error' and then a 'close'", async () => {
    const { coll, insert } = await setUp();
    const streams = [await coll.watch(), coll.watch([{ $nonsense: 1 }])];
    const seen = streams.map((stream) => {
      const events = [];
      stream.on('error', ({ message }) => events.push(message)).on('close', () => events.push('close'));
      stream.on('change', () => {
        throw new Error('mine');
      });
      return events;
    });
    await insert(1);
    await eventually(() =>
      expect(seen).toEqual([
        ['mine', 'close'],
        [expect.stringContaining('$nonsense'), 'close'],
      ]),
    );
  });

  test('a listener that comes after the failure hears of it', async () => {
    const stream = (await setUp()).coll.watch([{ $nonsense: 1 }]);
    await eventually(() => stream.closed);
    await expect(once(stream, 'change')).rejects.toThrow(/nonsense/);
  });

  test('a signal closes it with its reason, and is left with no listener', async () => {
    const { coll, sent } = await setUp();
    const controller = new AbortController();
    const options = { signal: controller.signal, maxAwaitTimeMS: 600_000 };
    await (await coll.watch([], options)).close();
    expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    const read = failureOf(coll.watch([], options).next());
    await eventually(() => sent('getMore').length === 1);
    controller.abort('enough');
    expect(await read).toBe('enough');
    await eventually(() => sent('killCursors').length === 2);
    await expect(coll.watch([], options).opened()).rejects.toBe('enough');
  });
});

describe('timeoutMS', () => {
  test('may have less left than maxAwaitTimeMS when it resumes', async () => {
    const { coll, insert, fail } = await setUp();
    const stream = await coll.watch([], { timeoutMS: 20_000, maxAwaitTimeMS: 19_990 });
    await insert(1);
    await fail(['getMore'], { ...RESUMABLE, blockConnection: true, blockTimeMS: 30 });
    expect(idOf(await stream.next())).toBe(1);
  });
});

testSince('6.0.9')('a change that is too large for a document comes in fragments', async () => {
  const { db, coll } = await setUp();
  await db.command({ collMod: 'c', changeStreamPreAndPostImages: { enabled: true } });
  await coll.insertOne({ value: 'q'.repeat(10 * 2 ** 20) });
  const stream = await coll.watch([{ $changeStreamSplitLargeEvent: {} }], { fullDocumentBeforeChange: 'required' });
  await coll.updateOne({}, { $set: { value: 'z'.repeat(10 * 2 ** 20) } });
  const fragments = [await stream.next(), await stream.next()].map((change) => change!.splitEvent);
  expect(fragments).toEqual([1, 2].map((fragment) => ({ fragment, of: 2 })));
});

describe('in a script', () => {
  test('a waiting read keeps it alive; an idle stream, or a failure that nobody awaits, does not matter', async () => {
    const body = `
      const coll = db.collection('alive');
      coll.watch([{ $nonsense: 1 }]);
      const stream = await coll.watch([], { maxAwaitTimeMS: 20 });
      setTimeout(() => coll.insertOne({ _id: 7 }), 200).unref();
      console.log((await stream.next()).documentKey._id);`;
    expect(await runScript(set.uri, body)).toBe('7');
  });

  test("a failure with no 'error' listener is a warning", async () => {
    const body = `
      process.on('warning', ({ message }) => console.log(message));
      db.watch([{ $nonsense: 1 }]).on('change', () => {});`;
    expect(await runScript(set.uri, body, ['--no-warnings'])).toMatch(/no 'error' listener failed.*\$nonsense/);
  });
});
