import { getEventListeners } from 'node:events';
import { setImmediate as turn } from 'node:timers/promises';
import { ObjectId } from 'bson';
import { Deadline } from '../../../src/connection/deadline';
import { Pool } from '../../../src/connection/pool/pool';
import {
  AuthenticationException,
  CommandException,
  ConnectionException,
  ConnectionTimeoutException,
  LogicException,
  OperationTimeoutException,
} from '../../../src/errors/exceptions';
import { EventHub } from '../../../src/monitoring/event-hub';
import { recordEvents } from '../../support/events';

/** A clock that moves only when told to, and shows which timers are running. */
const mockClock = { time: 0, reads: 0, timers: new Set<{ due: number; callback: () => void; mode?: string }>() };
jest.mock('../../../src/connection/clock', () => ({
  ...jest.requireActual('../../../src/connection/clock'),
  now: () => (mockClock.reads++, mockClock.time),
  startTimer(ms, callback, mode) {
    const timer = { due: mockClock.time + ms, callback, mode };
    mockClock.timers.add(timer);
    return () => mockClock.timers.delete(timer);
  },
}));

async function advance(ms: number) {
  mockClock.time += ms;
  for (const timer of [...mockClock.timers]) {
    if (timer.due <= mockClock.time && mockClock.timers.delete(timer)) timer.callback();
  }
  await turn();
}
const timerModes = () => [...mockClock.timers].map(({ mode }) => mode ?? 'holds the process');
const failureOf = (promise) =>
  promise.then(
    () => Promise.reject(new Error('It succeeded.')),
    (error) => error,
  );

const DEFAULTS = { maxPoolSize: 100, minPoolSize: 0, maxConnecting: 2, maxIdleTimeMS: 0, waitQueueTimeoutMS: 0 };
const pools: Pool[] = [];
afterEach(() => {
  for (const pool of pools.splice(0)) pool.close();
  expect(timerModes()).toEqual([]);
});

/** A ready pool whose connections have no socket. With `manual`, the test ends each handshake. */
function setUp(options = {}, { manual = false, listen = true } = {}) {
  const hub = new EventHub();
  const record = recordEvents();
  if (listen) hub.add(record.subscriber);
  const handshakes = [];
  const onEstablishError = jest.fn();
  const pool = new Pool('db:27017', { ...DEFAULTS, loadBalanced: false, ...options }, hub, {
    establish: (connection) =>
      new Promise((resolve, reject) => {
        handshakes.push({ connection, resolve, reject });
        if (!manual) resolve();
      }),
    onEstablishError,
  });
  pools.push(pool);
  pool.ready();
  const take = (purpose?: string) => pool.checkOut(Deadline.NONE, purpose);
  const closed = () => record.named('connectionClosed').map(({ connectionId, reason }) => [connectionId, reason]);
  return { pool, hub, take, closed, handshakes, onEstablishError, ...record };
}

describe('the warm path', () => {
  test('reuses the warmest connection with no clock, timer or event', async () => {
    const { pool, hub, take } = setUp({}, { listen: false });
    const connections = await Promise.all([take(), take()]);
    const publish = jest.spyOn(hub, 'publish');
    for (const connection of connections) pool.checkIn(connection);
    mockClock.reads = 0;
    pool.checkIn(pool.tryCheckOut('find')!);
    expect(pool.tryCheckOut('find')).toBe(connections[1]);
    expect([mockClock.reads, timerModes(), publish.mock.calls]).toEqual([0, [], []]);
  });

  test('tryCheckOut publishes nothing when it has nothing, even past a perished connection', async () => {
    const { pool, take, events } = setUp({ maxIdleTimeMS: 10 });
    const connection = await take();
    pool.checkIn(connection);
    events.length = 0;
    mockClock.time += 11;
    expect(pool.tryCheckOut()).toBeUndefined();
    expect(events).toEqual([]);
    expect((await take()).id).toBe(2);
    expect(events[1]).toMatchObject({ name: 'connectionClosed', connectionId: 1, reason: 'idle' });
  });

  test('refuses a connection twice, or from another pool', async () => {
    const [one, other] = [setUp(), setUp()];
    const connection = await one.take();
    expect(() => other.pool.checkIn(connection)).toThrow(LogicException);
    one.pool.checkIn(connection);
    expect(() => one.pool.checkIn(connection)).toThrow('Connection 1 is not checked out');
  });
});

