import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { blocksOf } from '../docs/markdown';
import { useReplicaSet } from '../support/deployments';
import { ROOT, run } from '../support/programs';

const set = useReplicaSet({ members: 1 });

test("the manual's example stores ciphertexts, and finds its patient", async () => {
  const [{ code }] = blocksOf(readFileSync(join(ROOT, 'docs/encryption.md'), 'utf8'));
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-encryption-'));
  const source = `const { Client } = (await import(${JSON.stringify(join(ROOT, 'src/library/index.ts'))}));`;
  try {
    writeFileSync(
      join(folder, 'example.mts'),
      code.replace(/import .*'mongowire\/library';/, source).replace('mongodb://127.0.0.1/', set.uri),
    );
    expect(
      await run(ROOT, [process.execPath, '--import', 'tsx', join(folder, 'example.mts')], {
        NODE_PATH: process.env.NODE_PATH,
      }),
    ).toBe('Ada 123-45-6789\n');
  } finally {
    rmSync(folder, { recursive: true });
  }
  const { cursor } = await set.members[0].command('clinic', { find: 'patients' });
  expect(cursor.firstBatch).toMatchObject([{ name: 'Ada', ssn: { sub_type: 6 }, age: { sub_type: 6 } }]);
});
