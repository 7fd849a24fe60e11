// The looser rules leave things out, and an update or a delete whose filter is left with nothing would reach every document.
import { types } from 'node:util';
import { InvalidArgumentException } from '../../errors/exceptions';
import type { EncodePlan } from './encoding-options';
import type { Convertible } from './mongodb-rules';

/** For the filter of a write, once it has been encoded as `{}`. It throws if the filter meant something more. */
export function checkEmptiedFilter(filter: unknown, plan: EncodePlan): void {
  if (!plan.isMongodb && !plan.ignoreUndefined) return;
  const lost = typeof filter === 'object' && filter !== null ? lostFrom(filter, plan) : undefined;
  if (lost === undefined) return;
  throw new InvalidArgumentException(
    `The filter would be sent as {}, which matches every document, because ${lost}. Pass {} if that is what you mean.`,
  );
}

function lostFrom(filter: object, { isMongodb }: EncodePlan): string | undefined {
  if (isMongodb && typeof (filter as Convertible).toBSON === 'function') return undefined;
  if (types.isPromise(filter)) return 'it is a Promise';
  if (types.isSet(filter)) return 'it is a Set';
  for (const [key, value] of types.isMap(filter) ? filter : Object.entries(filter)) {
    // Programs written for `mongodb` ask for `ignoreUndefined` knowing that it can empty a filter.
    if (isMongodb ? typeof value === 'function' || typeof value === 'symbol' : value === undefined)
      return `its field ${JSON.stringify(key)} is ${value === undefined ? 'undefined' : `a ${typeof value}`} and is left out`;
  }
  return undefined;
}
