import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, resolve, sep } from 'node:path';
import js from '@eslint/js';
import { defineConfig, globalIgnores } from 'eslint/config';
import globals from 'globals';
import compiler from 'typescript';
import ts from 'typescript-eslint';

/** The folders of src. Each imports only from itself and those before it. */
const LAYERS =
  'errors bson options wire monitoring auth connection topology sessions execution encryption driver'.split(' ');

const SRC = join(import.meta.dirname, 'src');

/** `errors` for anything under src/errors, `index` for src/index.ts, `..` outside src. */
const layerOf = (path) =>
  relative(SRC, path)
    .split(sep)[0]
    .replace(/\.[jt]s$/, '') || 'index';

/** Why a file of src may not import `source`, if it may not. */
function objection(file, source) {
  if (/^mongodb($|[/-])/.test(source)) return 'The `mongodb` packages are for tests and benchmarks only.';
  const from = layerOf(file);
  if (from === 'compat') return compatObjection(file, source);
  if (!source.startsWith('.')) {
    const allowed = source.startsWith('node:') || (from !== 'library' && !source.startsWith('mongowire'));
    return allowed ? undefined : `Reach ${source} by a relative import that the layers allow.`;
  }
  const to = layerOf(resolve(dirname(file), source));
  if (from === 'library') {
    const allowed = ['library', 'index', 'internal'].includes(to);
    return allowed ? undefined : 'The library imports only the public API, src/index, and src/internal.';
  }
  const allowed = from === 'index' || from === 'internal' ? LAYERS : LAYERS.slice(0, LAYERS.indexOf(from) + 1);
  return allowed.includes(to) ? undefined : `${from} may not import ${to}. The layers are: ${LAYERS.join(', ')}.`;
}

/** The drop-in is a program like any user's, but for the driver's clock. */
function compatObjection(file, source) {
  if (source === 'bson' || source.startsWith('node:')) return undefined;
  const path = source.startsWith('.') ? relative(SRC, resolve(dirname(file), source)).replaceAll(sep, '/') : source;
  return source.startsWith('.') && /^(compat(\/.*)?|(library\/)?index|internal|library|)$/.test(path)
    ? undefined
    : 'The drop-in imports only src/index, src/library/index, src/internal and bson.';
}

const layerRule = {
  create(context) {
    const check = (node) => {
      const message = typeof node?.value === 'string' && objection(context.filename, node.value);
      if (message) context.report({ node, message });
    };
    return {
      'ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration, ImportExpression, TSImportType': (node) =>
        check(node.source),
      'CallExpression[callee.name="require"]': (node) => check(node.arguments[0]),
    };
  },
};

const CLOCK_MODULES = /^(node:)?(timers(\/promises)?|perf_hooks)$/;
const CLOCK_NAMES = /^((set|clear)(Timeout|Interval|Immediate)|performance|hrtime|uptime)$/;

/** The library and the drop-in have no timers or monotonic time but the driver's. */
const clockRule = {
  create(context) {
    if (!['library', 'compat'].includes(layerOf(context.filename))) return {};
    const report = (node) => context.report({ node, message: "Take timers and time from src/internal's clock." });
    return {
      Literal: (node) => CLOCK_MODULES.test(node.value) && report(node),
      Identifier: (node) => CLOCK_NAMES.test(node.name) && report(node),
      'MemberExpression[object.name="AbortSignal"][property.name="timeout"]': report,
    };
  },
};

/** The file that a relative import names. */
const fileOf = (importer, source) =>
  ['.ts', '/index.ts'].map((ending) => resolve(dirname(importer), source) + ending).find(existsSync);

const loadedFiles = new Map();

/** The files that a file loads at run time: all but those behind `import type` and `export type`. */
function filesLoadedBy(file) {
  const text = readFileSync(file, 'utf8');
  if (loadedFiles.get(file)?.text !== text) {
    const files = compiler
      .createSourceFile(file, text, compiler.ScriptTarget.Latest)
      .statements.filter((node) => node.moduleSpecifier && !node.isTypeOnly && !node.importClause?.isTypeOnly)
      .flatMap(({ moduleSpecifier: { text } }) => (text.startsWith('.') && fileOf(file, text)) || []);
    loadedFiles.set(file, { text, files });
  }
  return loadedFiles.get(file).files;
}

/** A chain of run-time imports from one file to another, if there is one. */
function chainOf(from, to, seen = new Set()) {
  if (from === to) return [to];
  if (seen.has(from)) return undefined;
  seen.add(from);
  for (const next of filesLoadedBy(from)) {
    const rest = chainOf(next, to, seen);
    if (rest) return [from, ...rest];
  }
  return undefined;
}

const cycleRule = {
  create: (context) => ({
    'ImportDeclaration, ExportNamedDeclaration, ExportAllDeclaration'({ source, importKind, exportKind }) {
      if (!source?.value.startsWith('.') || (importKind ?? exportKind) === 'type') return;
      const file = fileOf(context.filename, source.value);
      const chain = file && chainOf(file, context.filename)?.map((each) => relative(SRC, each));
      if (chain) context.report({ node: source, message: `This import makes a cycle: ${chain.join(' > ')}.` });
    },
  }),
};

export default defineConfig(
  globalIgnores(['dist', 'coverage', '.cache', 'docs/reference']),
  js.configs.recommended,
  ts.configs.recommended,
  {
    languageOptions: { globals: globals.node },
    rules: {
      eqeqeq: ['error', 'always', { null: 'ignore' }],
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  {
    files: ['src/**/*.ts'],
    extends: [ts.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true, tsconfigRootDir: import.meta.dirname } },
    plugins: { mongowire: { rules: { layers: layerRule, 'no-cycle': cycleRule, 'one-clock': clockRule } } },
    rules: {
      'mongowire/layers': 'error',
      'mongowire/no-cycle': 'error',
      'mongowire/one-clock': 'error',
      'no-console': 'error',
      'no-restricted-syntax': ['error', { selector: 'ImportExpression', message: 'import() fails under Jest.' }],
      '@typescript-eslint/consistent-type-imports': ['error', { disallowTypeAnnotations: false }],
      '@typescript-eslint/explicit-function-return-type': 'error',
      '@typescript-eslint/explicit-module-boundary-types': 'error',
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
      // How a package is loaded only when it is needed.
      '@typescript-eslint/no-require-imports': 'off',
      // A signal's reason is passed on as it is, whatever it is.
      '@typescript-eslint/prefer-promise-reject-errors': ['error', { allowThrowingUnknown: true }],
    },
  },
  {
    ignores: ['src/**'],
    rules: { '@typescript-eslint/no-explicit-any': 'off', '@typescript-eslint/no-require-imports': 'off' },
  },
  { files: ['test/**'], languageOptions: { globals: globals.jest } },
);
