// Bundles each entry point into one CommonJS file. One file loads faster than a hundred, and one format means that
// `import` and `require` share one copy of each class. `tsc` then writes the declarations into dist/types.
// Rollup does the bundling because it keeps each top-level `const` a `const`, which lets V8 fold it into hot code.
import { dirname, resolve } from 'node:path';
import { transform } from 'esbuild';

const DRIVER = resolve('src/index.ts');

const typescript = {
  name: 'typescript',
  resolveId(source, importer) {
    if (!importer) return null;
    if (!source.startsWith('.')) return { id: source, external: true };
    const file = resolve(dirname(importer), `${source}.ts`);
    // The library loads the driver's bundle, and has no copy of its own.
    return file === DRIVER ? { id: './index.js', external: true } : file;
  },
  transform: async (code) => (await transform(code, { loader: 'ts', target: 'node20.19' })).code,
  // A `require` of a built-in module would fail in a user's ES module bundle.
  renderChunk: (code) => code.replace(/\brequire\(('node:[\w/]+')\)/g, 'process.getBuiltinModule($1)'),
};

const bundle = (input, file) => ({
  input,
  output: { file, format: 'cjs', externalLiveBindings: false, generatedCode: { preset: 'es2015', symbols: false } },
  plugins: [typescript],
  makeAbsoluteExternalsRelative: false,
  onwarn(warning) {
    // Classes such as Server and Cursor refer to each other.
    if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message);
  },
});

export default [bundle(DRIVER, 'dist/index.js'), bundle('src/library/index.ts', 'dist/library.js')];
