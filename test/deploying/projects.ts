import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { version } from '../../package.json';
import { NPM_INSTALL, PACKED, QUIET } from '../drop-in/projects';
import { environment, run } from '../support/programs';

/** What a user writes in package.json for each of the two tarballs. */
export const PACKAGES = {
  mongowire: `file:${join(dirname(PACKED), `mongowire-${version}.tgz`)}`,
  mongodb: `file:${PACKED}`,
};

/** A user's project: the files of the folder `template`, with these dependencies installed. */
export async function install(template: string, dependencies: object) {
  const project = mkdtempSync(join(process.env.DROP_IN_SCRATCH!, `${template}-`));
  cpSync(join(__dirname, template), project, { recursive: true });
  writeFileSync(join(project, 'package.json'), JSON.stringify({ private: true, dependencies }));
  await run(project, NPM_INSTALL, QUIET);
  return project;
}

export interface Service {
  /** Fetches a path, and fails rather than hangs. */
  get(path: string): Promise<Response>;
  /** All that it has printed. */
  output(): string;
  stop(): Promise<void>;
}

/** Starts an HTTP server on loopback, and waits until it prints the port that `pattern` finds. */
export async function serve(cwd: string, [program, ...args]: string[], pattern: RegExp, variables = {}) {
  const child: ChildProcess = spawn(program, args, { cwd, env: environment(variables) });
  const ended = once(child, 'close');
  let output = '';
  const port = await new Promise<string>((resolve, reject) => {
    const read = (text: Buffer) => {
      const found = pattern.exec((output += text));
      if (found) resolve(found[1]);
    };
    child.stdout!.on('data', read);
    child.stderr!.on('data', read);
    ended.then(() => reject(new Error(`${program} ended: ${output}`)), reject);
  });
  return {
    get: (path) => fetch(`http://127.0.0.1:${port}${path}`, { signal: AbortSignal.timeout(90_000) }),
    output: () => output,
    stop: async () => void (child.kill('SIGKILL'), await ended),
  } satisfies Service;
}
