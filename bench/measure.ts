import type { Contestant, Outcome } from './contestant';
import type { Stage } from './stage';
import type { Task } from './tasks';

/** One contestant's figures for one task. Less is better. */
export interface Score {
  median: number;
  /** Half the distance between the quartiles, as a share of the median. */
  spread: number;
  /** Every measured round, in order. */
  rounds: number[];
  /** The median of the client's user and system time, over all its threads, in microseconds per operation. */
  cpu: number;
  megabytesPerSecond?: number;
  /** Of single calls, in microseconds. */
  latency?: { p50: number; p99: number };
}

export interface TaskResult {
  name: string;
  count: number;
  unit: 'µs' | 'MB';
  scores: Record<string, Score>;
}

export interface Results {
  date: string;
  mode: string;
  environment: Record<string, string>;
  contestants: string[];
  tasks: TaskResult[];
}

/** The contestant that the others are compared with. */
export const RIVAL = 'mongodb';

/** How many times better than the rival a contestant did, if both ran. */
export function speedUp({ scores }: TaskResult, name: string): number | undefined {
  return scores[name] && scores[RIVAL] && scores[RIVAL].median / scores[name].median;
}

/** By nearest rank. */
export function percentile(values: readonly number[], p: number): number {
  return values.toSorted((a, b) => a - b)[Math.ceil((values.length * p) / 100) - 1];
}

/** Half the distance between the quartiles, as a share of the median. */
export function spreadOf(values: readonly number[]): number {
  return (percentile(values, 75) - percentile(values, 25)) / 2 / percentile(values, 50);
}

/** Runs one contestant at a time, each round in a rotated order, so that drift in the machine falls on all alike. */
export async function measure(
  task: Task,
  stage: Stage,
  contestants: readonly Contestant[],
  { warmUps, rounds }: { warmUps: number; rounds: number },
  onRound: (text: string) => void,
): Promise<TaskResult> {
  const outcomes = contestants.map((): Outcome[] => []);
  for (let round = 0; round < warmUps + rounds; round++) {
    onRound(round < warmUps ? 'warm-up' : `round ${round - warmUps + 1}/${rounds}`);
    for (let turn = 0; turn < contestants.length; turn++) {
      const index = (round + turn) % contestants.length;
      try {
        await stage.beforeRound();
        const outcome = await contestants[index].run({
          ...stage.job,
          isFirst: round === 0,
          isLast: round === warmUps + rounds - 1,
        });
        await stage.check(outcome);
        if (round >= warmUps) outcomes[index].push(outcome);
      } catch (cause) {
        throw new Error(`${contestants[index].name} failed ${task.name}: ${(cause as Error).message}`, { cause });
      }
    }
  }
  return {
    name: task.name,
    count: stage.job.count,
    unit: task.measure === 'peakMB' ? 'MB' : 'µs',
    scores: Object.fromEntries(
      contestants.map(({ name }, index) => [name, score(task, stage, outcomes[index], warmUps)]),
    ),
  };
}

function score(
  { measure, mix }: Task,
  { job, documentBytes }: Stage,
  outcomes: readonly Outcome[],
  warmUps: number,
): Score {
  const perOperation = (ms: number): number => (ms * 1000) / job.count;
  const rounds = outcomes.map(({ ms, stallMS, peakMB }) =>
    measure === 'peakMB' ? peakMB! : measure === 'stallMS' ? stallMS! * 1000 : perOperation(ms),
  );
  const median = percentile(rounds, 50);
  const garbageMS = (outcomes.at(-1)!.oldGarbageMS ?? 0) / (warmUps + outcomes.length);
  const cpu = outcomes.map(({ cpuMS }) => perOperation(cpuMS + garbageMS));
  const latencies = outcomes.flatMap((outcome) => outcome.latencies ?? []).map((ms) => ms * 1000);
  const bytes = measure ? 0 : documentBytes * (mix === 'replace' ? 2 : 1);
  return {
    median,
    spread: spreadOf(rounds),
    rounds,
    cpu: percentile(cpu, 50),
    ...(bytes > 0 && { megabytesPerSecond: bytes / median }),
    ...(latencies.length > 0 && { latency: { p50: percentile(latencies, 50), p99: percentile(latencies, 99) } }),
  };
}
