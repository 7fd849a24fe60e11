import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { BSON, MongoClient } from 'mongodb';
import { compositesOf } from '../../bench/composites';
import { measure } from '../../bench/measure';
import { setStage } from '../../bench/stage';
import { TASKS } from '../../bench/tasks';
import { useStandalone } from '../support/deployments';

const folder = mkdtempSync(join(tmpdir(), 'mongowire-bench-test-'));
afterAll(() => rmSync(folder, { recursive: true, force: true }));

const server = useStandalone();
const taskNamed = (name) => TASKS.find((task) => task.name === name)!;

const LIBRARY_ONLY =
  /^(gridfs|page|json|client-bulk|bulk-upsert|map-insert|raw-find|update-one|find-and-update|transaction|change-stream|first-query)/;

function bench(args: string[], env = {}) {
  const options = { cwd: join(__dirname, '../..'), env: { ...process.env, ...env } };
  return promisify(execFile)(process.execPath, ['--import', 'tsx', 'bench/main.ts', ...args], options);
}

test('a tiny run does every task, and writes the results, the tables and the chart', async () => {
  const [json, markdown, svg] = ['results.json', 'tables.md', 'chart.svg'].map((name) => join(folder, name));
  const { stdout } = await bench(['--tiny', '--replica-set', '--json', json, '--markdown', markdown, '--svg', svg]);

  const { tasks, environment } = JSON.parse(readFileSync(json, 'utf8'));
  // test/servers runs the client bulk writes.
  const canRun = ({ name }) => !name.startsWith('client-bulk') || !/^MongoDB [4-7]\./.test(environment.server);
  expect(tasks.map(({ name }) => name)).toEqual(TASKS.filter(canRun).map(({ name }) => name));
  for (const { name, scores } of tasks) {
    const ours = LIBRARY_ONLY.test(name) ? 'library' : name.startsWith('mongoose') ? 'compat' : 'mongowire';
    expect(scores[ours].median).toBeGreaterThan(0);
    expect(scores.mongodb.median).toBeGreaterThan(0);
    expect(stdout).toContain(`| ${name} `);
    expect(readFileSync(svg, 'utf8')).toContain(`>${name}<`);
  }
  expect(tasks.find(({ name }) => name === 'find-one-64').scores.limit.latency.p99).toBeGreaterThan(0);
  expect(tasks.find(({ name }) => name === 'insert-one-64').scores.batched.median).toBeGreaterThan(0);
  expect(stdout.split('Client CPU time')[1]).toMatch(/\| mongoose-save .*\(\d+\.\d\d×\)/);
  expect(readFileSync(markdown, 'utf8').trim()).toBe(stdout.trim());
  expect((await bench(['--from', json, '--compare', json])).stdout).toMatch(/\| find-one +\| +0% \((.+)× → \1×\)/);
}, 300_000);

test('--overload gives a row for each limit and rate', async () => {
  const { stdout } = await bench(['--tiny', '--overload']);
  expect(stdout.match(/^\| \w+, with (timeoutMS|a signal) +\| +\d+ \| +\d+ \|/gm)).toHaveLength(6);
}, 120_000);

test("it runs on generated data and on the user's server, which it leaves as it was", async () => {
  const databases = () => server.command('admin', { listDatabases: 1, nameOnly: true });
  const before = await databases();
  const tasks = '*-decode,find-one,bulk-insert*,ldjson-import';
  const { stdout } = await bench(['--tiny', '--uri', server.uri, '--contestants', 'mongowire', '--tasks', tasks], {
    MONGODB_BENCH_DATA_DIR: join(folder, 'absent'),
  });
  expect(stdout).toContain('data: generated');
  expect(stdout).toContain('| bulk-insert-large ');
  expect(await databases()).toEqual(before);
});

test('it runs with TLS and a login, behind a proxy that delays and limits', async () => {
  const json = join(folder, 'far.json');
  const choice = ['--contestants', 'library', '--tasks', 'find-one,page-500,transaction,first-query'];
  const setting = ['--tls', '--latency', '50', '--bandwidth', '8'];
  const { stdout, stderr } = await bench(['--tiny', ...choice, ...setting, '--json', json]);
  expect(stdout).toContain('a round trip of 50 ms and 8 Mbit/s, with TLS and a login');
  expect(stderr).toContain('Left out transaction: it needs a replica set.');
  // Only the least that the proxy allows: a round trip for each call, and a microsecond for each byte.
  const [one, page] = JSON.parse(readFileSync(json, 'utf8')).tasks;
  expect(one.count).toBe(6);
  expect(one.scores.library.median).toBeGreaterThan(50_000);
  expect(page.scores.library.megabytesPerSecond).toBeLessThan(1.2);
});

