// npm run test:scale: prints the figures behind "Scaling" in docs/benchmarking.md. Nothing passes or fails by time.
import { startStandalone } from '../support/deployments';
import { cappedProgram } from './child';
import { WORKLOADS } from './workloads';

const printRow = (...cells: string[]) => console.log(`| ${cells.join(' | ')} |`);

async function measure(uri: string): Promise<void> {
  printRow('input', 'ms to refuse');
  const refusals: Record<string, { ms: number }> = await cappedProgram('refusals.ts')(128, uri);
  for (const [name, { ms }] of Object.entries(refusals)) printRow(name, ms.toFixed(0));

  console.log();
  printRow('work', 'size', 'CPU ms', 'ratio to a tenth', 'MB held', 'ratio to a tenth');
  const run = cappedProgram('scale.ts');
  for (const [name, [size]] of Object.entries(WORKLOADS)) {
    // The first run only warms the code up.
    const [, usual, large] = await run(2048, uri, name, ...[size / 10, size / 10, size].map(String));
    const ratio = (cost: string) => (large[cost] < 1 ? 'flat' : (large[cost] / usual[cost]).toFixed(1));
    printRow(name, size.toLocaleString('en'), large.ms.toFixed(0), ratio('ms'), large.mb.toFixed(0), ratio('mb'));
  }
}

void startStandalone().then((server) => measure(server.uri).finally(() => server.stop()));
