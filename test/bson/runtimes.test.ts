import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import * as bson from 'bson';
import { buildSync } from 'esbuild';
import { hexOf, WARM } from './bytes';
import { everyClass } from './every-class';

const root = join(__dirname, '../..');
const [{ text: bundle }] = buildSync({
  stdin: { contents: `export * from './src'; export * from './test/bson/every-class';`, resolveDir: root },
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'iife',
  globalName: 'api',
  write: false,
}).outputFiles;

/** What `script` prints in a new process, where `api` is the package. */
function run(script, { flags = [], before = '' } = {}) {
  const input = `'use strict'; ${before}\n${bundle}\n${script}`;
  return execFileSync(process.execPath, [...flags, '-'], { input, cwd: root, encoding: 'utf8' }).trim();
}

const JSON_TEXT = '{"a":{"b":[{"c":1}]},"toString":1,"constructor":{"valueOf":2},"__proto__":{"x":3},"z":4}';
const ROUND_TRIPS = `
  const results = new Set();
  for (let round = 0; round < ${WARM}; round++) {
    results.add(JSON.stringify(api.decode(api.encode(JSON.parse('${JSON_TEXT}')))));
    results.add(api.encode(api.decode(api.encode(api.everyClass(require('bson'))), { numbers: 'exact' })).toString('hex'));
  }
  try { api.encode({ a: new Set() }); } catch (error) { results.add(error.name); }
  console.log([...results].join(' '));`;

test.each([
  ['generated code is forbidden', { flags: ['--disallow-code-generation-from-strings'] }],
  ['Object.prototype is frozen', { before: 'Object.freeze(Object.prototype);' }],
  ['__proto__ throws', { flags: ['--disable-proto=throw'] }],
])('the codec works when %s', (_, options) => {
  expect(run(ROUND_TRIPS, options)).toBe(`${JSON_TEXT} ${hexOf(everyClass(bson))} InvalidArgumentException`);
});

test("values from bson's ES module build are stored as what they are", () => {
  const script = `import('bson').then((esm) => {
    console.log(esm.ObjectId === api.ObjectId, api.encode(api.everyClass(esm)).toString('hex'));
  });`;
  expect(run(script)).toBe(`false ${hexOf(everyClass(bson))}`);
});

test('an enumerable field of Object.prototype is not stored', () => {
  const script = `Object.prototype.extra = 1; console.log(api.encode({ a: {} }).toString('hex'));`;
  expect(run(script)).toBe(hexOf({ a: {} }));
});
