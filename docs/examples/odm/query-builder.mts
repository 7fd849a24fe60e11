// Queries in terms of properties. Every value goes through its field, so none can be taken for an operator.
import { type Document, Query } from 'mongowire';
import type { Context } from './context.mts';
import { Converter } from './converter.mts';
import type { Class, Entity } from './fields.mts';
import { load } from './loader.mts';
import type { Path } from './mapping.mts';
import { encoding } from './values.mts';

export type Direction = 'asc' | 'desc';

/** A list can also be compared with one item, which matches if the list holds it. */
type OrItem<V> = V extends readonly (infer Item)[] ? V | Item : V;
export type ValueAt<T, P> = (P extends keyof T ? OrItem<Exclude<T[P], undefined>> : unknown) | null;

type Conditions<V, Next> = Record<'equals' | 'notEquals' | 'gt' | 'gte' | 'lt' | 'lte', (value: V) => Next> &
  Record<'in' | 'notIn', (values: readonly V[]) => Next> & { exists(present?: boolean): Next };

export class QueryBuilder<T extends Entity> {
  readonly #context: Context;
  readonly #type: Class<T>;
  readonly #conditions: Document[] = [];
  readonly #options = { sort: new Map<string, number>(), skip: 0, limit: 0, encoding };

  constructor(context: Context, type: Class<T>) {
    this.#context = context;
    this.#type = type;
    const { schema } = context;
    if (schema.rootOf(schema.collectionOf(type)) === type) return;
    const kinds = schema.family(type).map(({ discriminator }) => discriminator);
    this.#conditions.push({ [schema.of(type).discriminatorField!]: { $in: kinds } });
  }

  /** Begins a condition. All of a query's conditions must hold. */
  field<P extends Path<T>>(path: P): Conditions<ValueAt<T, P>, this> {
    const { name, field } = this.#context.schema.resolve(this.#type, path);
    const converter = new Converter(this.#context.schema);
    const stored = (value: unknown): unknown =>
      converter.toStored(
        field.kind === 'list' && !Array.isArray(value) ? field.item : field,
        value,
        `${this.#type.name}.${path}`,
      );
    const add = (operator: string, operand: unknown): this => {
      this.#conditions.push({ [name]: { [operator]: operand } });
      return this;
    };
    return {
      equals: (value) => add('$eq', stored(value)),
      notEquals: (value) => add('$ne', stored(value)),
      gt: (value) => add('$gt', stored(value)),
      gte: (value) => add('$gte', stored(value)),
      lt: (value) => add('$lt', stored(value)),
      lte: (value) => add('$lte', stored(value)),
      in: (values) => add('$in', values.map(stored)),
      notIn: (values) => add('$nin', values.map(stored)),
      exists: (present = true) => add('$exists', present),
    };
  }

  sort(path: Path<T>, direction: Direction = 'asc'): this {
    this.#options.sort.set(this.#context.schema.resolve(this.#type, path).name, direction === 'asc' ? 1 : -1);
    return this;
  }

  skip(count: number): this {
    this.#options.skip = count;
    return this;
  }

  limit(count: number): this {
    this.#options.limit = count;
    return this;
  }

  async execute(): Promise<T[]> {
    const filter = this.#conditions.length > 0 ? { $and: this.#conditions } : {};
    return load(this.#context, this.#type, new Query(filter, this.#options));
  }
}
