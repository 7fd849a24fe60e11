// Runtimes, package managers and package checkers from npm. They are too big to be devDependencies, which every `npm start` and every
// install from a git URL pays for, so each goes into the user's cache when it is first wanted.
import { existsSync, mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { run } from '../support/programs';

const { platform, arch } = process;
const CACHE = join(process.env.XDG_CACHE_HOME || join(homedir(), '.cache'), 'mongowire/tools');

// `node`, `bun`, `deno`, `workerd` and `pnpm` are install scripts in front of these packages, which need none.
const NODE = `node-${platform === 'darwin' && arch === 'arm64' ? 'bin-' : ''}${platform}-${arch}`;
const BUN = `@oven/bun-${platform}-${arch === 'arm64' ? 'aarch64' : arch}`;
const DENO = `@deno/${platform}-${arch}${platform === 'linux' ? '-glibc' : ''}`;
const PNPM = `@pnpm/exe.${platform}-${arch}`;
const WORKERD = `@cloudflare/workerd-${platform}-${arch === 'arm64' ? 'arm64' : '64'}`;

export const TOOLS = {
  node20: { name: NODE, version: '20.19.0', file: `${NODE}/bin/node` }, // The oldest that package.json allows.
  node24: { name: NODE, version: '24.21.0', file: `${NODE}/bin/node` },
  bun: { name: BUN, version: '1.5.0', file: `${BUN}/bin/bun` },
  deno: { name: DENO, version: '2.9.6', file: `${DENO}/deno` },
  workerd: { name: WORKERD, version: '1.20261217.1', file: `${WORKERD}/bin/workerd` },
  pnpm: { name: PNPM, version: '12.30.1', file: `${PNPM}/pnpm` },
  pnpm10: { name: 'pnpm', version: '10.18.3', file: '.bin/pnpm' },
  yarn1: { name: 'yarn', version: '1.22.22', file: '.bin/yarn' },
  yarn4: { name: '@yarnpkg/cli-dist', version: '4.18.1', file: '.bin/yarn' },
  publint: { name: 'publint', version: '0.3.25', file: '.bin/publint' },
  attw: { name: '@arethetypeswrong/cli', version: '0.18.5', file: '.bin/attw' },
};

/** The path of the tool's program, which is installed if need be. */
export async function installed(tool: keyof typeof TOOLS): Promise<string> {
  const { name, version, file } = TOOLS[tool];
  const folder = join(CACHE, `${name.replace('/', '+')}@${version}`);
  if (!existsSync(folder)) {
    mkdirSync(CACHE, { recursive: true });
    const draft = mkdtempSync(`${folder}-`);
    try {
      writeFileSync(join(draft, 'package.json'), '{ "private": true }');
      await run(draft, ['npm', 'install', '--ignore-scripts', '--no-audit', '--no-fund', `${name}@${version}`]);
      // Only a whole install gets the name, and another run may have been quicker.
      if (!existsSync(folder)) renameSync(draft, folder);
    } finally {
      rmSync(draft, { recursive: true, force: true });
    }
  }
  return join(folder, 'node_modules', file);
}
