import { check } from './format';

export type Kind =
  | 'client'
  | 'clientEncryption'
  | 'database'
  | 'collection'
  | 'session'
  | 'bucket'
  | 'cursor'
  | 'thread'
  | 'topologyDescription'
  | 'value';

/** The objects of one test, by the names that its file gives them. */
export class EntityMap {
  readonly #entities = new Map<string, { kind: Kind; value: any; parent?: string }>();

  /** `parent` names the entity that this one was made from. */
  set(id: string, kind: Kind, value: unknown, parent?: string): void {
    check(!this.#entities.has(id), `There is already an entity "${id}".`);
    this.#entities.set(id, { kind, value, parent });
  }

  kindOf(id: string): Kind {
    const entity = this.#entities.get(id);
    check(entity, `There is no entity "${id}".`);
    return entity.kind;
  }

  get(id: string, kind: Kind): any {
    check(this.kindOf(id) === kind, `The entity "${id}" is not a ${kind}.`);
    return this.#entities.get(id)!.value;
  }

  /** The client entity that an entity descends from. */
  clientOf(value: unknown): any {
    let entity = [...this.#entities.values()].find((each) => each.value === value)!;
    while (entity.parent !== undefined) entity = this.#entities.get(entity.parent)!;
    return entity.value;
  }

  all(kind: Kind): any[] {
    return [...this.#entities.values()].filter((entity) => entity.kind === kind).map(({ value }) => value);
  }
}
