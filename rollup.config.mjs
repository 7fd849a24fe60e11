// Bundles each entry point into one CommonJS file. One file loads faster than a hundred, and one format means that
// `import` and `require` share one copy of each class. `tsc` then writes the declarations into dist/types.
// Rollup does the bundling because it keeps each top-level `const` a `const`, which lets V8 fold it into hot code.
import { dirname, resolve } from 'node:path';
import { transform } from 'esbuild';

const typescript = {
  name: 'typescript',
  resolveId: (source, importer) =>
    importer && (source.startsWith('.') ? resolve(dirname(importer), `${source}.ts`) : { id: source, external: true }),
  transform: async (code) => (await transform(code, { loader: 'ts', target: 'node20.19' })).code,
  // A `require` of a built-in module would fail in a user's ES module bundle.
  renderChunk: (code) => code.replace(/\brequire\(('node:[\w/]+')\)/g, 'process.getBuiltinModule($1)'),
};

export default {
  input: 'src/index.ts',
  output: {
    file: 'dist/index.js',
    format: 'cjs',
    externalLiveBindings: false,
    generatedCode: { preset: 'es2015', symbols: false },
  },
  plugins: [typescript],
  onwarn(warning) {
    // Classes such as Server and Cursor refer to each other.
    if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message);
  },
};
