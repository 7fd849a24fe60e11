// moto as AWS's KMS and PyKMIP as a KMIP server, on loopback with TLS.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { join } from 'node:path';
import { cached } from '../support/cache';
import type { Authority } from '../support/certificates';
import { makeDataFolder, startWatchdog } from '../support/mongod';
import { run } from '../support/programs';

const PACKAGES = [
  'moto==5.2.7',
  'flask==3.1.3',
  'flask-cors==6.1.0',
  'pykmip==0.11.0',
  'sqlalchemy==2.1.10',
  'cryptography==51.0.1',
];

/** The folder to put on `PYTHONPATH`. */
export function installKeyServers(): Promise<string> {
  return cached('moto-5.2.7-pykmip-0.11.0', async (scratch) => {
    const folder = join(scratch, 'packages');
    await run(scratch, ['python3', '-m', 'pip', 'install', '--quiet', '--no-compile', '--target', folder, ...PACKAGES]);
    return folder;
  });
}

export async function startKeyServers(authority: Authority) {
  const folder = makeDataFolder();
  const { file } = authority.issue('localhost', { loopback: true });
  const env = { ...process.env, PYTHONPATH: process.env.KEY_SERVERS, AWS_EC2_METADATA_DISABLED: 'true' };
  const child = spawn('python3', [join(__dirname, 'key-servers.py'), file, authority.file, folder], {
    env,
    stdio: ['ignore', 'pipe', 'pipe'],
  });
  const watchdog = startWatchdog(child.pid!, folder);
  let errors = '';
  child.stderr.on('data', (data) => (errors += data));
  const exited = once(child, 'exit');
  const [line] = await Promise.race([once(child.stdout, 'data'), exited.then(() => Promise.reject(new Error(errors)))]);
  return {
    ...(JSON.parse(line) as { aws: number; kmip: number; arn: string }),
    async stop() {
      child.kill('SIGKILL');
      await exited;
      watchdog.kill();
      rmSync(folder, { recursive: true, force: true });
    },
  };
}