test.each([
  [['--latency', 'far'], '--latency must be a number, 0 or more.'],
  [['--latency', '2', '--uri', 'mongodb://127.0.0.1:1/'], 'Give --uri or --latency, not both.'],
])('%j is refused', (args, message) => expect(bench(args)).rejects.toThrow(message));

test("several runs stand side by side, with the spread of each round's ratio", async () => {
  const score = (...rounds) => ({ median: rounds[1], rounds });
  const runs = { near: [score(10, 20, 30), score(5, 10, 15)], far: [score(30, 30, 30), score(10, 20, 30)] };
  const args = Object.entries(runs).flatMap(([name, [mongodb, library]]) => {
    const tasks = [{ name: 'find-one', scores: { mongodb, library } }];
    writeFileSync(join(folder, `${name}.json`), JSON.stringify({ contestants: ['mongodb', 'library'], tasks }));
    return ['--from', join(folder, `${name}.json`)];
  });
  expect((await bench(args)).stdout).toMatch(
    /\| task +\| +near \| +far \|\n.*\n\| find-one \| 2.00× ±0% \| 1.50× ±67% \|/,
  );
});

test('a composite score is an average, and is missing if one of its tasks is', () => {
  const speedOf = (name) => (name === 'find-one' ? 16 : 1);
  const tasks = TASKS.map(({ name }) => ({ name, scores: { a: { megabytesPerSecond: speedOf(name) } } }));
  const scores = { BSONBench: 1, SingleBench: 6, MultiBench: 1, ParallelBench: 1, ReadBench: 4, WriteBench: 1 };
  expect(compositesOf({ tasks }, 'a')).toEqual({ ...scores, DriverBench: 2.5 });
  const fewer = tasks.filter(({ name }) => name !== 'client-bulk');
  expect(compositesOf({ tasks: fewer }, 'a')).toMatchObject({ ReadBench: 4, WriteBench: NaN, DriverBench: NaN });
});

test('an unknown task is refused with the names there are', async () => {
  await expect(bench(['--tasks', 'find-on'])).rejects.toThrow(/No task is called "find-on"\. There are: .*find-one/);
});

test('a contestant that skips work or gets it wrong fails the run', async () => {
  const client = new MongoClient(server.uri, { runtimeAdapters: { os: require('node:os') } });
  const attempt = async (name, outcome) => {
    const stage = await setStage(taskNamed(name), 3, client.db('cheats'), folder);
    return measure(
      taskNamed(name),
      stage,
      [{ name: 'cheat', run: async () => outcome }],
      { warmUps: 0, rounds: 1 },
      () => {},
    );
  };
  const sample = Buffer.from(BSON.serialize({ _id: 3 })).toString('base64');
  try {
    await expect(attempt('bulk-insert', { checksum: 3 })).rejects.toThrow(/cheat failed .* wrong number of documents/);
    await expect(attempt('find-many', { checksum: 3, sample })).rejects.toThrow(/the sum of the ids/);
    await expect(attempt('find-many', { checksum: 6, sample })).rejects.toThrow(/deep-equal/);
  } finally {
    await client.db('cheats').dropDatabase();
    await client.close();
  }
});

test('rounds rotate the order, and the figures leave the warm-up out', async () => {
  const turns = [];
  const contestant = (name, times) => ({
    name,
    async run() {
      turns.push(name);
      return { ms: times.shift(), cpuMS: 1 };
    },
  });
  const stage = { job: { count: 1000 }, documentBytes: 40, beforeRound() {}, check() {} };
  const contestants = [contestant('a', [900, 30, 10, 20]), contestant('b', [900, 5, 5, 5])];
  const { scores } = await measure(taskNamed('find-one'), stage, contestants, { warmUps: 1, rounds: 3 }, () => {});
  expect(turns.join('')).toBe('abbaabba');
  expect(scores.a).toEqual({ median: 20, spread: 0.5, rounds: [30, 10, 20], cpu: 1, megabytesPerSecond: 2 });
});
