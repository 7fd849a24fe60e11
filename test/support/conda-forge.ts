// conda-forge's builds of MongoDB for Linux x64. Each has a mongod and a mongos.
import { execFile } from 'node:child_process';
import { readFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { cached } from './cache';

const run = promisify(execFile);

/** The package's version, build and SHA-256. */
const BUILDS = {
  '5.0': ['5.0.3', 'h9d7aa6a_2', 'b0f90ad41b92c728de22085b454b349eb8b7d8451097feb761e9d952677e3f98'],
  '6.0': ['6.0.16', 'h4be24d9_1', '804498ca1ce2a727988e3038bced6eb887cdbdc76d562327061edd615d2c8006'],
  '7.0': ['7.0.34', 'he2e579a_0', 'e2523cbf427a07a7a5293eba335c6ee44c506690d69591bec095ab679e97535d'],
  '8.0': ['8.0.23', 'h8ca7601_0', '029796af887b7f1e696bc64c19990b2a8a489962c7d22ce1ffc9e652f1df5a37'],
  '8.3': ['8.3.7', 'hc064ac0_0', 'eaa4aba5483788f59751707d11d225eced7dbc0798828876b568a6ba77e72d3b'],
};

export type Series = keyof typeof BUILDS;

/** The path of that series' mongod, which micromamba installs with the libraries that it needs. */
export async function fromCondaForge(series: Series): Promise<string> {
  const [version, build, sha256] = BUILDS[series];
  const name = `mongodb-${version}-${build}`;
  const folder = await cached(name, async (scratch) => {
    await run('micromamba', ['--version']).catch(() => Promise.reject(new Error('It needs micromamba on PATH.')));
    const prefix = join(scratch, 'server');
    const where = ['--root-prefix', join(scratch, 'root'), '--prefix', prefix];
    const from = ['--override-channels', '--channel', 'conda-forge'];
    await run('micromamba', ['create', '--yes', '--quiet', ...where, ...from, `mongodb=${version}=${build}`]);
    // micromamba checks a download against the channel's index, and records the sum here.
    const found = JSON.parse(await readFile(join(prefix, 'conda-meta', `${name}.json`), 'utf8')).sha256;
    if (found !== sha256) throw new Error(`The sha256 of ${name} is ${found}, not ${sha256}.`);
    return prefix;
  });
  return join(folder, 'bin/mongod');
}
