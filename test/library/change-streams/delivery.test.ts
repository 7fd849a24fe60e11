import { once } from 'node:events';
import { encode, RawDocument } from '../../../src';
import { failureOf } from '../../driver/harness';
import { useReplicaSet } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { useClients } from '../streams-harness';

const connect = useClients(useReplicaSet({ members: 1 }));
const QUICK = { maxAwaitTimeMS: 20 };
const PATIENT = { maxAwaitTimeMS: 600_000 };
const MINE = new Error('mine');
const idOf = (change) => change?.documentKey._id;

async function setUp() {
  const probe = connect();
  const coll = probe.db.collection<any>('c', { writeConcern: { w: 'majority' } });
  await probe.db.command({ create: 'c' });
  const startAfter = (await coll.watch()).resumeToken;
  return {
    ...probe,
    coll,
    insert: (...ids: number[]) => coll.insertMany(ids.map((_id) => ({ _id }))),
    /** A stream from the start, which has what was inserted in its first batch. */
    replay: async (options?: object) => {
      const stream = coll.watch([], { startAfter, ...QUICK, ...options });
      const tokens = [startAfter];
      stream.on('resumeTokenChanged', (token) => tokens.push(token));
      return { stream: await stream, tokens };
    },
    /** The id of the document with which a restart would begin. */
    resumesAt: async (token) =>
      ((await coll.watch([], { startAfter: token, typeMap: { root: 'bson' } }).next()) as any).get('documentKey')._id,
  };
}

const READERS = {
  next: async (stream, see) => {
    for (;;) see(await stream.next());
  },
  tryNext: async (stream, see) => {
    for (;;) if (await stream.hasNext()) see(await stream.tryNext());
  },
  'for await': async (stream, see) => {
    for await (const change of stream) see(change);
  },
  'stream()': async (stream, see) => {
    throw (await once(stream.stream().on('data', see), 'error'))[0];
  },
  listener: async (stream, see) => {
    throw (await once(stream.on('change', see), 'error'))[0];
  },
};

describe('the resume token stays before a change', () => {
  class Picky {
    bsonUnserialize(data) {
      if (data._id === 2) throw MINE;
      Object.assign(this, data);
    }
  }
  const badText = () => {
    const bytes = Buffer.from(encode({ _id: 2, text: 'a?' }));
    bytes[bytes.indexOf('?')] = 0xff;
    return new RawDocument(bytes);
  };

  describe.each(Object.keys(READERS))('read by %s', (way) => {
    test.each([
      ['whose class throws, inside a batch', [3], false],
      ['whose class throws, at the end of a batch', [], false],
      ['that is not UTF-8', [3], true],
    ])('%s', async (_, later, isBadText) => {
      const { coll, replay, resumesAt } = await setUp();
      await coll.insertMany([{ _id: 1 }, isBadText ? badText() : { _id: 2 }, ...later.map((_id) => ({ _id }))]);
      const { stream, tokens } = await replay(isBadText ? {} : { typeMap: { fieldPaths: { fullDocument: Picky } } });
      const seen = [];
      const error = await failureOf(READERS[way](stream, (change) => seen.push(idOf(change))));
      expect(error.message).toMatch(isBadText ? /UTF-8/ : /mine/);
      expect([seen, stream.closed]).toEqual([[1], true]);
      expect(await resumesAt(stream.resumeToken)).toBe(2);
      expect(tokens.slice(1)).toEqual([stream.resumeToken]);
    });
  });

  test.each(['listener', 'stream()'])('whose %s throws', async (way) => {
    const { insert, replay, resumesAt } = await setUp();
    await insert(1, 2, 3);
    const { stream, tokens } = await replay();
    const inside = [];
    const see = (change) => {
      inside.push(stream.resumeToken._data === change._id._data);
      if (idOf(change) === 2) throw MINE;
    };
    expect(await failureOf(READERS[way](stream, see))).toBe(MINE);
    expect(inside).toEqual([true, true]);
    expect(await resumesAt(stream.resumeToken)).toBe(2);
    expect(tokens.slice(1)).toEqual([stream.resumeToken]);
  });

  test('whose async listener rejects, though later ones were delivered', async () => {
    const { insert, replay, resumesAt } = await setUp();
    await insert(1, 2, 3);
    const { stream, tokens } = await replay();
    const seen = [];
    const see = async (change) => {
      seen.push(idOf(change));
      if (idOf(change) === 2) await eventually(() => seen.includes(3)).then(() => Promise.reject(MINE));
    };
    expect(await failureOf(READERS.listener(stream, see))).toBe(MINE);
    expect(await resumesAt(stream.resumeToken)).toBe(2);
    expect([tokens.at(-1), stream.closed]).toEqual([stream.resumeToken, true]);
  });

  test("that waits in a Readable's buffer", async () => {
    const { insert, replay, resumesAt } = await setUp();
    await insert(1, 2);
    const { stream, tokens } = await replay();
    const readable = stream.stream();
    await once(readable, 'readable');
    expect([stream.resumeToken]).toEqual(tokens);
    expect(await resumesAt(stream.resumeToken)).toBe(1);
    expect(idOf(readable.read())).toBe(1);
    await once(readable, 'readable');
    await once(readable.destroy(), 'close');
    expect(await resumesAt(stream.resumeToken)).toBe(2);
    expect(tokens.slice(1)).toEqual([stream.resumeToken]);
  });

  test('that close() drops, whenever it comes during a read', async () => {
    const { insert, replay, resumesAt } = await setUp();
    await insert(1, 2, 3);
    for (let ticks = 0; ticks < 8; ticks++) {
      const { stream } = await replay();
      const read = stream.tryNext();
      for (let i = 0; i < ticks; i++) await null;
      await stream.close();
      const expected = (await read) === null ? 1 : 2;
      await insert(10 + ticks);
      expect(await resumesAt(stream.resumeToken)).toBe(expected);
    }
  });
});

