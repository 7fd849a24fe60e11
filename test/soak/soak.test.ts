import { useReplicaSet } from '../support/deployments';
import { soak } from './soak';
import { OPERATIONS } from './workload';

const set = useReplicaSet({ members: 1 });
const SLOW = 300_000;

test(
  'a short soak leaves everything at its baseline',
  async () => {
    const run = await soak(set.members[0], { seed: 1, operations: 6000, cutEvery: 1500 });
    expect(run).toMatchObject({ problems: [], after: { sockets: 1, timers: 1 } });
    expect(Object.keys(run.done).sort()).toEqual(Object.keys(OPERATIONS).sort());
    expect(run.cuts).toBeGreaterThan(2);
  },
  SLOW,
);

test(
  'the checks fail for a client that leaks',
  async () => {
    const run = await soak(set.members[0], { seed: 1, operations: 100, cutEvery: 1e9, leak: true });
    expect(run.problems).toEqual(['heap', 'sockets', 'timers', 'cursors', 'transactions', 'sessions']);
  },
  SLOW,
);
