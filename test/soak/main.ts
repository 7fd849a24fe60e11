// npm run test:soak -- [--seed N] [--operations N] [--leak]
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { startReplicaSet } from '../support/deployments';
import { soak } from './soak';

function printRow(label: string, ...cells: (string | number)[]): void {
  console.log(label.padEnd(34) + cells.map((cell) => cell.toLocaleString('en').padStart(14)).join(''));
}

async function main(): Promise<void> {
  const { values } = parseArgs({
    options: {
      seed: { type: 'string', default: String(randomInt(1, 1_000_000)) },
      operations: { type: 'string', default: '1000000' },
      leak: { type: 'boolean', default: false },
    },
  });
  const whole = (name: 'seed' | 'operations'): number => {
    if (/^[1-9]\d{0,14}$/.test(values[name])) return Number(values[name]);
    throw new Error(`--${name} takes a whole number above zero, not ${JSON.stringify(values[name])}.`);
  };
  const options = { seed: whole('seed'), operations: whole('operations'), cutEvery: 10_000, leak: values.leak };
  console.log(`Seed ${options.seed}, ${options.operations.toLocaleString('en')} operations after a warm-up\n`);
  const set = await startReplicaSet({ members: 1 });
  const run = await soak(set.members[0], options).finally(() => set.stop());

  const { baseline, after, closed, problems } = run;
  printRow('with the warm-up', 'as expected', 'cut short');
  for (const name of Object.keys(run.done).sort()) printRow(name, run.done[name], run.failures[name] ?? 0);
  console.log();
  printRow('', 'baseline', 'after', 'after close()');
  printRow('heap and buffers, kB', Math.round(baseline.heap / 1000), Math.round(after.heap / 1000));
  for (const name of ['sockets', 'timers']) printRow(name, baseline[name], after[name], closed[name]);
  for (const name of ['cursors', 'transactions']) printRow(`server's ${name}`, baseline[name], after[name]);
  printRow("server's sessions", '', '', run.sessions);
  console.log('\nLeft for the server to expire:');
  printRow('cursors whose id or kill was lost', after.orphanedCursors);
  printRow('dirty sessions', run.dirtySessions);
  console.log(
    `\n${run.commands} commands, ${run.cuts} cuts, ${run.increments} increments stored, ${run.seconds.toFixed(0)} s`,
  );
  console.log(problems.length === 0 ? 'Passed.' : `Failed: ${problems.join(', ')}.`);
  if (problems.length > 0) process.exitCode = 1;
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
