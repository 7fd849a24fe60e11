// What a pool completes when it is offered more than it can do. Calls come at a fixed rate, whatever becomes of earlier ones.
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { contestantFiles } from './contestant';
import { percentile, RIVAL } from './measure';
import { table } from './report';
import { startServer } from './server';

const [POOL, COMMAND_MS, LIMIT_MS] = [10, 200, 1000];
const CAPACITY = (POOL * 1000) / COMMAND_MS;
const COMMAND = { sleep: 1, millis: COMMAND_MS, lock: 'none' };
const LIMITS = {
  timeoutMS: () => ({ timeoutMS: LIMIT_MS }),
  'a signal': () => ({ signal: AbortSignal.timeout(LIMIT_MS) }),
};
/** `mongodb` 7.10 takes `timeoutMS` and does nothing with it. */
const CASES = [
  ['library', 'timeoutMS'],
  ['library', 'a signal'],
  [RIVAL, 'a signal'],
] as const;

/** Only the calls of the second half count, since a queue takes some seconds to grow. */
async function offer(client, limit: () => object, perSecond: number, seconds: number): Promise<string[]> {
  const admin = client.db('admin');
  await Promise.all(Array.from({ length: POOL }, () => admin.command(COMMAND)));
  let opened = 0;
  client.on('connectionCreated', () => opened++);
  const call = (start = performance.now()) =>
    admin.command(COMMAND, limit()).then(
      // An answer long after the limit is of no use to its caller.
      () => (performance.now() - start < 1.2 * LIMIT_MS ? undefined : performance.now() - start),
      () => performance.now() - start,
    );
  const calls: Promise<number | undefined>[] = [];
  for (const start = performance.now(); calls.length < perSecond * seconds; calls.push(call())) {
    const early = start + (calls.length * 1000) / perSecond - performance.now();
    if (early > 0) await sleep(early);
  }
  const counted = (await Promise.all(calls)).slice(calls.length / 2);
  const failures = counted.filter((ms) => ms !== undefined);
  await client.close();
  const completed = (counted.length - failures.length) / (seconds / 2);
  return [completed.toFixed(0), failures.length > 0 ? `${percentile(failures, 50).toFixed(0)} ms` : '', String(opened)];
}

/** The table, from a server of its own, since `sleep` is a test command. */
export async function measureOverload(seconds: number): Promise<string> {
  const cleanUps: (() => unknown)[] = [];
  try {
    const { uri } = await startServer({}, (cleanUp) => cleanUps.unshift(cleanUp));
    const rows: string[][] = [];
    for (const times of [2, 10]) {
      for (const [contestant, limit] of CASES) {
        const { newClient } = await import(pathToFileURL(contestantFiles.get(contestant)!).href);
        const figures = await offer(newClient(uri, { maxPoolSize: POOL }), LIMITS[limit], times * CAPACITY, seconds);
        rows.push([`${contestant}, with ${limit}`, String(times * CAPACITY), ...figures]);
      }
    }
    return table(['client', 'offered a second', 'done a second', 'the rest fail after', 'new connections'], rows);
  } finally {
    for (const cleanUp of cleanUps) await cleanUp();
  }
}
