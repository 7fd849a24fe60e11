// Bundles each entry point into one CommonJS file. One file loads faster than a hundred, and one format means that
// `import` and `require` share one copy of each class.
// Rollup does the bundling because it keeps each top-level `const` a `const`, which lets V8 fold it into hot code.
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { transform } from 'esbuild';

const DRIVER = resolve(import.meta.dirname, 'src/index.ts');
const LIBRARY = resolve(import.meta.dirname, 'src/library/index.ts');
const INTERNAL = resolve(import.meta.dirname, 'src/internal.ts');
const COPIES = resolve(import.meta.dirname, 'src/errors/copies.ts');

/** A bundle loads those below it, and has no copy of its own. */
const LOADED_FROM = { [DRIVER]: './index.js', [LIBRARY]: './library.js', [INTERNAL]: './index.bundle.js' };

/** The version and a digest of the source, by which copies of the package tell whether they are the same. */
function buildName() {
  const { version } = JSON.parse(readFileSync(resolve(import.meta.dirname, 'package.json'), 'utf8'));
  const files = readdirSync(dirname(DRIVER), { recursive: true }).filter((file) => file.endsWith('.ts'));
  const digest = createHash('sha256');
  for (const file of files.map((each) => each.replaceAll('\\', '/')).sort())
    digest.update(readFileSync(resolve(dirname(DRIVER), file), 'utf8').replaceAll('\r', ''));
  return `${version}+${digest.digest('hex').slice(0, 8)}`;
}

/** V8 loads Unicode's tables as it parses a literal with `\p`. As a call of `RegExp`, that waits until the pattern is used. */
const LAZY_PATTERNS = { 'regexp-unicode-property-escapes': false };

const typescript = {
  name: 'typescript',
  resolveId(source, importer) {
    if (!importer) return null;
    if (!source.startsWith('.')) return { id: source, external: true };
    const file = ['.ts', '/index.ts'].map((ending) => resolve(dirname(importer), source) + ending).find(existsSync);
    return file in LOADED_FROM && importer !== DRIVER ? { id: LOADED_FROM[file], external: true } : file;
  },
  // The first pass drops the comments, which only take time to load. The second lays the code out again, for stack traces.
  async transform(text, id) {
    // The driver's bundle exports the internal names too, for the bundles above it. Its front leaves them out.
    let source = id === DRIVER ? `${text}\nexport * from './internal';` : text;
    if (id === COPIES) source = source.replace("BUILD = 'source'", `BUILD = '${buildName()}'`);
    const { code } = await transform(source, {
      loader: 'ts',
      target: 'node20.19',
      minifyWhitespace: true,
      supported: LAZY_PATTERNS,
    });
    return (await transform(code)).code;
  },
  // A `require` of a built-in module would fail in a user's ES module bundle.
  renderChunk: (code) => code.replace(/\brequire\(('node:[\w/]+')\)/g, 'process.getBuiltinModule($1)'),
};

/**
 * A `require` of a source file stays one, and what only that file needs goes into a file of its own.
 * Rollup splits only at `import()`. The bundle exports what that file shares with it, and the front leaves those names out.
 */
const loadOnFirstUse = {
  name: 'load-on-first-use',
  options: (options) => ({ ...options, preserveEntrySignatures: 'allow-extension' }),
  outputOptions: ({ file, ...options }) => ({
    ...options,
    dir: dirname(file),
    entryFileNames: file.slice(dirname(file).length + 1),
    chunkFileNames: ({ facadeModuleId }) =>
      `${facadeModuleId.split(/[\\/]/).slice(-2).join('-').replace(/\.ts$/, '')}.bundle.js`,
  }),
  transform: (code) => code.replace(/\brequire\((?="\.)/g, 'import('),
  // The bundle hands itself over. After a reset of the module cache, as Jest makes, a `require` back would load a second copy.
  renderDynamicImport: () => ({ left: 'require(', right: ')(exports)' }),
  renderChunk(code, { isEntry }) {
    if (isEntry) return null;
    const [head, bundle] = /^'use strict';\s+const (\w+) = require\('\.\/\w+\.bundle\.js'\);/.exec(code);
    return `'use strict';
const made = new WeakMap();
module.exports = (bundle) => made.get(bundle) ?? made.set(bundle, make(bundle, {})).get(bundle);
function make(${bundle}, exports) {${code.slice(head.length)}
return exports;
}`;
  },
};

/** The names that a source file exports, those of an `export *` included, but for the internal ones. */
async function exportsOf(context, id) {
  if (id === INTERNAL) return [];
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
    hoistTransitiveImports: false,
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
