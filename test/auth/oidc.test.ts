import { LIMIT_MS, skipTime } from '../support/skip-time';
import { BSON } from 'bson';
import { AuthenticationException, BulkWrite, OperationTimeoutException, Query } from '../../src/index';
import { connectOnce, connectorFor, rejectionOf, useManagers } from '../support/connecting';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';

const start = useScriptedServers();
const open = useManagers();
const OPTIONS = { authMechanism: 'MONGODB-OIDC', retryReads: false };
const DONE = { conversationId: 1, done: true, payload: Buffer.alloc(0) };
const find = async (manager, options?) => (await manager.executeQuery('db.c', new Query({}), options)).toArray();
const insert = (manager) => {
  const bulk = new BulkWrite();
  bulk.insert({});
  return manager.executeBulkWrite('db.c', bulk);
};

/** Takes the tokens in `valid`. A connection whose token has left that set must authenticate again. */
async function setUp(validTokens = ['token-1', 'token-2']) {
  const valid = new Set(validTokens);
  const sessions = new Map();
  const accept = (command, connectionId) => {
    const { jwt } = BSON.deserialize(command.payload.value());
    return valid.has(jwt) && sessions.set(connectionId, jwt);
  };
  const guard = ({ connectionId }) =>
    valid.has(sessions.get(connectionId)) ? undefined : { ok: 0, code: 391, errmsg: 'Reauthentication required.' };
  const saslStart = ({ command, connectionId }) =>
    accept(command, connectionId) ? DONE : { ok: 0, code: 18, errmsg: 'Authentication failed.' };
  const hello = ({ command: { speculativeAuthenticate: offer }, connectionId }) =>
    offer && accept(offer, connectionId) ? { speculativeAuthenticate: DONE } : undefined;
  const server = await start({ on: { hello, saslStart, find: guard, insert: guard } });
  const oidcCallback = jest.fn(async () => ({ accessToken: `token-${oidcCallback.mock.calls.length}` }));
  return { server, valid, saslStart, oidcCallback, manager: open(server.uri, OPTIONS, { oidcCallback }) };
}

test('the callback gets its parameters, and runs once for many connections', async () => {
  const { server, oidcCallback } = await setUp();
  const manager = open(server.uri, { ...OPTIONS, username: 'robot' }, { oidcCallback });
  await Promise.all(Array.from({ length: 20 }, () => find(manager)));
  expect(oidcCallback.mock.calls).toEqual([
    [{ version: 1, username: 'robot', timeoutMS: 60_000, signal: expect.objectContaining({ aborted: false }) }],
  ]);
  expect(server.received('saslStart')[0].command).toMatchObject({ mechanism: 'MONGODB-OIDC', $db: '$external' });
});

test('only a cached token is offered in the handshake, and saves the round trip', async () => {
  const { server, oidcCallback } = await setUp();
  const connector = connectorFor(server.uri, OPTIONS, { oidcCallback });
  await connectOnce(connector);
  await connectOnce(connector);
  expect(server.requests.map(({ name, command }) => [name, command.speculativeAuthenticate?.db])).toEqual([
    ['hello', undefined],
    ['saslStart', undefined],
    ['hello', '$external'],
  ]);
});

test('a refused token from the cache is replaced, no sooner than 100 ms after the last call', async () => {
  const { server, valid } = await setUp();
  const calls = [];
  const oidcCallback = async () => ({ accessToken: `token-${calls.push(performance.now())}` });
  const connector = connectorFor(server.uri, OPTIONS, { oidcCallback });
  const before = performance.now();
  await connectOnce(connector);
  valid.delete('token-1');
  await connectOnce(connector);
  expect(calls).toHaveLength(2);
  expect(calls[1] - before).toBeGreaterThanOrEqual(100);
});

