import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { build, type BuildOptions } from 'esbuild';
import { copySource, installApp, pack } from '../package/packing';
import { Authority } from '../support/certificates';
import { useReplicaSet, useStandalone } from '../support/deployments';
import { ROOT, run, SLOW, spawn } from '../support/programs';
import { installed, TOOLS } from './tools';

const RESULT = {
  written: [3001, 1],
  ada: [true, 'Ada é 😀', '1815-12-10T00:00:00.000Z', '1152921504606846977', '0.10', 'mathematics'],
  sum: 4_501_500,
  errors: [true, 'CommandException', 59, 'OperationTimeoutException'],
  largeDocumentIsIntact: true,
  fileIsIntact: true,
};

/** Each runtime's flags. None lets it fetch anything. */
const FLAGS = {
  node20: [],
  node24: [],
  bun: ['--no-install'],
  deno: ['run', '--no-prompt', '--cached-only', '--allow-net=127.0.0.1', '--allow-env', '--allow-read', '--allow-sys'],
};
const QUIET = { DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };

const authority = new Authority();
const stranger = new Authority('Another authority');
const set = useReplicaSet({ members: 1, auth: true, args: ['--networkMessageCompressors', 'zlib'] });
const secure = useStandalone({
  auth: true,
  tls: { caFile: authority.file, certificateKeyFile: authority.issue('localhost', { loopback: true }).file },
});
const scratch = mkdtempSync(join(tmpdir(), 'mongowire-runtimes-'));
let tarball: string;
let app: string;
let jobs = 0;

beforeAll(async () => {
  await set.members[0].command('admin', { createUser: 'ada', pwd: 'IX-é', roles: ['root'] });
  tarball = await pack(copySource(scratch));
  app = await installApp(scratch, join(__dirname, 'app'), tarball);
}, SLOW);

afterAll(() => {
  rmSync(scratch, { recursive: true, force: true });
  authority.remove();
  stranger.remove();
});

function variables(uris: Record<string, string>) {
  return { ...QUIET, DENO_DIR: join(scratch, 'deno'), URIS: JSON.stringify(uris), DATABASE: `job${jobs++}` };
}

/** The command does the job over each kind of connection, and ends by itself. Gives what it wrote to stderr. */
async function expectJob(cwd: string, command: string[]) {
  // Only SASLprep makes this the user's password.
  const password = encodeURIComponent('\u2168\u00ad-e\u0301');
  const compressed = `mongodb://ada:${password}@${set.members[0].address}/?authMechanism=SCRAM-SHA-256&compressors=zlib`;
  const uris = { plain: set.uri, saslprep: compressed, tls: secure.uri };
  const { error, stdout, stderr } = await spawn(cwd, command, variables(uris), 90_000);
  expect(error).toBeNull();
  expect(JSON.parse(stdout)).toEqual({ plain: RESULT, saslprep: RESULT, tls: RESULT });
  return stderr;
}

describe.each(Object.keys(FLAGS) as (keyof typeof FLAGS)[])('on %s', (runtime) => {
  let command: string[];

  beforeAll(async () => {
    const program = await installed(runtime);
    expect(await run(app, [program, '--version'], QUIET)).toContain(TOOLS[runtime].version);
    command = [program, ...FLAGS[runtime]];
  }, SLOW);

  test.each(['main.mjs', 'main.cjs'])('%s does the job with no warning', async (script) => {
    expect(await expectJob(app, [...command, script])).toBe('');
  });

  test('a certificate from an unknown authority is refused', async () => {
    const uri = secure.uri.replace(encodeURIComponent(authority.file), encodeURIComponent(stranger.file));
    const uris = { tls: `${uri}&serverSelectionTimeoutMS=5000` };
    const { error, stderr } = await spawn(app, [...command, 'main.mjs'], variables(uris));
    expect(error).toMatchObject({ code: 1 });
    expect(stderr).toMatch(/Connection\w*Exception.*certificate/);
  });
});

describe('bundled by esbuild', () => {
  const bundle = (options: BuildOptions) => build({ bundle: true, platform: 'node', ...options });

  test.each([
    ['esm', false],
    ['esm', true],
    ['cjs', false],
    ['cjs', true],
  ] as const)(
    'as %s (minified: %s) with no warning, it does the job away from node_modules',
    async (format, minify) => {
      const folder = mkdtempSync(join(scratch, 'bundle-'));
      const outfile = join(folder, format === 'esm' ? 'app.mjs' : 'app.cjs');
      const { warnings } = await bundle({ entryPoints: [join(app, 'main.mjs')], outfile, format, minify });
      expect(warnings).toEqual([]);
      expect(await expectJob(folder, [process.execPath, outfile])).toBe('');
    },
  );

  test.each([
    ['mongowire', false],
    ['mongowire/library', true],
  ])('%s brings the library: %s', async (name, expected) => {
    const { outputFiles } = await bundle({ stdin: { contents: `import '${name}';`, resolveDir: app }, write: false });
    expect(outputFiles![0].text.includes('GridFSBucket')).toBe(expected);
  });
});

test('it does the job under Jest, with no configuration and fake timers', async () => {
  const jest = [process.execPath, join(ROOT, 'node_modules/jest/bin/jest.js'), '--no-cache'];
  expect(await expectJob(app, jest)).not.toMatch(/did not exit|torn down|after tests are done/);
});

test.each([
  ['publint', ['run', '--strict'], 'All good'],
  ['attw', ['--no-definitely-typed'], 'No problems found'],
] as const)(
  '%s finds no fault in the tarball',
  async (tool, args, verdict) => {
    expect(await run(scratch, [await installed(tool), ...args, tarball])).toContain(verdict);
  },
  SLOW,
);
