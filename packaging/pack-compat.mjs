// Writes mongowire-compat-<version>.tgz into the project's root. Given a folder, it builds the package there instead.
import { execSync } from 'node:child_process';
import { mkdtempSync, readdirSync, copyFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buildCompat, PROJECT, ROOT } from './build-compat.mjs';

const [folder] = process.argv.slice(2);

if (folder) {
  await buildCompat(resolve(folder));
} else {
  const draft = mkdtempSync(join(tmpdir(), 'mongowire-compat-'));
  try {
    await buildCompat(draft);
    execSync('npm pack --loglevel=error', { cwd: draft, stdio: ['ignore', 'ignore', 'inherit'] });
    const packed = readdirSync(draft).find((file) => file.endsWith('.tgz'));
    const name = `mongowire-compat-${PROJECT.version}.tgz`;
    copyFileSync(join(draft, packed), join(ROOT, name));
    console.log(name);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
}
