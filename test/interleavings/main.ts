// npm run test:interleavings -- [--seed N] [--runs N] [--driver FOLDER] [--patience MS]
import { randomInt } from 'node:crypto';
import { resolve } from 'node:path';
import { parseArgs } from 'node:util';
import fc from 'fast-check';
import { startReplicaSet } from '../support/deployments';
import { Stage } from './run';
import { scenario } from './scenario';

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      seed: { type: 'string', default: String(randomInt(1, 1_000_000)) },
      runs: { type: 'string', default: '1000' },
      patience: { type: 'string', default: '20000' },
      driver: { type: 'string', default: resolve(__dirname, '../../src') },
    },
  });
  const [seed, numRuns, patience] = (['seed', 'runs', 'patience'] as const).map((name) => {
    if (/^[1-9]\d{0,8}$/.test(values[name])) return Number(values[name]);
    throw new Error(`--${name} takes a whole number above zero, not ${JSON.stringify(values[name])}.`);
  });
  const driver = require(resolve(values.driver));
  console.log(`Seed ${seed}, ${numRuns} runs`);
  const set = await startReplicaSet({ members: 1 });
  /** For each kind of problem: how many runs had it, and the shortest of them. */
  const found = new Map<string, { runs: number; example: string }>();
  try {
    const stage = await Stage.open(set.members[0], driver, patience);
    for (const each of fc.sample(scenario, { seed, numRuns })) {
      const problems = await stage.run(each);
      const example = `${problems.join('\n')}\n${JSON.stringify(each)}`;
      for (const kind of new Set(problems.map((problem) => problem.split(/[.:]/)[0]))) {
        const { runs = 0, example: shortest = example } = found.get(kind) ?? {};
        found.set(kind, { runs: runs + 1, example: example.length < shortest.length ? example : shortest });
      }
    }
    await stage.close();
  } finally {
    await set.stop();
  }
  for (const [kind, { runs, example }] of found) console.log(`\n== ${kind}: ${runs} runs. The shortest:\n${example}`);
  console.log(found.size === 0 ? 'Passed.' : '\nFailed.');
  // A driver that has failed may be holding the process open.
  if (found.size > 0) process.exit(1);
}

main().catch((error) => {
  console.error(error.message);
  process.exit(1);
});
