import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { installed } from '../runtimes/tools';
import { useStandalone } from '../support/deployments';
import { ROOT, run, SLOW, spawn } from '../support/programs';
import { DROP_IN, makeProject, NPM_INSTALL, QUIET } from './projects';
import { dependencies as pinned } from './scenarios/package.json';

const TRIP = { name: 'Ada', sharesObjectId: true, sharesClient: [true, true] };
const CHECK = ['-r', 'mongodb/check'];

const dependencies = {
  mongodb: DROP_IN,
  mongoose: pinned.mongoose,
  'connect-mongo': pinned['connect-mongo'],
  'express-session': pinned['express-session'],
};
const pnpm = { files: { 'pnpm-workspace.yaml': `overrides:\n  mongodb: ${DROP_IN}\n` } };
const yarn = { manifest: { resolutions: { mongodb: DROP_IN } } };

/** Each override as docs/drop-in.md gives it. `node` is what runs a program, if that is not Node itself. */
const MANAGERS: Record<string, any> = {
  npm: { manifest: { overrides: { mongodb: '$mongodb' } }, install: NPM_INSTALL.slice(1) },
  pnpm: { ...pnpm, install: ['install', '--ignore-scripts', '--prefer-offline', '--no-frozen-lockfile'] },
  pnpm10: { ...pnpm, install: ['install', '--ignore-scripts', '--prefer-offline', '--no-frozen-lockfile'] },
  yarn1: { ...yarn, install: ['install', '--ignore-scripts', '--non-interactive', '--cache-folder', '.yarn-cache'] },
  yarn4: { ...yarn, files: { 'yarn.lock': '' }, install: ['install', '--no-immutable'], node: ['node'] },
  bun: {
    manifest: { overrides: { mongodb: DROP_IN } },
    install: ['install', '--ignore-scripts'],
    node: ['--no-install'],
  },
};

const server = useStandalone();
let settings: object;
let trips = 0;

const variables = () => ({ ...settings, URI: server.uri, DATABASE: `trip${trips++}` });

beforeAll(async () => {
  // Yarn has a registry of its own. Every manager is given npm's.
  const registry = (await run(ROOT, ['npm', 'config', 'get', 'registry'])).trim();
  settings = { ...QUIET, npm_config_registry: registry, YARN_NPM_REGISTRY_SERVER: registry, YARN_ENABLE_SCRIPTS: '0' };
});

describe.each(Object.keys(MANAGERS))('the override under %s', (name) => {
  const { manifest, files = {}, install, node } = MANAGERS[name];
  let project: string;
  let runtime: string[];

  beforeAll(async () => {
    const program = name === 'npm' ? name : await installed(name as any);
    project = makeProject('app', { dependencies, ...manifest });
    for (const [file, text] of Object.entries<string>(files)) writeFileSync(join(project, file), text);
    const registry = `registry "${settings['npm_config_registry']}"\ndisable-self-update-check true\n`;
    if (name === 'yarn1') writeFileSync(join(project, '.yarnrc'), registry);
    await run(project, [program, ...install], settings);
    runtime = node ? [program, ...node] : [process.execPath];
  }, SLOW);

  test.each(['require.cjs', 'import.mjs'])('%s shares one driver, and passes the check', async (script) => {
    expect(JSON.parse(await run(project, [...runtime, ...CHECK, script], variables()))).toEqual(TRIP);
  });

  test('it leaves the alias for the types alone', async () => {
    expect(JSON.parse(await run(project, [...runtime, 'types.cjs'], settings))).toEqual([
      'mongowire-compat',
      'mongodb',
    ]);
  });
});

describe('without the override, Mongoose gets an official copy', () => {
  const REFUSAL = /^An official copy of mongodb is loaded, from .*mongoose.node_modules.mongodb\n$/;
  let project: string;

  beforeAll(async () => {
    project = makeProject('app', { dependencies });
    await run(project, NPM_INSTALL, settings);
  }, SLOW);

  test('nothing says so without the check', async () => {
    const { sharesClient } = JSON.parse(await run(project, [process.execPath, 'require.cjs'], variables()));
    expect(sharesClient).toEqual([false, true]);
  });

  test.each([
    ['node', 'require.cjs'],
    ['node', 'import.mjs'],
    ['node', 'server.cjs'],
    ['bun', 'import.mjs'],
  ])('the check fails on %s %s, and names the copy', async (name, script) => {
    const runtime = name === 'bun' ? [await installed('bun'), '--no-install'] : [process.execPath];
    const { error, stderr } = await spawn(project, [...runtime, ...CHECK, script], variables(), 60_000);
    expect({ error, stderr }).toMatchObject({ error: { code: 1 }, stderr: expect.stringMatching(REFUSAL) });
  });
});
