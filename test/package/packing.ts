import { cpSync, mkdtempSync, readdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT, run } from '../support/programs';

/** A copy of the working tree, so that building it disturbs no other test's dist. */
export function copySource(scratch: string): string {
  const source = join(scratch, 'source');
  for (const name of readdirSync(ROOT)) {
    if (['.git', '.cache', 'node_modules', 'dist', 'coverage'].includes(name)) continue;
    cpSync(join(ROOT, name), join(source, name), { recursive: true });
  }
  return source;
}

/** Builds and packs such a copy, and gives the tarball's path. */
export async function pack(source: string): Promise<string> {
  symlinkSync(join(ROOT, 'node_modules'), join(source, 'node_modules'), 'junction');
  const [{ filename }] = JSON.parse(await run(source, ['npm', 'pack', '--json']));
  return join(source, filename);
}

/** A user's project, with the files of `template` and the package installed from `origin`. */
export async function installApp(scratch: string, template: string, origin: string): Promise<string> {
  const app = mkdtempSync(join(scratch, 'app-'));
  cpSync(template, app, { recursive: true });
  writeFileSync(join(app, 'package.json'), '{ "private": true }');
  await run(app, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', origin]);
  return app;
}
