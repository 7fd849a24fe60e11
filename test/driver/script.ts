import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';

/** Runs `body` on the built package with a `manager`, and gives what it printed. It must exit by itself, and with no warning. */
export async function runScript(body: string, uri: string) {
  const source = `
    const { BulkWrite, Command, Manager, Query, WriteConcern } = require(process.argv[1]);
    const manager = new Manager(process.argv[2]);
    const bulkOf = (count, fields) => {
      const bulk = new BulkWrite();
      while (bulk.count() < count) bulk.insert({ ...fields });
      return bulk;
    };
    (async () => { ${body} })();`;
  const args = ['--expose-gc', '-e', source, join(__dirname, '../../dist'), uri];
  const { stdout, stderr } = await promisify(execFile)(process.execPath, args, { timeout: 170_000 });
  expect(stderr).toBe('');
  return stdout.trim();
}
