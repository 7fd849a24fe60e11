import { useReplicaSet } from '../support/deployments';
import { runFaults } from './fault-run';

const set = useReplicaSet();

test('every write is applied exactly once through each kind of fault, and no caller sees an error', async () => {
  const run = await runFaults(set, { seed: 1, rounds: 1 });
  expect(run.problems).toEqual([]);
  expect(run.records.map(({ fault }) => fault).sort()).toEqual([
    'cut after',
    'cut before',
    'freeze',
    'kill',
    'step-down',
  ]);
  expect(run.stored).toEqual(run.acknowledged);
  expect(run.stored.money).toBe(100_000);
  expect(Math.min(run.stored.increments, run.stored.transfers, run.reads)).toBeGreaterThan(100);
}, 400_000);

test('so is every insert that shares a command under autoBatch', async () => {
  const run = await runFaults(set, { seed: 4, rounds: 1, faults: ['cut after', 'step-down'], autoBatch: true });
  expect(run.problems).toEqual([]);
}, 200_000);

describe('the run fails', () => {
  test('when a retry loses its transaction number', async () => {
    const run = await runFaults(set, { seed: 2, rounds: 1, faults: ['cut after'], sabotage: 'txnNumber' });
    expect(run.stored.increments).toBeGreaterThan(run.acknowledged.increments);
    expect(run.problems).toContainEqual(expect.stringMatching(/^The totals differ/));
    expect(run.errors).toBe(0);
  }, 200_000);

  test("when a read loses its session's time", async () => {
    const run = await runFaults(set, { seed: 3, rounds: 1, faults: ['cut before'], sabotage: 'afterClusterTime' });
    expect(run.problems).toEqual([expect.stringMatching(/reads missed their session's own write/)]);
  }, 200_000);
});
