import { ConnectionException } from '../../src';
import { failureOf, inserts, type Probe, useProbes } from '../driver/harness';
import { recordEvents } from '../support/events';
import { useScriptedServers } from '../support/scripted-server';
import { eventually } from '../support/wait';
import { found } from '../wire/harness';

const startServer = useScriptedServers();
const probe = useProbes();

/** Starts a write in a transaction, and a plain read, each from a function of its own name. */
function both(client: Probe, options = {}) {
  const session = client.manager.startSession();
  session.startTransaction();
  const inTransaction = async () => void (await client.write(inserts([{}]), { session, ...options }));
  const plainRead = async () => void (await client.find({}, options));
  return Promise.all([failureOf(inTransaction()), failureOf(plainRead())]);
}

function expectApart([write, read]: any[]) {
  expect(write).not.toBe(read);
  expect(read.errorLabels).not.toContain('TransientTransactionError');
  expect(write.stack).toContain('inTransaction');
  expect(write.stack).not.toContain('plainRead');
  expect(read.stack).toContain('plainRead');
  expect(read.stack).not.toContain('inTransaction');
}

describe('operations that one failure ends get an exception each', () => {
  test('no server', async () => {
    const server = await startServer({ on: { hello: () => 'close' } });
    const errors = await both(probe({ uri: server.uri, serverSelectionTimeoutMS: 20 }));
    expectApart(errors);
    expect(errors[0].errorLabels).toEqual(['TransientTransactionError']);
  });

  test.each(['mongos', 'loadBalancer'] as const)('a TLS file that is missing, for a %s', async (kind) => {
    const server = await startServer({ kind });
    expectApart(await both(probe({ uri: server.uri, tlsCAFile: `${__dirname}/missing.pem` })));
  });

  test('a failed handshake that clears the pool', async () => {
    const server = await startServer({ kind: 'mongos' });
    server.on('hello', ({ connectionId }) => (connectionId > 1 ? { ok: 0, code: 91, errmsg: 'no' } : undefined));
    expectApart(await both(probe({ uri: server.uri, maxPoolSize: 1, retryReads: false })));
  });

  test('a token callback that throws one exception of the driver for all', async () => {
    const server = await startServer({ kind: 'loadBalancer' });
    const shared = new ConnectionException('The vault is down.', { stage: 'connect' });
    const driverOptions = { oidcCallback: () => Promise.reject(shared) };
    expectApart(await both(probe({ uri: `${server.uri}&authMechanism=MONGODB-OIDC`, driverOptions })));
    expect(shared.errorLabels).toEqual([]);
  });

  test('close()', async () => {
    const server = await startServer({ on: { hello: () => 'hang' } });
    const client = probe({ uri: server.uri });
    const errors = both(client);
    await client.manager.close();
    expectApart(await errors);
  });

  test.each([
    ['close' as const, 'ConnectionException'],
    [{ ok: 0, code: 43, codeName: 'CursorNotFound', errmsg: 'gone' }, 'CommandException'],
  ])('a getMore that is answered with %j', async (answer, name) => {
    const server = await startServer({
      kind: 'loadBalancer',
      on: { find: () => found([], 7n), getMore: () => answer },
    });
    const cursor = await probe({ uri: server.uri }).find();
    const firstReader = async () => void (await cursor.next());
    const secondReader = async () => void (await cursor.next());
    const [first, second] = await Promise.all([failureOf(firstReader()), failureOf(secondReader())]);
    expect([first.name, second.toJSON()]).toEqual([name, first.toJSON()]);
    expect(second.getResultDocument?.()).toEqual(first.getResultDocument?.());
    expect([first, second].map(({ stack }) => stack.match(/(first|second)Reader/g))).toEqual([
      ['firstReader'],
      ['secondReader'],
    ]);
  });
});

test("a signal's reason that is one of the driver's exceptions is passed on untouched, and blames no server", async () => {
  const hang = () => 'hang' as const;
  const server = await startServer({ kind: 'loadBalancer', on: { find: () => found([], 7n) } });
  const client = probe({ uri: server.uri });
  const silent = probe({ uri: (await startServer({ on: { hello: hang } })).uri });
  const { subscriber, named } = recordEvents();
  client.manager.addSubscriber(subscriber);
  const controller = new AbortController();
  const { signal } = controller;
  const cursor = await client.find();
  server.on('find', hang).on('insert', hang).on('getMore', hang);
  const others = [cursor.next({ signal }), silent.manager.selectServer(null, { signal })].map(failureOf);
  const pair = both(client, { signal });
  await eventually(() => server.requests.filter(({ name }) => name !== 'hello').length === 4);
  const reason = new ConnectionException('Another call failed.');
  const { stack } = reason;
  controller.abort(reason);
  for (const error of [...(await pair), ...(await Promise.all(others))]) expect(error).toBe(reason);
  expect([reason.stack, reason.errorLabels]).toEqual([stack, []]);
  expect(named('connectionPoolCleared')).toEqual([]);
});
