// The usual ways to find the entities of one class. Extend it to give your own queries a name.
import type { Context } from './context.mts';
import type { Class, Entity } from './fields.mts';
import type { Path } from './mapping.mts';
import { type Direction, QueryBuilder, type ValueAt } from './query-builder.mts';

type Criteria<T> = { [P in Path<T>]?: ValueAt<T, P> };
type Order<T> = { [P in Path<T>]?: Direction };

export class Repository<T extends Entity> {
  readonly #context: Context;
  readonly #type: Class<T>;

  constructor(context: Context, type: Class<T>) {
    this.#context = context;
    this.#type = type;
  }

  /** Asks the server only if the entity is not managed already. */
  async find(id: NonNullable<T['id']>): Promise<T | null> {
    const entry = this.#context.identities.get(this.#context.schema.collectionOf(this.#type), id);
    if (!entry) return this.findOneBy({ id } as Criteria<T>);
    return !entry.removed && entry.entity instanceof this.#type ? entry.entity : null;
  }

  async findAll(): Promise<T[]> {
    return this.createQueryBuilder().execute();
  }

  async findBy(criteria: Criteria<T>, order: Order<T> = {}, limit = 0): Promise<T[]> {
    const builder = this.createQueryBuilder().limit(limit);
    for (const [path, value] of Object.entries(criteria)) builder.field(path as Path<T>).equals(value as never);
    for (const [path, direction] of Object.entries(order)) builder.sort(path as Path<T>, direction as Direction);
    return builder.execute();
  }

  async findOneBy(criteria: Criteria<T>, order?: Order<T>): Promise<T | null> {
    return (await this.findBy(criteria, order, 1))[0] ?? null;
  }

  createQueryBuilder(): QueryBuilder<T> {
    return new QueryBuilder(this.#context, this.#type);
  }
}
