import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import type * as Driver from '../../../src';
import type * as DropIn from '../../../src/compat';
import type * as Library from '../../../src/library';
import { GLOBALS } from './seams';

const ROOT = resolve(__dirname, '../../..');
const ENTRY = `
  export * as driver from './index';
  export * as library from './library/index';
  export * as dropIn from './compat/index';`;

/** The three entry points, on the seams. They have a copy of `bson` of their own. */
export interface Bundle {
  readonly driver: typeof Driver;
  readonly library: typeof Library;
  readonly dropIn: typeof DropIn;
}

const built = new Map<string, string>();

/** A fresh copy of a checkout, or of its `src`.  */
export function loadBundle(folder = ROOT): Bundle {
  const source = existsSync(join(folder, 'src')) ? resolve(folder, 'src') : resolve(folder);
  const module = { exports: {} as Bundle };
  if (!built.has(source)) built.set(source, build(source));
  new Function('module', ...Object.keys(GLOBALS), built.get(source)!)(module, ...Object.values(GLOBALS));
  return module.exports;
}

function build(source: string): string {
  const { outputFiles } = buildSync({
    stdin: { contents: ENTRY, resolveDir: source },
    bundle: true,
    write: false,
    platform: 'node',
    format: 'cjs',
    target: 'node20.19',
    define: { 'Math.random': 'virtualRandom' },
    external: ['@mongodb-js/saslprep'],
    nodePaths: [join(ROOT, 'node_modules')],
    logLevel: 'silent',
  });
  return `'use strict';${outputFiles[0].text}\n//# sourceURL=simulated-driver.js`;
}
