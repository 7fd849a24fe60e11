import { execFile } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const ROOT = join(__dirname, '../..');

test("the types accept right use, the manual's examples included, and refuse misuse", async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-types-'));
  try {
    const examples = ['library', 'from-mongodb', 'from-php'].flatMap((page) =>
      [...readFileSync(join(ROOT, `docs/${page}.md`), 'utf8').matchAll(/^```ts\n(.*?)^```/gms)].map(
        ([, code], index) => {
          const file = join(folder, `${page}-${index}.mts`);
          writeFileSync(file, code);
          return file;
        },
      ),
    );
    expect(examples.length).toBeGreaterThan(3);
    const compilerOptions = {
      module: 'preserve',
      target: 'es2023',
      strict: true,
      noEmit: true,
      skipLibCheck: true,
      types: ['node'],
      typeRoots: [join(ROOT, 'node_modules/@types')],
      paths: { mongowire: [join(ROOT, 'src/index.ts')], 'mongowire/library': [join(ROOT, 'src/library/index.ts')] },
    };
    const files = [join(__dirname, 'typed-usage.ts'), ...examples];
    writeFileSync(join(folder, 'tsconfig.json'), JSON.stringify({ compilerOptions, files }));
    const args = [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', folder];
    const outcome = await new Promise((resolve) =>
      execFile(process.execPath, args, (error, stdout) => resolve({ failed: error !== null, stdout })),
    );
    expect(outcome).toEqual({ failed: false, stdout: '' });
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}, 300_000);
