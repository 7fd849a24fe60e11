// One contestant's long-lived process. It reads the target and then jobs, one JSON line each, and answers each.
// Everything that runs in it is plain JavaScript, so that no loader touches the code being measured.
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { pathToFileURL } from 'node:url';
import { everydayWorkloadsOf } from './everyday-workloads.mjs';
import { collect, costOfGarbage, cpuSince } from './garbage.mjs';
import { BSON } from './inputs.mjs';
import { mongooseWorkloadsOf } from './mongoose-workloads.mjs';
import { workloadsOf } from './workloads.mjs';

const runtime = process.versions.bun ? `Bun ${process.versions.bun}` : `Node ${process.versions.node}`;
const contestant = await import(pathToFileURL(process.argv[2]));

async function measure(workload, job) {
  if (job.isFirst) await collect('all');
  const timed = await workload(job);
  // Twice, which moves the inputs to the old generation.
  await costOfGarbage('young');
  const [cpu, start] = [process.cpuUsage(), performance.now()];
  const result = await timed();
  const ms = performance.now() - start;
  const cpuMS = cpuSince(cpu) + (await costOfGarbage('young'));
  const oldGarbageMS = job.isLast ? await costOfGarbage('all') : undefined;
  // What only the check needs is worked out after the clock has stopped.
  const { sample, latencies, ...outcome } = typeof result === 'function' ? result() : result;
  const bytes = sample && Buffer.from(sample instanceof Uint8Array ? sample : BSON.serialize(sample));
  return {
    ...outcome,
    ms,
    cpuMS,
    oldGarbageMS,
    sample: bytes?.toString('base64'),
    latencies: latencies && Array.from(latencies),
  };
}

let workloads;
for await (const line of createInterface({ input: process.stdin })) {
  const message = JSON.parse(line);
  if (workloads) {
    console.log(JSON.stringify(await measure(workloads[message.workload], message)));
  } else {
    workloads = contestant.open ? workloadsOf(contestant.open(message)) : await contestant.workloads(message);
    if (contestant.newClient)
      Object.assign(workloads, everydayWorkloadsOf(message, contestant.newClient, contestant.RAW));
    if (contestant.packageFolder) {
      Object.assign(workloads, mongooseWorkloadsOf(message, join(import.meta.dirname, '..', contestant.packageFolder)));
    }
    console.log(JSON.stringify({ workloads: Object.keys(workloads), runsCold: Boolean(contestant.open), runtime }));
  }
}
process.exit();
