// Runs the workload through a seeded schedule of faults, and judges the outcome.
import { inspect } from 'node:util';
import type { ReplicaSet } from '../support/deployments';
import { proxyReplicaSet, type Rule } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { type FaultName, FAULTS, isIncrement } from './faults';
import { Random } from './random';
import { Workload } from './workload';

/** Ways for the proxies to make the driver look broken, which show that the checks can fail. */
export const SABOTAGES = {
  /** Takes the transaction number off each retried write. */
  txnNumber(): Rule {
    const seen = new Set<string>();
    return (frame) => {
      if (!isIncrement(frame)) return undefined;
      const write = `${frame.body.lsid.id} ${frame.body.txnNumber}`;
      if (seen.has(write)) return frame.with({ txnNumber: undefined });
      seen.add(write);
    };
  },
  /** Makes each read see its session's time as of the read before, as a secondary that lags would without it. */
  afterClusterTime(): Rule {
    const earlier = new Map<string, unknown>();
    return (frame) => {
      if (frame.name !== 'find' || !frame.body.readConcern?.afterClusterTime) return undefined;
      const session = String(frame.body.lsid.id);
      const atClusterTime = earlier.get(session);
      earlier.set(session, frame.body.readConcern.afterClusterTime);
      return atClusterTime ? frame.with({ readConcern: { level: 'snapshot', atClusterTime } }) : undefined;
    };
  },
};

export interface FaultRunOptions {
  /** Decides the order of the faults, the work between them and each writer's calls, but not how those interleave. */
  seed: number;
  /** A round has every fault once. */
  rounds: number;
  faults?: readonly FaultName[];
  sabotage?: keyof typeof SABOTAGES;
  /** Turns the option on, and adds calls that it batches. */
  autoBatch?: boolean;
  onFault?: (record: FaultRecord) => void;
}

export interface FaultRecord {
  fault: FaultName;
  retries: number;
  /** How far the set's election term rose. */
  elections: number;
  seconds: number;
}

let runs = 0;

/** `set` has three members. The run is good if `problems` is empty. */
export async function runFaults(set: ReplicaSet, options: FaultRunOptions) {
  const { seed, rounds, faults = Object.keys(FAULTS) as FaultName[], sabotage, onFault } = options;
  const { proxies, uri } = await proxyReplicaSet(set);
  const workload = new Workload(uri, `faults${++runs}`, options.autoBatch);
  const random = new Random(`${seed} schedule`);
  const rule = sabotage && SABOTAGES[sabotage]();
  const records: FaultRecord[] = [];
  const problems: string[] = [];
  for (const proxy of proxies) proxy.onRequest = rule;
  try {
    await workload.start(await set.primary(), seed);
    let term = await recovered(set);
    for (let round = 0; round < rounds; round++) {
      for (const fault of random.shuffled(faults)) {
        await workload.progress(5 + random.below(20));
        const before = { term, retries: workload.retries, time: performance.now() };
        await FAULTS[fault]({ set, proxies, workload, random });
        term = await recovered(set);
        const seconds = (performance.now() - before.time) / 1000;
        records.push({ fault, retries: workload.retries - before.retries, elections: term - before.term, seconds });
        onFault?.(records.at(-1)!);
      }
    }
    await workload.progress(5);
  } catch (error) {
    problems.push(`The schedule stopped after ${records.length} faults: ${inspect(error)}`);
    for (const member of set.members) member.thaw();
  } finally {
    await workload.stop();
    await Promise.all(proxies.map((proxy) => proxy.stop()));
  }

  const { acknowledged, stored, differences } = await workload.audit(await set.primary());
  const { errors, reads, staleReads, slowestCallMS } = workload;
  problems.push(...errors.slice(0, 10).map((error) => `A caller saw an error: ${inspect(error)}`));
  problems.push(...differences.map((difference) => `The totals differ: ${difference}`));
  if (options.autoBatch && workload.sharedCommands === 0) problems.push('No command was shared.');
  if (staleReads > 0) problems.push(`${staleReads} of ${reads} reads missed their session's own write.`);
  for (const address of workload.addresses) {
    if (!proxies.some((proxy) => proxy.address === address)) problems.push(`${address} was reached without a proxy.`);
  }
  for (const { fault, retries, elections } of records) {
    if (retries === 0) problems.push(`A ${fault} caused no retry.`);
    if (elections === 0 && !fault.startsWith('cut')) problems.push(`A ${fault} caused no election.`);
  }
  return { problems, records, acknowledged, stored, errors: errors.length, reads, staleReads, slowestCallMS };
}

/** Waits until all three members have a new write, and gives the election term. */
async function recovered(set: ReplicaSet): Promise<number> {
  await set.settled();
  const write = { insert: 'marks', documents: [{}], writeConcern: { w: 3, wtimeout: 10_000 } };
  const term = async () => {
    const reply = await (await set.primary()).command('recovery', write);
    return reply.writeConcernError === undefined && Number(reply.opTime.t);
  };
  return (await eventually(term, { timeoutMS: 90_000 })) as number;
}
