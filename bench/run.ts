import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { availableParallelism, cpus, tmpdir } from 'node:os';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { startContestant, type Contestant, type Target } from './contestant';
import { hasDriverBenchData } from './data';
import { setGridFSStage } from './gridfs-stage';
import { measure, type Results } from './measure';
import { describeNetwork, type Setting, startServer } from './server';
import { setStage } from './stage';
import { isGridFS, isLocal, isMongoose, type Task } from './tasks';

const MODES = {
  full: ({ counts, slow, brief }: Task) => ({
    count: counts[0],
    ...(slow ? { warmUps: 1, rounds: 5 } : brief ? { warmUps: 10, rounds: 45 } : { warmUps: 2, rounds: 15 }),
  }),
  quick: (task: Task) => ({ count: task.counts[1], warmUps: 1, rounds: 3 }),
  // More than a first batch, so that getMore runs too.
  tiny: (task: Task) => ({ count: Math.min(task.counts[1], isGridFS(task) ? 10 : 120), warmUps: 0, rounds: 1 }),
};

/** About how long a round of many round trips may wait for the network. */
const ROUND_MS = 300;

/** A full run behind a network has the smaller rounds, and fewer, since there are several networks to try. */
function scheduleOf({ mode, latency, tls }: Plan, task: Task): { count: number; warmUps: number; rounds: number } {
  if (!latency && !tls) return MODES[mode](task);
  const schedule = mode === 'full' ? { count: task.counts[1], warmUps: 2, rounds: 9 } : MODES[mode](task);
  if (!latency) return schedule;
  const count = Math.min(schedule.count, (task.perTrip ?? Infinity) * Math.ceil(ROUND_MS / latency));
  // A pool opens two connections at a time. Until it has one for each caller, earlier tasks would decide the figure.
  const toFillPool = mode === 'tiny' ? 0 : Math.ceil((task.callers ?? 0) ** 2 / count);
  return { ...schedule, count, warmUps: Math.max(schedule.warmUps, toFillPool) };
}

export interface Plan extends Setting {
  mode: keyof typeof MODES;
  tasks: readonly Task[];
  contestants: readonly string[];
  uri?: string;
  /** The program that runs the JavaScript contestants. */
  runtime?: string;
  /** Gets the results so far after each task, so that a long run that fails or is interrupted loses only its last. */
  onTask(results: Results): void;
}

/** Runs the plan in a scratch database, and leaves nothing behind, even after a failure or Ctrl-C. */
export async function run(plan: Plan): Promise<Results> {
  const cleanUps: (() => unknown)[] = [];
  const interrupted = new Promise<never>((_, reject) =>
    process.once('SIGINT', () => reject(new Error('Interrupted.'))),
  );
  try {
    return await Promise.race([runTasks(plan, (cleanUp) => cleanUps.unshift(cleanUp)), interrupted]);
  } finally {
    showProgress('');
    for (const cleanUp of cleanUps) {
      await (async () => cleanUp())().catch((error) => console.error(`While cleaning up: ${error.message}`));
    }
  }
}