describe.each(['change stream', 'tailable cursor', 'tailableAwait cursor'])('concurrent reads of a %s', (kind) => {
  async function open(options) {
    const probe = await setUp();
    if (kind === 'change stream') return { ...probe, source: await probe.coll.watch([], options), idOf };
    await probe.db.command({ create: 'log', capped: true, size: 4096 });
    const log = probe.db.collection<any>('log');
    await log.insertOne({ _id: 0 });
    const source = log.find(
      {},
      kind === 'tailable cursor' ? { tailable: true } : { cursorType: 'tailableAwait', ...options },
    );
    await source.next();
    const insert = (...ids) => log.insertMany(ids.map((_id) => ({ _id })));
    return { ...probe, source, insert, idOf: (document) => document?._id };
  }

  test.each(['next hasNext', 'hasNext next', 'hasNext next hasNext', 'iterator hasNext'])(
    '%s all answer at the first',
    async (calls) => {
      const { source, insert, idOf } = await open(PATIENT);
      const call = {
        hasNext: () => source.hasNext(),
        next: async () => idOf(await source.next()) === 1,
        iterator: async () => idOf((await source[Symbol.asyncIterator]().next()).value) === 1,
      };
      const reads = calls.split(' ').map((name) => call[name]());
      await insert(1);
      expect(await Promise.all(reads)).toEqual(reads.map(() => true));
    },
  );

  test('tryNext does not wait for a next or a hasNext to end', async () => {
    const { source, insert, idOf } = await open(QUICK);
    const has = source.hasNext();
    expect(await source.tryNext()).toBeNull();
    const next = source.next();
    expect(await source.tryNext()).toBeNull();
    await insert(1);
    expect([await has, idOf(await next)]).toEqual([true, 1]);
  });

  test('get what has arrived in call order', async () => {
    const { source, insert, idOf } = await open(QUICK);
    await insert(1, 2, 3, 4);
    await source.hasNext();
    const reads = [source.tryNext(), source.next(), source.tryNext(), source.next()];
    expect((await Promise.all(reads)).map(idOf)).toEqual([1, 2, 3, 4]);
  });

  test('hasNext does not count what it has already promised to a next', async () => {
    const { source, insert } = await open(QUICK);
    await insert(1);
    await source.hasNext();
    const [next, has] = [source.next(), source.hasNext()];
    await next;
    await source.close();
    expect(await has).toBe(false);
  });
});

test("an ordinary cursor's concurrent reads answer as they would one by one", async () => {
  const { coll, insert } = await setUp();
  await insert(1, 2);
  const names = ['next', 'hasNext', 'tryNext'];
  for (let code = 0; code < 81; code++) {
    const calls = [...code.toString(3).padStart(4, '0')].map((digit) => names[digit]);
    const left = [{ _id: 1 }, { _id: 2 }];
    const expected = calls.map((name) => (name === 'hasNext' ? left.length > 0 : (left.shift() ?? null)));
    const cursor = coll.find({}, { batchSize: 1 });
    expect([calls, await Promise.all(calls.map((name) => cursor[name]()))]).toEqual([calls, expected]);
    await cursor.close();
  }
  const cursor = coll.find();
  expect(await Promise.all([cursor.hasNext(), cursor.toArray(), cursor.next()])).toEqual([
    true,
    [{ _id: 1 }, { _id: 2 }],
    null,
  ]);
});
