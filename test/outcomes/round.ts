// Plays one round from beginning to end.
import { setTimeout as sleep } from 'node:timers/promises';
import { Caller } from './caller';
import { check, type Evidence } from './checks';
import { DATABASE } from './collections';
import type { Deployment } from './deployment';
import type { Driver } from './driver';
import { type Exchange, Faults } from './faults';
import { hasFaults, type Plan } from './plan';
import type { Told } from './told';
import { clear, prepare, readTruth } from './truth';

/** Longer than `withTransaction` keeps trying. */
const SETTLE_MS = 180_000;

export interface Round {
  plan: Plan;
  told: Told;
  evidence: Evidence;
  exchanges: Exchange[];
  /** The faults and limits that really struck. */
  struck: string[];
  problems: string[];
}

export async function playRound(deployment: Deployment, driver: Driver, plan: Plan): Promise<Round> {
  const db = deployment.observer.db(DATABASE);
  const appName = `round ${plan.round}`;
  await prepare(db, plan);

  const { uri, proxies } = await deployment.startProxies();
  const faults = new Faults(deployment, proxies, plan, appName);
  const client = new driver.library.Client(uri, { ...plan.options, appName, w: 'majority', heartbeatFrequencyMS: 500 });
  const caller = new Caller(driver, client, faults.signal);
  let told: Told;
  try {
    await client.db('admin').command({ ping: 1 });
    const stuck = sleep(SETTLE_MS, undefined, { ref: false }).then(() =>
      Promise.reject(new Error('A call has not settled.')),
    );
    told = await Promise.race([caller.play(plan), stuck]);
  } finally {
    await faults.end();
    await client.close();
    await Promise.all([...proxies.keys()].map((proxy) => proxy.stop()));
  }

  const { exchanges, hadFailover } = faults;
  await deployment.quiesce(appName);
  if (hadFailover || faults.struck.some((name) => name.endsWith('on a shard'))) await deployment.recover();
  const sent = new Set(exchanges.flatMap(({ calls }) => [...calls]));
  const losesLargeReplies = deployment.mongoses.length > 0 && !plan.options.retryWrites;
  const evidence = { ...(await readTruth(db, plan)), hasFaults: hasFaults(plan), hadFailover, losesLargeReplies, sent };
  await clear(db, plan);
  const struck = [...faults.struck, ...caller.struck];
  return { plan, told, evidence, exchanges, struck, problems: check(told, evidence) };
}
