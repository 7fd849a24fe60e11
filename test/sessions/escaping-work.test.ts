// Work that belongs to a transaction stays inside it, whatever becomes of the callback, the signal or the session.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import { setTimeout as sleep } from 'node:timers/promises';
import { LogicException, RuntimeException } from '../../src';
import { failureOf, ids } from '../driver/harness';
import { runScript } from '../driver/script';
import { useReplicaSet } from '../support/deployments';
import { afterCollection, collectGarbage } from '../support/garbage';
import { startLoadBalancer } from '../support/load-balancer';
import { TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { bulkOf, CALLS, gate, insert, nextTurn, OVERLOAD, TRANSIENT, useClients, useFailCommand } from './harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);

const increment = (client, _id, options) =>
  client.write(
    bulkOf((bulk) => bulk.update({ _id }, { $inc: { n: 1 } })),
    options,
  );
const transient = () => new RuntimeException('Try again.', { errorLabels: [TRANSIENT] });

async function openTransactions() {
  const pipeline = [{ $currentOp: {} }, { $match: { transaction: { $exists: true } } }];
  return (await set.members[0].command('admin', { aggregate: 1, pipeline, cursor: {} })).cursor.firstBatch;
}

async function begin(options = {}) {
  const client = await connect(options).seed(2, { n: 0 });
  return { client, session: client.manager.startSession() };
}

describe('a branch of a failed attempt', () => {
  test('does not join the next one, after a real write conflict', async () => {
    const { client, session } = await begin();
    const rival = client.manager.startSession();
    rival.startTransaction();
    await increment(client, 0, { session: rival });
    const [secondAttempt, late] = [gate(), gate<Promise<unknown>>()];
    let attempts = 0;
    await session.withTransaction(async () => {
      if (++attempts === 1) {
        const branch = secondAttempt.promise.then(() => increment(client, 1, { session }));
        late.open(failureOf(branch));
        return await Promise.all([increment(client, 0, { session }), branch]);
      }
      await rival.abortTransaction();
      secondAttempt.open();
      expect(await late.promise).toBeInstanceOf(LogicException);
      return await Promise.all([0, 1].map((_id) => increment(client, _id, { session })));
    });
    expect(await client.stored()).toEqual([0, 1].map((_id) => ({ _id, n: 1 })));
  });

  const ENDINGS = {
    commitTransaction: (_, { session }) => session.commitTransaction(),
    abortTransaction: (_, { session }) => session.abortTransaction(),
    startTransaction: async (_, { session }) => session.startTransaction(),
    withTransaction: (_, { session }) => session.withTransaction(() => {}),
  };

  test.each(Object.entries({ ...CALLS, ...ENDINGS }))('is refused %s, long afterwards', async (_, call) => {
    const { client, session } = await begin();
    const wake = gate();
    let late;
    await failureOf(
      session.withTransaction(() => {
        late = failureOf(wake.promise.then(() => sleep(1)).then(() => call(client, { session })));
        throw new Error('mine');
      }),
    );
    collectGarbage();
    await nextTurn();
    wake.open();
    expect((await late).message).toContain('begun by an attempt of withTransaction that has failed');
    expect(client.commands).toEqual([]);
  });

  test("is refused inside another session's transaction too, which itself goes on", async () => {
    const { client, session } = await begin();
    const [wake, other] = [gate(), client.manager.startSession()];
    let inner;
    const callback = async () => {
      await wake.promise;
      expect(await failureOf(increment(client, 0, { session }))).toBeInstanceOf(LogicException);
      await increment(client, 1, { session: other });
    };
    await failureOf(session.withTransaction(() => ((inner = other.withTransaction(callback)), Promise.reject('no'))));
    wake.open();
    await inner;
    expect((await client.stored()).map(({ n }) => n)).toEqual([0, 1]);
  });

  test('is refused if it was waiting behind a commit that failed', async () => {
    const { client, session } = await begin();
    await fail(['commitTransaction'], { errorCode: 251 });
    const committing = gate();
    client.manager.addSubscriber({ commandStarted: ({ command }) => command.commitTransaction && committing.open() });
    let late;
    await session.withTransaction(async () => {
      late ??= failureOf(committing.promise.then(() => increment(client, 1, { session })));
      await increment(client, 0, { session });
    });
    expect(await late).toBeInstanceOf(LogicException);
    expect((await client.stored()).map(({ n }) => n)).toEqual([1, 0]);
  });

  test('is refused when the callback itself has aborted after a write conflict', async () => {
    const { client, session } = await begin();
    await fail(['update'], { errorCode: 112 });
    let attempts = 0;
    await session.withTransaction(async () => {
      try {
        await increment(client, 0, { session });
      } catch (error) {
        const aborting = session.abortTransaction();
        expect(await failureOf(increment(client, 1, { session }))).toBeInstanceOf(LogicException);
        await aborting;
        expect(await failureOf(increment(client, 1, { session }))).toBeInstanceOf(LogicException);
        attempts++;
        throw error;
      }
    });
    expect([attempts, (await client.stored()).map(({ n }) => n)]).toEqual([1, [1, 0]]);
  });

  test("does not hinder the session's other users", async () => {
    const { client, session } = await begin();
    const controller = new AbortController();
    const neverEnds = () => (controller.abort('stop'), gate().promise);
    await expect(session.withTransaction(neverEnds, { signal: controller.signal })).rejects.toBe('stop');
    await increment(client, 0, { session });
    await session.withTransaction(() => increment(client, 0, { session }));
    expect((await client.stored())[0].n).toBe(2);
  });
});

test('what a committed attempt left running may still use the session', async () => {
  const { client, session } = await begin();
  const wake = gate();
  let attempts = 0;
  let later;
  await session.withTransaction(() => {
    if (++attempts === 1) throw transient();
    later = wake.promise.then(() => increment(client, 0, { session }));
  });
  wake.open();
  expect((await later).getModifiedCount()).toBe(1);
});

test('promises are watched only while an attempt is running, or a failed one has work left', async () => {
  // Node gives a promise an async id only while some hook is on.
  const body = `
    const isWatched = () => Object.getOwnPropertySymbols(Promise.resolve()).length > 0;
    const session = manager.startSession();
    const write = () => manager.executeBulkWrite('db.watched', bulkOf(1), { session });
    await write();
    const seen = [isWatched()];
    await session.withTransaction(() => (seen.push(isWatched()), write()));
    await new Promise(setImmediate);
    seen.push(isWatched());
    await session.withTransaction(() => Promise.reject(1)).catch(() => {});
    while (isWatched()) { gc(); await new Promise(setImmediate); }
    console.log(JSON.stringify(seen));`;
  const usesHooks = Number.parseInt(process.versions.node) < 24;
  expect(JSON.parse(await runScript(body, set.uri))).toEqual([false, usesHooks, false]);
});

describe('a first statement that is given up on its way leaves no transaction open', () => {
  let proxy: TcpProxy;
  beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
  afterEach(() => proxy.stop());

  /** Holds the insert in the proxy, and lists what the server answers. */
  function holdInsert() {
    const [held, release, answered] = [gate(), gate(), [] as string[]];
    proxy.onRequest = ({ name }) => (name === 'insert' ? (held.open(), release.promise) : undefined);
    proxy.onReply = ({ name, body, isHello }) => void (isHello || answered.push(`${name} ${body.ok}`));
    return { held, release, answered };
  }

  async function timeOut(client, session) {
    const hold = holdInsert();
    void hold.held.promise.then(skipTime);
    await failureOf(session.withTransaction(() => insert(client, { session }), { timeoutMS: LIMIT_MS }));
    return hold;
  }

  test('after a signal, the caller is answered at once and the rollback follows', async () => {
    const { client, session } = await begin({ uri: proxy.uri });
    const { held, release, answered } = holdInsert();
    const controller = new AbortController();
    const callback = () => insert(client, { session }, { large: Buffer.alloc(8_000_000) });
    const failure = failureOf(session.withTransaction(callback, { signal: controller.signal }));
    await held.promise;
    controller.abort('stop');
    expect(await Promise.race([failure, nextTurn()])).toBe('stop');
    await client.run({ ping: 1 });
    release.open();
    await session.endSession();
    expect(answered).toEqual(['ping 1', 'insert 1', 'abortTransaction 1']);
    expect(await openTransactions()).toEqual([]);
  });

  test('after timeoutMS, a rollback that came first is repeated', async () => {
    const { client, session } = await begin({ uri: proxy.uri });
    const { release, answered } = await timeOut(client, session);
    await session.endSession();
    release.open();
    await eventually(() => expect(answered).toContain('abortTransaction 1'));
    expect([answered[0], answered.includes('insert 1')]).toEqual(['abortTransaction 0', true]);
    expect(await openTransactions()).toEqual([]);
  });

  test("it is repeated too if the statement's reply is lost", async () => {
    const { client, session } = await begin({ uri: proxy.uri });
    const { release } = await timeOut(client, session);
    await session.endSession();
    const ran = gate();
    proxy.onReply = ({ name }) => (name === 'insert' ? (ran.open(), 'cut') : undefined);
    release.open();
    await ran.promise;
    await eventually(async () => expect(await openTransactions()).toEqual([]));
  });

  test('close() waits to repeat that rollback', async () => {
    const { client, session } = await begin({ uri: proxy.uri });
    const { release, answered } = await timeOut(client, session);
    await session.endSession();
    const closing = client.manager.close();
    await nextTurn();
    release.open();
    await closing;
    // It is repeated until it finds the transaction.
    expect([...new Set(answered)].sort()).toEqual(['abortTransaction 0', 'abortTransaction 1', 'insert 1']);
    expect(await openTransactions()).toEqual([]);
  });
});

describe('behind a load balancer', () => {
  let balancer: Awaited<ReturnType<typeof startLoadBalancer>>;
  beforeEach(async () => (balancer = await startLoadBalancer(set.members[0])));
  afterEach(() => balancer.proxy.stop());

  async function inTransaction() {
    const { client, session } = await begin({ uri: balancer.uri });
    session.startTransaction();
    await increment(client, 0, { session });
    expect(await openTransactions()).toHaveLength(1);
    return { client, session };
  }

  test.each(['abortTransaction', 'commitTransaction'])(
    '%s that finds its connection closed, and gets no other in time, is followed by a rollback',
    async (end) => {
      const { client, session } = await inTransaction();
      const handshake = gate();
      balancer.proxy.onRequest = ({ name, isHello }) =>
        name === 'insert' ? (skipTime(), 'swallow') : isHello ? handshake.promise : undefined;
      await failureOf(insert(client, { session, timeoutMS: LIMIT_MS }));
      await Promise.allSettled([session[end]({ timeoutMS: 300 })]);
      handshake.open();
      await session.endSession();
      await eventually(async () => expect(await openTransactions()).toEqual([]));
      expect(await client.stored()).toEqual([
        { _id: 0, n: 0 },
        { _id: 1, n: 0 },
      ]);
    },
  );

  test('close() rolls back on a new connection, after timeoutMS has closed the pinned one', async () => {
    const { client, session } = await inTransaction();
    balancer.proxy.onRequest = ({ name }) => (name === 'insert' ? (skipTime(), 'swallow') : undefined);
    await failureOf(insert(client, { session, timeoutMS: LIMIT_MS }));
    await client.manager.close();
    expect(await openTransactions()).toEqual([]);
  });

  test('close() finishes a rollback that was sent before it, and must be retried', async () => {
    const { client, session } = await inTransaction();
    const [held, verdict] = [gate(), gate<'cut'>()];
    balancer.proxy.onRequest = () => ((balancer.proxy.onRequest = undefined), held.open(), verdict.promise);
    const aborting = session.abortTransaction();
    await held.promise;
    const closing = client.manager.close();
    await nextTurn();
    verdict.open('cut');
    await Promise.all([aborting, closing]);
    expect(await openTransactions()).toEqual([]);
  });

  test('close() finishes a rollback that is backing off', async () => {
    const { client, session } = await inTransaction();
    await fail(['abortTransaction'], { errorCode: 462, errorLabels: OVERLOAD });
    const failed = new Promise((commandFailed) => client.manager.addSubscriber({ commandFailed }));
    await Promise.all([session.abortTransaction(), failed.then(() => client.manager.close())]);
    expect(await openTransactions()).toEqual([]);
  });

  test('close() finishes a rollback that is queued in a session which has moved on', async () => {
    const { client, session } = await inTransaction();
    // With a spare connection, endSessions would go out at once.
    await client.run({ ping: 1 });
    const [held, release] = [gate(), gate()];
    balancer.proxy.onReply = ({ name }) => (name === 'insert' ? (held.open(), release.promise) : undefined);
    const calls = Promise.allSettled([
      insert(client, { session }),
      session.abortTransaction(),
      client.find({}, { session }),
    ]);
    await held.promise;
    const closing = client.manager.close();
    await nextTurn();
    release.open();
    await Promise.all([calls, closing]);
    const sent = client.named('commandStarted').map(({ commandName }) => commandName);
    expect(sent.slice(-3)).toEqual(['insert', 'abortTransaction', 'endSessions']);
    expect(await openTransactions()).toEqual([]);
  });
});

describe('an error that the callback swallowed is named', () => {
  const swallow = (client, session) => insert(client, { session }, { _id: 0 }).catch(() => {});

  test('by a commit made by hand', async () => {
    const { client, session } = await begin();
    session.startTransaction();
    await swallow(client, session);
    expect(await failureOf(session.commitTransaction())).toMatchObject({
      code: 251,
      message: expect.stringContaining('E11000'),
    });
  });
});

describe('a timeout signal that is joined to another survives a collection', () => {
  const outer = () => ({ signal: new AbortController().signal });
  const inner = () => ({ signal: AbortSignal.timeout(400) });
  const collectWhile = async (call: Promise<unknown>) => {
    const failure = failureOf(call);
    await nextTurn();
    collectGarbage();
    return failure;
  };

  test('in withTransaction', async () => {
    const { client, session } = await begin();
    await fail(['insert'], { blockConnection: true, blockTimeMS: 3000 });
    const error = await collectWhile(session.withTransaction(() => insert(client, { session, ...inner() }), outer()));
    expect(error.name).toBe('TimeoutError');
    await session.endSession();
    expect(ids(await client.stored())).toEqual([0, 1]);
  });

  test('on a cursor', async () => {
    const client = connect();
    await client.run({ create: client.collection, capped: true, size: 4096 });
    const cursor = await (await client.seed(1)).find({ tailable: true, awaitData: true }, outer());
    await cursor.next();
    expect((await collectWhile(cursor.next(inner()))).name).toBe('TimeoutError');
  });
});

test.each(['close', 'endSession'])(
  'withTransaction does not resolve when %s() aborted its transaction',
  async (how) => {
    const { client, session } = await begin();
    const callback = async () => {
      await increment(client, 0, { session });
      await (how === 'close' ? client.manager.close() : session.endSession());
    };
    expect(await failureOf(session.withTransaction(callback))).toBeInstanceOf(LogicException);
    expect(await openTransactions()).toEqual([]);
  },
);

test('a transaction whose commit was never sent is aborted when the session moves on', async () => {
  const { client, session } = await begin();
  session.startTransaction();
  await increment(client, 0, { session });
  await failureOf(session.commitTransaction({ signal: AbortSignal.abort() }));
  await client.find({}, { session });
  expect(client.names()).toEqual(['update', 'abortTransaction', 'find']);
});

test("a commit from a stream's onProgress is refused, since each would wait for the other", async () => {
  const { client, session } = await begin();
  session.startTransaction();
  const error = await failureOf(CALLS.stream(client, { session, onProgress: () => session.commitTransaction() }));
  expect(error.cause).toBeInstanceOf(LogicException);
  await session.endSession();
});

test('a transaction that is dropped open is aborted', async () => {
  const client = await connect().seed(1);
  await (async () => {
    const session = client.manager.startSession();
    session.startTransaction();
    await increment(client, 0, { session });
  })();
  expect(await openTransactions()).toHaveLength(1);
  await afterCollection(async () => expect(await openTransactions()).toEqual([]));
});

test.each(['commitTransaction', 'abortTransaction', 'a failed statement'])(
  "a transaction's cursor that is closed after %s is killed",
  async (ending) => {
    const client = await connect().seed(3);
    const session = client.manager.startSession();
    session.startTransaction();
    const cursor = await client.find({ batchSize: 1 }, { session });
    await (ending in session ? session[ending]() : failureOf(insert(client, { session }, { _id: 0 })));
    await cursor.close();
    const pipeline = [{ $currentOp: { idleCursors: true } }, { $match: { ns: client.ns, type: 'idleCursor' } }];
    expect(await client.run({ aggregate: 1, pipeline, cursor: {} }, 'admin')).toBeNull();
    await session.endSession();
  },
);

test('a dropped session lasts as long as its cursor', async () => {
  const client = await connect().seed(5);
  const cursor = await client.find({ batchSize: 2 }, { session: client.manager.startSession() });
  collectGarbage();
  await nextTurn();
  expect(await cursor.toArray()).toHaveLength(5);
});

test('a session that is first used long after its start does not use an id that is about to expire', async () => {
  const { client, session } = await begin();
  await client.run({ ping: 1 });
  const [prompt, late] = [session, client.manager.startSession()];
  await client.find({}, { session: prompt });
  const { performance } = process.getBuiltinModule('node:perf_hooks');
  const now = performance.now.bind(performance);
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => now() + 29.5 * 60_000);
  await client.find({}, { session: late }).finally(() => clock.mockRestore());
  expect(new Set(client.commands.map(({ lsid }) => String(lsid.id))).size).toBe(3);
});
