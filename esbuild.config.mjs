// Bundles each entry point into one CommonJS file. One file loads faster than a hundred, and one format means that
// `import` and `require` share one copy of each class. `tsc` then writes the declarations into dist/types.
import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { build } from 'esbuild';

const { outputFiles } = await build({
  entryPoints: { index: 'src/index.ts' },
  outdir: 'dist',
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'cjs',
  target: 'node20.19',
  write: false,
}).catch((error) => {
  if (!error.errors) throw error;
  process.exit(1); // esbuild has printed them.
});

/** A `require` of a built-in module would fail in a user's ES module bundle. */
function useBuiltinModules(code) {
  return code.replace(/\brequire\(("node:[\w/]+")\)/g, 'process.getBuiltinModule($1)');
}

/**
 * esbuild writes a class that mentions itself as `var A = class _A`, which changes its name. Its `keepNames` option
 * would mend that, at the price of a defineProperty call for every named closure made on the hot path.
 */
function restoreClassNames(code) {
  const names = new Set(Array.from(code.matchAll(/^var (\w+) = class _\1\b/gm), ([, name]) => name));
  return code.replace(/\b_([A-Z]\w*)/g, (word, name) => (names.has(name) ? name : word));
}

rmSync('dist/types', { recursive: true, force: true });
for (const { path, text } of outputFiles) {
  mkdirSync(dirname(path), { recursive: true });
  // Renamed into place, so that a running test or benchmark never loads half a file.
  writeFileSync(`${path}.${process.pid}`, restoreClassNames(useBuiltinModules(text)));
  renameSync(`${path}.${process.pid}`, path);
}
