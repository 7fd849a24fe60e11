// The prose tests of the retryable reads, retryable writes and backpressure specifications.
// Retryable writes 1 needs MMAPv1, which no supported server has.
import { pause } from '../../../src/execution/pause';
import { failureOf, ids, inserts } from '../../driver/harness';
import {
  bulkOf,
  CALLS,
  command,
  gate,
  insert,
  OVERLOAD,
  READS,
  useClients,
  useFailCommand,
  WRITES,
} from '../../sessions/harness';
import { useReplicaSet } from '../../support/deployments';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';

// Every retry pauses first, if only for no time. That shows its backoff, and is the place to change the fail point.
jest.mock('../../../src/execution/pause', () => ({
  pause: jest.fn(jest.requireActual('../../../src/execution/pause').pause),
}));

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);
const script = useScriptedServers();
beforeEach(() => jest.mocked(pause).mockClear());

const RETRYABLE = 'RetryableWriteError';
const NO_WRITES = 'NoWritesPerformed';
const failure = (errorCode: number, ...errorLabels: string[]) => ({ errorCode, errorLabels });
const backoffs = () => jest.mocked(pause).mock.calls.map(([, , ms]) => ms);

async function failInTurn(name: string, first: object, later: object) {
  await fail([name], first);
  jest.mocked(pause).mockImplementationOnce(() => fail([name], later, 'alwaysOn'));
}

function withJitter<T>(jitter: number, run: () => Promise<T>) {
  const random = jest.spyOn(Math, 'random').mockReturnValue(jitter);
  return run().finally(() => random.mockRestore());
}

describe.each(['find', 'insert'])('%s', (name) => {
  test('is retried when the pool was cleared under it', async () => {
    const client = await connect({ maxPoolSize: 1 }).seed(1);
    await fail([name], failure(91, RETRYABLE));
    client.events.length = 0;
    await Promise.all([CALLS[name](client), CALLS[name](client)]);
    const events = client.events.filter((event) => /CheckedOut|CheckOutFailed|PoolCleared/.test(event.name));
    expect(events.slice(0, 3)).toMatchObject([
      { name: 'connectionCheckedOut' },
      { name: 'connectionPoolCleared' },
      { name: 'connectionCheckOutFailed', reason: 'connectionError' },
    ]);
    expect(client.sent(name)).toHaveLength(3);
  });

  test('after an overload gets two retries for any error, and backs off only for the overload', async () => {
    const client = connect({ timeoutMS: 50_000 });
    await failInTurn(name, failure(91, ...OVERLOAD), failure(91, 'RetryableError', RETRYABLE));
    expect(await withJitter(0.5, () => failureOf(CALLS[name](client)))).toMatchObject({ code: 91 });
    expect(client.sent(name)).toHaveLength(3);
    expect(backoffs()).toEqual([100, 0]);
  });

  test.each([
    [{}, 2, false],
    [{ timeoutMS: 50_000 }, 6, true],
    [{ retryReads: false, retryWrites: false }, 1, false],
  ])('with %j is sent %d times through five failures', async (options, count, succeeds) => {
    const client = connect(options);
    await fail([name], failure(6, RETRYABLE), { times: 5 });
    const [{ status }] = await Promise.allSettled([CALLS[name](client)]);
    expect([client.sent(name).length, status === 'fulfilled']).toEqual([count, succeeds]);
  });
});

test.each([
  [{ writeConcernError: { code: 91 }, errorLabels: [RETRYABLE] }, failure(10107, RETRYABLE, NO_WRITES), 91, false],
  [failure(91, ...OVERLOAD), failure(10107, ...OVERLOAD), 10107, false],
  [failure(91, ...OVERLOAD, NO_WRITES), failure(10107, ...OVERLOAD, NO_WRITES), 91, true],
  [failure(91, ...OVERLOAD), failure(91, ...OVERLOAD, NO_WRITES), 91, false],
])('a write that fails with %j and then %j reports %d', async (first, later, code, didNothing) => {
  const client = connect();
  await failInTurn('insert', first, later);
  const error = await failureOf(insert(client));
  expect([error.code, error.hasErrorLabel(NO_WRITES)]).toEqual([code, didNothing]);
  expect(client.sent('insert').length).toBeGreaterThan(1);
});

