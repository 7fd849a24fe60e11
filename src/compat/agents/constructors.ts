// New Relic rewrites the constructors of four classes as their files are loaded, and then wraps each new object's methods.
// Those files hold a class of the same name. If it was rewritten, its constructor is run on each object of the real class.
import { isRewritten } from './rewritten';

type StandIn = new (...args: unknown[]) => object;

const standIns: Partial<Record<string, StandIn>> = {};
let constructed: object | undefined;

/** The base of the stand-ins. It makes their `this` the real object. */
export class Constructed {
  constructor() {
    return constructed as object;
  }
}

/** Called by each of those files, as it is loaded. */
export function constructThrough(name: string, standIn: StandIn): void {
  if (isRewritten(standIn)) standIns[name] = standIn;
}

/** Tells an agent of a new object, with the first two arguments that `mongodb`'s constructor takes. */
export function noteConstructed(
  name: 'AbstractCursor' | 'BulkOperationBase' | 'Collection' | 'Db',
  object: object,
  first: unknown,
  second?: unknown,
): void {
  const standIn = standIns[name];
  if (standIn === undefined) return;
  constructed = object;
  new standIn(first, second);
  constructed = undefined;
}
