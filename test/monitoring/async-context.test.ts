// Whatever the driver calls for an operation runs in the AsyncLocalStorage context of that operation's caller.
import { AsyncLocalStorage } from 'node:async_hooks';
import { CATALOG } from '../../src/monitoring/catalog';
import { failureOf, range } from '../driver/harness';
import { runScript } from '../driver/script';
import { insert, ping, useClients, useFailCommand } from '../sessions/harness';
import { useReplicaSet } from '../support/deployments';
import { eventually } from '../support/wait';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);
const user = new AsyncLocalStorage<string>();

/** A client, and for each user the names of the events that ran as that user. */
function watch(options = {}) {
  const client = connect(options);
  const seen: Record<string, string[]> = {};
  const note = (name: string) => [name, () => (seen[user.getStore() ?? 'nobody'] ??= []).push(name)];
  client.manager.addSubscriber(Object.fromEntries(Object.keys(CATALOG).map(note)));
  return { client, seen };
}

const ROUND_TRIP = [
  'connectionCheckOutStarted',
  'connectionCheckedOut',
  'commandStarted',
  'commandSucceeded',
  'connectionCheckedIn',
];

test.each(['a connection', 'a session'])('callers that share %s each get their own events', async (what) => {
  const { client, seen } = watch({ maxPoolSize: 1 });
  await user.run('first', () => ping(client));
  const session = what === 'a session' ? client.manager.startSession() : undefined;
  await Promise.all(['a', 'b', 'c'].map((name) => user.run(name, () => ping(client, { session }))));
  expect([seen.a, seen.b, seen.c]).toEqual(Array(3).fill(ROUND_TRIP));
  expect(seen.first.filter((name) => /^(server|topology)/.test(name))).toEqual([]);
});

test('so do a retry, a queued commit and an abort by someone else', async () => {
  const { client, seen } = watch({ maxPoolSize: 1 });
  const commands = (name: string) => seen[name].filter((event) => event.startsWith('command'));
  await user.run('first', () => client.seed(1));
  await fail(['find'], { errorCode: 6 });
  await user.run('retried', () => client.find());
  expect(commands('retried')).toEqual(['commandStarted', 'commandFailed', 'commandStarted', 'commandSucceeded']);

  const session = client.manager.startSession();
  session.startTransaction();
  await Promise.all([
    user.run('writer', () => insert(client, { session })),
    user.run('committer', () => session.commitTransaction()),
  ]);
  expect([seen.writer, seen.committer]).toEqual([ROUND_TRIP, ROUND_TRIP]);

  const controller = new AbortController();
  const aborted = user.run('aborted', () => failureOf(ping(client, { signal: controller.signal })));
  user.run('aborter', () => controller.abort());
  await aborted;
  await eventually(() => seen.aborted.at(-1) === 'connectionCheckedIn');
  expect([commands('aborted'), seen.aborter]).toEqual([['commandStarted', 'commandFailed'], undefined]);
});

test('so does the logger, while callers wait for a server', async () => {
  const logged: string[] = [];
  const log = ({ data }) => data.message === 'Server selection succeeded' && logged.push(user.getStore()!);
  const client = connect({ driverOptions: { logger: { log, levels: { serverSelection: 'debug' } } } });
  await Promise.all(range(3).map((n) => user.run(`${n}`, () => ping(client))));
  expect(logged).toEqual(['0', '1', '2']);
});

test('no context is kept while nobody listens', async () => {
  const body = `
    const ping = () => manager.executeCommand('db', new Command({ ping: 1 }));
    let kept = 0;
    await ping();
    require('node:async_hooks').createHook({ init: (_, type) => (kept += type === 'mongowire') }).enable();
    await ping();
    const unheard = kept;
    manager.addSubscriber({ commandSucceeded() {} });
    await ping();
    console.log(unheard, kept);`;
  expect(await runScript(body, set.uri)).toBe('0 1');
});
