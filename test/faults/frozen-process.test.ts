// A process that is suspended, as by a debugger, a laptop's lid or a function service, wakes to find every timer due.
import { setTimeout as sleep } from 'node:timers/promises';
import { range } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import type { Frame, Verdict } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { useRig } from './harness';

const HEARTBEAT_MS = 500;
/** Every timeout. Long enough that none runs out before the freeze on a busy machine. */
const LIMIT_MS = 5000;
const FROZEN_MS = HEARTBEAT_MS + LIMIT_MS + 500;

const set = useReplicaSet({ members: 1 });
const rig = useRig(set);

beforeAll(() => set.members[0].command('db', { insert: 'numbers', documents: range(10).map((_id) => ({ _id })) }));

/**
 * Opens two cursors, starts `call` when told to, and reports on all three and on whatever the driver blamed.
 * On SIGUSR2 it stops itself at the worst moment: when the event loop's next step is the timers, not the sockets.
 */
const scriptFor = (call: string) => `
  process.on('SIGUSR2', () => setImmediate(() => (process.send('paused'), process.kill(process.pid, 'SIGSTOP'))));
  const blamed = [];
  const sent = [];
  manager.addSubscriber({
    serverHeartbeatFailed: () => blamed.push('heartbeat'),
    connectionPoolCleared: () => blamed.push('pool'),
    connectionClosed: () => blamed.push('connection'),
    commandStarted: ({ commandName }) => sent.push(commandName),
  });
  const open = (options) => manager.executeQuery('db.numbers', new Query({}, { batchSize: 3 }), options);
  const cursors = [await open(), await open({ session: manager.startSession() })];
  const ping = async (options) =>
    (await (await manager.executeCommand('db', new Command({ ping: 1 }), options)).next()).ok;
  await pause();
  const outcome = await (${call}).catch((error) => error.name);
  const rest = [];
  for (const cursor of cursors) rest.push((await cursor.toArray()).map(({ _id }) => _id));
  return { outcome, rest, blamed, finds: sent.filter((name) => name === 'find').length };`;

/** Freezes the script while it awaits one reply of each sort, and deals with those replies while it is frozen. */
async function freeze(options: object, call: string, sorts: ((reply: Frame) => boolean)[], verdict?: Verdict) {
  const proxy = await rig.proxy();
  const timing = { heartbeatFrequencyMS: HEARTBEAT_MS, connectTimeoutMS: LIMIT_MS };
  const script = rig.script(proxy, { ...timing, ...options }, scriptFor(call));
  await script.paused();

  const awaited = new Set(sorts);
  const releases: ((verdict: Verdict) => void)[] = [];
  proxy.onReply = (reply) => {
    const sort = [...awaited].find((matches) => matches(reply));
    return sort && awaited.delete(sort) ? new Promise((release) => releases.push(release)) : undefined;
  };
  script.resume();
  await eventually(() => awaited.size === 0);
  script.child.kill('SIGUSR2');
  await script.paused();
  for (const release of releases) release(verdict);
  await sleep(FROZEN_MS);
  script.child.kill('SIGCONT');
  return script.result();
}

const isPing = ({ name }: Frame) => name === 'ping';
const isStreamed = ({ request }: Frame) => 'maxAwaitTimeMS' in request.body;
const isPolled = ({ isHello }: Frame) => isHello;
const isHandshake = ({ request }: Frame) => 'client' in request.body;
const unharmed = { rest: [range(10), range(10)], blamed: [], finds: 2 };

describe('frozen for longer than the heartbeat and its timeout, a process reads what has arrived', () => {
  test.concurrent.each<[string, object, string, ((reply: Frame) => boolean)[], unknown]>([
    ['for a streaming monitor', {}, 'ping()', [isStreamed, isPing], 1],
    ['for a polling monitor', { serverMonitoringMode: 'poll' }, 'ping()', [isPolled, isPing], 1],
    ['for a call under timeoutMS', {}, `ping({ timeoutMS: ${LIMIT_MS} })`, [isPing], 1],
    ['for a call under socketTimeoutMS', { socketTimeoutMS: LIMIT_MS }, 'ping()', [isPing], 1],
    [
      'for a new connection',
      { serverMonitoringMode: 'poll' },
      'Promise.all([ping(), ping()])',
      [isPing, isHandshake],
      [1, 1],
    ],
  ])('%s, and its cursors live', async (_, options, call, sorts, outcome) => {
    expect(await freeze(options, call, sorts)).toEqual({ outcome, ...unharmed });
  });

  test.concurrent('and times out a call whose reply has not, and its cursors live', async () => {
    expect(await freeze({}, `ping({ timeoutMS: ${LIMIT_MS} })`, [isPing], 'swallow')).toEqual({
      ...unharmed,
      outcome: 'OperationTimeoutException',
      blamed: ['connection'],
    });
  });

  test.concurrent('and blames a server whose heartbeat has not, and its cursors live', async () => {
    const call = `new Promise((done) => {
      const alive = setInterval(() => {}, 1000);
      manager.addSubscriber({ connectionPoolReady: () => (clearInterval(alive), done('recovered')) });
    })`;
    expect(await freeze({ serverMonitoringMode: 'poll' }, call, [isPolled], 'swallow')).toEqual({
      ...unharmed,
      outcome: 'recovered',
      blamed: ['heartbeat', 'pool', 'connection'],
    });
  });
});
