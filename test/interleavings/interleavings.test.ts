import fc from 'fast-check';
import * as driver from '../../src';
import { useReplicaSet } from '../support/deployments';
import { Stage } from './run';
import { scenario } from './scenario';

const set = useReplicaSet({ members: 1 });

test('whatever the interleaving, calls settle, nothing is left held or open, and counters are right', async () => {
  const stage = await Stage.open(set.members[0], driver);
  const property = fc.asyncProperty(scenario, async (each) => expect(await stage.run(each)).toEqual([]));
  await fc.assert(property, { seed: 1, numRuns: 40, endOnFailure: true }).finally(() => stage.close());
}, 300_000);
