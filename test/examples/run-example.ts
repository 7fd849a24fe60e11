import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';

const ROOT = join(__dirname, '../..');

/** Starts a file of docs/examples as docs/examples.md says to. `output` grows as it runs. */
export function startExample(name: string, args: string[], uri: string, nodeFlags: string[] = []) {
  const child = spawn(process.execPath, [...nodeFlags, '--import', 'tsx', join('docs/examples', name), ...args], {
    cwd: ROOT,
    env: { ...process.env, MONGODB_URI: uri },
  });
  const output = { stdout: '', stderr: '' };
  for (const stream of ['stdout', 'stderr'] as const)
    child[stream].setEncoding('utf8').on('data', (text) => (output[stream] += text));
  return { child, output, ended: once(child, 'close').then(([code]) => ({ code, ...output })) };
}

export const runExample = (...args: Parameters<typeof startExample>) => startExample(...args).ended;
