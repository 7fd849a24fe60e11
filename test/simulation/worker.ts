// A process that plays the scenarios that it is sent the numbers of.
import { createHash } from 'node:crypto';
import { generate } from './scenarios/generate';
import { play } from './scenarios/play';
import { loadBundle } from './world/bundle';

export interface Job {
  readonly seed: number;
  readonly first: number;
  readonly count: number;
  readonly driver: string | undefined;
}

export interface Played {
  /** The kinds of its problems. */
  readonly kinds: string[];
  /** Of its trace. */
  readonly hash: string;
  readonly length: number;
}

// Stacks are a tenth of the time, and no trace shows them.
Error.stackTraceLimit = 0;
let bundle: ReturnType<typeof loadBundle> | undefined;

process.on('message', async ({ seed, first, count, driver }: Job) => {
  const all: Played[] = [];
  for (let index = first; index < first + count; index++) {
    const { problems, trace } = await play(generate(seed, index), (bundle ??= loadBundle(driver)));
    const kinds = [...new Set(problems.map(({ kind }) => kind))];
    all.push({ kinds, hash: createHash('sha256').update(trace).digest('hex'), length: trace.length });
  }
  process.send!(all);
});
