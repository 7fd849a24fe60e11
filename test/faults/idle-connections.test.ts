// What load balancers, firewalls and address translators do to connections that have been quiet for a while.
import { BulkWrite, Command, Query, type UriOptions } from '../../src';
import { failureOf, range } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import { eventually } from '../support/wait';
import { useRig } from './harness';

const IDLE = 3;

const set = useReplicaSet({ members: 1 });
const rig = useRig(set);
let collections = 0;

/** A Manager with three idle connections through a proxy, and a counter of its own. */
async function idlePool(options?: UriOptions) {
  const proxy = await rig.proxy();
  const manager = rig.manager(proxy, options);
  const collection = `c${++collections}`;
  const closed: string[] = [];
  const sent: string[] = [];
  const calls = {
    command: (options?: object) => manager.executeCommand('db', new Command({ ping: 1 }), options),
    read: (options?: object) => manager.executeQuery(`db.${collection}`, new Query({}), options),
    write(options?: object) {
      const bulk = new BulkWrite();
      bulk.update({ _id: 0 }, { $inc: { n: 1 } }, { upsert: true });
      return manager.executeBulkWrite(`db.${collection}`, bulk, options);
    },
  };
  // No reply passes until all are out, so each call needs a connection of its own.
  const releases: (() => void)[] = [];
  proxy.onReply = ({ name }) =>
    name !== 'ping'
      ? undefined
      : new Promise((resolve) => {
          if (releases.push(() => resolve(undefined)) === IDLE) for (const release of releases) release();
        });
  await Promise.all(range(IDLE).map(() => calls.command()));
  proxy.onReply = undefined;
  manager.addSubscriber({
    connectionClosed: ({ reason }) => void closed.push(reason),
    commandStarted: ({ commandName }) => void sent.push(commandName),
  });
  const idle = [...proxy.links].filter(({ isMonitor }) => !isMonitor);
  const counter = async () => (await set.members[0].command('db', { find: collection })).cursor.firstBatch[0]?.n ?? 0;
  expect(idle).toHaveLength(IDLE);
  return { proxy, idle, closed, sent, counter, ...calls };
}

describe('a proxy ends idle connections', () => {
  test.each(['reset', 'close'] as const)('by a %s, and the next call needs no retry', async (how) => {
    const pool = await idlePool();
    for (const link of pool.idle) link.cut(how);
    await eventually(() => expect(pool.closed).toEqual(['error', 'error', 'error']));
    await pool.command();
    expect(pool.sent).toEqual(['ping']);
  });

  test("and the monitor's too, just as a write starts, which is applied once", async () => {
    const pool = await idlePool();
    for (const link of pool.proxy.links) link.cut();
    await pool.write();
    expect(await pool.counter()).toBe(1);
  });

  test('of a script with no error handler, which carries on and exits', async () => {
    const proxy = await rig.proxy();
    const body = `
      const read = async () => (await manager.executeQuery('db.none', new Query({}))).toArray();
      const results = [];
      for (let round = 0; round < 3; round++) {
        results.push(...(await Promise.all([read(), read()])));
        await pause();
      }
      return results.length;`;
    const script = rig.script(proxy, { minPoolSize: 3 }, body);
    for (const how of ['reset', 'close', 'reset'] as const) {
      await script.paused();
      for (const link of proxy.links) link.cut(how);
      script.resume();
    }
    expect(await script.result()).toBe(6);
  });
});

describe('a proxy forgets idle connections, and resets each when it is next used', () => {
  async function forgotten() {
    const pool = await idlePool();
    for (const link of pool.idle) link.verdict = 'cut';
    return pool;
  }

  test('a read recovers by one retry, however many there are', async () => {
    const pool = await forgotten();
    await pool.read();
    expect(pool.sent).toEqual(['find', 'find']);
    expect(pool.closed).toHaveLength(IDLE);
  });

  test('so does a write', async () => {
    const pool = await forgotten();
    await pool.write();
    expect(pool.sent).toEqual(['update', 'update']);
    expect(await pool.counter()).toBe(1);
  });

  test('a command, which is never retried, fails with the cause, and the next works', async () => {
    const pool = await forgotten();
    expect(await failureOf(pool.command())).toMatchObject({
      name: 'ConnectionException',
      cause: { code: 'ECONNRESET' },
    });
    await pool.command();
    expect(pool.sent).toEqual(['ping', 'ping']);
  });
});

describe('a proxy swallows whatever is sent on idle connections', () => {
  async function swallowed(options?: UriOptions) {
    const pool = await idlePool(options);
    for (const link of pool.idle) link.verdict = 'swallow';
    return pool;
  }

  test.concurrent.each(['read', 'command', 'write'])('one %s pays for them all with its timeoutMS', async (kind) => {
    const pool = await swallowed();
    const error = await failureOf(pool[kind]({ timeoutMS: 1000 }));
    expect((kind === 'write' ? error.cause : error).name).toBe('OperationTimeoutException');
    expect(error.getUnknownIndexes?.()).toEqual(kind === 'write' ? [0] : undefined);
    expect(pool.closed).toEqual(['idle', 'idle', 'error']);
    await pool.write();
    expect(await pool.counter()).toBe(1);
  });

  test.concurrent('a signal ends the wait, and the connection is given up', async () => {
    const pool = await swallowed();
    const controller = new AbortController();
    const reading = failureOf(pool.read({ signal: controller.signal }));
    await eventually(() => pool.sent.length === 1);
    controller.abort('enough');
    expect(await reading).toBe('enough');
    await eventually(() => pool.closed.length === IDLE);
  });

  test.concurrent('after socketTimeoutMS a write goes again on another connection', async () => {
    const pool = await swallowed({ socketTimeoutMS: 3000 });
    for (const link of pool.idle.slice(1)) link.cut();
    await eventually(() => pool.closed.length === IDLE - 1);
    await pool.write();
    expect(pool.sent).toEqual(['update', 'update']);
    expect(await pool.counter()).toBe(1);
  });

  test.concurrent("with the monitor's too, a write with no timeout is rescued when the heartbeat fails", async () => {
    const pool = await swallowed({ heartbeatFrequencyMS: 500, connectTimeoutMS: 3000 });
    for (const link of pool.proxy.links) link.verdict = 'swallow';
    await pool.write();
    expect(pool.sent).toEqual(['update', 'update']);
    expect(await pool.counter()).toBe(1);
  });

  test.concurrent('maxIdleTimeMS closes them before a call can meet one', async () => {
    const pool = await swallowed({ maxIdleTimeMS: 2000 });
    await eventually(() => expect(pool.closed).toEqual(['idle', 'idle', 'idle']));
    await pool.command();
    expect(pool.sent).toEqual(['ping']);
  });
});
