import { execFile, spawn, spawnSync } from 'node:child_process';
import { readdirSync } from 'node:fs';
import { join, parse } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { promisify } from 'node:util';

/** The server, as contestants are told of it. */
export interface Target {
  uri: string;
  db: string;
  /** The primary, if a bare socket can talk to it: no TLS and no login. */
  plainAddress?: { host: string; port: number };
}

export interface Job {
  workload: string;
  count: number;
  /** The data set: one Extended JSON document a line. */
  file?: string;
  /** Whether it runs in a new process. */
  cold?: boolean;
  [parameter: string]: unknown;
}

export interface Outcome {
  ms: number;
  cpuMS: number;
  /** After a task's last round: the CPU time to collect what all its rounds have left in the old generation. */
  oldGarbageMS?: number;
  checksum: number;
  /** One document that was read or encoded, as BSON in base64. */
  sample?: string;
  latencies?: number[];
  stallMS?: number;
  peakMB?: number;
}

export interface Contestant {
  name: string;
  version?: string;
  /** Node or Bun, with its version. */
  runtime?: string;
  can(job: Pick<Job, 'workload' | 'cold'>): boolean;
  run(job: Job): Promise<Outcome>;
  stop(): void;
}

/** With so much room, the inputs of a task's rounds start no full collection while the clock runs. */
const NODE_FLAGS = ['--expose-gc', '--initial-old-space-size=1024'];

const folder = join(__dirname, 'contestants');

/** Every file of contestants/ by its name: ours first, then the rival, then the rest. */
export const contestantFiles = new Map(
  readdirSync(folder)
    .map((file) => [parse(file).name, join(folder, file)] as const)
    .sort(([a], [b]) => rank(a) - rank(b)),
);

function rank(name: string): number {
  return name === 'mongowire' ? 0 : name === 'mongodb' ? 1 : 2;
}

/** Why the contestant cannot run on this machine, if it cannot. */
export function obstacleTo(name: string): string | undefined {
  if (!contestantFiles.get(name)!.endsWith('.php')) return undefined;
  const { status } = spawnSync('php', ['-r', 'exit(function_exists("MongoDB\\\\BSON\\\\toPHP") ? 0 : 1);']);
  return status === 0 ? undefined : 'it needs php with the mongodb extension 1.x (Debian: php-cli, php-mongodb)';
}

/** Starts the contestant's process. The target goes through a pipe, since its URI may hold a password. */
export async function startContestant(name: string, target: Target, engine = process.execPath): Promise<Contestant> {
  const file = contestantFiles.get(name)!;
  // Node's pipes are sockets, on which PHP would stop waiting for its next job after a minute.
  const [program, ...args] = file.endsWith('.php')
    ? ['php', '-d', 'display_errors=stderr', '-d', 'default_socket_timeout=-1', file]
    : [engine, ...(/^bun/.test(parse(engine).name) ? [] : NODE_FLAGS), join(__dirname, 'worker.mjs'), file];
  const child = spawn(program, args, { stdio: ['pipe', 'pipe', 'inherit'] });
  child.stdin.on('error', () => {}); // A dead process is reported by `ask`.
  const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  const ask = async (message: object) => {
    child.stdin.write(`${JSON.stringify(message)}\n`);
    const { done, value } = await lines.next();
    if (done) throw new Error(`The process of ${name} ended; its error is above.`);
    return JSON.parse(value);
  };
  const runCold = async (job: Job): Promise<Outcome> => {
    const env = {
      ...process.env,
      BENCH_JOB: JSON.stringify({ ...target, ...job, contestantURL: pathToFileURL(file) }),
    };
    return JSON.parse((await promisify(execFile)(engine, [join(__dirname, 'cold.mjs')], { env })).stdout);
  };

  const { workloads, runsCold = false, version, runtime } = await ask(target);
  return {
    name,
    version,
    runtime,
    can: (job) => (job.cold ? runsCold : workloads.includes(job.workload)),
    run: (job) => (job.cold ? runCold(job) : ask(job)),
    stop: () => void child.kill(),
  };
}
