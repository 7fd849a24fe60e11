import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Double } from 'mongodb';
import { version } from 'mongodb/package.json';
import { installed } from '../runtimes/tools';
import { useReplicaSet } from '../support/deployments';
import { ROOT, run, SLOW, spawn } from '../support/programs';
import { DROP_IN, makeProject, NPM_INSTALL, PACKED, QUIET } from './projects';
import { dependencies } from './scenarios/package.json';
import { stored } from './stored';

/** Each scenario, and the fields in which it stores random text. */
const SCENARIOS: Record<string, string[]> = {
  'agenda.mjs': [],
  'better-auth.mjs': ['token', 'password', 'accountId'],
  'connect-mongo.mjs': [],
  'keyv.mjs': [],
  'loopback.cjs': [],
  'mikro-orm.mjs': [],
  'mongoose.cjs': [],
  'papr.mjs': [],
  'socket-io.cjs': ['uid'],
  'typeorm.cjs': [],
};

const set = useReplicaSet({ members: 1 });
let official: string;
let dropIn: string;
let node: string;

async function install(mongodb: string): Promise<string> {
  const manifest = { dependencies: { ...dependencies, mongodb }, overrides: { mongodb: '$mongodb' } };
  const project = makeProject('scenarios', manifest);
  await run(project, NPM_INSTALL, QUIET);
  return project;
}

beforeAll(async () => {
  // MikroORM and Papr need a newer Node than the driver does.
  node = await installed('node24');
  official = await install(version);
  dropIn = await install(DROP_IN);
}, SLOW);

test('every scenario is run', () => {
  const files = readdirSync(join(__dirname, 'scenarios')).filter((file) => file !== 'package.json');
  expect(files.sort()).toEqual(Object.keys(SCENARIOS));
});

test.each(Object.keys(SCENARIOS))('%s passes on both, and stores the same', async (script) => {
  const play = async (project: string, side: string, flags: string[]) => {
    const DATABASE = `${side}-${script.split('.')[0]}`;
    expect(await run(project, [node, ...flags, script], { ...QUIET, URI: set.uri, DATABASE }, 60_000)).toBe('done\n');
    return stored(set.uri, DATABASE, SCENARIOS[script]);
  };
  const expected = await play(official, 'official', []);
  expect(Object.values(expected).flatMap(({ documents }) => documents)).not.toEqual([]);
  expect(await play(dropIn, 'drop-in', ['-r', 'mongodb/check'])).toEqual(expected);
});

test("under autoBatch, Mongoose's concurrent calls of create and findById share commands", async () => {
  cpSync(join(__dirname, 'app/auto-batch.cjs'), join(dropIn, 'auto-batch.cjs'));
  expect(JSON.parse(await run(dropIn, [process.execPath, 'auto-batch.cjs'], { ...QUIET, URI: set.uri }))).toEqual({
    sent: ['listCollections', 'insert', 'listCollections', 'find'],
    errors: [null, null, [11000, { name: 'Ada' }], null],
    names: ['Ada', 'Bo', null, 'Cy'],
  });
});

test('the comparison tells types, orders and dates apart, but not generated ids', async () => {
  const documents = [
    { a: 1, b: new Date(0) },
    { a: 1, b: new Date(0) },
    { a: new Double(1), b: new Date(0) },
    { b: new Date(0), a: 1 },
    { a: 1, b: new Date(1) },
  ];
  const seen: string[] = [];
  for (const [index, document] of documents.entries()) {
    await set.members[0].command(`compared${index}`, { insert: 'things', documents: [document] });
    seen.push(JSON.stringify(await stored(set.uri, `compared${index}`, [])));
  }
  expect(seen.map((each) => seen.indexOf(each))).toEqual([0, 0, 2, 3, 4]);
});

describe('the package', () => {
  test('it holds its build alone, and needs no mongowire beside it', async () => {
    const files = (await run(ROOT, ['tar', '-tzf', PACKED])).trim().split('\n');
    const top = new Set(files.map((file) => file.split('/')[1]));
    expect([...top].sort()).toEqual([
      'LICENSE',
      'README.md',
      'check.js',
      'dist',
      'docs',
      'lib',
      'mongodb.d.ts',
      'package.json',
    ]);
    const manifest = JSON.parse(readFileSync(join(dropIn, 'node_modules/mongodb/package.json'), 'utf8'));
    expect(manifest).toMatchObject({ name: 'mongowire-compat', version });
    expect(Object.keys(manifest.dependencies)).toEqual(['@mongodb-js/saslprep', 'bson', 'mongodb-types']);
  });

  test("every file of lib gives what mongodb's does, under require and import, with and without .js", async () => {
    cpSync(join(__dirname, 'deep-imports.mjs'), join(dropIn, 'deep-imports.mjs'));
    const { paths, faults } = JSON.parse(await run(dropIn, [process.execPath, 'deep-imports.mjs', official], QUIET));
    expect(paths).toEqual(expect.arrayContaining(['index', 'bson', 'bulk/common', 'connection_string', 'error']));
    expect(faults).toEqual([]);
  });

  test.each([
    ['nodenext', { module: 'nodenext' }, ['mongodb.cts', 'mongoose.mts', 'papr.mts']],
    ['bundler', { module: 'preserve' }, ['mongodb.cts']],
  ])('typed programs compile and misuse does not, under %s resolution', async (_, modules, names) => {
    cpSync(join(__dirname, 'types'), join(dropIn, 'types'), { recursive: true });
    const files = names.map((file) => `types/${file}`);
    const compilerOptions = {
      ...modules,
      target: 'es2023',
      strict: true,
      noEmit: true,
      declaration: true,
      skipLibCheck: true,
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
    };
    writeFileSync(join(dropIn, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    // Each misuse is marked @ts-expect-error, which is itself an error if the types have decayed to `any`.
    const { error, stdout } = await spawn(dropIn, [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')]);
    expect({ error, stdout }).toEqual({ error: null, stdout: '' });
  });
});
