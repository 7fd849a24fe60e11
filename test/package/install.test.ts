import { hash } from 'node:crypto';
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { pathToFileURL } from 'node:url';
import * as api from '../../src/index';
import * as library from '../../src/library';
import { useStandalone } from '../support/deployments';
import { ROOT, run, SLOW, spawn } from '../support/programs';
import { copySource, installApp, pack } from './packing';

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

const node = async (cwd, script) => JSON.parse(await run(cwd, [process.execPath, script], { MONGODB_URI: server.uri }));

beforeAll(async () => {
  scratch = mkdtempSync(join(tmpdir(), 'mongowire-package-'));
  source = copySource(scratch);
  const settings = ['user.name=Test', 'user.email=test@example.invalid', 'commit.gpgsign=false'];
  await run(source, ['git', 'init', '--quiet']);
  await run(source, ['git', 'add', '.']);
  await run(source, ['git', ...settings.flatMap((setting) => ['-c', setting]), 'commit', '--quiet', '-m', 'Copy']);
});

afterAll(() => rmSync(scratch, { recursive: true, force: true }));

const origins = {
  'npm pack': () => pack(source),
  'a git URL': async () => `git+${pathToFileURL(source)}`,
};

const apps = new Map<string, Promise<string>>();

function appFrom(origin: string): Promise<string> {
  const install = async () => installApp(scratch, join(__dirname, 'consumer'), await origins[origin]());
  if (!apps.has(origin)) apps.set(origin, install());
  return apps.get(origin)!;
}

describe.each(Object.keys(origins))('installed from %s', (origin) => {
  let app: string;

  beforeAll(async () => {
    app = await appFrom(origin);
  }, SLOW);

  test('it brings only its build, its manual and its run-time dependencies', () => {
    const files = readdirSync(join(app, 'node_modules/mongowire')).filter((name) => name !== 'README.md');
    expect(files.sort()).toEqual(['LICENSE', 'dist', 'docs', 'package.json']);
    const others = ['bson', 'mongodb', 'typescript', 'socks', 'snappy', '@mongodb-js/zstd'];
    expect(others.filter((name) => existsSync(join(app, 'node_modules', name)))).toEqual(['bson']);
  });

  test.each(['import.mjs', 'require.cjs'])('%s works, and ends without close()', async (script) => {
    expect(await node(app, script)).toEqual(ROUND_TRIP);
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
});

describe('installed in either way', () => {
  let app: string;
  let appFromGit: string;

  beforeAll(async () => {
    app = await appFrom('npm pack');
    appFromGit = await appFrom('a git URL');
  }, SLOW);

  test('it has the same build, byte for byte', () => {
    const hashesOf = (folder) =>
      readdirSync(join(folder, 'node_modules/mongowire/dist'), { recursive: true, withFileTypes: true })
        .filter((entry) => entry.isFile())
        .map(({ parentPath, name }) => join(parentPath, name))
        .map((path) => `${relative(folder, path)} ${hash('sha256', readFileSync(path))}`)
        .sort();
    expect(hashesOf(app)).toContainEqual(expect.stringContaining('index.d.ts '));
    expect(hashesOf(appFromGit)).toEqual(hashesOf(app));
  });

  test.each([
    ['from ES modules and CommonJS', ['cts', 'mts'], { module: 'nodenext' }],
    ['under node10 resolution', ['ts'], { module: 'commonjs', moduleResolution: 'node10', ignoreDeprecations: '6.0' }],
  ])(
    'its types accept right use and refuse misuse, %s',
    async (_, extensions, modules) => {
      const files = ['typed', 'inferred', 'mistyped'].flatMap((name) =>
        extensions.map((extension) => `${name}.${extension}`),
      );
      for (const file of files.filter((file) => !file.endsWith('.ts')))
        cpSync(join(app, file.replace(/[cm]ts$/, 'ts')), join(app, file));
      const compilerOptions = {
        ...modules,
        target: 'es2022',
        strict: true,
        noEmit: true,
        declaration: true,
        skipLibCheck: false,
        types: ['node'],
        typeRoots: [join(ROOT, 'node_modules/@types')],
      };
      writeFileSync(join(app, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
      const { stdout } = await spawn(app, [process.execPath, join(ROOT, 'node_modules/typescript/bin/tsc')]);

      const expected = readFileSync(join(app, 'mistyped.ts'), 'utf8')
        .split('\n')
        .flatMap((line, index) => (/ TS\d+$/.test(line) ? [`${index + 1} ${line.split(' ').at(-1)}`] : []));
      const errors = stdout.split('\n').filter((line) => /^\S/.test(line));
      expect(errors.map((line) => line.replace(/^(mistyped\.\w+)\((\d+),\d+\): error (\w+).*/, '$1 $2 $3'))).toEqual(
        files.slice(-extensions.length).flatMap((file) => expected.map((error) => `${file} ${error}`)),
      );
    },
    SLOW,
  );
});
