// Each run has a process of its own: Jest's sandbox makes it several times slower, and takes unhandled rejections.
import { execFile } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

function simulate(...args: string[]): Promise<{ status: unknown; output: string; lastLine: string }> {
  return new Promise((resolve) => {
    const command = ['--require', 'tsx/cjs', join(__dirname, 'main.ts'), ...args];
    execFile(process.execPath, command, (error, stdout, stderr) =>
      resolve({ status: error?.code ?? 0, output: stdout + stderr, lastLine: stdout.trim().split('\n').at(-1)! }),
    );
  });
}

test('whatever the scenario, calls settle, nothing is left held or open, and every outcome is true', async () => {
  const { status, output } = await simulate('--seed', '1', '--runs', '2000', '--jobs', '1', '--keep-going');
  expect(output).toMatch(/^2000 passed, 0 failed/m);
  expect(status).toBe(0);
}, 600_000);

test('the same arguments give the same hash, in any number of processes, and another seed another', async () => {
  const hashOf = async (seed: string, runs: string, jobs: string) =>
    /hash ([0-9a-f]{32})$/.exec((await simulate('--seed', seed, '--runs', runs, '--jobs', jobs)).lastLine)![1];
  expect(await hashOf('2', '260', '1')).toBe(await hashOf('2', '260', '2'));
  expect(await hashOf('2', '5', '1')).not.toBe(await hashOf('3', '5', '1'));
}, 300_000);

test('a failure is shrunk and shown, with a command that replays it', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-'));
  const from = (name: string) => `from ${JSON.stringify(join(__dirname, '../../src', name))};`;
  const fault = `import { Manager } ${from('index')}
    const { close } = Manager.prototype;
    Manager.prototype.close = function () { Promise.reject(new Error('Oops.')); return close.call(this); };`;
  try {
    for (const name of ['.', 'library', 'compat']) {
      mkdirSync(join(folder, name), { recursive: true });
      writeFileSync(
        join(folder, name, 'index.ts'),
        `export * ${from(join(name, 'index'))} ${name === '.' ? fault : ''}`,
      );
    }
    const kind = 'A rejection was not handled';
    const { status, output } = await simulate('--seed', '1', '--first', '7', '--kind', kind, '--driver', folder);
    expect(status).toBe(1);
    expect(output).toMatch(/^0 passed, 1 failed/m);
    expect(output).toMatch(/close\(\) is called\n.*!!!! A rejection was not handled. Error: Oops.\n/s);
    expect(output).toContain('\n{"actors":[]}\n');
    expect(output).toContain(
      `npm run test:simulation -- --seed 1 --first 7 --runs 1 --kind '${kind}' --driver '${folder}'`,
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
});

test('a bad argument is refused', async () => {
  expect(await simulate('--runs', '0')).toMatchObject({ status: 1, output: expect.stringContaining('--runs takes') });
});
