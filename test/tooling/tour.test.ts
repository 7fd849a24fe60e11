import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { useStandalone } from '../support/deployments';

const server = useStandalone({ auth: true });

async function tour(MONGODB_URI: string) {
  const args = ['--import', 'tsx', 'docs/examples/run.ts', 'docs/examples/tour.mts'];
  const options = {
    cwd: join(__dirname, '../..'),
    env: { ...process.env, MONGODB_URI, NO_COLOR: '1', FORCE_COLOR: '0' },
  };
  return (await promisify(execFile)(process.execPath, args, options)).stdout;
}

test('the tour starts its own server and prints what happened', async () => {
  const output = await tour('');
  expect(output).toContain('Started a throwaway mongod');
  expect(output).toContain('inserted 4, modified 1, deleted 1');
  expect(output).toMatch(/Ada Lovelace \(1815\), computing\s+Emmy Noether \(1882\), algebra\n4/);
  expect(output).toContain('{ count: 3, latest: 1906 }');
  expect(output).toContain('operation 0 hit a duplicate key (code 11000); 1 other was inserted');
});

test('the tour leaves the server in MONGODB_URI as it was, and does not print its password', async () => {
  const databases = () => server.command('admin', { listDatabases: 1, nameOnly: true });
  const before = await databases();
  const output = await tour(server.uri);
  expect(output).toContain('Dropped the scratch database');
  expect(output).not.toContain(server.password);
  expect(await databases()).toEqual(before);
  expect((await server.command('admin', { serverStatus: 1 })).metrics.commands.dropDatabase.total).toBe(1);
});
