// The drop-in, in the Mongoose tasks and where it does much work of its own. The harness builds it.
import { createRequire } from 'node:module';
import { everydayWorkloadsOf } from '../everyday-workloads.mjs';

export const packageFolder = '.cache/compat';

export function workloads(target) {
  const { MongoClient } = createRequire(import.meta.url)(`../../${packageFolder}`);
  const { upserts, insertMaps, findRaw } = everydayWorkloadsOf(target, (uri) => new MongoClient(uri, { w: 1 }));
  return { upserts, insertMaps, findRaw };
}
