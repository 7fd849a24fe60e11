// `npm run test:servers [name…]`: runs the tests on other servers than the one of `npm test`.
// `--short` runs a cut of each, and `--results FOLDER` keeps Jest's result of each as NAME.json.
import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { fromCondaForge, type Series } from '../support/conda-forge';
import { ROOT } from '../support/programs';
import { fetchMongod, fetchSecantusDB } from './downloads';

interface Run {
  /** Fetches the server, and gives the variables that lead the tests to it. */
  prepare(): Promise<NodeJS.ProcessEnv>;
  /** Jest's arguments. */
  whole: string[];
  short: string[];
}

const onMongod = (fetch: () => Promise<string>): Run => ({
  prepare: async () => ({ MONGOMS_SYSTEM_BINARY: await fetch() }),
  whole: ['test/driver/', 'test/library/', 'test/spec/unified-'],
  short: [
    'test/driver/(manager|printing|cursors/cursor|writes/bulk-write).test',
    'test/library/(client|crud/crud|cursors/cursors|management/management).test',
    'test/spec/unified-sessions',
  ],
});

function onMongod8(series: Series): Run {
  const { prepare, whole } = onMongod(() => fromCondaForge(series));
  return {
    prepare,
    whole: [...whole, 'test/servers/mongod-', 'test/servers/newer-(encrypted-|bench)', 'test/examples/copy'],
    // All but those of 100,000 operations.
    short: [
      'test/servers/(mongod|newer)-',
      'test/driver/codecs',
      'test/examples/copy',
      '--testNamePattern=^(?!prose tests [356]:)',
    ],
  };
}

const onCluster = (topology: string, { whole, short }: Omit<Run, 'prepare'>): Run => ({
  prepare: async () => ({ MONGOMS_SYSTEM_BINARY: await fromCondaForge('8.0'), MONGODB_TOPOLOGY: topology }),
  whole: ['test/spec/unified-(?!simulations)', ...whole],
  short,
});

const RUNS: Record<string, Run> = {
  '4.4': onMongod(() => fetchMongod('4.4')),
  '5.0': onMongod(() => fromCondaForge('5.0')),
  '6.0': onMongod(() => fetchMongod('6.0')),
  '7.0': onMongod(() => fromCondaForge('7.0')),
  '8.0': onMongod8('8.0'),
  '8.3': onMongod8('8.3'),
  sharded: onCluster('sharded', {
    whole: ['test/servers/sharded-'],
    short: ['test/servers/sharded-', '--testNamePattern=^(?!through a load balancer)'],
  }),
  'load-balanced': onCluster('load-balanced', {
    whole: [],
    short: ['test/spec/unified-connections', '--testNamePattern=unified: load-balancers '],
  }),
  secantusdb: {
    prepare: () => fetchSecantusDB().then(() => ({})),
    whole: ['test/servers/secantusdb-'],
    short: ['test/servers/secantusdb-(client-bulk-write|driver)'],
  },
  simulations: {
    prepare: async () => ({}),
    whole: ['test/servers/simulations'],
    short: ['test/servers/simulations', '--testNamePattern=unified: transactions '],
  },
};

async function runOne(name: string, isShort: boolean, folder: string): Promise<{ passed: boolean; line: string }> {
  const output = join(folder, `${name}.json`);
  const started = Date.now();
  rmSync(output, { force: true });
  try {
    const env = { ...process.env, ...(await RUNS[name].prepare()) };
    const flags = ['--config', join(__dirname, 'jest.config.js'), '--json', `--outputFile=${output}`];
    const args = [require.resolve('jest/bin/jest'), ...flags, ...RUNS[name][isShort ? 'short' : 'whole']];
    const { status } = spawnSync(process.execPath, args, { cwd: ROOT, env, stdio: 'inherit' });
    const result = JSON.parse(readFileSync(output, 'utf8'));
    const failed = result.numFailedTests + result.numRuntimeErrorTestSuites;
    const counts = `${result.numPassedTests} passed, ${failed} failed, ${result.numPendingTests} skipped`;
    const line = `${name}: ${counts}, in ${Math.round((Date.now() - started) / 1000)} s`;
    return { passed: status === 0 && result.numPassedTests > 0, line };
  } catch (error) {
    return { passed: false, line: `${name}: did not run. ${(error as Error).message.trim()}` };
  }
}

async function main(): Promise<void> {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { short: { type: 'boolean', default: false }, results: { type: 'string' } },
  });
  const unknown = positionals.find((name) => !Object.hasOwn(RUNS, name));
  if (unknown !== undefined)
    throw new Error(`There is no server "${unknown}". The names are ${Object.keys(RUNS).join(', ')}.`);
  const folder = values.results ? resolve(values.results) : mkdtempSync(join(tmpdir(), 'mongowire-servers-'));
  mkdirSync(folder, { recursive: true });
  const lines: string[] = [];
  for (const name of positionals.length > 0 ? positionals : Object.keys(RUNS)) {
    console.log(`== ${name}`);
    const { passed, line } = await runOne(name, values.short, folder);
    if (!passed) process.exitCode = 1;
    lines.push(line);
  }
  if (!values.results) rmSync(folder, { recursive: true });
  console.log(lines.join('\n'));
}

main().catch((error) => {
  console.error(error.message);
  process.exitCode = 1;
});
