import type { Scenario } from './scenarios/scenario';

/** The fields that a step or a fault cannot do without. */
const REQUIRED = /^(kind|actors|writes?|calls|branches|closeAfter|by|ms)$/;

/** Copies of a value with one thing left out or made smaller, the largest cuts first. */
function* simpler(value: any, key = ''): Generator<unknown> {
  if (Array.isArray(value)) {
    for (const at of value.keys()) yield value.toSpliced(at, 1);
    for (const at of value.keys()) for (const each of simpler(value[at], key)) yield value.with(at, each);
  } else if (typeof value === 'object') {
    for (const name in value) {
      const { [name]: _, ...rest } = value;
      if (!REQUIRED.test(name)) yield rest;
    }
    for (const name in value) for (const each of simpler(value[name], name)) yield { ...value, [name]: each };
  } else if (/^(skip|more|branches)$/.test(key) && value > 0) yield value >> 1;
}

/** A scenario that still `fails`, and of which no part can be left out. */
export async function shrink(scenario: Scenario, fails: (scenario: Scenario) => Promise<boolean>): Promise<Scenario> {
  for (const candidate of simpler(scenario) as Iterable<Scenario>)
    if (await fails(candidate)) return await shrink(candidate, fails);
  return scenario;
}