test('a refused new token is an error, and is not used again', async () => {
  const { manager, oidcCallback } = await setUp(['token-2']);
  await expect(find(manager)).rejects.toMatchObject({ name: 'AuthenticationException', code: 18 });
  expect(oidcCallback).toHaveBeenCalledTimes(1);
  await find(manager);
  expect(oidcCallback).toHaveBeenCalledTimes(2);
});

test('another error leaves the token in the cache', async () => {
  const { server, manager, saslStart, oidcCallback } = await setUp();
  server.on('saslStart', () => ({ ok: 0, code: 20, errmsg: 'Illegal.' }));
  await expect(find(manager)).rejects.toMatchObject({ code: 20 });
  server.on('saslStart', saslStart);
  await find(manager);
  expect(oidcCallback).toHaveBeenCalledTimes(1);
});

describe.each([
  ['find', find],
  ['insert', insert],
])('reauthentication of %s', (name, operation) => {
  test('gets a new token and sends the command again, on the same connection', async () => {
    const { server, valid, manager, oidcCallback } = await setUp();
    await operation(manager);
    valid.delete('token-1');
    await operation(manager);
    const { connectionId } = server.received(name)[0];
    const names = server.requests.filter((each) => each.connectionId === connectionId).map((each) => each.name);
    expect(names).toEqual(['hello', 'saslStart', name, name, 'saslStart', name]);
    expect(oidcCallback).toHaveBeenCalledTimes(2);
  });

  test('fails if the new token is refused', async () => {
    const { valid, manager, oidcCallback } = await setUp();
    await operation(manager);
    valid.clear();
    const error = await rejectionOf(operation(manager));
    expect([error, error.cause]).toContainEqual(expect.any(AuthenticationException));
    expect(oidcCallback).toHaveBeenCalledTimes(2);
  });
});

test('reauthentication works in a session, and many connections share the new token', async () => {
  const { valid, manager, oidcCallback } = await setUp();
  const burst = () => Promise.all(Array.from({ length: 8 }, () => find(manager, { session: manager.startSession() })));
  await burst();
  valid.delete('token-1');
  await burst();
  expect(oidcCallback).toHaveBeenCalledTimes(2);
});

test.each([
  [() => null, 'accessToken'],
  [() => ({ token: 'x' }), 'accessToken'],
  [() => ({ accessToken: 'token-1', expiresInSeconds: -1 }), 'expiresInSeconds'],
  [() => Promise.reject(new Error('the provider is down')), 'oidcCallback failed (the provider is down)'],
  [() => JSON.parse('{'), 'oidcCallback failed'],
])('a faulty callback is named: %s', async (oidcCallback, text) => {
  const { server } = await setUp();
  const error = await rejectionOf(find(open(server.uri, OPTIONS, { oidcCallback })));
  expect(error).toBeInstanceOf(AuthenticationException);
  expect(error.message).toContain(text);
});

describe('a callback that never answers', () => {
  test('is told to stop when the Manager closes', async () => {
    const { manager, oidcCallback } = await setUp();
    oidcCallback.mockReturnValue(new Promise(() => {}));
    const failure = rejectionOf(find(manager));
    const [{ signal }] = await eventually(() => oidcCallback.mock.calls[0] ?? false);
    await manager.close();
    await failure;
    expect(signal.aborted).toBe(true);
  });

  test("ends with the operation's timeoutMS, and does not block the next call", async () => {
    const { valid, manager, oidcCallback } = await setUp(['token-1', 'token-3']);
    await find(manager);
    valid.delete('token-1');
    oidcCallback.mockImplementationOnce(() => new Promise(() => setImmediate(skipTime)));
    await expect(find(manager, { timeoutMS: LIMIT_MS })).rejects.toBeInstanceOf(OperationTimeoutException);
    const [{ signal, timeoutMS }] = oidcCallback.mock.calls[1];
    expect([signal.aborted, timeoutMS <= LIMIT_MS]).toEqual([true, true]);
    await find(manager);
  });
});
