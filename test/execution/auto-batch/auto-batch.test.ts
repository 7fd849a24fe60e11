import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import {
  Binary,
  BSONSymbol,
  Decimal128,
  Double,
  encode,
  Long,
  ObjectId,
  Query,
  RawDocument,
  ReadConcern,
  UUID,
  WriteConcern,
} from '../../../src';
import { Client } from '../../../src/library';
import { failureOf, inserts, range } from '../../driver/harness';
import { gate, insert, nextTurn, useClients, useFailCommand } from '../../sessions/harness';
import { useReplicaSet } from '../../support/deployments';
import { TcpProxy } from '../../support/tcp-proxy';
import { eventually } from '../../support/wait';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);

const batching = (options = {}) => connect({ driverOptions: { autoBatch: true }, ...options });
const lookUp = async (client, _id, options: object = { limit: -1 }, call?: object, ns = client.ns) =>
  (await client.manager.executeQuery(ns, new Query({ _id }, options), call)).toArray();
const sizes = (client, name) =>
  client.sent(name).map(({ documents, filter }) => (documents ?? filter._id.$in ?? [1]).length);
/** What a caller can see of an outcome. */
const seen = (call: Promise<any>) =>
  call.then(
    (result) => result.toJSON?.() ?? result,
    (error) => error.toJSON(),
  );

describe('the same as alone', () => {
  const objectId = new ObjectId();
  const uuid = new UUID();
  const IDS = [
    ...[
      1,
      new Double(1),
      1n,
      new Decimal128('1'),
      new Decimal128('2.0'),
      2,
      0,
      -0,
      1.5,
      NaN,
      2n ** 60n,
      2 ** 60,
      Long.fromNumber(3),
      3,
    ],
    ...['a', 'A', 'á', 'b', '', '1', new BSONSymbol('b'), objectId.toHexString(), 'twelve bytes'],
    ...[
      objectId,
      new ObjectId(Buffer.from('twelve bytes')),
      uuid,
      new Binary(uuid.buffer, 3),
      null,
      { a: 1 },
      new Date(1),
      true,
    ],
  ];
  const FOLDED = { locale: 'en', strength: 1 };
  const id = fc.constantFrom<unknown>(...IDS);
  const options = fc.constantFrom<object>(
    { limit: -1 },
    { limit: -1 },
    {},
    { projection: { n: 1 } },
    { projection: { _id: 0 } },
    { skip: 1 },
    { collation: FOLDED },
  );
  const typeMap = fc.constantFrom<any>(undefined, { numbers: 'exact' }, { root: 'map', document: 'map' });

  test('look-ups, in collections with and without a collation and in views', async () => {
    const [batched, plain] = [batching(), connect()];
    const PLACES = {
      simple: {},
      folded: { collation: FOLDED },
      view: { viewOn: 'simple', pipeline: [] },
      foldedView: { viewOn: 'simple', pipeline: [], collation: FOLDED },
      repeats: { viewOn: 'simple', pipeline: [{ $set: { _id: { $mod: ['$n', 3] } } }] },
      arrays: { viewOn: 'simple', pipeline: [{ $set: { _id: ['$_id', '$n'] } }] },
    };
    for (const [create, fields] of Object.entries(PLACES)) await plain.run({ create, ...fields });
    const place = fc.constantFrom('absent', 'simple', 'folded', ...Object.keys(PLACES));
    const calls = fc.array(fc.tuple(id, typeMap), { minLength: 2, maxLength: 12 });
    const property = fc.asyncProperty(
      fc.array(id, { minLength: 1, maxLength: 12 }),
      place,
      options,
      calls,
      async (stored, name, given, each) => {
        for (const collection of ['simple', 'folded']) {
          await plain.run({ delete: collection, deletes: [{ q: {}, limit: 0 }] });
          await plain.run({
            insert: collection,
            ordered: false,
            documents: stored.map((_id, n) => ({ _id, n, other: 1 })),
          });
        }
        const all = (client) =>
          Promise.all(each.map(([_id, typeMap]) => seen(lookUp(client, _id, given, { typeMap }, `db.${name}`))));
        expect(await all(batched)).toEqual(await all(plain));
      },
    );
    await fc.assert(property, { seed: 1, numRuns: 300 });
    expect(batched.sent('find').filter(({ filter }) => filter._id?.$in).length).toBeGreaterThan(50);
  }, 200_000);

  test('inserts, with duplicates, a validator and documents that a server refuses', async () => {
    const deep = (levels: number) => range(levels).reduce((inner) => ({ inner }), {} as object);
    const fields = fc.constantFrom<object>(
      {},
      {},
      { k: 1 },
      { k: { z: 1, 7: 2 } },
      { checked: 'no' },
      deep(190),
      deep(300),
    );
    const calls = fc.array(fc.tuple(fc.oneof(id, fc.constantFrom([1], /x/)), fields, typeMap), {
      minLength: 2,
      maxLength: 12,
    });
    const [batched, plain] = [batching({ maxPoolSize: 1 }), connect()];
    await plain.run({ create: 'inserts', validator: { checked: { $exists: false } } });
    await plain.run({ createIndexes: 'inserts', indexes: [{ key: { k: 1 }, name: 'k', unique: true, sparse: true }] });
    const property = fc.asyncProperty(calls, async (each) => {
      const write = (client, [_id, rest, typeMap]) =>
        client.manager.executeBulkWrite('db.inserts', inserts([{ _id, ...rest }]), { typeMap }).then(
          (result) => result.toJSON(),
          (error) => [error.toJSON(), error.writeResult.getWriteErrors().map(({ keyValue, info }) => [keyValue, info])],
        );
      const takeStored = async () => {
        const stored = await (
          await plain.manager.executeQuery('db.inserts', new Query({}), { typeMap: { root: 'bson' } })
        ).toArray();
        await plain.run({ delete: 'inserts', deletes: [{ q: {}, limit: 0 }] });
        return stored.map(({ bytes }: any) => bytes.toString('hex'));
      };
      const alone: unknown[] = [];
      for (const call of each) alone.push(await write(plain, call as any));
      const expected = [alone, await takeStored()];
      expect([await Promise.all(each.map((call) => write(batched, call as any))), await takeStored()]).toEqual(
        expected,
      );
    });
    await fc.assert(property, { seed: 1, numRuns: 100 });
    expect(batched.sent('insert').filter(({ ordered }) => !ordered)).toHaveLength(100);
  }, 200_000);

  test.each([
    ['a refusal', { errorCode: 8 }],
    ['a cut connection', { closeConnection: true }],
    ['a write concern error', { writeConcernError: { code: 64, errmsg: 'too few' } }],
  ])('%s, in an exception for each', async (_, data) => {
    const [batched, plain] = [batching(), connect()];
    await fail(['insert'], data, 'alwaysOn');
    const errors = await Promise.all(range(3).map(() => failureOf(insert(batched))));
    const shape = ({ name, code, errorLabels, writeResult, cause }) => [
      name,
      code,
      errorLabels,
      writeResult.toJSON(),
      cause?.name,
    ];
    const alone = await failureOf(insert(plain));
    for (const error of errors)
      expect([shape(error), error.getUnknownIndexes()]).toEqual([shape(alone), alone.getUnknownIndexes()]);
    expect([new Set(errors).size, sizes(batched, 'insert')[0]]).toEqual([3, 3]);
  });
});

