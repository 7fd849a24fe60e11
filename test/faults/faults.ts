// What a fault run does to the set and to the network. Each fault returns once it is over.
import type { Member, ReplicaSet } from '../support/deployments';
import type { Frame, TcpProxy, Verdict } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import type { Random } from './random';
import type { Workload } from './workload';

export interface Stage {
  set: ReplicaSet;
  proxies: TcpProxy[];
  workload: Workload;
  random: Random;
}

export const isIncrement = ({ name, request }: Frame) => name === 'update' && !('autocommit' in request.body);

/** Each cut fault hits one command of every sort. */
const TARGETS: ((frame: Frame) => boolean)[] = [
  isIncrement,
  ({ request }) => request.body.startTransaction === true,
  ({ name, request: { body } }) => name === 'update' && 'autocommit' in body && !body.startTransaction,
  ({ name }) => name === 'commitTransaction',
  ({ name }) => name === 'find',
];

export const FAULTS = {
  'step-down': async (stage: Stage) => {
    const old = await strikePrimary(stage, (primary) =>
      // The server declines while no secondary has caught up.
      eventually(async () => {
        if (!(await primary.command('admin', { hello: 1 })).isWritablePrimary) return;
        await primary.command('admin', { replSetStepDown: 60, secondaryCatchUpPeriodSecs: 5 });
      }),
    );
    await old.command('admin', { replSetFreeze: 0 });
  },
  kill: async (stage: Stage) => (await strikePrimary(stage, (primary) => primary.kill('SIGKILL'))).restart(),
  freeze: async (stage: Stage) => (await strikePrimary(stage, (primary) => primary.freeze())).thaw(),
  'cut before': (stage: Stage) => cutEachTarget(stage, 'onRequest', () => true),
  'cut after': (stage: Stage) => cutEachTarget(stage, 'onReply', ({ body }) => body.ok === 1 && !body.writeErrors),
};

export type FaultName = keyof typeof FAULTS;

/**
 * Strikes while one write is held on its way to the primary, so that at least that one is caught however slow the
 * machine. Returns once another member is primary and every writer has carried on without the old one.
 */
async function strikePrimary(stage: Stage, strike: (primary: Member) => unknown): Promise<Member> {
  const { set, workload } = stage;
  const { member, release } = await holdNext(stage, 'onRequest', isIncrement);
  try {
    await strike(member);
  } finally {
    release(undefined);
  }
  await workload.progress(3);
  await eventually(async () => (await set.primary()) !== member);
  return member;
}

async function cutEachTarget(stage: Stage, side: 'onRequest' | 'onReply', when: (frame: Frame) => boolean) {
  for (const isTarget of stage.random.shuffled(TARGETS)) {
    const { release } = await holdNext(stage, side, (frame) => isTarget(frame) && when(frame));
    release('cut');
    await stage.workload.progress(2);
  }
}

/** Waits for the next frame that matches at any proxy, and holds it until `release`. */
async function holdNext({ set, proxies }: Stage, side: 'onRequest' | 'onReply', matches: (frame: Frame) => boolean) {
  const rules = proxies.map((proxy) => proxy[side]);
  let held: { member: Member; release: (verdict: Verdict) => void } | undefined;
  proxies.forEach((proxy, at) => {
    proxy[side] = (frame) => {
      const verdict = rules[at]?.(frame);
      if (held || !matches(frame)) return verdict;
      return new Promise((resolve) => (held = { member: set.members[at], release: (own) => resolve(own ?? verdict) }));
    };
  });
  try {
    await eventually(() => held !== undefined, { timeoutMS: 60_000 });
    return held!;
  } finally {
    proxies.forEach((proxy, at) => (proxy[side] = rules[at]));
  }
}
