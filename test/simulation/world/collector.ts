import type { Clock } from './clock';

interface Entry {
  readonly registry: object;
  readonly target: object;
  readonly token: object | undefined;
  readonly finalize: () => void;
  /** The event in which it was registered. */
  readonly event: number;
  owner?: object;
}

/** Stands in for the garbage collector: a finalizer runs when the test says that its object is gone, and only then. */
export class Collector {
  readonly #entries = new Set<Entry>();

  constructor(private readonly clock: Clock) {}

  register(registry: object, target: object, token: object | undefined, finalize: () => void): void {
    this.#entries.add({ registry, target, token, finalize, event: this.clock.events });
  }

  unregister(registry: object, token: object): boolean {
    const found = [...this.#entries].filter((entry) => entry.registry === registry && entry.token === token);
    for (const entry of found) this.#entries.delete(entry);
    return found.length > 0;
  }

  /**
   * Makes what was registered in the present event a private part of `owner`, to be collected with it. Call it as soon
   * as a cursor has its first batch, since the driver watches an object inside the cursor.
   */
  adopt(owner: object): void {
    for (const entry of this.#entries) if (entry.event === this.clock.events) entry.owner ??= owner;
  }

  collect(object: object): void {
    for (const entry of this.#entries) if (entry.target === object || entry.owner === object) this.#finalize(entry);
  }

  /** For the end of a world, so that the driver's modules keep nothing of it. */
  collectAll(): void {
    for (const entry of this.#entries) this.#finalize(entry);
  }

  #finalize(entry: Entry): void {
    this.#entries.delete(entry);
    entry.finalize();
  }
}
