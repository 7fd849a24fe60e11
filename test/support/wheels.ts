// Python wheels, for the servers that conda-forge lacks, and for machines without micromamba.
import { execFile } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdir, mkdtemp, readdir, readFile, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';

const run = promisify(execFile);

export interface Wheel {
  requirement: string;
  sha256: string;
}

/** A version may have a wheel for each Python and platform, and a checksum holds for one of them. */
const TARGET = [
  '--python-version=3.11',
  ...['manylinux_2_28', 'manylinux2014', 'manylinux1'].map((tag) => `--platform=${tag}_x86_64`),
];

/** Downloads a wheel, checks its SHA-256, and extracts it into a folder. */
export async function unpackWheel({ requirement, sha256 }: Wheel, folder: string): Promise<void> {
  await mkdir(folder, { recursive: true });
  const dest = await mkdtemp(join(folder, 'wheel-'));
  // Only a wheel: pip would run the set-up script of a source package before the hash is checked.
  const download = ['download', '--quiet', '--no-deps', '--only-binary=:all:', ...TARGET, '--dest', dest, requirement];
  await run('python3', ['-m', 'pip', ...download]).catch(() => run('pip', download));
  const wheel = join(dest, (await readdir(dest))[0]);
  const found = createHash('sha256')
    .update(await readFile(wheel))
    .digest('hex');
  if (found !== sha256) throw new Error(`The sha256 of ${requirement} is ${found}, not ${sha256}.`);
  await run('python3', ['-m', 'zipfile', '--extract', wheel, folder]);
  await rm(dest, { recursive: true });
}
