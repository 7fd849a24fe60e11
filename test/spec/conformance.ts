// `npm run conformance`: runs the suites of this folder on MongoDB 8.0, and writes their counts into docs/conformance.md.
// Given the paths of JSON results of Jest's, it uses those instead.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fromCondaForge } from '../support/conda-forge';

const ROOT = join(__dirname, '../..');
const PAGE = join(ROOT, 'docs/conformance.md');
const UNIFIED = 'unified: ';

/** A test of Jest's result. Its ancestors are the suite, the specification's file and, if unified, the platform. */
interface Test {
  ancestorTitles: string[];
  title: string;
  status: string;
}

type Row = (string | number)[];

function runJest(files: string, env: NodeJS.ProcessEnv): string {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-conformance-'));
  const output = join(folder, 'result.json');
  try {
    const args = [require.resolve('jest/bin/jest'), files, '--json', `--outputFile=${output}`];
    spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit', env: { ...process.env, ...env } });
    return readFileSync(output, 'utf8');
  } finally {
    rmSync(folder, { recursive: true });
  }
}

function groupBy<T>(items: T[], keyOf: (item: T) => string): [string, T[]][] {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const key = keyOf(item);
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  return [...groups].sort(([a], [b]) => a.localeCompare(b, 'en'));
}

const hasPassed = ({ status }: Test): boolean => status === 'passed';
const reasonOf = ({ title }: Test): string | undefined => /\(skipped: (.*)\)$/.exec(title)?.[1];

/** A unified test is registered once for each platform. It is known by its file, its description and its place among its like. */
function unifiedRow([suite, tests]: [string, Test[]]): Row {
  const seen = new Map<string, number>();
  const runsOfEach = groupBy(tests, ({ ancestorTitles: [, file, platform], title }) => {
    const name = `${file} ${title.replace(/ \((skipped: .*|needs another server)\)$/, '')}`;
    const key = `${platform} ${name}`;
    return `${name} ${seen.set(key, (seen.get(key) ?? 0) + 1).get(key)}`;
  }).map(([, runs]) => runs);
  const passed = runsOfEach.filter((runs) => runs.some(hasPassed)).length;
  const skipped = runsOfEach.filter((runs) => !runs.some(hasPassed) && runs.some(reasonOf)).length;
  const counts = [passed, skipped, runsOfEach.length - passed - skipped];
  return [suite.slice(UNIFIED.length), ...counts];
}

function otherRow([suite, tests]: [string, Test[]]): Row {
  const passed = tests.filter(hasPassed).length;
  return [suite, passed, tests.length - passed];
}

function table(head: string[], rows: Row[]): string {
  const total = head.map((_, at) => (at === 0 ? '**total**' : rows.reduce((sum, row) => sum + Number(row[at]), 0)));
  return [head, head.map((_, at) => (at === 0 ? '---' : '--:')), ...rows, total]
    .map((row) => `| ${row.join(' | ')} |`)
    .join('\n');
}

async function runAll(): Promise<string[]> {
  const MONGOMS_SYSTEM_BINARY = await fromCondaForge('8.0');
  return [
    runJest('test/spec/(?!unified-simulations)', { MONGOMS_SYSTEM_BINARY }),
    ...['sharded', 'load-balanced'].map((MONGODB_TOPOLOGY) =>
      runJest('test/spec/unified-(?!simulations)', { MONGOMS_SYSTEM_BINARY, MONGODB_TOPOLOGY }),
    ),
  ];
}

function writePage(outputs: string[]): void {
  const results = outputs.map((output) => JSON.parse(output));
  if (!results.every(({ success }) => success))
    throw new Error('Some tests failed, so docs/conformance.md stays as it is.');
  const tests: Test[] = results
    .flatMap(({ testResults }) => testResults)
    .filter(({ name }) => name.includes('/test/spec/') && !name.includes('unified-simulations'))
    .flatMap(({ assertionResults }) => assertionResults)
    .filter(({ ancestorTitles }: Test) => ancestorTitles.some((title) => title.endsWith('.json')));
  if (tests.length === 0)
    throw new Error("No test of the specifications' files ran, so docs/conformance.md stays as it is.");

  const suiteOf = ({ ancestorTitles }: Test): string =>
    ancestorTitles[ancestorTitles.findIndex((title) => title.endsWith('.json')) - 1];
  const suites = groupBy(tests, suiteOf);
  const blocks = {
    unified: table(
      ['area', 'passed', 'skipped', 'need another server'],
      suites.filter(([suite]) => suite.startsWith(UNIFIED)).map(unifiedRow),
    ),
    others: table(['suite', 'passed', 'skipped'], suites.filter(([suite]) => !suite.startsWith(UNIFIED)).map(otherRow)),
  };
  let page = readFileSync(PAGE, 'utf8');
  for (const [name, text] of Object.entries(blocks)) {
    page = page.replace(
      new RegExp(`(<!-- ${name} -->)[^]*?(<!-- end -->)`),
      (_, start, end) => `${start}\n\n${text}\n\n${end}`,
    );
  }
  writeFileSync(PAGE, page);
  console.log(Object.values(blocks).join('\n\n'));
}

const given = process.argv.slice(2).map((path) => readFileSync(path, 'utf8'));
if (given.length > 0) writePage(given);
else void runAll().then(writePage);