describe('waiting', () => {
  test('serves 100,000 waiters in order, less those that left, and lets nobody jump the queue', async () => {
    const { pool, take } = setUp({ maxPoolSize: 1 }, { listen: false });
    const held = await take();
    const abort = new AbortController();
    const deadline = Deadline.start(undefined, abort.signal);
    const served = [];
    const waits = Array.from({ length: 100_000 }, (_, index) =>
      pool.checkOut(index % 2 ? deadline : Deadline.NONE).then(
        (connection) => (served.push(index), pool.checkIn(connection)),
        (reason) => reason,
      ),
    );
    abort.abort('enough');
    pool.checkIn(held);
    expect(pool.tryCheckOut()).toBeUndefined();
    expect((await Promise.all(waits)).filter((reason) => reason === 'enough')).toHaveLength(50_000);
    expect(served).toHaveLength(50_000);
    expect(served.every((index, place) => index === place * 2)).toBe(true);
    expect(getEventListeners(abort.signal, 'abort')).toEqual([]);
  });

  test('never exceeds maxPoolSize, and a broken connection makes room', async () => {
    const { pool, take, handshakes, closed } = setUp({ maxPoolSize: 3 });
    const waits = [take(), take(), take(), take()];
    const first = await waits[0];
    await turn();
    expect(handshakes).toHaveLength(3);
    expect(timerModes()).toEqual(['holds the process']);
    first.destroy();
    pool.checkIn(first);
    expect((await waits[3]).id).toBe(4);
    expect(closed()).toEqual([[1, 'error']]);
    expect(timerModes()).toEqual([]);
  });

  test('a maxPoolSize of 0 is no limit', async () => {
    const { take } = setUp({ maxPoolSize: 0 });
    expect(new Set(await Promise.all(Array.from({ length: 150 }, () => take()))).size).toBe(150);
  });

  test.each([
    ['waitQueueTimeoutMS', undefined, 10, ConnectionTimeoutException],
    ['timeoutMS', 20, 20, OperationTimeoutException],
    ['serverSelectionTimeoutMS', 40, 30, ConnectionTimeoutException],
    ['serverSelectionTimeoutMS', 0, 30, ConnectionTimeoutException],
  ])('%s ends the wait when timeoutMS is %s, and says what holds the pool', async (option, timeoutMS, ms, type) => {
    const { pool, take, named } = setUp({ maxPoolSize: 5, waitQueueTimeoutMS: 10, serverSelectionTimeoutMS: 30 });
    await Promise.all(['change stream', 'change stream', 'cursor', 'transaction', 'find'].map(take));
    const failure = failureOf(pool.checkOut(Deadline.start(timeoutMS)));
    await advance(ms - 1);
    expect(named('connectionCheckOutFailed')).toEqual([]);
    await advance(1);
    expect(named('connectionCheckOutFailed')).toMatchObject([{ reason: 'timeout', duration: ms }]);
    const error = await failure;
    expect(error).toBeInstanceOf(type);
    expect(error.message).toContain(option);
    expect(error.message).toContain(
      'maxPoolSize: 5, connections in use by cursors: 3, connections in use by transactions: 1, ' +
        'connections in use by other operations: 1',
    );
    expect(error.message).toContain('change stream (2), cursor (1), transaction (1), find (1)');
  });

  test('a deadline that has ended takes no connection', async () => {
    const { pool, handshakes } = setUp();
    await expect(pool.checkOut(Deadline.start(undefined, AbortSignal.abort('no')))).rejects.toBe('no');
    expect(handshakes).toEqual([]);
  });

  test('aborted checkouts leave their handshakes to finish in the background, and start no more', async () => {
    const { pool, handshakes } = setUp({}, { manual: true });
    for (let round = 0; round < 200; round++) {
      const abort = new AbortController();
      const wait = pool.checkOut(Deadline.start(undefined, abort.signal));
      abort.abort(round);
      await expect(wait).rejects.toBe(round);
    }
    expect(handshakes.map(({ connection }) => connection.background)).toEqual([true, true]);
    expect(timerModes()).toEqual([]);
    handshakes[0].resolve();
    await turn();
    expect(pool.tryCheckOut()).toMatchObject({ id: 1, background: false, closed: false });
  });
});

