// Runs the example named on the command line against MONGODB_URI, or else against a throwaway mongod.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { startStandalone } from '../../test/support/deployments';

async function run(example: string): Promise<number> {
  const server = process.env.MONGODB_URI ? undefined : await startStandalone();
  console.log(server ? `Started a throwaway mongod on ${server.address}.\n` : 'Using the server in MONGODB_URI.\n');
  try {
    const env = { ...process.env, MONGODB_URI: server?.uri ?? process.env.MONGODB_URI };
    const [code] = await once(spawn(process.execPath, ['--import', 'tsx', example], { env, stdio: 'inherit' }), 'exit');
    return code ?? 1;
  } finally {
    await server?.stop();
  }
}

run(process.argv[2]).then(
  (code) => (process.exitCode = code),
  (error) => {
    console.error(error.message);
    process.exitCode = 1;
  },
);
