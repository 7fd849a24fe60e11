// Time limits that some commands must meet and others miss. On a real clock a busy machine would decide these tests.
// The numbers are those of the prose tests of the client-side operations timeout specification.
import { finished } from 'node:stream/promises';
import { failureOf } from '../driver/harness';
import type { Exchange, Verdict } from './world/network';
import { World } from './world/world';

const TIMEOUT = { name: 'OperationTimeoutException' };

/** A test with a connected client, in which `treat` decides the fate of each later command of a name. */
function scene(options: object, program: (given: Record<string, any> & { world: World }) => Promise<unknown>) {
  return () =>
    new World({ documentsPerBatch: 101 }).run(async (world) => {
      const { network, library } = world;
      const db = (await new library.Client(world.uri, options).connect()).db('db');
      const sent = (name: string) => network.exchanges.filter((each) => each.name === name).map(({ body }) => body);
      const treat = (name: string, verdict: (exchange: Exchange) => Verdict | undefined) =>
        void (network.rule = (exchange) => (exchange.name === name ? verdict(exchange) : undefined));
      const bucket = new library.GridFSBucket(db, { chunkSizeBytes: 2 });
      await program({ world, db, c: db.collection('c'), bucket, sent, treat });
    });
}

test(
  'socketTimeoutMS limits each attempt, unless there is a timeoutMS',
  scene({ socketTimeoutMS: 500 }, async ({ c, sent, treat }) => {
    treat('find', () => ({ replyMS: Infinity }));
    expect(await failureOf(c.findOne())).toMatchObject({ name: 'ConnectionTimeoutException' });
    expect(sent('find')).toHaveLength(2);
    expect(await failureOf(c.findOne({}, { timeoutMS: 800 }))).toMatchObject(TIMEOUT);
    expect(sent('find')).toHaveLength(3);
  }),
);

test(
  'an error that the callback swallowed is named when time runs out',
  scene({}, async ({ db, c }) => {
    await c.insertOne({ _id: 0 });
    for (const goesOn of [false, true]) {
      const callback = async (session) => {
        await c.insertOne({ _id: 0 }, { session }).catch(() => {});
        if (goesOn) await c.insertOne({}, { session });
      };
      const error = await failureOf(db.client.startSession().withTransaction(callback, { timeoutMS: 2000 }));
      expect([error.name, error.cause?.name]).toContain(TIMEOUT.name);
      expect(error.message.match(/\(code 11000\) DuplicateKey/g)).toHaveLength(1);
      expect(error.stack).toContain('DuplicateKey');
    }
  }),
);

describe('a change stream', () => {
  test(
    '5: has timeoutMS for all the getMores of one read, and the next read resumes',
    scene({ timeoutMS: 1500 }, async ({ c, sent, treat }) => {
      const stream = await c.watch([], { maxAwaitTimeMS: 1 });
      treat('getMore', () => ({ workMS: 800 }));
      expect(await failureOf(stream.next())).toMatchObject(TIMEOUT);
      expect([sent('aggregate').length, sent('getMore').length, stream.closed]).toEqual([1, 2, false]);
      treat('getMore', () => undefined);
      await c.insertOne({ _id: 1 });
      expect((await stream.next()).documentKey).toEqual({ _id: 1 });
      expect(sent('aggregate')).toHaveLength(2);
    }),
  );

  test(
    'goes on for its listener after a timeout',
    scene({}, async ({ world, c, sent, treat }) => {
      const stream = await c.watch([], { maxAwaitTimeMS: 20, timeoutMS: 1000 });
      treat('getMore', () => (sent('getMore').length === 1 ? { workMS: 1500 } : undefined));
      const seen = [];
      stream.on('change', ({ documentKey }) => seen.push(documentKey._id)).on('error', ({ name }) => seen.push(name));
      await c.insertOne({ _id: 1 });
      await world.sleep(1200);
      expect(seen).toEqual([TIMEOUT.name, 1]);
      await stream.close();
    }),
  );

  test(
    'that is quiet quotes the whole of its limit, and a read may ask for longer',
    scene({ timeoutMS: 2500 }, async ({ c }) => {
      const quoted = { message: expect.stringContaining('timeoutMS (2500 ms)') };
      const [inheriting, patient] = [await c.watch(), await c.watch()];
      const change = patient.next({ timeoutMS: 0 });
      expect(await failureOf(inheriting.next())).toMatchObject(quoted);
      expect(await failureOf(inheriting.next({ signal: new AbortController().signal }))).toMatchObject(quoted);
      await c.insertOne({ _id: 'a' });
      expect(await change).toMatchObject({ documentKey: { _id: 'a' } });
    }),
  );
});

describe("GridFS's timeoutMS", () => {
  test(
    '6: ends an upload',
    scene({ timeoutMS: 1000 }, async ({ bucket, sent, treat }) => {
      treat('insert', () => ({ requestMS: 1500 }));
      expect(await failureOf(finished(bucket.openUploadStream('a').end('a')))).toMatchObject(TIMEOUT);
      expect(sent('insert')).toHaveLength(1);
    }),
  );

  test(
    '6: ends an abort',
    scene({ timeoutMS: 1000 }, async ({ bucket, sent, treat }) => {
      treat('delete', () => ({ requestMS: 1500 }));
      const stream = bucket.openUploadStream('a');
      await new Promise((resolve) => stream.write('abcd', resolve));
      expect(await failureOf(stream.abort())).toMatchObject(TIMEOUT);
      expect(sent('delete')).toHaveLength(1);
    }),
  );

  test(
    '7: ends a download',
    scene({ timeoutMS: 1000 }, async ({ bucket, sent, treat }) => {
      await finished(bucket.openUploadStreamWithId(1, 'a').end('abcd'));
      const before = sent('find').length;
      treat('find', ({ body }) => (body.find === 'fs.chunks' ? { requestMS: 1500 } : undefined));
      expect(await failureOf(bucket.openDownloadStream(1).toArray())).toMatchObject(TIMEOUT);
      expect(sent('find').slice(before)).toMatchObject([{ find: 'fs.files' }, { find: 'fs.chunks' }]);
    }),
  );
});
