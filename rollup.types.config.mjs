// Joins the declarations that `tsc` wrote into one file for each entry point, which leaves out all that is internal.
import { dirname, resolve } from 'node:path';
import { dts } from 'rollup-plugin-dts';

const TYPES = resolve('.cache/types');

const externals = {
  name: 'externals',
  resolveId(source, importer) {
    if (!importer) return null;
    if (!source.startsWith('.')) return { id: source, external: true };
    const file = resolve(dirname(importer), `${source}.d.ts`);
    return file === resolve(TYPES, 'index.d.ts') ? { id: './index.js', external: true } : file;
  },
};

const declarations = (input, name) => ({
  input: resolve(TYPES, input),
  output: { file: `dist/${name}.d.ts` },
  plugins: [externals, dts()],
  makeAbsoluteExternalsRelative: false,
});

export default [declarations('index.d.ts', 'index'), declarations('library/index.d.ts', 'library')];
