import { fork } from 'node:child_process';
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import type { Job, Played } from './worker';

/** How many scenarios a process is given at a time; and how many make another process worth its start. */
const [BLOCK, PER_PROCESS] = [25, 250];

export interface RunOptions {
  readonly seed: number;
  readonly runs: number;
  /** The number of the first scenario. */
  readonly first: number;
  readonly keepGoing: boolean;
  /** The most processes. */
  readonly jobs: number;
  readonly driver: string | undefined;
}

export interface Summary {
  played: number;
  failed: number;
  /** For each kind of problem: how many scenarios had it, and which of them has the shortest trace. */
  readonly found: Map<string, { count: number; index: number; length: number }>;
  /** Of all the traces, in order. */
  hash: string;
}

function startWorker() {
  const child = fork(join(__dirname, 'worker.ts'), { execArgv: ['--require', require.resolve('tsx/cjs')] });
  const ask = (job: Job): Promise<Played[]> =>
    new Promise((resolve, reject) => {
      const onExit = () => reject(new Error(`The process that played scenarios from ${job.first} on has ended.`));
      child.once('exit', onExit).once('message', (played: Played[]) => (child.off('exit', onExit), resolve(played)));
      child.send(job);
    });
  return { ask, stop: () => child.removeAllListeners('exit').kill() };
}

/** Plays the scenarios of a seed, up to the first that fails unless it is to keep going. The number of processes changes nothing. */
export async function run({ seed, runs, first, keepGoing, jobs, driver }: RunOptions): Promise<Summary> {
  const hash = createHash('sha256');
  const summary: Summary = { played: 0, failed: 0, found: new Map(), hash: '' };
  const isOver = (): boolean => !keepGoing && summary.failed > 0;
  const add = ({ kinds, hash: own, length }: Played): void => {
    const index = first + summary.played++;
    hash.update(own);
    if (kinds.length > 0) summary.failed++;
    for (const kind of kinds) {
      const known = summary.found.get(kind);
      const shortest = known && known.length <= length ? known : { index, length };
      summary.found.set(kind, { ...shortest, count: (known?.count ?? 0) + 1 });
    }
  };

  const early = new Map<number, Played>();
  let given = 0;
  const serve = async ({ ask }: ReturnType<typeof startWorker>): Promise<void> => {
    while (given < runs && !isOver()) {
      const [at, count] = [given, Math.min(BLOCK, runs - given)];
      given += count;
      (await ask({ seed, first: first + at, count, driver })).forEach((each, i) => early.set(at + i, each));
      for (let next = summary.played; early.has(next) && !isOver(); early.delete(next++)) add(early.get(next)!);
    }
  };
  const workers = Array.from({ length: Math.min(jobs, Math.ceil(runs / PER_PROCESS)) }, startWorker);
  try {
    await Promise.all(workers.map(serve));
  } finally {
    for (const { stop } of workers) stop();
  }
  return { ...summary, hash: hash.digest('hex').slice(0, 32) };
}
