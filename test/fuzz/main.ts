// npm run test:fuzz -- [--seed N] [--seconds N] [--target NAME]
import { randomInt } from 'node:crypto';
import { parseArgs } from 'node:util';
import { makeFuzzer, type Target, TARGETS } from './fuzz';

function readOptions() {
  const { values } = parseArgs({
    options: {
      seed: { type: 'string', default: String(randomInt(1e9)) },
      seconds: { type: 'string', default: '120' },
      target: { type: 'string' },
    },
  });
  const whole = (name: 'seed' | 'seconds'): number => {
    if (/^\d{1,15}$/.test(values[name])) return Number(values[name]);
    throw new Error(`--${name} takes a whole number, not ${JSON.stringify(values[name])}.`);
  };
  const names = Object.keys(TARGETS);
  const targets = names.filter((name) => name === (values.target ?? name)) as Target[];
  if (targets.length > 0) return { seed: whole('seed'), seconds: whole('seconds'), targets };
  throw new Error(`--target takes one of ${names.join(', ')}, not ${JSON.stringify(values.target)}.`);
}

function printRow(label: string, ...cells: (string | number)[]): void {
  console.log(label.padEnd(10) + cells.map((cell) => cell.toLocaleString('en').padStart(12)).join(''));
}

async function main(): Promise<void> {
  const { seed, seconds, targets } = readOptions();
  const fuzz = await makeFuzzer();
  console.log(`Seed ${seed}, ${seconds} seconds\n`);
  printRow('target', 'rounds', 'inputs', 'accepted', 'refused', 'readers');
  for (const target of targets) {
    const end = performance.now() + (seconds * 1000) / targets.length;
    const total = { accepted: 0, refused: 0, readers: 0 };
    let rounds = 0;
    do {
      const tally = await fuzz(target, seed + rounds++);
      for (const name in total) total[name] += tally[name];
    } while (performance.now() < end);
    printRow(target, rounds, total.accepted + total.refused, total.accepted, total.refused, total.readers);
  }
  console.log('\nPassed.');
}

// A call that never settles lets the process end early, which must not pass for success.
process.exitCode = 1;
main().then(
  () => (process.exitCode = 0),
  (error) => console.error(error.message),
);
