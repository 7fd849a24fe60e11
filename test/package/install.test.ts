import { execFile } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { build } from 'esbuild';
import * as api from '../../src/index';
import * as library from '../../src/library';
import { useStandalone } from '../support/deployments';

const ROOT = join(__dirname, '../..');
const SLOW = 300_000;
const ROUND_TRIP = {
  inserted: 1,
  name: 'Ada',
  born: '1815-12-10T00:00:00.000Z',
  isObjectId: true,
  error: 'CommandException',
};
const LIBRARY_TRIP = { name: 'Ada', isObjectId: true, isManager: true, isException: true, code: 11000 };

const server = useStandalone();
let scratch: string;
let source: string;

/** Runs a program as a user would: with nothing of the npm script or the Jest that started this test. */
function spawn(cwd: string, program: string, ...args: string[]) {
  const own = /^(npm_(package|lifecycle|config_(local_prefix|loglevel))|JEST_|GIT_(DIR|INDEX_FILE|WORK_TREE)|NODE_ENV)/;
  const env = Object.fromEntries(Object.entries(process.env).filter(([name]) => !own.test(name)));
  return new Promise<{ error; stdout; stderr }>((resolve) => {
    const options = { cwd, env: { ...env, MONGODB_URI: server.uri }, timeout: SLOW };
    execFile(program, args, options, (error, stdout, stderr) => resolve({ error, stdout, stderr }));
  });
}

async function run(cwd: string, program: string, ...args: string[]) {
  const { error, stdout } = await spawn(cwd, program, ...args);
  if (error) throw new Error(`${error.message}\n${stdout}`);
  return stdout;
}

const node = async (cwd, script) => JSON.parse(await run(cwd, process.execPath, script));

// A copy of the working tree, so that building it disturbs no other test's dist.
beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'mongowire-package-'));
  source = join(scratch, 'source');
  for (const name of readdirSync(ROOT)) {
    if (['.git', 'node_modules', 'dist', 'coverage'].includes(name)) continue;
    cpSync(join(ROOT, name), join(source, name), { recursive: true });
  }
  const settings = ['user.name=Test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  await run(source, 'git', 'init', '--quiet');
  await run(source, 'git', 'add', '.');
  await run(source, 'git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '--quiet', '-m', 'Copy');
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const origins = {
  async 'npm pack'() {
    symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'), 'junction');
    const [{ filename }] = JSON.parse(await run(source, 'npm', 'pack', '--json', '--pack-destination', scratch));
    return join(scratch, filename);
  },
  'a git URL': async () => `git+${pathToFileURL(source)}`,
};

describe.each(Object.entries(origins))('installed from %s', (_, origin) => {
  let app: string;

  beforeAll(async () => {
    app = mkdtempSync(join(scratch, 'app-'));
    cpSync(join(__dirname, 'consumer'), app, { recursive: true });
    writeFileSync(join(app, 'package.json'), '{ "private": true }');
    await run(app, 'npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', await origin());
  }, SLOW);

  test('it brings only its build and its run-time dependencies', () => {
    const files = readdirSync(join(app, 'node_modules/mongowire')).filter((name) => name !== 'README.md');
    expect(files.sort()).toEqual(['LICENSE', 'dist', 'package.json']);
    const others = ['bson', 'mongodb', 'typescript', 'socks', 'snappy', '@mongodb-js/zstd'];
    expect(others.filter((name) => existsSync(join(app, 'node_modules', name)))).toEqual(['bson']);
  });

  test.each(['import.mjs', 'require.cjs'])('%s works, and ends without close()', async (script) => {
    expect(await node(app, script)).toEqual(ROUND_TRIP);
  });

  test('it works under Jest with no configuration', async () => {
    await run(app, process.execPath, join(ROOT, 'node_modules/jest/bin/jest.js'), '--no-cache');
    expect(JSON.parse(readFileSync(join(app, 'jest-summary.json'), 'utf8'))).toEqual(ROUND_TRIP);
  });

  test('import and require share every export, under its own name', async () => {
    const { names, ...facts } = await node(app, 'exports.mjs');
    expect(names.sort()).toEqual(Object.keys(api).sort());
    expect(facts).toEqual({ notShared: [], renamed: [], usesInstalledBson: true });
  });

  test('the library is loaded only when asked for, and shares the classes of the driver', async () => {
    const { names, shared, ...facts } = await node(app, 'library.mjs');
    expect(names.sort()).toEqual(Object.keys(library).sort());
    expect(shared.sort()).toEqual(
      Object.keys(library)
        .filter((name) => name in api)
        .sort(),
    );
    expect(shared).toEqual(expect.arrayContaining(['ObjectId', 'DriverException', 'Session']));
    expect(facts).toEqual({ ...LIBRARY_TRIP, loadedByDriver: false, loadedByName: true, notImported: [] });
  });

  test.each([
    ['from ES modules and CommonJS', ['cts', 'mts'], { module: 'nodenext' }],
    ['under node10 resolution', ['ts'], { module: 'commonjs', moduleResolution: 'node10', ignoreDeprecations: '6.0' }],
  ])(
    'its types accept right use and refuse misuse, %s',
    async (_, extensions, modules) => {
      const files = ['typed', 'mistyped'].flatMap((name) => extensions.map((extension) => `${name}.${extension}`));
      for (const file of files.filter((file) => !file.endsWith('.ts')))
        cpSync(join(app, file.replace(/[cm]ts$/, 'ts')), join(app, file));
      const compilerOptions = {
        ...modules,
        target: 'es2022',
        strict: true,
        noEmit: true,
        skipLibCheck: false,
        types: ['node'],
        typeRoots: [join(ROOT, 'node_modules/@types')],
      };
      writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
      const { stdout } = await spawn(app, process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc'));

      const expected = readFileSync(join(app, 'mistyped.ts'), 'utf8')
        .split('\n')
        .flatMap((line, index) => (/ TS\d+$/.test(line) ? [`${index + 1} ${line.split(' ').at(-1)}`] : []));
      const errors = stdout.split('\n').filter((line) => /^\S/.test(line));
      expect(errors.map((line) => line.replace(/^(mistyped\.\w+)\((\d+),\d+\): error (\w+).*/, '$1 $2 $3'))).toEqual(
        files.slice(extensions.length).flatMap((file) => expected.map((error) => `${file} ${error}`)),
      );
    },
    SLOW,
  );

  test.each([
    ['esm', 'mjs'],
    ['cjs', 'cjs'],
  ] as const)('esbuild bundles it as %s with no warning, and the bundle works alone', async (format, extension) => {
    const outfile = join(mkdtempSync(join(scratch, 'bundle-')), `app.${extension}`);
    for (const [script, summary] of Object.entries({ 'import.mjs': ROUND_TRIP, 'import-library.mjs': LIBRARY_TRIP })) {
      const entryPoints = [join(app, script)];
      const { warnings } = await build({ entryPoints, outfile, format, bundle: true, platform: 'node' });
      expect(warnings).toEqual([]);
      expect(readFileSync(outfile, 'utf8').includes('GridFSBucket')).toBe(summary === LIBRARY_TRIP);
      expect(await node(scratch, outfile)).toEqual(summary);
    }
  });
});
