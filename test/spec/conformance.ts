// `npm run conformance`: runs the suites of this folder and writes their counts into docs/conformance.md.
// Given the path of a JSON result of Jest's, it uses that instead.
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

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

function runJest(): string {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-conformance-'));
  const output = join(folder, 'result.json');
  try {
    const args = [
      require.resolve('jest/bin/jest'),
      '--roots=test/spec',
      '--rootDir=.',
      '--json',
      `--outputFile=${output}`,
    ];
    spawnSync(process.execPath, args, { cwd: ROOT, stdio: 'inherit' });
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

const REAL = ['standalone', 'replica set'];
const SIMULATED = ['simulated load balancer', 'simulated mongos'];

/** A unified test is registered once for each platform. It is known by its file, its description and its place among its like. */
function unifiedRow([suite, tests]: [string, Test[]]): Row {
  const seen = new Map<string, number>();
  const runsOfEach = groupBy(tests, ({ ancestorTitles: [, file, platform], title }) => {
    const name = `${file} ${title.replace(/ \((skipped: .*|needs another server)\)$/, '')}`;
    const key = `${platform} ${name}`;
    return `${name} ${seen.set(key, (seen.get(key) ?? 0) + 1).get(key)}`;
  }).map(([, runs]) => runs);
  const passesOn = (platforms: string[], runs = tests): number =>
    runs.filter((run) => hasPassed(run) && platforms.includes(run.ancestorTitles[2])).length;
  const unskipped = runsOfEach.filter((runs) => !runs.some(reasonOf));
  const passed = unskipped.filter((runs) => passesOn(REAL, runs) > 0).length;
  const simulated = unskipped.filter((runs) => runs.some(hasPassed)).length - passed;
  const counts = [passed, simulated, runsOfEach.length - unskipped.length, unskipped.length - passed - simulated];
  const passes = [...REAL, ...SIMULATED].map((platform) => passesOn([platform]));
  return [suite.slice(UNIFIED.length), runsOfEach.length, ...counts, ...passes];
}

function otherRow([suite, tests]: [string, Test[]]): Row {
  const passed = tests.filter(hasPassed).length;
  return [suite, tests.length, passed, tests.length - passed];
}

function table(head: string[], rows: Row[]): string {
  const total = head.map((_, at) => (at === 0 ? '**total**' : rows.reduce((sum, row) => sum + Number(row[at]), 0)));
  return [head, head.map((_, at) => (at === 0 ? '---' : '--:')), ...rows, total]
    .map((row) => `| ${row.join(' | ')} |`)
    .join('\n');
}

const result = JSON.parse(process.argv[2] ? readFileSync(process.argv[2], 'utf8') : runJest());
if (!result.success) throw new Error('Some tests failed, so docs/conformance.md stays as it is.');
const tests: Test[] = result.testResults
  .filter(({ name }) => name.startsWith(__dirname))
  .flatMap(({ assertionResults }) => assertionResults)
  .filter(({ ancestorTitles }: Test) => ancestorTitles.some((title) => title.endsWith('.json')));
if (tests.length === 0)
  throw new Error("No test of the specifications' files ran, so docs/conformance.md stays as it is.");

const suiteOf = ({ ancestorTitles }: Test): string =>
  ancestorTitles[ancestorTitles.findIndex((title) => title.endsWith('.json')) - 1];
const suites = groupBy(tests, suiteOf);
const blocks = {
  unified: table(
    [
      'area',
      'tests',
      'passed',
      'passed only in a simulation',
      'skipped',
      'need another server',
      ...[...REAL, ...SIMULATED].map((platform) => `passed on a ${platform}`),
    ],
    suites.filter(([suite]) => suite.startsWith(UNIFIED)).map(unifiedRow),
  ),
  others: table(
    ['suite', 'tests', 'passed', 'skipped'],
    suites.filter(([suite]) => !suite.startsWith(UNIFIED)).map(otherRow),
  ),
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
