// The prose tests of the transactions specification and of its convenient API.
import { performance } from 'node:perf_hooks';
import { InvalidArgumentException, OperationTimeoutException, WriteConcern } from '../../src';
import { pause } from '../../src/execution/pause';
import { failureOf, ids, range } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import { command, insert, OVERLOAD, TRANSIENT, UNKNOWN_COMMIT, useClients, useFailCommand } from './harness';

jest.mock('../../src/execution/pause', () => ({
  pause: jest.fn(jest.requireActual('../../src/execution/pause').pause),
}));

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);
afterEach(() => jest.restoreAllMocks());

async function begin(options = {}) {
  const client = await connect(options).seed(1);
  return { client, session: client.manager.startSession() };
}

test('a cleared pool is a transient error', async () => {
  const { client, session } = await begin({ maxPoolSize: 1, retryReads: false });
  await fail(['find'], { errorCode: 91 });
  session.startTransaction();
  const [, error] = await Promise.all([failureOf(client.find()), failureOf(insert(client, { session }))]);
  expect(error).toMatchObject({ stage: 'checkout', errorLabels: [TRANSIENT] });
});

test("a transaction's write concern replaces an inherited w: 0", async () => {
  const client = connect({ w: 0 });
  await client.run({ create: client.collection });
  const session = client.manager.startSession();
  expect(() => session.startTransaction()).toThrow('transactions do not support unacknowledged write concerns');
  session.startTransaction({ writeConcern: new WriteConcern(1) });
  expect((await insert(client, { session }, { _id: 1 })).getInsertedCount()).toBe(1);
  await session.commitTransaction();
  expect(ids(await client.stored())).toEqual([1]);
});

test('a commit that may have run is still unknown after a busy server turns its retries away', async () => {
  const { client, session } = await begin({ maxAdaptiveRetries: 1 });
  session.startTransaction();
  await insert(client, { session }, { _id: 1 });
  await fail(['commitTransaction'], { writeConcernError: { code: 91 }, errorLabels: ['RetryableWriteError'] });
  jest
    .mocked(pause)
    .mockImplementationOnce(() => fail(['commitTransaction'], { errorCode: 462, errorLabels: OVERLOAD }));
  const error = await failureOf(session.commitTransaction());
  expect(ids(await client.stored())).toEqual([0, 1]);
  expect(error.errorLabels).toContain(UNKNOWN_COMMIT);
});

describe('withTransaction', () => {
  test("gives the callback's value", async () => {
    const { client, session } = await begin();
    expect(await session.withTransaction(() => insert(client, { session }, { _id: 1 }).then(() => 'done'))).toBe(
      'done',
    );
    expect(ids(await client.stored())).toEqual([0, 1]);
  });

  test("rolls back for the callback's own error, and does not try again", async () => {
    const { client, session } = await begin();
    const error = new Error('mine');
    await expect(
      session.withTransaction(() => insert(client, { session }).then(() => Promise.reject(error))),
    ).rejects.toBe(error);
    expect(client.names()).toEqual(['insert', 'abortTransaction']);
    expect(ids(await client.stored())).toEqual([0]);
  });

  test.each([
    ['the callback', 'insert', { errorCode: 251 }, TRANSIENT],
    ['the commit', 'commitTransaction', { errorCode: 251 }, TRANSIENT],
    ['the commit', 'commitTransaction', { writeConcernError: { code: 64, errmsg: 'too few' } }, UNKNOWN_COMMIT],
  ])('stops after 120 s of failures of %s (%#)', async (_, name, data, label) => {
    const { client, session } = await begin();
    await fail([name], data, 'alwaysOn');
    const now = performance.now.bind(performance);
    const start = now();
    // Each try seems to take 50 s.
    jest.spyOn(performance, 'now').mockImplementation(() => start + client.sent(name).length * 50_000 + now() - start);
    const error = await failureOf(session.withTransaction(() => insert(client, { session })));
    expect(error).toBeInstanceOf(OperationTimeoutException);
    expect(error.errorLabels).toContain(label);
    expect(error.errorLabels).toEqual(error.cause.errorLabels);
    expect(error.message).toContain(error.cause.message);
    expect(client.sent(name)).toHaveLength(3);
  });

  test('backs off for 2.3 s at most over 13 retries, in proportion to the jitter', async () => {
    const { client, session } = await begin();
    await fail(['commitTransaction'], { errorCode: 251 }, { times: 13 });
    jest.mocked(pause).mockClear();
    const random = jest.spyOn(Math, 'random').mockReturnValue(0.1);
    const start = performance.now();
    await session.withTransaction(() => insert(client, { session })).finally(() => random.mockRestore());
    const total = jest.mocked(pause).mock.calls.reduce((sum, [, , ms]) => sum + ms, 0);
    expect(total * 10).toBeCloseTo(2282.5, 0);
    expect(performance.now() - start).toBeGreaterThan(total);
    expect(await client.stored()).toHaveLength(2);
  });

  test('lets rivals for one document each count once', async () => {
    const { client } = await begin();
    const increment = { findAndModify: client.collection, update: { $inc: { n: 1 } } };
    const rival = () =>
      client.manager
        .startSession()
        .withTransaction((session) => command(client, 'executeReadWriteCommand', increment, { session }));
    await Promise.all(range(8).map(rival));
    expect(await client.stored()).toEqual([{ _id: 0, n: 8 }]);
  });

  test('shares its timeoutMS with the calls inside, which cannot have their own', async () => {
    const { client, session } = await begin();
    const callback = async () => {
      await insert(client, { session });
      await expect(insert(client, { session, timeoutMS: 1 })).rejects.toThrow(InvalidArgumentException);
      await new Promise((resolve) => setTimeout(resolve, 110));
    };
    await session.withTransaction(callback, { timeoutMS: 50_000 });
    const [first, commit] = client.commands.map(({ maxTimeMS }) => maxTimeMS);
    expect(first).toBeLessThan(50_000);
    expect(commit).toBeLessThan(50_000 - 100);
  });
});

describe('a commit that was never sent leaves no locks', () => {
  test('when timeoutMS ran out in the callback', async () => {
    const { client, session } = await begin();
    const callback = async () => {
      await insert(client, { session });
      const now = performance.now.bind(performance);
      jest.spyOn(performance, 'now').mockImplementation(() => now() + 60_000);
    };
    await expect(session.withTransaction(callback, { timeoutMS: 50_000 })).rejects.toThrow(OperationTimeoutException);
    expect(client.names()).toEqual(['insert', 'abortTransaction']);
  });

  test('when its signal was aborted and the session ends', async () => {
    const { client, session } = await begin();
    session.startTransaction();
    await insert(client, { session });
    await expect(session.commitTransaction({ signal: AbortSignal.abort('stop') })).rejects.toBe('stop');
    await session.endSession();
    expect(client.names()).toEqual(['insert', 'abortTransaction']);
  });
});