describe('a write that was applied, and then failed,', () => {
  const APPLIED = { writeConcernError: { code: 6 }, errorLabels: [RETRYABLE] };
  const seeds = [{ _id: 0 }, { _id: 1 }];
  const added = [...seeds, { _id: expect.anything() }];
  const incremented = [{ _id: 0, n: 1 }, { _id: 1 }];
  const STORED = {
    insert: added,
    'insert command': added,
    stream: added,
    update: incremented,
    findAndModify: incremented,
    delete: [{ _id: 1 }],
  };

  test.each(Object.keys(WRITES))('%s: is retried under one number, and applied once', async (name) => {
    const client = await connect().seed(2);
    await fail(['insert', 'update', 'delete', 'findAndModify'], APPLIED);
    await WRITES[name](client);
    const [first, second] = client.commands;
    expect([second.lsid, second.txnNumber]).toEqual([first.lsid, first.txnNumber]);
    expect(await client.stored()).toEqual(STORED[name]);
  });

  test.each([true, false])('in a bulk with ordered: %s is counted once', async (ordered) => {
    const client = connect();
    const bulk = inserts(seeds, { ordered });
    bulk.update({ _id: 0 }, { $inc: { n: 1 } });
    await fail(['update'], APPLIED);
    const result = await client.write(bulk);
    expect([result.getInsertedCount(), result.getModifiedCount()]).toEqual([2, 1]);
    expect(client.commands.map(({ txnNumber }) => txnNumber)).toEqual([1, 2, 2]);
    expect(await client.stored()).toEqual(incremented);
  });
});

test.each(Object.keys(READS))('%s is retried after a network error', async (name) => {
  const client = await connect({ heartbeatFrequencyMS: 10_000 }).seed(1);
  await fail([name], { closeConnection: true });
  await READS[name](client);
  expect(client.names()).toEqual([name, name]);
});

describe('what could run twice', () => {
  const ONCE = {
    update: (p) => p.write(bulkOf((bulk) => bulk.update({}, { $inc: { n: 1 } }, { multi: true }))),
    delete: (p) => p.write(bulkOf((bulk) => bulk.delete({}))),
    aggregate: (p) =>
      command(p, 'executeReadCommand', { aggregate: p.collection, pipeline: [{ $out: 'copy' }], cursor: {} }),
    insert: (p) => p.run({ insert: p.collection, documents: [{}] }),
    getMore: async (p) => (await p.find({ batchSize: 2 })).toArray(),
  };

  test.each(Object.keys(ONCE))('%s: is not retried after a network error, only after an overload', async (name) => {
    const client = await connect({ timeoutMS: 50_000 }).seed(3);
    await fail([name], { closeConnection: true });
    await failureOf(ONCE[name](client));
    expect(client.sent(name)).toHaveLength(1);
    await fail([name], failure(462, ...OVERLOAD));
    await withJitter(0.01, () => ONCE[name](client));
    expect(client.sent(name).map(({ txnNumber }) => txnNumber)).toEqual([undefined, undefined, undefined]);
  });
});

test('a bulk whose retry fails too tells applied, unknown and unattempted apart', async () => {
  const client = connect();
  const bulk = inserts([{ _id: 0 }]);
  for (let round = 0; round < 2; round++) bulk.update({ _id: 0 }, { $inc: { n: 1 } });
  bulk.insert({ _id: 1 });
  await fail(['update'], { closeConnection: true }, { times: 2 });
  const error = await failureOf(client.write(bulk));
  expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[1, 2], [3]]);
  expect(ids(await client.stored())).toEqual([0]);
});

describe('an overloaded server', () => {
  test.each([
    [undefined, [100, 200]],
    [1, [100]],
  ])('with maxAdaptiveRetries %s is tried again after %j ms', async (maxAdaptiveRetries, waits) => {
    const client = await connect({ maxAdaptiveRetries }).seed(1);
    await fail(['find'], failure(462, ...OVERLOAD), 'alwaysOn');
    const start = performance.now();
    const error = await withJitter(0.5, () => failureOf(client.find()));
    expect(performance.now() - start).toBeGreaterThan(waits.reduce((sum, ms) => sum + ms));
    expect([backoffs(), client.commands.length, error.errorLabels]).toEqual([waits, waits.length + 1, OVERLOAD]);
  });

  test('can set the base of the backoff', async () => {
    const { uri } = await script({
      on: { find: () => ({ ok: 0, code: 462, errorLabels: OVERLOAD, baseBackoffMS: 50 }) },
    });
    const error = await withJitter(0.5, () => failureOf(connect({ uri }).find()));
    expect([backoffs(), error.getResultDocument().baseBackoffMS]).toEqual([[50, 100], 50]);
  });
});

test('a server that became Unknown while the connection was being made is still a standalone', async () => {
  const [refusal, handshake] = [gate<object>(), gate()];
  const server = await script({ on: { find: () => refusal.promise } });
  const client = connect({ uri: server.uri, retryReads: false, heartbeatFrequencyMS: 60_000 });
  const read = failureOf(client.find());
  await eventually(() => server.received('find').length === 1);
  server.on('hello', ({ command }) => (command.client ? handshake.promise : 'hang'));
  const write = insert(client);
  refusal.open({ ok: 0, code: 10107 });
  await read;
  handshake.open();
  await write;
  expect(client.sent('insert')[0]).not.toHaveProperty('txnNumber');
});
