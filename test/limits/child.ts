import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';

/** Runs a file of this folder on src as it is now, in a process whose heap is capped. Gives a function of its arguments. */
export function cappedProgram(file: string) {
  const [{ text }] = buildSync({
    entryPoints: [join(__dirname, file)],
    bundle: true,
    write: false,
    platform: 'node',
    target: 'node20.19',
    packages: 'external',
  }).outputFiles;
  return async (heapMB: number, ...args: string[]) => {
    const flags = [`--max-old-space-size=${heapMB}`, '--expose-gc', '--input-type=commonjs', '-', ...args];
    const running = promisify(execFile)(process.execPath, flags, { cwd: __dirname, timeout: 600_000 });
    running.child.stdin!.end(text);
    const { stdout, stderr } = await running;
    if (stderr !== '') throw new Error(stderr);
    return JSON.parse(stdout);
  };
}
