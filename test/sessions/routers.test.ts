// No real mongos is at hand, so transactions and retries through one run on scripted servers.
import { failureOf } from '../driver/harness';
import { eventually } from '../support/wait';
import { CALLS, gate, insert, TRANSIENT, UNKNOWN_COMMIT, useRouters } from './harness';

const route = useRouters();
const UNREACHABLE = { ok: 0, code: 6, errmsg: 'unreachable', errorLabels: ['RetryableWriteError'] };

/** A handler that gives these answers, and then the usual one. */
function answers(...list) {
  return () => list.shift();
}

describe('pinning', () => {
  test.each(['a new transaction', 'a call outside one'])('%s lets go of the mongos', async (next) => {
    const { client, addresses } = await route(2);
    const session = client.manager.startSession();
    await session.withTransaction(() => insert(client, { session }));
    expect(`127.0.0.1:${session.getServer()!.getPort()}`).toBe(addresses('insert')[0]);
    const find = () => client.find({}, { session });
    for (let round = 0; round < 50; round++)
      await (next === 'a new transaction' ? session.withTransaction(find) : find());
    expect(new Set(addresses('find')).size).toBe(2);
  });

  test('a commit called again goes to the same one, for a majority', async () => {
    const { client, addresses } = await route(2);
    const session = client.manager.startSession();
    await session.withTransaction(() => insert(client, { session }));
    for (let round = 0; round < 20; round++) await session.commitTransaction();
    expect(addresses('commitTransaction')).toEqual(Array(21).fill(addresses('insert')[0]));
    expect(client.commands.at(-1)!.writeConcern).toEqual({ w: 'majority', wtimeout: 10_000 });
  });

  test.each([
    ['a transient error', { errorLabels: [TRANSIENT] }, false],
    ['another error', {}, true],
  ])('after %s the session is pinned: %#', async (_, fields, isPinned) => {
    const { client } = await route(2, { find: () => ({ ok: 0, code: 112, ...fields }) });
    const session = client.manager.startSession();
    session.startTransaction();
    await failureOf(client.find({}, { session }));
    expect(session.getServer() !== null).toBe(isPinned);
    await session.abortTransaction();
    expect(session.getServer()).toBeNull();
  });
});

describe('the recovery token', () => {
  test.each(['commitTransaction', 'abortTransaction'])('the last one takes a retried %s elsewhere', async (name) => {
    const tokens = answers({ n: 1, recoveryToken: { shard: 1 } }, { n: 1, recoveryToken: { shard: 2 } });
    const { client, addresses } = await route(2, { insert: tokens, [name]: answers('close') });
    const session = client.manager.startSession();
    session.startTransaction();
    for (let round = 0; round < 3; round++) await insert(client, { session });
    await session[name]();
    expect(addresses(name).map((address) => address === addresses('insert')[0])).toEqual([true, false]);
    expect(client.commands.map(({ recoveryToken }) => recoveryToken?.shard)).toEqual([...Array(3), 2, 2]);

    await session.withTransaction(() => insert(client, { session }));
    expect(client.commands.at(-1)).not.toHaveProperty('recoveryToken');
  });

  test('is not replaced by the empty one of a mongos that has recovered the commit', async () => {
    const recovered = { writeConcernError: { code: 11602, errmsg: 'stepped down' }, recoveryToken: {} };
    const { client } = await route(2, {
      insert: answers({ n: 1, recoveryToken: { shard: 1 } }),
      commitTransaction: answers('close', recovered),
    });
    const session = client.manager.startSession();
    session.startTransaction();
    await insert(client, { session });
    await failureOf(session.commitTransaction());
    await session.commitTransaction();
    expect(client.sent('commitTransaction').map(({ recoveryToken }) => recoveryToken)).toEqual(
      Array(3).fill({ shard: 1 }),
    );
  });

  test('is not sent empty after a write whose reply was lost', async () => {
    const { client } = await route(2, { ping: answers({ recoveryToken: {} }), insert: answers('close') });
    const session = client.manager.startSession();
    session.startTransaction();
    await CALLS.ping(client, { session });
    await failureOf(insert(client, { session }));
    await session.commitTransaction();
    expect(client.sent('commitTransaction')[0]).not.toHaveProperty('recoveryToken');
  });

  test('a commit that fails on both is unknown, and not transient', async () => {
    const { client } = await route(2, { commitTransaction: () => 'close' });
    const session = client.manager.startSession();
    session.startTransaction();
    await insert(client, { session });
    expect((await failureOf(session.commitTransaction())).errorLabels).toEqual(['RetryableWriteError', UNKNOWN_COMMIT]);
  });
});

describe.each(['find', 'insert'])('a failed %s', (name) => {
  test('is retried on the other mongos, every time', async () => {
    const { client, addresses } = await route(2, { [name]: () => UNREACHABLE });
    for (let round = 0; round < 20; round++) {
      client.events.length = 0;
      expect(await failureOf(CALLS[name](client))).toMatchObject({ code: 6 });
      expect(new Set(addresses(name)).size).toBe(2);
    }
  });

  test.each([UNREACHABLE, 'close'])('is retried on the only one (%#)', async (answer) => {
    const { client } = await route(1, { [name]: answers(answer) });
    await CALLS[name](client);
    expect([client.named('commandFailed').length, client.named('commandSucceeded').length]).toEqual([1, 1]);
  });
});

test('a server that became Unknown while the connection was being made is pinned all the same', async () => {
  const { client, routers } = await route(1, {}, { retryReads: false });
  const [refusal, handshake] = [gate<object>(), gate()];
  routers[0].on('find', () => refusal.promise);
  const read = failureOf(client.find());
  await eventually(() => routers[0].received('find').length === 1);
  routers[0].on('hello', ({ command }) => (command.client ? handshake.promise : 'hang'));
  await eventually(
    () => client.named('serverHeartbeatStarted').length > client.named('serverHeartbeatSucceeded').length,
  );
  const session = client.manager.startSession();
  session.startTransaction();
  const write = insert(client, { session });
  refusal.open({ ok: 0, code: 10107 });
  await read;
  handshake.open();
  await write;
  expect(session.getServer()).not.toBeNull();
});

test('a commit that fails at once, again and again, lets the monitors run', async () => {
  const { client, routers } = await route(1);
  const session = client.manager.startSession();
  const callback = async () => {
    await insert(client, { session });
    routers[0].on('hello', () => ({ minWireVersion: 999, maxWireVersion: 999 }));
    await eventually(() => client.manager.getServers()[0].getInfo().minWireVersion === 999);
    routers[0].on('hello', () => undefined);
  };
  await session.withTransaction(callback, { timeoutMS: 15_000 });
  expect(client.names()).toEqual(['insert', 'commitTransaction']);
});

test('a statement whose new connection is turned away stays on its mongos, and so does the abort', async () => {
  for (let round = 0; round < 8; round++) {
    const { client, routers, addresses } = await route(2);
    const session = client.manager.startSession();
    session.startTransaction();
    await insert(client, { session });
    const pinned = routers.find(({ address }) => address === addresses('insert')[0])!;
    pinned.received('insert')[0].socket.destroy();
    await eventually(() => client.named('connectionClosed').length === 1);
    let refusals = 1;
    pinned.on('hello', ({ command }) => (command.client && refusals-- > 0 ? 'close' : undefined));
    await insert(client, { session });
    await session.abortTransaction();
    expect([...addresses('insert'), ...addresses('abortTransaction')]).toEqual(Array(3).fill(pinned.address));
  }
});
