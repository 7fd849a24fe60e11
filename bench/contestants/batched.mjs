// The library with `autoBatch`, in the tasks of single calls.
import { workloadsOf } from '../workloads.mjs';
import { open } from './library.mjs';

export function workloads(target) {
  const { findOne, findOneInParallel, insertOne, insertOneInParallel } = workloadsOf(open(target, { autoBatch: true }));
  return { findOne, findOneInParallel, insertOne, insertOneInParallel };
}
