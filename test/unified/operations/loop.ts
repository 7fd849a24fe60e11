import { setImmediate } from 'node:timers/promises';
import type { Context } from '../context';
import { TestFailure } from '../format';
import { step } from './definition';

const STORES = 'storeErrorsAsEntity storeFailuresAsEntity storeSuccessesAsEntity storeIterationsAsEntity';

/** Repeats operations until the context's signal. The format has dropped it, but older versions have it. */
export const loop = step<Context>('operations', STORES, async ({ entities, signal, run }, args) => {
  const stored = { Errors: [] as object[], Failures: [] as object[], Successes: 0, Iterations: 0 };
  const errors = args.storeErrorsAsEntity && stored.Errors;
  const failures = args.storeFailuresAsEntity && stored.Failures;
  do {
    stored.Iterations++;
    try {
      for (const operation of args.operations) {
        await run(operation);
        stored.Successes++;
      }
    } catch (error) {
      const isAssertion = error instanceof TestFailure && error.cause === undefined;
      const list = isAssertion ? (failures ?? errors) : (errors ?? failures);
      if (list === undefined) throw error;
      list.push({ error: String(error), time: Date.now() / 1000 });
    }
    await setImmediate();
  } while (!signal.aborted);
  for (const [name, value] of Object.entries(stored)) {
    const id = args[`store${name}AsEntity`];
    if (id !== undefined) entities.set(id, 'value', value);
  }
});
