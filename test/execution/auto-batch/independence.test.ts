// One caller's document, lock or failure is not another's.
import { setTimeout } from 'node:timers/promises';
import { Query } from '../../../src';
import { failureOf, ids, range } from '../../driver/harness';
import { OVERLOADED, told, validatorOf } from '../../driver/writes/outcomes';
import { insert, useClients, useFailCommand } from '../../sessions/harness';
import { useReplicaSet, useStandalone } from '../../support/deployments';
import { serverIsAtLeast, testSince } from '../../support/server-version';
import { TcpProxy } from '../../support/tcp-proxy';

const set = useReplicaSet({ members: 1 });
const standalone = useStandalone();
const fail = useFailCommand(set);
const connect = useClients(set);

const batching = (options = {}) => connect({ driverOptions: { autoBatch: true }, ...options });
const sizes = (client) => client.sent('insert').map(({ documents }) => documents.length);
const outcomeOf = (call: Promise<unknown>) =>
  call.then(
    () => 0,
    (error) => error,
  );
const insertAll = (client, documents: object[], options = {}): Promise<any[]> =>
  Promise.all(documents.map((document) => outcomeOf(insert(client, options, document))));
const codesOf = (outcomes) => outcomes.map((outcome) => outcome.code ?? 0);

/** A client that has found its collection to be an ordinary one, and goes on thinking so. */
async function trusting(options = {}) {
  const client = batching(options);
  await client.run({ create: client.collection });
  await insertAll(client, [{}, {}]);
  await client.run({ delete: client.collection, deletes: [{ q: {}, limit: 0 }] });
  client.commands.length = 0;
  return client;
}

describe.each([
  ['a replica set', () => ({ uri: set.uri })],
  ['a standalone', () => ({ uri: standalone.uri })],
])('on %s', (_, where) => {
  describe.each([
    ['that was made so', () => batching(where())],
    ['that has become so since it was listed', () => trusting(where())],
  ])('a collection %s', (_, start) => {
    testSince('6.0')('as a time series: a point off the globe fails only its caller', async () => {
      const client = await start();
      await client.run({ drop: client.collection }).catch(() => undefined);
      await client.run({ create: client.collection, timeseries: { timeField: 't' } });
      await client.run({ createIndexes: client.collection, indexes: [{ key: { p: '2dsphere' }, name: 'p' }] });
      const points = [1, 2, 777, 3].map((x) => ({ t: new Date(), p: { type: 'Point', coordinates: [x, 1] } }));
      const outcomes = await insertAll(client, points);
      expect(outcomes.map((outcome) => outcome && told(outcome))).toEqual([0, 0, { failed: [0] }, 0]);
      expect((await client.stored()).map(({ p }) => p.coordinates[0]).sort()).toEqual([1, 2, 3]);
    });

    testSince('5.0')('with a validator whose errors are of 300 kB: the good documents succeed', async () => {
      const client = await start();
      await client.run({ create: client.collection }).catch(() => undefined);
      await client.run({ collMod: client.collection, validator: validatorOf(300_000) });
      const isGood = (n: number) => n % 16 === 5;
      const outcomes = await insertAll(
        client,
        range(128).map((_id) => ({ _id, k: isGood(_id) ? 1 : 'x' })),
      );
      expect(codesOf(outcomes)).toEqual(range(128).map((n) => (isGood(n) ? 0 : 121)));
      expect(ids(await client.stored())).toEqual(range(128).filter(isGood));
    });
  });

  const KINDS: [string, object, boolean][] = [
    ['an ordinary collection', {}, true],
    ['a validator', { validator: validatorOf(100), validationLevel: 'moderate', validationAction: 'error' }, true],
    ['a collation', { collation: { locale: 'en', strength: 1 } }, true],
    ['storage options', { storageEngine: { wiredTiger: {} }, indexOptionDefaults: { storageEngine: {} } }, true],
    ['images for change streams', { changeStreamPreAndPostImages: { enabled: true } }, true],
    ['a capped collection', { capped: true, size: 100_000 }, false],
    ['a clustered collection', { clusteredIndex: { key: { _id: 1 }, unique: true } }, false],
    ['a view', { viewOn: 'other', pipeline: [] }, false],
  ];

  (serverIsAtLeast('6.0') ? test : test.skip).each(KINDS)('%s gives what it does alone', async (_, options, shares) => {
    const documents = [{ _id: 'a' }, { _id: 'b', k: 'x' }, { _id: 'A' }, { _id: 'a' }, { _id: [1] }, { _id: 'c' }];
    const [batched, plain] = [batching({ ...where(), maxPoolSize: 1 }), connect({ ...where(), maxPoolSize: 1 })];
    const seen = async (client) => {
      await client.run({ create: client.collection, ...options });
      const outcomes = await insertAll(client, documents);
      return JSON.stringify([outcomes, await client.stored()]).replaceAll(client.ns, '');
    };
    expect(await seen(batched)).toBe(await seen(plain));
    expect(sizes(batched)[0]).toBe(shares ? 6 : 1);
  });
});

