import { cpSync, existsSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { anchorsOf, relativeLinksOf } from '../docs/markdown';
import { QUIET } from '../drop-in/projects';
import { installed } from '../runtimes/tools';
import { useReplicaSet } from '../support/deployments';
import { run, SLOW, spawn } from '../support/programs';
import { install, PACKAGES } from './projects';

const set = useReplicaSet({ members: 1 });
let project: string;
let node: string;

beforeAll(async () => {
  node = await installed('node24');
  project = await install('operating', { ...PACKAGES, '@vercel/functions': '4.0.1' });
}, SLOW);

test('both tarballs install with no warning', async () => {
  const empty = mkdtempSync(`${project}-`);
  writeFileSync(join(empty, 'package.json'), JSON.stringify({ private: true, dependencies: PACKAGES }));
  const { error, stderr } = await spawn(
    empty,
    ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund'],
    QUIET,
  );
  expect({ error, stderr }).toEqual({ error: null, stderr: '' });
});

test.each(Object.keys(PACKAGES))("the links of %s's README lead somewhere in the package", (name) => {
  const read = (path: string) => readFileSync(join(project, 'node_modules', name, path), 'utf8');
  const links = relativeLinksOf(read('README.md')).map((link) => link.split('#'));
  const broken = links.filter(
    ([path, anchor]) =>
      !existsSync(join(project, 'node_modules', name, path)) ||
      (anchor && !anchorsOf(read(path || 'README.md')).includes(anchor)),
  );
  expect(links.length).toBeGreaterThan(2);
  expect(broken).toEqual([]);
});

test("Vercel's attachDatabasePool keeps a function alive until its idle connection is closed", async () => {
  const variables = { URI: set.uri, VERCEL_URL: 'app.invalid', VERCEL_REGION: 'test' };
  const each = { waits: 1, before: expect.any(Number), after: 0 };
  expect(JSON.parse(await run(project, [node, 'vercel.cjs'], variables))).toEqual([each, each]);
});

test.each([
  ['tour.mts', [], /Ada/],
  ['admin-command.mts', [], /\d\.\d/],
  ['migration.mts', ['shop'], /./],
  ['import-jsonl.mts', ['orders.jsonl', 'shop.orders'], /2/],
  ['odm/first-steps.mts', [], /./],
])('the example %s runs under plain Node 24, copied out of the package', async (name, args, output) => {
  cpSync(join(project, 'node_modules/mongowire/docs/examples'), project, { recursive: true });
  writeFileSync(join(project, 'orders.jsonl'), '{"a":1}\n{"a":2}\n');
  const { error, stdout, stderr } = await spawn(project, [node, name, ...args], { MONGODB_URI: set.uri });
  expect({ error, output: stdout + stderr }).toEqual({ error: null, output: expect.stringMatching(output) });
});
