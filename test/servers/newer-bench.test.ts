import { join } from 'node:path';
import { ROOT, run } from '../support/programs';

test("the benchmark's client bulk writes run, and pass their checks", async () => {
  const choice = ['--tasks', 'client-bulk,client-bulk-mixed', '--contestants', 'library,mongodb'];
  const stdout = await run(ROOT, [process.execPath, '--import', 'tsx', join('bench', 'main.ts'), '--tiny', ...choice]);
  expect(stdout).toMatch(/\| client-bulk +\|.*×\) \|\n\| client-bulk-mixed +\|.*×\)/);
});
