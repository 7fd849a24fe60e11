// A connection has one owner at a time. The load balancer is a proxy in front of a real mongod.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import { CommandException, LogicException, Query, WriteConcern } from '../../src';
import { Connection } from '../../src/connection/connection';
import { PooledConnection } from '../../src/connection/pool/pooled-connection';
import { failureOf, ids, range } from '../driver/harness';
import { gate, insert, nextTurn, ping, useClients } from '../sessions/harness';
import { useReplicaSet } from '../support/deployments';
import { afterCollection } from '../support/garbage';
import { startLoadBalancer } from '../support/load-balancer';
import { eventually } from '../support/wait';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
let balancer: Awaited<ReturnType<typeof startLoadBalancer>>;
beforeEach(async () => (balancer = await startLoadBalancer(set.members[0])));
afterEach(() => balancer.proxy.stop());

const balanced = (options = {}) => connect({ uri: balancer.uri, ...options });
const held = (client) => client.named('connectionCheckedOut').length - client.named('connectionCheckedIn').length;
const connectionsOf = (client, ...names) =>
  client
    .named('commandStarted')
    .flatMap(({ commandName, connectionId }) => (names.includes(commandName) ? connectionId : []));

async function openCursors(client) {
  const pipeline = [{ $currentOp: { idleCursors: true } }, { $match: { ns: client.ns, cursor: { $exists: true } } }];
  return (await set.members[0].command('admin', { aggregate: 1, pipeline, cursor: {} })).cursor.firstBatch;
}

function holdBusy(ms: number) {
  for (const end = performance.now() + ms; performance.now() < end;);
}

describe('a PooledConnection', () => {
  function checkOut() {
    const checkIn = jest.fn();
    return { checkIn, pooled: new PooledConnection({ checkIn } as any, new Connection('h:1', 1)) };
  }

  test.each([
    ['release'],
    ['pin', 'release', 'unpin'],
    ['pin', 'unpin', 'release'],
    ['pin', 'release', 'use', 'release', 'use', 'unpin', 'release'],
  ])('goes back at the last step, and takes no other afterwards (%#)', (...moves) => {
    const { checkIn, pooled } = checkOut();
    for (const move of moves) {
      expect(checkIn).not.toHaveBeenCalled();
      pooled[move]();
    }
    for (const move of ['use', 'pin', 'release', 'unpin']) expect(() => pooled[move]()).toThrow(LogicException);
    expect(checkIn).toHaveBeenCalledTimes(1);
  });

  test.each(['use', 'pin'])('refuses a second owner: %s', (move) => {
    const { pooled } = checkOut();
    pooled.pin('cursor');
    expect(() => pooled[move]()).toThrow('Connection 1 to h:1 is pinnedInUse');
  });
});

test('a busy connection refuses a second request, and the first keeps its answer', async () => {
  const connection = new Connection('h:1', 1);
  const first = failureOf(connection.command('admin', { ping: 1 }));
  await expect(connection.command('admin', { ping: 1 })).rejects.toThrow('is busy with another request');
  connection.destroy('its own');
  expect(await first).toBe('its own');
});

