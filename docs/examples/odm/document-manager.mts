// The way in. Make one for each request or job; the Manager and the Schema can be shared by all.
import { type Manager, ObjectId } from 'mongowire';
import type { Context } from './context.mts';
import { type EventName, Events } from './events.mts';
import type { Class, Entity } from './fields.mts';
import { flush } from './flush.mts';
import { IdentityMap } from './identity-map.mts';
import { ensureIndexes } from './indexes.mts';
import { QueryBuilder } from './query-builder.mts';
import { Repository } from './repository.mts';
import type { Schema } from './schema.mts';

export class DocumentManager {
  readonly #context: Context;
  #flushing = false;

  constructor(manager: Manager, database: string, schema: Schema) {
    if (!manager.getWriteConcern().isAcknowledged())
      throw new TypeError('Under w: 0 a flush cannot know what it wrote.');
    this.#context = { manager, database, schema, identities: new IdentityMap(), events: new Events() };
  }

  /** Has the next flush insert a new entity, or takes back a `remove`. An entity without an id gets an ObjectId. */
  persist(entity: Entity): void {
    const { schema, identities, events } = this.#context;
    const entry = identities.entryOf(entity);
    if (entry) return void (entry.removed = false);
    const type = entity.constructor as Class;
    const collection = schema.collectionOf(type);
    events.emit('prePersist', entity);
    entity.id ??= new ObjectId();
    identities.add({ entity, id: entity.id, mapping: schema.of(type), collection });
  }

  /** Has the next flush delete the entity's document. */
  remove(entity: Entity): void {
    const entry = this.#context.identities.entryOf(entity);
    if (!entry) throw new Error(`This ${entity.constructor.name} is not managed here.`);
    if (!entry.removed) this.#context.events.emit('preRemove', entity);
    entry.removed = true;
  }

  /** Forgets the entity and its pending changes, so that the next query reads it afresh. */
  detach(entity: Entity): void {
    const entry = this.#context.identities.entryOf(entity);
    if (entry) this.#context.identities.delete(entry);
  }

  /** Writes every pending change. If it fails, those that were not written are still pending. */
  async flush({ transaction = false } = {}): Promise<void> {
    if (this.#flushing) throw new Error('A flush is under way: await it first.');
    this.#flushing = true;
    try {
      await flush(this.#context, transaction);
    } finally {
      this.#flushing = false;
    }
  }

  getRepository<T extends Entity>(type: Class<T>): Repository<T>;
  getRepository<T extends Entity, R>(type: Class<T>, custom: new (context: Context, type: Class<T>) => R): R;
  getRepository(type: Class, custom: new (context: Context, type: Class) => unknown = Repository): unknown {
    return new custom(this.#context, type);
  }

  createQueryBuilder<T extends Entity>(type: Class<T>): QueryBuilder<T> {
    return new QueryBuilder(this.#context, type);
  }

  on<T extends Entity>(name: EventName, type: Class<T>, listener: (entity: T) => void): void {
    this.#context.events.on(name, type, listener);
  }

  ensureIndexes(): Promise<void> {
    return ensureIndexes(this.#context);
  }
}