async function runTasks(plan: Plan, defer: (cleanUp: () => unknown) => void): Promise<Results> {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-bench-'));
  defer(() => rmSync(folder, { recursive: true, force: true }));

  const server = plan.uri ? undefined : await startServer(plan, defer);
  const uri = plan.uri ?? server!.uri;
  const client = new MongoClient(uri, { w: 1 });
  defer(() => client.close());
  const db = client.db(`mongowire_bench_${randomBytes(4).toString('hex')}`);
  const [{ version }, hello] = [await db.command({ buildInfo: 1 }), await db.command({ hello: 1 })];
  if (!server) defer(() => db.dropDatabase());

  const target: Target = { uri: server?.farUri ?? uri, db: db.databaseName };
  const { credentials, tls, hosts } = new MongoClient(target.uri).options;
  const address = String(server ? hosts[0] : (hello.primary ?? hosts[0]));
  const [, host, port] = /^\[?(.+?)\]?:(\d+)$/.exec(address) ?? [];
  if (!credentials && !tls && host) target.plainAddress = { host, port: Number(port) };
  let loginUri = credentials && target.uri;
  if (server && !credentials) {
    await client.db('admin').command({ createUser: 'bench', pwd: 'bench', roles: [] });
    loginUri = target.uri.replace('://', '://bench:bench@');
  }

  const contestants: Contestant[] = [];
  defer(() => contestants.forEach((contestant) => contestant.stop()));
  if (plan.contestants.includes('compat')) buildCompat();
  for (const name of plan.contestants) contestants.push(await startContestant(name, target, plan.runtime));

  // Mongoose runs in new processes, since `mongodb`'s has run many tasks that the drop-in's has not.
  const underMongoose: Contestant[] = [];
  defer(() => underMongoose.forEach((contestant) => contestant.stop()));
  const mongooseTask = plan.tasks.find(isMongoose);
  for (const { name } of contestants.filter((contestant) => mongooseTask && contestant.can(mongooseTask)))
    underMongoose.push(await startContestant(name, target, plan.runtime));

  const results: Results = {
    date: new Date().toISOString(),
    mode: plan.mode,
    environment: {
      machine: `${availableParallelism()} × ${cpus()[0]?.model.trim()}, ${process.platform} ${process.arch}`,
      runtime: contestants.find(({ runtime }) => runtime)?.runtime ?? 'none',
      server: `MongoDB ${version}, ${hello.setName ? 'replica set' : 'standalone'}, ${server ? describeNetwork(plan) : 'from --uri'}`,
      mongodb: require('mongodb/package.json').version,
      ...(mongooseTask && { mongoose: require('mongoose/package.json').version }),
      ...Object.fromEntries(contestants.filter((one) => one.version).map((one) => [one.name, one.version])),
      data: hasDriverBenchData ? "DriverBench's files" : 'generated',
    },
    contestants: [...plan.contestants],
    tasks: [],
  };
  for (const [index, task] of plan.tasks.entries()) {
    const progress = (text: string): void => showProgress(`[${index + 1}/${plan.tasks.length}] ${task.name}`, text);
    const logsIn = task.workload === 'firstCommand' || task.workload === 'firstQuery';
    const able = isMongoose(task) ? underMongoose : contestants.filter((contestant) => contestant.can(task));
    const obstacle =
      (able.length === 0 && 'no contestant runs it') ||
      (isLocal(task) && (plan.latency || plan.tls) && 'it uses no server') ||
      (logsIn && !loginUri && 'the URI has no credentials') ||
      (task.needsReplicaSet && !hello.setName && 'it needs a replica set') ||
      (task.workload === 'clientBulkWrite' && parseInt(version) < 8 && 'it needs MongoDB 8.0');
    if (obstacle) {
      showProgress('');
      console.error(`Left out ${task.name}: ${obstacle}.`);
      continue;
    }
    progress('set-up');
    const { count, ...schedule } = scheduleOf(plan, task);
    const stage = await (isGridFS(task) ? setGridFSStage : setStage)(task, count, db, folder);
    if (logsIn) stage.job.uri = loginUri;
    results.tasks.push(await measure(task, stage, able, schedule, progress));
    plan.onTask(results);
  }
  return results;
}

function buildCompat(): void {
  const options = { cwd: join(__dirname, '..'), stdio: 'inherit' } as const;
  execFileSync(process.execPath, ['packaging/pack-compat.mjs', '.cache/compat'], options);
}

let shown = '';

/** One line that rewrites itself on a terminal; elsewhere, a line for each task. */
function showProgress(task: string, detail = ''): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${task && `${task} ${detail}`}`);
  else if (task && task !== shown) console.error(task);
  shown = task;
}
