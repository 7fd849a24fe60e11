// Gets MongoDB 8.0, the addon, moto and PyKMIP, and runs this folder's tests with them. Arguments go to Jest.
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { fromCondaForge } from '../support/conda-forge';
import { buildAddon } from './addon';
import { installKeyServers } from './key-servers';

async function main(): Promise<void> {
  const [MONGOMS_SYSTEM_BINARY, NODE_PATH, KEY_SERVERS] = await Promise.all([
    fromCondaForge('8.0'),
    buildAddon(),
    installKeyServers(),
  ]);
  const jest = [
    require.resolve('jest/bin/jest'),
    '--config',
    join(__dirname, 'jest.config.js'),
    ...process.argv.slice(2),
  ];
  const env = { ...process.env, MONGOMS_SYSTEM_BINARY, NODE_PATH, KEY_SERVERS };
  process.exitCode = spawnSync(process.execPath, jest, { env, stdio: 'inherit' }).status ?? 1;
}

void main();
