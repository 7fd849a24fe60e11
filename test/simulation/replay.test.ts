import { generate } from './scenarios/generate';
import { play } from './scenarios/play';
import type { Scenario } from './scenarios/scenario';
import { shrink } from './shrink';
import { loadBundle } from './world/bundle';

test("a scenario's trace does not depend on the scenarios before it", async () => {
  const traces = async (indexes: number[]) => {
    const [bundle, found] = [loadBundle(), [] as string[]];
    for (const index of indexes) found[index] = (await play(generate(4, index), bundle)).trace;
    return found;
  };
  const indexes = [...Array(100).keys()];
  expect(await traces(indexes.toReversed())).toEqual(await traces(indexes));
}, 300_000);

test('nor on its own earlier runs, which shrinking relies on', async () => {
  const scenario: Scenario = { api: 'library', actors: [[{ kind: 'upload' }]] };
  const bundle = loadBundle();
  expect((await play(scenario, bundle)).trace).toBe((await play(scenario, bundle)).trace);
});

test('shrinking leaves only what the failure needs', async () => {
  const scenario: Scenario = {
    api: 'library',
    actors: [
      [{ kind: 'burst', calls: ['lookup'] }],
      [
        { kind: 'pause', ms: 5 },
        { kind: 'write', write: 'insert', inSession: true },
      ],
    ],
    faults: [
      { kind: 'overload', on: 'find' },
      { kind: 'cut reply', on: 'insert', more: 5 },
    ],
  };
  expect(await shrink(scenario, async (each) => /write w1 fails/.test((await play(each)).trace))).toEqual({
    actors: [[{ kind: 'write', write: 'insert' }]],
    faults: [{ kind: 'cut reply', more: 1 }],
  });
});

test.each([
  [64_483, 13, 'an abort is asked for before the refusal of an abandoned commit arrives'],
  [88_425, 13, "a transaction's kill of a cursor waits for a connection at close()"],
  [48_678, 14, "a kill waits behind a slow statement, and only its transaction's connection reaches the cursor"],
])('scenario %d of seed %d, in which %s, leaves nothing open', async (index, seed) => {
  expect((await play(generate(seed, index))).problems).toEqual([]);
});
