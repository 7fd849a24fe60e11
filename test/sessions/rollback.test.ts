// However a transaction is left, the server frees its locks, and none of its work is stored outside it.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import { AsyncResource } from 'node:async_hooks';
import { LogicException, OperationTimeoutException, RuntimeException } from '../../src';
import { failureOf, range } from '../driver/harness';
import { OVERLOADED } from '../driver/writes/outcomes';
import { useReplicaSet } from '../support/deployments';
import { TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { bulkOf, gate, nextTurn, TRANSIENT, useClients, useFailCommand } from './harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);
let proxy: TcpProxy;
beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
afterEach(() => proxy.stop());

const never = () => new Promise<never>(() => {});
const increment = (client, _id, options) =>
  client.write(
    bulkOf((bulk) => bulk.update({ _id }, { $inc: { n: 1 } })),
    options,
  );

async function begin(options = {}) {
  const client = await connect({ uri: proxy.uri, ...options }).seed(2, { n: 0 });
  return { client, session: client.manager.startSession() };
}

async function openTransactions() {
  const pipeline = [{ $currentOp: {} }, { $match: { transaction: { $exists: true } } }];
  return (await set.members[0].command('admin', { aggregate: 1, pipeline, cursor: {} })).cursor.firstBatch;
}

async function counters({ collection }) {
  const { cursor } = await set.members[0].command('db', { find: collection, sort: { _id: 1 } });
  return cursor.firstBatch.map(({ n }) => n);
}

async function expectRolledBack(client) {
  expect(await openTransactions()).toEqual([]);
  expect(await counters(client)).toEqual([0, 0]);
}

describe('close()', () => {
  test('rolls back an idle transaction while other calls hold the whole pool', async () => {
    const { client, session } = await begin({ maxPoolSize: 2 });
    session.startTransaction();
    await increment(client, 0, { session });
    let held = 0;
    proxy.onRequest = ({ name }) => (name === 'find' ? (held++, 'swallow') : undefined);
    const reads = range(5).map(() => failureOf(client.find()));
    await eventually(() => held === 2);
    await client.manager.close();
    await expectRolledBack(client);
    for (const error of await Promise.all(reads)) expect(error).toBeInstanceOf(LogicException);
  });

  test('rolls back a transaction whose own statement is stuck', async () => {
    const { client, session } = await begin({ maxPoolSize: 1 });
    session.startTransaction();
    await increment(client, 0, { session });
    const held = gate();
    proxy.onReply = ({ name }) => (name === 'update' ? (held.open(), 'swallow') : undefined);
    const failure = failureOf(increment(client, 1, { session }));
    await held.promise;
    await client.manager.close();
    await expectRolledBack(client);
    expect((await failure).getUnknownIndexes()).toEqual([0]);
  });

  test('ends a session that is in no transaction', async () => {
    const { client, session } = await begin();
    await client.manager.close();
    expect(session.hasEnded).toBe(true);
  });
});

test('a rollback is repeated if the first statement arrives while its reply is on the way', async () => {
  const { client, session } = await begin();
  const [aborted, updated] = [gate(), gate()];
  let aborts = 0;
  proxy.onRequest = ({ name }) => (name === 'update' ? (skipTime(), aborted.promise) : undefined);
  proxy.onReply = ({ name }) => {
    if (name === 'update') updated.open();
    if (name !== 'abortTransaction' || ++aborts > 1) return undefined;
    aborted.open();
    return updated.promise.then(nextTurn).then(() => undefined);
  };
  const failure = await failureOf(
    session.withTransaction(() => increment(client, 0, { session }), { timeoutMS: LIMIT_MS }),
  );
  expect(failure.cause).toBeInstanceOf(OperationTimeoutException);
  await updated.promise;
  await eventually(() => expectRolledBack(client));
});

describe.each<[string, (session) => Promise<unknown>]>([
  [
    'was overloaded every time',
    async (session) => {
      await fail(['commitTransaction'], OVERLOADED, 'alwaysOn');
      expect((await failureOf(session.commitTransaction())).code).toBe(462);
    },
  ],
  [
    'was stopped by its signal before it was sent',
    async (session) =>
      expect(await failureOf(session.commitTransaction({ signal: AbortSignal.abort('stop') }))).toBe('stop'),
  ],
])('after a commit that %s', (_, failToCommit) => {
  test.each<[string, (client, session) => Promise<unknown>]>([
    ['abortTransaction', (_, session) => session.abortTransaction()],
    ['endSession', (_, session) => session.endSession()],
    ['close', (client) => client.manager.close()],
    ["the session's next call", (client, session) => client.find({}, { session })],
  ])('%s rolls back', async (_, leave) => {
    const { client, session } = await begin();
    session.startTransaction();
    await increment(client, 0, { session });
    await failToCommit(session);
    expect(await openTransactions()).toHaveLength(1);
    await leave(client, session);
    await expectRolledBack(client);
  });

  test('another commit may still succeed', async () => {
    const { client, session } = await begin();
    session.startTransaction();
    await increment(client, 0, { session });
    await failToCommit(session);
    await fail([], {}, 'off');
    await session.commitTransaction();
    expect(await counters(client)).toEqual([1, 0]);
  });
});

test('after a commit that may have run, abortTransaction is refused and no rollback is sent', async () => {
  const { client, session } = await begin();
  session.startTransaction();
  await increment(client, 0, { session });
  proxy.onReply = ({ name }) => (name === 'commitTransaction' ? 'cut' : undefined);
  await failureOf(session.commitTransaction());
  await expect(session.abortTransaction()).rejects.toThrow('after calling commitTransaction');
  await client.manager.close();
  expect([client.sent('abortTransaction'), await counters(client)]).toEqual([[], [1, 0]]);
});

describe('a callback that catches a failure and aborts', () => {
  const aborts = {
    directly: (session) => session.abortTransaction(),
    'in a function': async (session) => void (await nextTurn(), await session.abortTransaction()),
  };

  test.each(Object.entries(aborts))('%s has its other branches refused, and may itself go on', async (_, abort) => {
    const { client, session } = await begin();
    const wake = gate();
    await session.withTransaction(async () => {
      const late = wake.promise.then(() => increment(client, 1, { session }));
      try {
        await Promise.all([late, increment(client, 0, { session }).then(() => Promise.reject(new Error('No funds.')))]);
      } catch {
        await abort(session);
      }
      expect(await (await client.find({}, { session })).toArray()).toHaveLength(2);
      wake.open();
      expect((await failureOf(late)).message).toContain('outside its transaction');
      await client.find({}, { session });
    });
    await expectRolledBack(client);
  });
});

describe('calls through a queue that a failed attempt has also used', () => {
  /** Runs every job in the async context of the first. */
  function newQueue() {
    let context: AsyncResource | undefined;
    return (job) => nextTurn().then(() => (context ??= new AsyncResource('queue')).runInAsyncScope(job));
  }

  test('are committed, once', async () => {
    const { client, session } = await begin();
    const queue = newQueue();
    await fail(['update'], { errorCode: 112, errorLabels: [TRANSIENT] });
    await session.withTransaction(() =>
      Promise.all([0, 1].map((_id) => queue(() => increment(client, _id, { session })))),
    );
    expect(await counters(client)).toEqual([1, 1]);
  });

  test('are still refused if no later attempt waits for them', async () => {
    const { client, session } = await begin();
    const [queue, wake] = [newQueue(), gate()];
    let late;
    await session.withTransaction(async () => {
      if (late) {
        wake.open();
        expect(await late).toBeInstanceOf(LogicException);
        return await increment(client, 0, { session });
      }
      late = failureOf(wake.promise.then(() => queue(() => increment(client, 1, { session }))));
      throw new RuntimeException('Try again.', { errorLabels: [TRANSIENT] });
    });
    expect(await counters(client)).toEqual([1, 0]);
  });
});

describe('a stream of writes is one call of its session', () => {
  async function* models(before?: () => Promise<unknown>) {
    for (const _id of range(32, 2)) {
      await (before ?? nextTurn)();
      yield { insertOne: { document: { _id, n: 0 } } };
    }
  }

  test('which a later write waits for', async () => {
    const { client, session } = await begin();
    const stream = client.manager.streamBulkWrite(client.ns, models(), { session });
    const update = bulkOf((bulk) => bulk.update({ _id: { $gte: 2 } }, { $inc: { n: 1 } }, { multi: true }));
    expect((await client.write(update, { session })).getMatchedCount()).toBe(30);
    expect((await stream).getInsertedCount()).toBe(30);
  });

  test('which endSession waits for, while its source reads in the session', async () => {
    const { client, session } = await begin();
    const read = () => client.find({ limit: 1 }, { session });
    const stream = client.manager.streamBulkWrite(client.ns, models(read), { session });
    await session.endSession();
    expect(await counters(client)).toHaveLength(32);
    expect((await stream).getInsertedCount()).toBe(30);
  });

  test('which gives way if its source waits for a later call', async () => {
    const { client, session } = await begin();
    const found = gate();
    const source = models(() => found.promise);
    const stream = client.manager.streamBulkWrite(client.ns, source, { session });
    await client.find({}, { session });
    found.open();
    expect((await stream).getInsertedCount()).toBe(30);
  });

  test('which an abort does not wait for', async () => {
    const { client, session } = await begin();
    session.startTransaction();
    await increment(client, 0, { session });
    const stream = failureOf(client.manager.streamBulkWrite(client.ns, models(never), { session }));
    await session.abortTransaction();
    await expectRolledBack(client);
    await client.manager.close();
    await stream;
  });
});