describe('behind a load balancer', () => {
  test('leaving a long cursor while a getMore is ahead kills it on its connection, and clears nothing', async () => {
    const client = await balanced().seed(5000, { pad: 'x'.repeat(1000) });
    await Promise.all(range(5).map(() => ping(client)));
    const [answered, ahead] = [gate(), gate()];
    balancer.proxy.onReply = ({ name }) =>
      name === 'getMore' && client.sent('getMore').length > 1 ? (answered.open(), ahead.promise) : undefined;
    for await (const { _id } of await client.find()) {
      if (_id < 150) continue;
      expect(client.sent('getMore')).toHaveLength(2);
      // The driver waits only briefly for the reply, so the server must have given it by now.
      await answered.promise;
      setImmediate(ahead.open);
      break;
    }
    expect(client.names().slice(-4)).toEqual(['find', 'getMore', 'getMore', 'killCursors']);
    expect(new Set(connectionsOf(client, 'find', 'getMore', 'killCursors')).size).toBe(1);
    expect([await openCursors(client), held(client), client.named('connectionClosed')]).toEqual([[], 0, []]);
  });

  test('closing a cursor whose getMore never returns ends the read at once, and costs that connection alone', async () => {
    const client = await balanced().seed(3);
    const cursor = await client.find({ batchSize: 1 });
    await ping(client);
    await cursor.next();
    balancer.proxy.onRequest = () => 'swallow';
    const read = cursor.next();
    await eventually(() => client.sent('getMore').length === 1);
    const closing = cursor.close();
    expect(await Promise.race([read, nextTurn()])).toBeNull();
    await closing;
    expect([held(client), client.named('connectionClosed').length, client.named('connectionPoolCleared')]).toEqual([
      0,
      1,
      [],
    ]);
  });

  test.each([{ socketTimeoutMS: LIMIT_MS }, { timeoutMS: LIMIT_MS }])(
    'a pinned connection that the driver closed (%j) does not count against the server',
    async (options) => {
      const client = await balanced(options).seed(1);
      const session = client.manager.startSession();
      session.startTransaction();
      await insert(client, { session });
      balancer.proxy.onReply = ({ name }) => (name === 'find' ? (skipTime(), 'swallow') : undefined);
      await failureOf(client.find({}, { session }));
      await session.endSession();
      expect(client.named('commandSucceeded').at(-1)!.commandName).toBe('abortTransaction');
      expect([held(client), client.named('connectionPoolCleared')]).toEqual([0, []]);
    },
  );

  test.each(['next', 'toArray'])(
    "a session's cursor that is first read inside withTransaction, by %s",
    async (method) => {
      const client = await balanced().seed(3);
      const session = client.manager.startSession();
      const cursor = await client.find({ batchSize: 1 }, { session });
      await cursor.next();
      expect(await failureOf(session.withTransaction(() => cursor[method]()))).toBeInstanceOf(CommandException);
      await session.endSession();
      await eventually(async () => expect([held(client), await openCursors(client)]).toEqual([0, []]));
    },
  );

  test("a cursor that outlives its transaction is killed on that transaction's connection", async () => {
    const client = await balanced({ maxPoolSize: 1 }).seed(3);
    const session = client.manager.startSession();
    await (await session.withTransaction(() => client.find({ batchSize: 1 }, { session }))).close();
    expect([client.names(), await openCursors(client)]).toEqual([['find', 'commitTransaction', 'killCursors'], []]);
    await session.endSession();
  });

  test('sessions that are dropped after a commit give their connections back', async () => {
    const client = await balanced({ maxPoolSize: 3 }).seed(1);
    await Promise.all(
      range(3).map(() => client.manager.startSession().withTransaction((session) => insert(client, { session }))),
    );
    await afterCollection(() => held(client) === 0);
    expect(await client.stored()).toHaveLength(4);
    expect(client.sent('abortTransaction')).toEqual([]);
  });
});

test('a cursor closed in a transaction while a getMore is out does not abort it', async () => {
  const client = await connect({ uri: balancer.uri.replace('loadBalanced', 'directConnection') }).seed(300);
  await client.manager.startSession().withTransaction(async (session) => {
    const cursor = await client.find({}, { session });
    await Promise.all([failureOf(cursor.toArray()), cursor.close()]);
    await insert(client, { session });
  });
  const events = client.events.filter(({ name }) => name.startsWith('command')).slice(4);
  expect(events.map(({ name }) => name)).toEqual(
    range(events.length / 2).flatMap(() => ['commandStarted', 'commandSucceeded']),
  );
});

describe('a reply that has arrived is not late', () => {
  test.each([{ compressors: 'zlib' }, {}])(
    'when the reader is busy for longer than socketTimeoutMS (%j)',
    async (options) => {
      const seeded = await connect().seed(600, { pad: 'x'.repeat(10_000) });
      const client = connect({ socketTimeoutMS: 1000, ...options });
      let count = 0;
      // The second batch has about a hundred documents, and the third is on its way meanwhile.
      for await (const { _id } of await client.manager.executeQuery<any>(seeded.ns, new Query({}))) {
        if (_id === 110) holdBusy(1300);
        count++;
      }
      expect(count).toBe(600);
    },
  );

  test('nor is a large request that a busy process had yet to send', async () => {
    const client = connect({ socketTimeoutMS: 1000, retryWrites: false });
    await ping(client);
    const writing = insert(client, {}, { large: Buffer.alloc(15_000_000) });
    holdBusy(1300);
    expect((await writing).getInsertedCount()).toBe(1);
  });
});

test('an ordered stream under w: 0 stays in order, and leaves the pool to its source between parts', async () => {
  const client = connect({ uri: balancer.uri.replace('loadBalanced', 'directConnection'), maxPoolSize: 2 });
  await Promise.all([ping(client), ping(client)]);
  // The first part is held until the source has ended or must be waiting for it.
  const release = gate();
  let parts = 0;
  balancer.proxy.onRequest = ({ name }) => (name === 'insert' && ++parts === 1 ? release.promise : undefined);
  async function* source() {
    for (const _id of range(12)) {
      if (_id === 4) void ping(client);
      if (_id === 7) setTimeout(release.open, 200);
      yield { insertOne: { document: { _id, pad: 'x'.repeat(300_000) } } };
      await nextTurn();
    }
  }
  await client.manager.streamBulkWrite(client.ns, source(), { writeConcern: new WriteConcern(0) });
  const natural = async () => ids(await (await client.find({ projection: { _id: 1 } })).toArray());
  await eventually(async () => (await natural()).length === 12);
  expect([await natural(), held(client)]).toEqual([range(12), 0]);
});