describe('a failure to establish', () => {
  const at = (stage, code?) => new ConnectionException('failed', { stage, cause: code && { code } });
  test.each([
    ['a refused connection', at('connect', 'ECONNREFUSED'), true],
    ['a reset during TLS', at('tls', 'ECONNRESET'), true],
    ['a timeout during TLS', new ConnectionTimeoutException('slow', { stage: 'tls' }), true],
    ['a reset during hello', at('handshake', 'ECONNRESET'), true],
    ['an unknown name', at('dns', 'ENOTFOUND'), false],
    ['a proxy', at('proxy', 'ECONNRESET'), false],
    ['a bad certificate', at('tls', 'ERR_TLS_CERT_ALTNAME_INVALID'), false],
    ['a reset during authentication', at('authentication', 'ECONNRESET'), false],
    ['a wrong password', new AuthenticationException('no'), false],
    ['a refused hello', new CommandException('no', {}, { code: 91 }), false],
  ])('by %s is labelled as overload or not, before the topology hears of it', async (_, error, overload) => {
    const { take, handshakes, onEstablishError, events } = setUp({ maxConnecting: 1 }, { manual: true });
    onEstablishError.mockImplementation((heard) => [...heard.errorLabels]);
    const [first, second] = [take(), take()];
    events.length = 0;
    handshakes[0].reject(error);
    await expect(first).rejects.toBe(error);
    expect(onEstablishError).toHaveLastReturnedWith(overload ? ['SystemOverloadedError', 'RetryableError'] : []);
    expect(events).toMatchObject([
      { name: 'connectionClosed', reason: 'error' },
      { name: 'connectionCheckOutFailed', reason: 'connectionError' },
      { name: 'connectionCreated', connectionId: 2 },
    ]);
    handshakes[1].resolve();
    expect((await second).id).toBe(2);
  });
});

describe('upkeep', () => {
  test('closes each idle connection when its own time is up, on one background timer', async () => {
    const { pool, take, closed } = setUp({ maxIdleTimeMS: 100 });
    const [one, two] = await Promise.all([take(), take(), take()]);
    pool.checkIn(one);
    await advance(60);
    pool.checkIn(two);
    expect(timerModes()).toEqual(['background']);
    await advance(41);
    expect(closed()).toEqual([[1, 'idle']]);
    await advance(60);
    expect(closed()).toEqual([1, 2].map((id) => [id, 'idle']));
    expect(timerModes()).toEqual([]);
  });

  test('fills to minPoolSize, replaces losses after a pause, and rests while paused', async () => {
    const { pool, handshakes, closed } = setUp({ minPoolSize: 3 });
    expect(timerModes()).toEqual(['background']);
    await advance(0);
    expect([handshakes.length, timerModes()]).toEqual([3, []]);
    handshakes[1].connection.destroy();
    expect([closed(), timerModes()]).toEqual([[[2, 'error']], ['background']]);
    await advance(500);
    expect(handshakes).toHaveLength(4);
    pool.clear();
    await advance(10_000);
    expect([handshakes.length, closed().length]).toEqual([4, 4]);
    pool.ready();
    await advance(0);
    expect(handshakes).toHaveLength(7);
  });

  test('does not hammer a server that refuses its minPoolSize connections', async () => {
    const { handshakes } = setUp({ minPoolSize: 1 }, { manual: true });
    await advance(0);
    handshakes[0].reject(new ConnectionException('reset', { stage: 'handshake' }));
    await turn();
    await advance(499);
    expect(handshakes).toHaveLength(1);
    await advance(1);
    expect(handshakes).toHaveLength(2);
  });
});

