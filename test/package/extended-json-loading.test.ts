import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ROOT, run } from '../support/programs';

const USE = `
  let refused;
  try { RawDocument.fromJSON('{'); } catch (error) { refused = error instanceof UnexpectedValueException; }
  console.log(RawDocument.fromJSON('{"a": 1.0}').toRelaxedExtendedJSON(), refused);`;

test('Extended JSON is loaded on first use, and shares the classes of the driver', async () => {
  const script = `
    const { RawDocument, UnexpectedValueException } = require('mongowire');
    const isLoaded = () => Object.keys(require.cache).some((file) => file.endsWith('extended-json.bundle.js'));
    console.log(isLoaded());
    ${USE}
    console.log(isLoaded());`;
  expect(await run(ROOT, [process.execPath, '-e', script])).toBe('false\n{"a":1.0} true\ntrue\n');
});

test.each(['esm', 'cjs'])('it works inside one %s file from esbuild', async (format) => {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-bundle-'));
  try {
    const outfile = join(folder, format === 'esm' ? 'app.mjs' : 'app.cjs');
    const contents = `import { RawDocument, UnexpectedValueException } from 'mongowire';${USE}`;
    buildSync({ stdin: { contents, resolveDir: ROOT }, bundle: true, minify: true, platform: 'node', format, outfile });
    expect(await run(folder, [process.execPath, outfile])).toBe('{"a":1.0} true\n');
  } finally {
    rmSync(folder, { recursive: true });
  }
});
