// Makes a contestant pay for the garbage of its work, and not for that of its inputs.
// A full collection throws compiled code away, so there is one only before a task's first round and after its last.
import { setTimeout } from 'node:timers/promises';

const jsc = globalThis.Bun && (await import('bun:jsc'));
const COLLECT = jsc
  ? { young: () => jsc.edenGC(), all: () => jsc.fullGC() }
  : { young: () => globalThis.gc({ type: 'minor' }), all: () => globalThis.gc() };

export function cpuSince(start) {
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

/** Collects the `young` objects or `all`. Gives the CPU time, with that of other threads which then free memory. */
export async function collect(part) {
  const start = process.cpuUsage();
  COLLECT[part]();
  await setTimeout(1);
  return cpuSince(start);
}

/** What a collection costs beyond one that follows it and finds nothing. */
export async function costOfGarbage(part) {
  return Math.max((await collect(part)) - (await collect(part)), 0);
}
