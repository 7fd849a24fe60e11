// npm run test:simulation -- [--seed N] [--runs N] [--first N] [--jobs N] [--keep-going] [--kind TEXT] [--driver FOLDER]
import { randomInt } from 'node:crypto';
import { availableParallelism } from 'node:os';
import { parseArgs } from 'node:util';
import { run } from './run';
import { generate } from './scenarios/generate';
import { play } from './scenarios/play';
import type { Scenario } from './scenarios/scenario';
import { shrink } from './shrink';
import { type Bundle, loadBundle } from './world/bundle';

const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

async function explain(scenario: Scenario, kind: string, bundle: Bundle): Promise<void> {
  const fails = async (each: Scenario) => (await play(each, bundle)).problems.some((problem) => problem.kind === kind);
  const smallest = await shrink(scenario, fails);
  console.log(`\n${(await play(smallest, bundle)).trace}\n\nThe trace above, in ms, is of this shrunk scenario:`);
  console.log(JSON.stringify(smallest));
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      seed: { type: 'string', default: String(randomInt(1, 1_000_000)) },
      runs: { type: 'string', default: '10000' },
      first: { type: 'string', default: '0' },
      jobs: { type: 'string', default: String(Math.min(availableParallelism(), 8)) },
      'keep-going': { type: 'boolean', default: false },
      kind: { type: 'string' },
      driver: { type: 'string' },
    },
  });
  const [seed, runs, first, jobs] = (['seed', 'runs', 'first', 'jobs'] as const).map((name) => {
    const least = name === 'runs' || name === 'jobs' ? 1 : 0;
    if (/^\d{1,15}$/.test(values[name]) && Number(values[name]) >= least) return Number(values[name]);
    throw new Error(`--${name} takes a whole number, ${least} or more, not ${JSON.stringify(values[name])}.`);
  });
  const { driver, 'keep-going': keepGoing } = values;
  console.log(`Seed ${seed}, ${runs} runs`);
  const startedAt = performance.now();
  const { played, failed, found, hash } = await run({ seed, runs, first, keepGoing, jobs, driver });
  const rate = Math.round((1000 * played) / (performance.now() - startedAt));

  const kinds = [...found].sort(([, a], [, b]) => b.count - a.count);
  if (failed > 0 && !keepGoing) {
    const [kind, { index }] = kinds.find(([each]) => each === values.kind) ?? kinds[0];
    await explain(generate(seed, index), kind, loadBundle(driver));
  }
  for (const [kind, { count, index }] of kinds) {
    const replay = `--seed ${seed} --first ${index} --runs 1 --kind ${quoted(kind)}`;
    console.log(`\n${kind}${keepGoing ? ` (${count})` : ''}`);
    console.log(`  npm run test:simulation -- ${replay}${driver ? ` --driver ${quoted(driver)}` : ''}`);
  }
  console.log(`\n${rate} scenarios a second`);
  console.log(`${played - failed} passed, ${failed} failed, hash ${hash}`);
  process.exitCode = failed > 0 ? 1 : 0;
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
