// On Node 20, a FinalizationRegistry that is collected while its callbacks are due stops every other one for good.
// Jest drops a file's registries with its context, and later files of that worker would then wait in vain for a dropped
// session or cursor to end. So each registry is kept until its file is over, and emptied then.
import { setImmediate } from 'node:timers/promises';

const registries: EmptiedRegistry[] = [];
let isOver = false;

class EmptiedRegistry extends FinalizationRegistry<[held: unknown, key: object]> {
  /** An unregister token of our own for each entry, since the caller need not give one. */
  readonly #keys = new Set<object>();
  readonly #keysByToken = new WeakMap<object, object[]>();

  constructor(callback: (held: unknown) => void) {
    super(([held, key]) => (this.#keys.delete(key), callback(held)));
    registries.push(this);
  }

  override register(target: object, held: unknown, token?: object): void {
    if (isOver) return;
    const key = {};
    this.#keys.add(key);
    if (token !== undefined) this.#keysByToken.set(token, [...(this.#keysByToken.get(token) ?? []), key]);
    super.register(target, [held, key], key);
  }

  override unregister(token: object): boolean {
    const keys = this.#keysByToken.get(token) ?? [];
    this.#keysByToken.delete(token);
    return keys.filter((key) => (this.#keys.delete(key), super.unregister(key))).length > 0;
  }

  empty(): void {
    for (const key of this.#keys) super.unregister(key);
  }
}

Object.assign(globalThis, { FinalizationRegistry: EmptiedRegistry });

afterAll(async () => {
  isOver = true;
  for (const registry of registries) registry.empty();
  // V8 takes one turn for each registry that was already due.
  for (let turn = 0; turn <= registries.length; turn++) await setImmediate();
});
