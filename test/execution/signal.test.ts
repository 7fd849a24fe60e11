// A scripted server holds each call at the wait under test, so "at once" means: before the event loop's next turn.
import { getEventListeners } from 'node:events';
import { ConnectionException, InvalidArgumentException } from '../../src';
import { failureOf, inserts, range } from '../driver/harness';
import { CALLS, gate, insert, nextTurn, OVERLOAD, ping, useClients } from '../sessions/harness';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';

const connect = useClients();
const script = useScriptedServers();
const REASON = { why: 'the user left' };
const OPEN_CURSOR = { cursor: { id: 7n, ns: 'db.c', firstBatch: [] } };
const COMMANDS = 'find aggregate distinct count insert update delete findAndModify ping'.split(' ');

async function start(on = {}, options = {}) {
  const server = await script({ kind: 'mongos', on });
  return { server, client: connect({ uri: server.uri, heartbeatFrequencyMS: 600_000, ...options }) };
}

/** Starts a call, aborts it once `isWaiting`, and checks that it rejects at once and leaves no listener. */
async function expectAbort(call: (options) => Promise<unknown>, isWaiting: () => boolean, reason: unknown = REASON) {
  const controller = new AbortController();
  const failure = failureOf(call({ signal: controller.signal }));
  await eventually(isWaiting);
  controller.abort(reason);
  expect(await Promise.race([failure, nextTurn().then(() => 'still waiting')])).toBe(reason);
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
}

const isIdle = (client) => client.named('connectionCheckedOut').length === client.named('connectionCheckedIn').length;

describe.each(Object.entries(CALLS))('%s', (_, call) => {
  test('sends nothing if aborted already, and leaves no listener if never', async () => {
    const { client } = await start();
    await expect(call(client, { signal: AbortSignal.abort(REASON) })).rejects.toBe(REASON);
    expect(client.commands).toEqual([]);
    const { signal } = new AbortController();
    await call(client, { signal, timeoutMS: 600_000 });
    expect(getEventListeners(signal, 'abort')).toEqual([]);
  });

  test('is aborted while it waits for the reply, and gives back its connection and session', async () => {
    const reply = gate();
    const { client } = await start(Object.fromEntries(COMMANDS.map((name) => [name, () => reply.promise])));
    await expectAbort(
      (options) => call(client, options),
      () => client.commands.length === 1,
    );
    expect(client.named('commandFailed')).toMatchObject([{ failure: REASON }]);
    reply.open();
    await eventually(() => isIdle(client));
    const isReused = client.manager.startSession().getLogicalSessionId().id.equals(client.commands[0].lsid.id);
    expect(isReused).toBe(client.named('connectionClosed').length === 0);
  });
});

describe('a call is aborted while it waits for', () => {
  test.each([ping, (client, options) => client.manager.selectServer(null, options)])('a server (%#)', async (call) => {
    const { client, server } = await start({ hello: () => 'hang' });
    await expectAbort(
      (options) => call(client, options),
      () => server.requests.length > 0,
    );
  });

  test('a new connection, which the next call then gets', async () => {
    const { client, server } = await start();
    const handshake = gate();
    await client.manager.selectServer();
    server.on('hello', () => handshake.promise);
    await expectAbort(
      (options) => ping(client, options),
      () => server.received('hello').length === 2,
    );
    handshake.open();
    await eventually(() => client.named('connectionReady').length === 1);
    await ping(client);
    expect([client.named('connectionCreated').length, client.names()]).toEqual([1, ['ping']]);
  });

  test.each(['a free connection', "its session's turn"])('%s, and is never sent', async (what) => {
    const reply = gate();
    const { client } = await start({ find: () => reply.promise }, { maxPoolSize: 1 });
    const session = what === 'a free connection' ? undefined : client.manager.startSession();
    const first = client.find({}, { session });
    await expectAbort(
      (options) => insert(client, { session, ...options }),
      () => client.commands.length === 1,
    );
    reply.open();
    await Promise.all([first, ping(client, { session })]);
    expect(client.names()).toEqual(['find', 'ping']);
  });

  test('the end of a backoff', async () => {
    const { client } = await start(
      { find: () => ({ ok: 0, code: 462, errorLabels: OVERLOAD, baseBackoffMS: 9000 }) },
      { maxAdaptiveRetries: 100 },
    );
    await expectAbort(
      (options) => client.find({}, options),
      () => client.named('commandFailed').length > 0,
    );
  });

  test('the source of a stream', async () => {
    const { client } = await start();
    const source = { [Symbol.asyncIterator]: () => ({ next: () => new Promise<never>(() => {}) }) };
    await expectAbort(
      (options) => client.manager.streamBulkWrite(client.ns, source, options),
      () => true,
    );
  });
});

test('a reason that is a retryable exception is not retried or labelled', async () => {
  const { client } = await start({ hello: () => 'hang' });
  const reason = new ConnectionException('Another call failed.');
  await expectAbort(
    (options) => client.find({}, { ...options, timeoutMS: 50_000 }),
    () => true,
    reason,
  );
  expect(reason.errorLabels).toEqual([]);
});

