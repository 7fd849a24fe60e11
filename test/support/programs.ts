import { execFile } from 'node:child_process';
import { join } from 'node:path';

/** The checkout. */
export const ROOT = join(__dirname, '../..');

/** Time enough for an install or a build on a busy machine. */
export const SLOW = 300_000;

const OUR_VARIABLES =
  /^(npm_(package|lifecycle|config_(local_prefix|loglevel))|JEST_|GIT_(DIR|INDEX_FILE|WORK_TREE)|NODE_ENV|MONGODB_)/;

/** A user's variables and these: nothing of the npm script or the Jest that started this test. */
export function environment(variables = {}): NodeJS.ProcessEnv {
  const inherited = Object.entries(process.env).filter(([name]) => !OUR_VARIABLES.test(name));
  return { ...Object.fromEntries(inherited), ...variables };
}

/** Runs a program as a user would. */
export function spawn(cwd: string, [program, ...args]: string[], variables = {}, timeout = SLOW) {
  const env = environment(variables);
  return new Promise<{ error: Error | null; stdout: string; stderr: string }>((resolve) => {
    execFile(program, args, { cwd, env, timeout }, (error, stdout, stderr) => resolve({ error, stdout, stderr }));
  });
}

/** What a program prints. It must succeed, and end by itself. */
export async function run(...args: Parameters<typeof spawn>): Promise<string> {
  const { error, stdout } = await spawn(...args);
  if (error)
    throw new Error(`${'killed' in error && error.killed ? 'It did not end. ' : ''}${error.message}\n${stdout}`);
  return stdout;
}