describe('clear and close', () => {
  /** One connection in use, one being established and one waiter. */
  async function busy() {
    const context = setUp({ maxPoolSize: 2 }, { manual: true });
    const [first, establishing, queued] = [context.take(), context.take(), context.take()];
    context.handshakes[0].resolve();
    return { ...context, inUse: await first, establishing, queued };
  }

  test('clear fails the queue with the cause and lets running work finish', async () => {
    const { pool, inUse, establishing, queued, handshakes, closed } = await busy();
    const cause = new ConnectionException('the socket closed');
    pool.clear({ cause });
    const message = expect.stringContaining('the socket closed');
    await expect(queued).rejects.toMatchObject({ name: 'ConnectionException', stage: 'checkout', cause, message });
    handshakes[1].resolve();
    expect(inUse.closed).toBe(false);
    pool.checkIn(inUse);
    pool.checkIn(await establishing);
    expect(closed()).toEqual([1, 2].map((id) => [id, 'stale']));
  });

  test('interruptInUseConnections cuts off commands and handshakes', async () => {
    const { pool, inUse, establishing, queued, handshakes, onEstablishError, named } = await busy();
    const destroy = jest.spyOn(inUse, 'destroy');
    pool.clear({ interruptInUseConnections: true });
    for (const wait of [establishing, queued]) await expect(wait).rejects.toMatchObject({ stage: 'checkout' });
    expect(destroy.mock.calls[0][0]).toMatchObject({ stage: 'command', message: expect.stringMatching(/interrupted/) });
    expect(handshakes[1].connection.closed).toBe(true);
    handshakes[1].reject(new ConnectionException('destroyed'));
    await turn();
    expect(onEstablishError).not.toHaveBeenCalled();
    expect(named('connectionClosed')).toHaveLength(1);
    expect(named('connectionPoolCleared')).toMatchObject([{ interruptInUseConnections: true }]);
  });

  test('close ends everything, once', async () => {
    const { pool, establishing, queued, handshakes, named } = await busy();
    pool.close();
    pool.close();
    pool.ready();
    for (const wait of [establishing, queued]) await expect(wait).rejects.toThrow(LogicException);
    expect(handshakes.map(({ connection }) => connection.closed)).toEqual([true, true]);
    expect([named('connectionPoolClosed').length, named('connectionPoolReady').length]).toEqual([1, 1]);
  });

  test.each([
    'connectionCheckOutStarted',
    'connectionCreated',
    'connectionReady',
    'connectionCheckedOut',
    'connectionCheckedIn',
  ])('a subscriber that closes the pool from %s leaves no wait or connection behind', async (name) => {
    const { pool, hub, take, named } = setUp({ maxPoolSize: 1 });
    hub.add({ [name]: () => pool.close() });
    const results = await Promise.allSettled([take(), take()].map(async (wait) => pool.checkIn(await wait)));
    expect(results[1]).toMatchObject({ reason: expect.any(LogicException) });
    expect(named('connectionClosed')).toHaveLength(named('connectionCreated').length);
  });
});

describe('behind a load balancer', () => {
  const [a, b] = [new ObjectId(), new ObjectId()];

  test('clears one service, a connection that is authenticating included, and goes on serving', async () => {
    const { pool, take, handshakes, closed, named } = setUp({ loadBalanced: true, maxConnecting: 9 }, { manual: true });
    const waits = [take(), take(), take(), take(), take()];
    [a, a, b, a].forEach((serviceId, index) => (handshakes[index].connection.serviceId = new ObjectId(serviceId)));
    for (const { resolve } of handshakes.slice(0, 3)) resolve();
    pool.checkIn(await waits[0]);
    pool.checkIn(await waits[2]);

    pool.clear({ serviceId: a });
    expect(named('connectionPoolCleared')).toMatchObject([{ serviceId: a }]);
    expect([pool.generationOf(a), pool.generationOf(b), closed()]).toEqual([1, 0, [[1, 'stale']]]);
    expect(pool.tryCheckOut().id).toBe(3);

    handshakes[4].connection.serviceId = a;
    for (const { resolve } of handshakes.slice(3)) resolve();
    for (const index of [1, 3, 4]) pool.checkIn(await waits[index]);
    expect(closed()).toEqual([1, 2, 4].map((id) => [id, 'stale']));

    // The service is forgotten with its last connection.
    expect(pool.generationOf(a)).toBe(1);
    handshakes[4].connection.destroy();
    expect(pool.generationOf(a)).toBe(0);
  });

  test('a failed authentication reaches the topology with the generation of its service', async () => {
    const { pool, take, handshakes, onEstablishError } = setUp({ loadBalanced: true }, { manual: true });
    onEstablishError.mockImplementation((_, { generation, serviceId }) => generation - pool.generationOf(serviceId));
    const wait = take();
    handshakes[0].connection.serviceId = a;
    handshakes[0].reject(new AuthenticationException('no'));
    await expect(wait).rejects.toThrow('no');
    expect(onEstablishError).toHaveLastReturnedWith(0);
  });
});