test('a bulk that was sent cannot be executed again after an abort', async () => {
  const { client, server } = await start({ insert: () => 'hang' });
  const bulk = inserts([{}]);
  await expectAbort(
    (options) => client.write(bulk, options),
    () => server.received('insert').length === 1,
  );
  server.on('insert', () => undefined);
  await expect(client.write(bulk)).rejects.toThrow(InvalidArgumentException);
});

test('a connection whose reply does not come is closed, and the pool is not cleared', async () => {
  const { client, server } = await start({ ping: () => 'hang' });
  await expectAbort(
    (options) => ping(client, options),
    () => server.received('ping').length === 1,
  );
  await eventually(() => server.received('ping')[0].socket.destroyed && isIdle(client));
  expect(client.named('connectionPoolCleared')).toEqual([]);
});

describe("the server's cursor is killed by an abort", () => {
  const expectKill = (server) =>
    eventually(() => expect(server.received('killCursors')).toMatchObject([{ command: { cursors: [7n] } }]));

  test.each(['next', 'tryNext', 'toArray'])('of %s', async (method) => {
    const { client, server } = await start({ find: () => OPEN_CURSOR, getMore: () => 'hang' });
    const cursor = await client.find();
    await expectAbort(
      (options) => cursor[method](options),
      () => client.sent('getMore').length === 1,
    );
    await expectKill(server);
    const closed = expect.objectContaining({ message: 'The cursor has been closed.' });
    await expect(cursor.next()).rejects.toEqual(method === 'toArray' ? closed : REASON);
  });

  test.each([
    ['a loop', async (cursor) => void (await cursor[Symbol.asyncIterator]().next())],
    ['batches', (cursor) => cursor.batches().next()],
    ['a stream', (cursor) => cursor.stream().toArray()],
  ])('of its query, during %s', async (_, read) => {
    const { client, server } = await start({ find: () => OPEN_CURSOR, getMore: () => 'hang' });
    await expectAbort(
      (options) => client.find({}, options).then(read),
      () => client.sent('getMore').length === 1,
    );
    await expectKill(server);
  });

  test('of its query, while nobody reads', async () => {
    const { client, server } = await start({ find: () => OPEN_CURSOR });
    const controller = new AbortController();
    const cursor = await client.find({}, { signal: controller.signal });
    controller.abort(REASON);
    await expectKill(server);
    await expect(cursor.next()).rejects.toBe(REASON);
  });

  test('of close', async () => {
    const reply = gate();
    const { client, server } = await start({ find: () => OPEN_CURSOR, killCursors: () => reply.promise });
    const cursor = await client.find();
    await expectAbort(
      (options) => cursor.close(options),
      () => true,
    );
    await expectKill(server);
    reply.open();
  });
});

describe('in a transaction', () => {
  test.each([
    ['commitTransaction', 'commitTransaction'],
    ['abortTransaction', 'abortTransaction'],
    ['endSession', 'abortTransaction'],
  ])('%s is aborted while it waits', async (method, name) => {
    const reply = gate();
    const { client } = await start({ [name]: () => reply.promise });
    const session = client.manager.startSession();
    session.startTransaction();
    await insert(client, { session });
    await expectAbort(
      (options) => session[method](options),
      () => client.sent(name).length === 1,
    ).finally(reply.open);
  });

  test('withTransaction rejects during its callback, rolls back, and refuses what the callback calls later', async () => {
    const { client } = await start();
    const [wake, late] = [gate(), gate<Promise<unknown>>()];
    const callback = async (session) => {
      await insert(client, { session });
      await wake.promise;
      late.open(failureOf(insert(client, { session })));
    };
    const session = client.manager.startSession();
    await expectAbort(
      (options) => session.withTransaction(callback, options),
      () => client.named('commandSucceeded').length === 1,
    );
    await eventually(() => client.named('commandSucceeded').length === 2);
    wake.open();
    expect(await late.promise).toMatchObject({ name: 'LogicException' });
    expect(client.names()).toEqual(['insert', 'abortTransaction']);
  });
});

test('200 slow reads are aborted with no storm of connections, and leave no cursor', async () => {
  const replies = gate<object>();
  const { client, server } = await start({ find: () => replies.promise }, { maxPoolSize: 20 });
  const controller = new AbortController();
  const reads = range(200).map(() => failureOf(client.find({}, { signal: controller.signal })));
  await eventually(() => server.received('find').length === 20);
  expect(getEventListeners(controller.signal, 'abort')).toHaveLength(1);
  controller.abort(REASON);
  replies.open(OPEN_CURSOR);
  expect(await Promise.race([Promise.all(reads), nextTurn()])).toEqual(Array(200).fill(REASON));
  await eventually(() => server.received('killCursors').length === 20 && isIdle(client));
  await ping(client);
  expect([client.sent('find').length, client.named('connectionCreated').length]).toEqual([20, 20]);
  expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
});
