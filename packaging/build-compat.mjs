// Builds the package `mongowire-compat`, which is installed under the name `mongodb`.
import { copyFileSync, cpSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { rollup } from 'rollup';
import { bundle, bundles } from '../rollup.config.mjs';
import { deepImports, WATCHED_CLASSES } from './deep-imports.mjs';

export const ROOT = join(import.meta.dirname, '..');
export const PROJECT = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));

/** The release of `mongodb` that the tests compare the drop-in with. */
const STANDS_FOR = PROJECT.devDependencies.mongodb.replace(/^\D+/, '');

const MANIFEST = {
  name: 'mongowire-compat',
  // Peer ranges and checks at run time read this as the version of `mongodb`.
  version: STANDS_FOR,
  mongowire: PROJECT.version,
  description: 'Takes the place of the mongodb package, on the mongowire driver',
  license: PROJECT.license,
  type: 'commonjs',
  engines: PROJECT.engines,
  main: './lib/index.js',
  types: './mongodb.d.ts',
  exports: {
    '.': { types: './mongodb.d.ts', default: './lib/index.js' },
    './check': './check.js',
    './lib': './lib/index.js',
    './lib/gridfs': './lib/gridfs/index.js',
    './lib/*.js': './lib/*.js',
    './lib/*': './lib/*.js',
    './package': './package.json',
    './package.json': './package.json',
  },
  // An override goes by the name on the left, so one of `mongodb` leaves the alias alone.
  dependencies: { ...PROJECT.dependencies, 'mongodb-types': `npm:mongodb@~${STANDS_FOR}` },
  peerDependencies: PROJECT.peerDependencies,
  peerDependenciesMeta: PROJECT.peerDependenciesMeta,
};

/** Writes the package into `folder`. It has no use for `dist`, and leaves it alone. */
export async function buildCompat(folder) {
  const write = (path, text) => {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  };
  const dist = join(folder, 'dist');
  // Three bundles, since in one, classes of the same name would be renamed.
  for (const options of bundles(dist)) await build(options);
  const compat = bundle(join(ROOT, 'src/compat/package-entry.ts'), 'compat', dist);
  const exported = await build({ ...compat, plugins: compat.plugins.filter(({ name }) => name !== 'front') });
  const names = exported.filter((name) => name !== 'deep');

  for (const [path, wanted] of Object.entries({ index: names, ...deepImports(names) })) {
    const bundlePath = posix.relative(posix.dirname(`lib/${path}`), 'dist/compat.bundle.js');
    const lines = wanted.map((name) => `exports.${name} = bundle.${names.includes(name) ? '' : 'deep.'}${name};\n`);
    const head = `'use strict';\nObject.defineProperty(exports, '__esModule', { value: true });\n`;
    write(`lib/${path}.js`, `${head}const bundle = require('${bundlePath}');\n${lines.join('')}${forAgents(path)}`);
  }
  cpSync(join(import.meta.dirname, 'lib'), join(folder, 'lib'), { recursive: true });
  write('mongodb.d.ts', "export * from 'mongodb-types';\n");
  write('package.json', `${JSON.stringify(MANIFEST, null, 2)}\n`);
  copyFileSync(join(import.meta.dirname, 'check.cjs'), join(folder, 'check.js'));
  const isManual = (path) => !/[\\/](reference|run\.ts|tsconfig\.json)$/.test(path);
  cpSync(join(ROOT, 'docs'), join(folder, 'docs'), { recursive: true, filter: isManual });
  write('README.md', readFileSync(join(ROOT, 'docs/drop-in.md'), 'utf8').replace(/\]\((?=[\w-]+\.md)/g, '](docs/'));
  copyFileSync(join(ROOT, 'LICENSE'), join(folder, 'LICENSE'));
}

/** What a file of `lib` has for tracing agents, which act only on the files that are loaded. */
function forAgents(path) {
  if (path === 'index')
    return ['cmap/connection', ...Object.keys(WATCHED_CLASSES)].map((file) => `require('./${file}.js');\n`).join('');
  const name = WATCHED_CLASSES[path];
  const standIn = `class ${name} extends bundle.deep.Constructed { constructor() { super(); } }`;
  return name === undefined ? '' : `bundle.deep.constructThrough('${name}', ${standIn});\n`;
}

/** Writes one bundle, and gives the names that it exports. */
async function build({ output, ...input }) {
  const [{ exports }] = (await (await rollup(input)).write(output)).output;
  return exports;
}
