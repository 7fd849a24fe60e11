// Bundlers, hot reloading and test runners load the package more than once. A copy that is alone only lists its classes.
// When a second one is loaded, both mark theirs, and from then on `instanceof` takes the other's objects too.
import { inspect } from 'node:util';

/** The build puts the version and a digest of the source here. Only copies that agree on it share their objects. */
export const BUILD = 'source' as string;

type Class = abstract new (...args: never) => unknown;

/** What a marked class's objects say of themselves. */
interface Mark {
  readonly name: string;
  readonly build: string;
}

// These three are how releases know of each other, so they never change.
const MEET = Symbol.for('mongowire.meet');
const MARK = Symbol.for('mongowire.mark');
const BRAND = Symbol.for('mongowire.brand');

const unmarked: [family: string, classes: object][] = [];
let hasMet = false;

/** A key that every copy of this build has in common. */
function sharedSymbol(name: string): symbol {
  return Symbol.for(`mongowire ${BUILD} ${name}`);
}

/** The one value of that name for all the copies of this build in a realm, and in the one outside it. */
export function sharedValue<T>(name: string, make: () => T): T {
  const key = sharedSymbol(name);
  const holder = realms().find((realm) => key in realm);
  return Reflect.get(holder ?? Object.defineProperty(globalThis, key, { value: make(), configurable: true }), key) as T;
}

/** Lets the classes among the values of `classes` know their namesakes in other copies. Errors do so in any release. */
export function shareClasses(family: 'bson' | 'driver' | 'library' | 'drop-in', classes: object): void {
  unmarked.push([family, classes]);
  if (hasMet) meet();
}

/** Whether another copy has been loaded. */
export function hasOtherCopies(): boolean {
  return hasMet;
}

/** The class and the build of an object that cannot be used here, since it is of another build. */
export function foreignMarkOf(value: unknown): Mark | undefined {
  const mark = (value as { [MARK]?: Mark } | null | undefined)?.[MARK];
  return mark?.build === BUILD ? undefined : mark;
}

function meet(): void {
  hasMet = true;
  for (const [family, classes] of unmarked.splice(0)) {
    for (const [name, type] of Object.entries<unknown>(classes as Record<string, unknown>))
      if (typeof type === 'function' && /^[A-Z]/.test(name) && !Object.hasOwn(type, BRAND))
        mark(type as Class, family, name);
  }
}

function mark(type: Class, family: string, name: string): void {
  const prototype = type.prototype as object;
  const isData = family === 'bson' || prototype instanceof Error;
  const brand = isData ? Symbol.for(`mongowire ${family} ${name}`) : sharedSymbol(`${family} ${name}`);
  Reflect.defineProperty(prototype, brand, { value: true });
  if (!isData) Reflect.defineProperty(prototype, MARK, { value: { name, build: BUILD } });
  Reflect.defineProperty(type, BRAND, { value: brand });
  Reflect.defineProperty(type, Symbol.hasInstance, { value: hasInstance, configurable: true });
}

/** A user's subclass inherits this, and has no brand of its own. */
function hasInstance(this: Class & { [BRAND]: symbol }, value: unknown): boolean {
  if (Function.prototype[Symbol.hasInstance].call(this, value)) return true;
  return typeof value === 'object' && value !== null && Object.hasOwn(this, BRAND) && this[BRAND] in value;
}

/** A test runner's sandbox has globals of its own, and its environment may have loaded a copy outside. */
function realms(): { [MEET]?: () => void }[] {
  const vm = inspect instanceof Function ? undefined : process.getBuiltinModule('node:vm');
  return vm === undefined
    ? [globalThis as object]
    : [globalThis as object, vm.runInThisContext('globalThis') as object];
}

for (const { [MEET]: meetFirst } of realms()) {
  meetFirst?.();
  hasMet ||= meetFirst !== undefined;
}
if (!(MEET in globalThis)) Object.defineProperty(globalThis, MEET, { value: meet, configurable: true });
