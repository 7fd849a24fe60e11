// What the bundled driver gets in place of Node's time, sockets, randomness and garbage collection.
import * as crypto from 'node:crypto';
import { isIP, isIPv4, isIPv6 } from 'node:net';
import type { DialOptions } from './socket';
import { Timer } from './timer';
import type { World } from './world';

const EPOCH = Date.UTC(2030, 0, 1);
/** These know neither the time nor the network. Any other is refused, so no simulated host can be looked up or dialled. */
const REAL_MODULES = /^(async_hooks|buffer|console|diagnostics_channel|events|fs|os|stream(\/promises)?|url|util)$/;

let current: World | undefined;

/** Points the seams at a world, or at none. */
export function enter(next: World | undefined): void {
  if (next && current) throw new Error('One world runs at a time.');
  current = next;
}

function world(): World {
  if (current === undefined) throw new Error('The simulated driver was used outside its world.');
  return current;
}

function startTimer(ms: number, callback: () => void, repeats?: boolean): Timer {
  return new Timer(world().clock, world().timers, ms, callback, repeats);
}

type Callback = (...args: unknown[]) => void;
const delayOf = (ms = 1): number => (ms >= 1 && ms < 2 ** 31 ? Math.trunc(ms) : 1);
const clear = (timer?: Timer): void => timer?.close();
const timers = {
  setTimeout: (callback: Callback, ms?: number, ...args: unknown[]) => startTimer(delayOf(ms), () => callback(...args)),
  setInterval: (callback: Callback, ms?: number) => startTimer(delayOf(ms), callback, true),
  setImmediate: (callback: Callback, ...args: unknown[]) => startTimer(0, () => callback(...args)),
  clearTimeout: clear,
  clearInterval: clear,
  clearImmediate: clear,
};

const performance = { now: () => world().clock.now };
const dateNow = (): number => EPOCH + Math.floor(world().clock.now);
const connect = (options: DialOptions) => world().network.connect(options);

const virtualProcess = Object.create(process, {
  env: { value: {} },
  getBuiltinModule: { value: moduleNamed },
  getActiveResourcesInfo: { value: () => [] },
  emitWarning: { value: (warning: unknown) => world().note(`warning: ${warning}`) },
});

const VIRTUAL_MODULES: Record<string, object> = {
  timers,
  'timers/promises': {
    setTimeout: (ms?: number) => new Promise<void>((resolve) => startTimer(delayOf(ms), resolve)),
    setImmediate: () => new Promise<void>((resolve) => startTimer(0, resolve)),
  },
  perf_hooks: { performance },
  net: { isIP, isIPv4, isIPv6, connect, createConnection: connect },
  crypto: { createHash: crypto.createHash, randomBytes: (size: number) => world().random.fill(Buffer.alloc(size)) },
  process: virtualProcess,
  // Copies of the package look for each other there.
  vm: { runInThisContext: () => ({}) },
};

function moduleNamed(specifier: string): unknown {
  const name = specifier.replace(/^node:/, '');
  if (Object.hasOwn(VIRTUAL_MODULES, name)) return VIRTUAL_MODULES[name];
  if (REAL_MODULES.test(name)) return process.getBuiltinModule(name);
  throw new Error(`The simulation has no "${specifier}".`);
}

/** The names that the bundle sees in place of the global ones. */
export const GLOBALS = {
  ...timers,
  require: moduleNamed,
  process: virtualProcess,
  performance,
  // The `bson` package draws a number as it loads, and draws it again for each world.
  virtualRandom: () => current?.random.fraction() ?? 0,
  crypto: { getRandomValues: (bytes: Uint8Array) => world().random.fill(bytes) },
  Date: new Proxy(Date, {
    construct: (target, args) => Reflect.construct(target, args.length === 0 ? [dateNow()] : args),
    get: (target, name) => (name === 'now' ? dateNow : Reflect.get(target, name)),
  }),
  FinalizationRegistry: class {
    constructor(private readonly callback: (held: unknown) => void) {}

    register(target: object, held: unknown, token?: object): void {
      world().collector.register(this, target, token, () => this.callback(held));
    }

    unregister(token: object): boolean {
      return world().collector.unregister(this, token);
    }
  },
  // Never emptied, which a real one may also choose.
  WeakRef: class {
    constructor(private readonly target: object) {}

    deref(): object {
      return this.target;
    }
  },
};
