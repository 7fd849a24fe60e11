// npm run test:faults -- [--seed N] [--rounds N] [--auto-batch] [--sabotage txnNumber|afterClusterTime]
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { startReplicaSet } from '../support/deployments';
import { type FaultRecord, type FaultRunOptions, runFaults, SABOTAGES } from './fault-run';

function readOptions(): FaultRunOptions {
  const { values } = parseArgs({
    options: {
      seed: { type: 'string', default: String(randomInt(1, 1_000_000)) },
      rounds: { type: 'string', default: '5' },
      sabotage: { type: 'string' },
      'auto-batch': { type: 'boolean' },
    },
  });
  const whole = (name: 'seed' | 'rounds'): number => {
    if (/^[1-9]\d{0,14}$/.test(values[name])) return Number(values[name]);
    throw new Error(`--${name} takes a whole number above zero, not ${JSON.stringify(values[name])}.`);
  };
  if (values.sabotage !== undefined && !Object.hasOwn(SABOTAGES, values.sabotage)) {
    throw new Error(`--sabotage takes ${Object.keys(SABOTAGES).join(' or ')}, not ${JSON.stringify(values.sabotage)}.`);
  }
  return {
    seed: whole('seed'),
    rounds: whole('rounds'),
    sabotage: values.sabotage as FaultRunOptions['sabotage'],
    autoBatch: values['auto-batch'],
  };
}

function printRow(label: string, ...cells: (string | number)[]): void {
  console.log(label.padEnd(14) + cells.map((cell) => String(cell).padStart(14)).join(''));
}

async function main(): Promise<void> {
  const options = readOptions();
  const startedAt = performance.now();
  const onFault = ({ fault, retries, elections, seconds }: FaultRecord) =>
    printRow(fault, retries, elections, seconds.toFixed(1));
  console.log(`Seed ${options.seed}, rounds ${options.rounds}, sabotage ${options.sabotage ?? 'none'}\n`);
  printRow('fault', 'retries', 'elections', 'seconds');
  const set = await startReplicaSet();
  const run = await runFaults(set, { ...options, onFault }).finally(() => set.stop());

  const total = (field: 'retries' | 'elections') => run.records.reduce((sum, record) => sum + record[field], 0);
  const seconds = ((performance.now() - startedAt) / 1000).toFixed(1);
  printRow('whole run', total('retries'), total('elections'), seconds);
  console.log();
  printRow('', 'acknowledged', 'stored');
  for (const name of ['increments', 'transfers', 'money'] as const) {
    printRow(name, run.acknowledged[name], run.stored[name]);
  }
  console.log(`\nReads from secondaries: ${run.reads}, of which stale: ${run.staleReads}`);
  console.log(`Errors seen by callers: ${run.errors}`);
  console.log(`Slowest call: ${(run.slowestCallMS / 1000).toFixed(1)} s\n`);
  console.log([...run.problems, run.problems.length === 0 ? 'Passed.' : 'Failed.'].join('\n'));
  if (run.problems.length > 0) process.exitCode = 1;
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
