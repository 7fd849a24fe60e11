// A pool that is offered more than it can do keeps working. Four connections and commands of 200 ms make 20 a second.
import { range } from '../driver/harness';
import { Random } from './random';
import { World } from './world/world';

// Jest maps every stack to its source, which would take most of the time.
Error.stackTraceLimit = 0;
const [POOL, MEAN_MS, SECONDS, LIMIT_MS] = [4, 200, 20, 1000];
const CAPACITY = (POOL * 1000) / MEAN_MS;

const LIMITS = {
  timeoutMS: (_: World, ms: number) => ({ timeoutMS: ms }),
  'a signal': (world: World, ms: number) => ({ signal: world.signal(ms) }),
};
const WORK = {
  even: () => MEAN_MS,
  varied: (random: Random) => MEAN_MS * (0.25 + 1.5 * random.fraction()),
  'now and then slow': (random: Random) => (random.fraction() < 0.1 ? 560 : 160),
};

interface Load {
  times: number;
  limit?: keyof typeof LIMITS;
  work?: keyof typeof WORK;
  /** The same for each call, or the least and the most. */
  limitMS?: number | [number, number];
  inTransaction?: true;
}

/** Makes calls at random moments, whatever becomes of the earlier ones. */
function offer({ times, limit = 'timeoutMS', work = 'even', limitMS = LIMIT_MS, inTransaction }: Load) {
  return new World().run(async (world) => {
    const random = new Random(7, 3);
    const client = await new world.library.Client(world.uri, { maxPoolSize: POOL }).connect();
    const c = client.db('db').collection<any>('c');
    world.network.rule = ({ name }) => (name === 'find' ? { workMS: Math.round(WORK[work](random)) } : undefined);
    const call = async (_id: number) => {
      const start = world.now;
      const options = LIMITS[limit](world, typeof limitMS === 'number' ? limitMS : random.integer(...limitMS));
      const transact = (session) => session.withTransaction(() => c.findOne({ _id }, { session }), options);
      const error = await (inTransaction ? client.withSession(transact) : c.findOne({ _id }, options)).catch(
        (error) => error,
      );
      return { error, start, ms: world.now - start };
    };
    const calls = [];
    while (world.now < SECONDS * 1000) {
      calls.push(call(calls.length));
      await world.sleep((-Math.log(1 - random.fraction()) * 1000) / (times * CAPACITY));
    }
    const outcomes = await Promise.all(calls);
    await world.sleep(LIMIT_MS);
    const afterwards = await Promise.all(range(3 * POOL).map(() => call(-1)));
    await client.close();
    const finds = world.network.exchanges.filter(({ name, body }) => name === 'find' && body.filter._id >= 0);
    return {
      completed: outcomes.filter(({ error }) => !error).length,
      failures: outcomes.filter(({ error, start }) => error && start > 5000),
      connections: new Set(finds.map(({ link }) => link)).size,
      order: finds.map(({ body }) => body.filter._id),
      afterwards,
    };
  });
}

describe.each(Object.keys(LIMITS) as Load['limit'][])('with %s on each call', (limit) => {
  describe.each(Object.keys(WORK) as Load['work'][])('and work that is %s', (work) => {
    test.each([2, 10])('at %d times its capacity', async (times) => {
      const { completed, failures, connections, order, afterwards } = await offer({ times, limit, work });
      expect(completed).toBeGreaterThan(0.85 * CAPACITY * SECONDS);
      expect(connections).toBeLessThan(6 * POOL);
      const early = failures.filter(({ error, ms }) => ms < LIMIT_MS / 2 && /is overloaded/.test(error.message));
      expect(early.length).toBeGreaterThan(0.8 * failures.length);
      // A call that makes a new connection may be passed by the few that find one free meanwhile.
      expect(order.filter((id, at) => id < order[at - POOL])).toEqual([]);
      expect(afterwards.filter(({ error }) => error).length).toBeLessThan(work === 'even' ? 1 : 3);
    });
  });

  test.each([400, 5000])('that lasts %d ms', async (limitMS) => {
    const { completed, connections } = await offer({ times: 5, limit, limitMS });
    expect(completed).toBeGreaterThan(0.85 * CAPACITY * SECONDS);
    expect(connections).toBeLessThan(6 * POOL);
  });

  test('that lasts from 300 to 5,000 ms', async () => {
    const [atCapacity, overloaded] = [
      await offer({ times: 1, limit, limitMS: [300, 5000] }),
      await offer({ times: 5, limit, limitMS: [300, 5000] }),
    ];
    expect(overloaded.completed).toBeGreaterThan(0.8 * atCapacity.completed);
  });

  test.each([2, 10])('transactions, which wait for each command, at %d times its capacity', async (times) => {
    const { completed } = await offer({ times, limit, inTransaction: true });
    expect(completed).toBeGreaterThan(0.8 * CAPACITY * SECONDS);
  });

  test('nothing is turned away below its capacity', async () => {
    const { failures } = await offer({ times: 0.7, limit, work: 'varied' });
    expect(failures).toEqual([]);
  });
});

test('an early failure says why, and that nothing was sent', async () => {
  const { error } = (await offer({ times: 4 })).failures.at(-1)!;
  expect([error.name, error.errorLabels]).toEqual(['OperationTimeoutException', ['SystemOverloadedError']]);
  expect(error.message).toMatch(
    /not sent: with \d+ waiting it would need about \d+ ms, and timeoutMS leaves it 1000 ms/,
  );
});

test('a rollback gets through a queue that is longer than one of its tries', () =>
  new World().run(async (world) => {
    const client = await new world.library.Client(world.uri, { maxPoolSize: 1 }).connect();
    const [c, session] = [client.db('db').collection('c'), client.startSession({ defaultTimeoutMS: 100 })];
    world.network.rule = ({ name }) => (name === 'find' ? { workMS: 1000 } : undefined);
    session.startTransaction();
    await c.insertOne({}, { session });
    const callers = range(8).map(async () => {
      while (world.now < 40_000) await c.findOne();
    });
    await session.abortTransaction();
    await world.sleep(30_000);
    expect(world.deployment.sessions.transactions.map(({ state }) => state)).toEqual(['aborted']);
    await Promise.all(callers);
    await client.close();
  }));

test.each(['timeoutMS', 'one signal'])('5,000 waiting calls that %s ends at once fail over many turns', (by) =>
  new World().run(async (world) => {
    const client = await new world.library.Client(world.uri, { maxPoolSize: 1 }).connect();
    const c = client.db('db').collection('c');
    world.network.rule = ({ name }) => (name === 'find' ? { workMS: 60_000 } : undefined);
    const options = by === 'timeoutMS' ? { timeoutMS: 1000 } : { signal: world.signal(1000) };
    const perEvent = new Map<number, number>();
    const count = () => perEvent.set(world.clock.events, (perEvent.get(world.clock.events) ?? 0) + 1);
    const outcomes = await Promise.all(range(5000).map(() => c.findOne({}, options).catch(count)));
    expect(outcomes).not.toContain(null);
    expect(Math.max(...perEvent.values())).toBeLessThan(1000);
    expect(world.now).toBeLessThan(1100);
    await client.close();
  }),
);