test('without retryable writes, inserts on a replica set go alone', async () => {
  const client = batching({ retryWrites: false });
  await insertAll(client, [{}, {}]);
  expect(sizes(client)).toEqual([1, 1]);
});

test('calls go alone if the collection cannot be listed', async () => {
  const client = batching();
  await fail(['listCollections'], { errorCode: 13 }, 'alwaysOn');
  expect([await insertAll(client, [{}, {}]), await insertAll(client, [{}, {}])]).toEqual(Array(2).fill([0, 0]));
  expect(client.names()).toEqual(['listCollections', ...Array(4).fill('insert')]);
});

test.each(['insert', 'find'])('ten calls of %s that are overloaded are not sent again', async (name) => {
  const client = await batching({ maxAdaptiveRetries: 0 }).seed(1);
  await fail([name], OVERLOADED, 'alwaysOn');
  const call = (_id) =>
    name === 'insert' ? insert(client) : client.manager.executeQuery(client.ns, new Query({ _id }));
  const errors = await Promise.all(range(10).map((_id) => failureOf(call(_id))));
  expect(errors.map(({ code, errorLabels }) => [code, errorLabels])).toEqual(
    Array(10).fill([462, OVERLOADED.errorLabels]),
  );
  expect([client.sent(name).length, new Set(errors).size]).toEqual([1, 10]);
});

describe("an insert that waits for a transaction's lock", () => {
  async function locking(client, ...locked: number[]) {
    const session = client.manager.startSession();
    session.startTransaction();
    for (const _id of locked) await insert(client, { session }, { _id });
    return session;
  }

  test.each([
    ['commitTransaction', 11000],
    ['abortTransaction', 0],
  ])('does not hold up the one that the transaction awaits before %s', async (end, code) => {
    const client = await trusting();
    const session = await locking(client, 1, 3);
    const calls = range(6).map((_id) => outcomeOf(insert(client, {}, { _id, by: 'caller' })));
    expect(await Promise.all([0, 2, 4, 5].map((n) => calls[n]))).toEqual([0, 0, 0, 0]);
    await session[end]();
    expect(codesOf(await Promise.all(calls))).toEqual([0, code, 0, code, 0, 0]);
    const own = (await client.stored()).filter(({ by }) => by);
    expect([ids(own), sizes(client)[2]]).toEqual([code ? [0, 2, 4, 5] : range(6), 6]);
  });

  test('is unknown if close() comes first, and the others are not', async () => {
    const [client, other] = [await trusting(), connect()];
    await locking(Object.assign(other, { ns: client.ns }), 1);
    const calls = range(3).map((_id) => outcomeOf(insert(client, {}, { _id })));
    expect([await calls[0], await calls[2]]).toEqual([0, 0]);
    await client.manager.close();
    expect(told(await calls[1])).toEqual({ unknown: [0] });
  });
});

describe('through a proxy', () => {
  let proxy: TcpProxy;
  beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
  afterEach(() => proxy.stop());

  test.each([
    ['a failure of the whole command', { ok: 0, code: 8, errmsg: 'secret', keyValue: { k: 'secret' } }],
    ['an interrupted write', { n: 0, writeErrors: range(3).map((index) => ({ index, code: 11601, errmsg: 'ended' })) }],
  ])("%s leaves each unknown, and shows no one's values", async (_, changes) => {
    const client = await trusting({ uri: proxy.uri });
    proxy.onReply = (reply) => (reply.name === 'insert' ? reply.with(changes) : undefined);
    const errors = await insertAll(client, [{ k: 'secret' }, {}, {}]);
    expect([errors.map(told), sizes(client)]).toEqual([Array(3).fill({ unknown: [0] }), [3]]);
    const shown = errors.map((error) => [error, error.cause.getResultDocument(), error.writeResult.getErrorReplies()]);
    expect(JSON.stringify(shown)).not.toContain('secret');
  });

  test.each([
    [
      [1, 2, 3],
      [0, 0, 0],
    ],
    [
      [1, 1, 2],
      [0, 11000, 0],
    ],
  ])('a write concern that outlasts the limit of a shared insert of %j is still awaited', async (wanted, codes) => {
    const client = await trusting({ uri: proxy.uri });
    proxy.onReply = async (reply) => {
      const { maxTimeMS } = reply.request.body;
      if (reply.name !== 'insert' || maxTimeMS === undefined) return undefined;
      await setTimeout(maxTimeMS);
      return reply.with({ writeConcernError: { code: 50, errmsg: 'late' } });
    };
    expect(
      codesOf(
        await insertAll(
          client,
          wanted.map((_id) => ({ _id })),
        ),
      ),
    ).toEqual(codes);
    expect([ids(await client.stored()), client.sent('insert').length > 1]).toEqual([[...new Set(wanted)], true]);
  });
});
