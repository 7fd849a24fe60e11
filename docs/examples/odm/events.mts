// Lifecycle events. Listeners are synchronous, and hear of a class and its subclasses.
import type { Class, Entity } from './fields.mts';

export type EventName = 'postLoad' | `${'pre' | 'post'}${'Persist' | 'Update' | 'Remove'}`;

export class Events {
  readonly #listeners: ((name: EventName, entity: Entity) => void)[] = [];

  on<T extends Entity>(wanted: EventName, type: Class<T>, listener: (entity: T) => void): void {
    this.#listeners.push((name, entity) => {
      if (name === wanted && entity instanceof type) listener(entity);
    });
  }

  emit(name: EventName, entity: Entity): void {
    for (const listener of this.#listeners) listener(name, entity);
  }
}