test('concurrent calls of the library share commands, and a lone one is sent as ever', async () => {
  await using client = new Client(set.uri, { autoBatch: true });
  const commands: any[] = [];
  client.on('commandStarted', ({ command }) => commands.push(command));
  const things = client.db('db').collection<any>('library');
  const results = await Promise.all(range(10).map((n) => things.insertOne({ n })));
  const found = await Promise.all(results.map(({ insertedId }) => things.findOne({ _id: insertedId })));
  expect(found.map(({ n }) => n)).toEqual(range(10));
  await things.findOne({ _id: 1 });
  expect(commands).toMatchObject([
    { listCollections: 1 },
    { insert: 'library', ordered: false },
    { listCollections: 1 },
    { find: 'library' },
    { filter: { _id: 1 }, limit: 1 },
  ]);
});

test('a damaged RawDocument fails only its caller', async () => {
  const client = batching();
  const bytes = encode({ _id: 'damaged', inner: { a: 1 } });
  bytes[bytes.length - 9] = 0x55;
  const outcomes = await Promise.allSettled(
    [{ _id: 1 }, new RawDocument(bytes), { _id: 2 }].map((each) => insert(client, {}, each)),
  );
  expect(outcomes.map(({ status }) => status)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
  expect(await client.stored()).toEqual([{ _id: 1 }, { _id: 2 }]);
});

test.each<[string, (client) => object]>([
  ['a session', (client) => ({ session: client.manager.startSession() })],
  ['a signal', () => ({ signal: new AbortController().signal })],
  ['a time limit', () => ({ timeoutMS: 50_000 })],
])('calls with %s go alone', async (_, optionsOf) => {
  const client = batching();
  const options = optionsOf(client);
  await Promise.all(range(2).flatMap((_id) => [insert(client, options), lookUp(client, _id, {}, options)]));
  expect([sizes(client, 'insert'), sizes(client, 'find')]).toEqual([
    [1, 1],
    [1, 1],
  ]);
});

test('only calls with equal concerns and options share', async () => {
  const client = await batching().seed(2);
  const writes = [1, 1, 'majority', 0, 0].map((w) => insert(client, { writeConcern: new WriteConcern(w) }));
  const commented = range(2).map(() => client.write(inserts([{}], { comment: 'c' })));
  const reads = ['local', 'local', 'majority', 'linearizable', 'linearizable'].map((level) =>
    lookUp(client, 1, {}, { readConcern: new ReadConcern(level) }),
  );
  await Promise.all([
    ...writes,
    ...commented,
    ...reads,
    ...range(2).map(() => lookUp(client, 1, { maxTimeMS: 50_000 })),
  ]);
  expect([sizes(client, 'insert').sort(), sizes(client, 'find').sort()]).toEqual(Array(2).fill([1, 1, 1, 1, 1, 2]));
});

test('callers of one document each get their own copy', async () => {
  const client = await batching().seed(1, { data: Buffer.from('data') });
  const [[a], [b]] = await Promise.all(range(2).map(() => lookUp(client, 0, {}, { typeMap: { binary: 'view' } })));
  a.data.buffer.fill(0);
  expect([b.data.toString(), sizes(client, 'find')]).toEqual(['data', [2]]);
});

test('batches are bounded in count and bytes', async () => {
  const client = batching();
  await Promise.all(range(200).map(() => insert(client)));
  await Promise.all(range(6).map(() => insert(client, {}, { pad: 'x'.repeat(100_000) })));
  await Promise.all(range(1000).map((_id) => lookUp(client, _id)));
  expect(sizes(client, 'insert').sort()).toEqual([2, 2, 2, 64, 64, 64, 8]);
  expect(sizes(client, 'find').sort()).toEqual([232, 256, 256, 256]);
});

test("a validator's errors of 90 kB each fail only their callers", async () => {
  const client = batching();
  const allowed = range(3000).map((n) => `${n}`.padEnd(20, '-'));
  await client.run({ create: client.collection, validator: { $jsonSchema: { properties: { k: { enum: allowed } } } } });
  const calls = range(512).map((n) =>
    insert(client, {}, { k: n < 32 ? allowed[n] : 'no' }).then(
      () => 0,
      ({ code }) => code,
    ),
  );
  expect(await Promise.all(calls)).toEqual(range(512).map((n) => (n < 32 ? 0 : 121)));
});

test('documents that do not fit one reply are fetched alone, and leave no cursor', async () => {
  const client = await batching().seed(3, { pad: 'x'.repeat(7e6) });
  expect((await Promise.all(range(3).map((_id) => lookUp(client, _id)))).map(([{ _id }]) => _id)).toEqual(range(3));
  await eventually(() => client.named('commandSucceeded').some(({ reply }) => reply.cursorsKilled?.length === 1));
});

test("each caller goes on in its own context, and a shared command's events come in none of theirs", async () => {
  const user = new AsyncLocalStorage<number>();
  const client = batching();
  const events: unknown[] = [];
  client.manager.addSubscriber({ commandStarted: () => events.push(user.getStore()) });
  const call = (n: number) => user.run(n, () => insert(client).then(() => user.getStore()));
  expect([await Promise.all([1, 2].map(call)), await call(3), events]).toEqual([[1, 2], 3, [undefined, undefined, 3]]);
});

test.each([
  ['together', true, [2]],
  ['alone, if their collection is not known yet', false, [1, 1]],
])('close() sends the calls that were waiting to share %s, and settles them all', async (_, isKnown, sent) => {
  const client = await batching().seed(1);
  await Promise.all(range(2).map(() => (isKnown ? insert(client) : client.run({ ping: 1 }))));
  client.commands.length = 0;
  const calls = [insert(client), insert(client), lookUp(client, 0), lookUp(client, 1)];
  const outcomes = Promise.all(
    calls.map((call) =>
      call.then(
        () => 'done',
        ({ cause, name }) => (cause ?? { name }).name,
      ),
    ),
  );
  await client.manager.close();
  for (const outcome of await outcomes) expect(['done', 'LogicException']).toContain(outcome);
  expect(sizes(client, 'insert')).toEqual(sent);
});

describe('through a proxy', () => {
  let proxy: TcpProxy;
  beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
  afterEach(() => proxy.stop());

  test('a shared insert whose reply is lost is applied once', async () => {
    const client = batching({ uri: proxy.uri });
    let cuts = 1;
    proxy.onReply = ({ name }) => (name === 'insert' && cuts-- > 0 ? 'cut' : undefined);
    const results = await Promise.all(range(3).map(() => insert(client)));
    expect([results.map((result) => result.getInsertedCount()), sizes(client, 'insert')]).toEqual([
      [1, 1, 1],
      [3, 3],
    ]);
    expect(await client.stored()).toHaveLength(3);
  });

  test('later reads neither join slow commands nor wait for them, and so see later writes', async () => {
    const client = await batching({ uri: proxy.uri }).seed(1);
    const release = gate();
    let held = 0;
    proxy.onReply = ({ name }) => (name === 'find' && ++held <= 2 ? release.promise : undefined);
    const slow = [lookUp(client, 1), lookUp(client, 1)];
    await nextTurn();
    slow.push(lookUp(client, 1), lookUp(client, 1));
    await eventually(() => held === 2);
    await insert(client, {}, { _id: 1 });
    expect(await Promise.all([lookUp(client, 1), lookUp(client, 1)])).toEqual(Array(2).fill([{ _id: 1 }]));
    release.open();
    expect(await Promise.all(slow)).toEqual(Array(4).fill([]));
  });
});
