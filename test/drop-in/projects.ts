import { cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { version } from '../../package.json';

const SCRATCH = process.env.DROP_IN_SCRATCH!;

export const TARBALL = `mongowire-compat-${version}.tgz`;
export const PACKED = join(SCRATCH, 'source', TARBALL);

/** What a user writes in package.json. */
export const DROP_IN = `file:./${TARBALL}`;

export const NPM_INSTALL = ['npm', 'install', '--prefer-offline', '--ignore-scripts', '--no-audit', '--no-fund'];

/** No package or tool reports on its use, or looks for updates. */
export const QUIET = {
  DO_NOT_TRACK: '1',
  BETTER_AUTH_TELEMETRY: '0',
  YARN_ENABLE_TELEMETRY: '0',
  npm_config_update_notifier: 'false',
  pnpm_config_update_notifier: 'false',
};

/** A user's project, not yet installed: the files of the folder `template`, the tarball and this package.json. */
export function makeProject(template: string, manifest: object): string {
  const project = mkdtempSync(join(SCRATCH, `${template}-`));
  cpSync(join(__dirname, template), project, { recursive: true });
  cpSync(PACKED, join(project, TARBALL));
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, ...manifest }));
  return project;
}
