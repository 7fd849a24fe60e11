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
    const isLoaded = () => Object.keys(require.cache).some((file) => file.endsWith('json-conversions.bundle.js'));
    console.log(isLoaded());
    ${USE}
    console.log(isLoaded());`;
  expect(await run(ROOT, [process.execPath, '-e', script])).toBe('false\n{"a":1.0} true\ntrue\n');
});

test('logins, SRV, tracing and batching are each loaded by the first Manager that has them', async () => {
  const script = `
    const { Manager } = require('mongowire');
    const bundles = () => Object.keys(require.cache).filter((file) => file.endsWith('.bundle.js'));
    const show = () => console.log(bundles().length, require('node:path').basename(bundles().at(-1), '.bundle.js'));
    for (const [uri, options] of [
      ['mongodb://127.0.0.1:1/'],
      ['mongodb://a:b@127.0.0.1:1/'],
      ['mongodb+srv://db.example.test/', { resolver: { resolveSrv: async () => [], resolveTxt: async () => [] } }],
      ['mongodb://127.0.0.1:1/', { tracing: { enabled: true } }],
      ['mongodb://127.0.0.1:1/', { autoBatch: true }],
    ]) show(new Manager(uri, {}, options));`;
  expect((await run(ROOT, [process.execPath, '-e', script])).trim().split('\n')).toEqual([
    '1 index',
    '2 auth-mechanisms',
    '3 topology-srv-discovery',
    '4 tracing-tracing',
    '5 auto-batch-auto-batcher',
  ]);
});

test('what is loaded after a reset of the module cache still belongs to the first copy of the driver', async () => {
  const script = `
    const { RawDocument, UnexpectedValueException } = require('mongowire');
    for (const file of Object.keys(require.cache)) delete require.cache[file];
    ${USE}`;
  expect(await run(ROOT, [process.execPath, '-e', script])).toBe('{"a":1.0} true\n');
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
