// The entities that one DocumentManager looks after: one object for each document.
import type { Entity } from './fields.mts';
import type { Mapping } from './mapping.mts';
import type { Snapshot } from './snapshot.mts';

export interface Entry {
  readonly entity: Entity;
  readonly id: unknown;
  readonly mapping: Mapping;
  readonly collection: string;
  /** What the server has. A new entity has none. */
  snapshot?: Snapshot;
  removed?: boolean;
}

/** An ObjectId and the string of its digits are different ids. */
export function keyOf(collection: string, id: unknown): string {
  return JSON.stringify([collection, typeof id, id]);
}

export class IdentityMap {
  readonly #byKey = new Map<string, Entry>();
  readonly #byEntity = new Map<Entity, Entry>();
  readonly #released = new WeakSet<Entity>();

  get(collection: string, id: unknown): Entry | undefined {
    return this.#byKey.get(keyOf(collection, id));
  }

  entryOf(entity: Entity): Entry | undefined {
    return this.#byEntity.get(entity);
  }

  /** Whether an entity that is no longer managed had a document. Others may still refer to it. */
  wasStored(entity: Entity): boolean {
    return this.#released.has(entity);
  }

  /** In the order of adding. It also gives those that are added meanwhile. */
  entries(): Iterable<Entry> {
    return this.#byEntity.values();
  }

  add(entry: Entry): void {
    const key = keyOf(entry.collection, entry.id);
    if (this.#byKey.has(key))
      throw new Error(`Another object in ${entry.collection} has the id ${JSON.stringify(entry.id)}.`);
    this.#byKey.set(key, entry);
    this.#byEntity.set(entry.entity, entry);
  }

  delete(entry: Entry): void {
    if (this.entryOf(entry.entity) !== entry) return;
    if (entry.snapshot) this.#released.add(entry.entity);
    this.#byEntity.delete(entry.entity);
    this.#byKey.delete(keyOf(entry.collection, entry.id));
  }
}
