// Bundles each entry point into one CommonJS file. One file loads faster than a hundred, and one format means that
// `import` and `require` share one copy of each class.
// Rollup does the bundling because it keeps each top-level `const` a `const`, which lets V8 fold it into hot code.
import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { transform } from 'esbuild';

const DRIVER = resolve(import.meta.dirname, 'src/index.ts');
const LIBRARY = resolve(import.meta.dirname, 'src/library/index.ts');

/** A bundle loads those below it, and has no copy of its own. */
const FRONTS = { [DRIVER]: './index.js', [LIBRARY]: './library.js' };

const typescript = {
  name: 'typescript',
  resolveId(source, importer) {
    if (!importer) return null;
    if (!source.startsWith('.')) return { id: source, external: true };
    const file = ['.ts', '/index.ts'].map((ending) => resolve(dirname(importer), source) + ending).find(existsSync);
    return file in FRONTS ? { id: FRONTS[file], external: true } : file;
  },
  transform: async (code) => (await transform(code, { loader: 'ts', target: 'node20.19' })).code,
  // A `require` of a built-in module would fail in a user's ES module bundle.
  renderChunk: (code) => code.replace(/\brequire\(('node:[\w/]+')\)/g, 'process.getBuiltinModule($1)'),
};

/**
 * A `require` of a source file stays one, and what only that file needs goes into a file of its own, named for its folder.
 * Rollup splits only at `import()`. The bundle exports what that file shares with it, and the front leaves those names out.
 */
const loadOnFirstUse = {
  name: 'load-on-first-use',
  options: (options) => ({ ...options, preserveEntrySignatures: 'allow-extension' }),
  outputOptions: ({ file, ...options }) => ({
    ...options,
    dir: dirname(file),
    entryFileNames: file.slice(dirname(file).length + 1),
    chunkFileNames: ({ facadeModuleId }) => `${facadeModuleId.split(/[\\/]/).at(-2)}.bundle.js`,
  }),
  transform: (code) => code.replace(/\brequire\((?="\.)/g, 'import('),
  renderDynamicImport: () => ({ left: 'require(', right: ')' }),
};

/** The names that a source file exports, those of an `export *` included. */
async function exportsOf(context, id) {
  const names = [];
  for (const [source, bindings] of Object.entries(context.getModuleInfo(id).exportedBindings)) {
    names.push(...bindings.filter((name) => name !== '*'));
    if (bindings.includes('*')) names.push(...(await exportsOf(context, (await context.resolve(source, id)).id)));
  }
  return names;
}

/** To `import` a CommonJS file, Node first scans all of it for its exports. A small file in front saves half of the load time. */
const front = (name) => ({
  name: 'front',
  async generateBundle(_, files) {
    const { fileName, facadeModuleId } = Object.values(files).find(({ isEntry }) => isEntry);
    const exports = (await exportsOf(this, facadeModuleId)).sort();
    const lines = exports.map((each) => `exports.${each} = bundle.${each};\n`);
    const source = `'use strict';\nconst bundle = require('./${fileName}');\n${lines.join('')}`;
    this.emitFile({ type: 'asset', fileName: `${name}.js`, source });
  },
});

export const bundle = (input, name, folder = 'dist') => ({
  input,
  output: {
    file: `${folder}/${name}.bundle.js`,
    format: 'cjs',
    externalLiveBindings: false,
    generatedCode: { preset: 'es2015', symbols: false },
  },
  plugins: [typescript, loadOnFirstUse, front(name)],
  makeAbsoluteExternalsRelative: false,
  onwarn(warning) {
    throw new Error(warning.message);
  },
});

export const bundles = (folder) => [bundle(DRIVER, 'index', folder), bundle(LIBRARY, 'library', folder)];

export default bundles();
