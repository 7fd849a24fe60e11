import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const COPY = join(__dirname, '../.cache/baseline');
const NAMES = { baseline: 'mongowire', 'baseline-library': 'library', 'baseline-batched': 'batched' };

/** Copies of our contestants whose `mongowire` is the package in `folder`, so that an older version runs today's tasks. */
export function baselineContestants(folder: string): [name: string, file: string][] {
  if (!existsSync(join(folder, 'dist/index.js'))) throw new Error(`--baseline: ${folder} is not a built checkout.`);
  rmSync(COPY, { recursive: true, force: true });
  cpSync(__dirname, COPY, { recursive: true });
  mkdirSync(join(COPY, 'node_modules'));
  symlinkSync(resolve(folder), join(COPY, 'node_modules/mongowire'));
  // Without it, the name would mean this project.
  writeFileSync(join(COPY, 'package.json'), '{}');
  return Object.entries(NAMES).map(([name, file]) => [name, join(COPY, `contestants/${file}.mjs`)]);
}
