import {
  type Cursor,
  type Document,
  type EncodingOptions,
  InvalidArgumentException,
  Query,
  type QueryOptions,
} from '../../index';
import { SELF } from '../../internal';
import type { Target } from '../commands';
import type { FindOneOptions, FindOptions } from '../options/crud-options';
import { withHint } from '../options/hints';
import { type Projection, projectionOf, type Sort, type SortDirection, sortOf } from '../options/keys';
import { commandOptions } from '../options/scope';
import { ReadCursor } from './read-cursor';

const CURSOR_TYPES = new Map<unknown, QueryOptions>([
  ['nonTailable', {}],
  ['tailable', { tailable: true }],
  ['tailableAwait', { tailable: true, awaitData: true }],
]);
const ONE: QueryOptions = { batchSize: undefined, limit: -1 };

/** The cursor of `find`. The order in which its setters are called makes no difference. */
export class FindCursor<T = Document> extends ReadCursor<T, FindOptions> {
  readonly #target: Target;
  #filter: object;

  /** @internal */
  constructor(target: Target, filter: object, options: FindOptions | undefined) {
    super(target, options);
    this.#target = target;
    this.#filter = filter;
  }

  /** Replaces the filter. */
  filter(filter: object): this {
    this.checkUnopened();
    this[SELF].#filter = filter;
    return this;
  }

  /** The order, as in `sort({ age: -1 })`, `sort([['age', 'desc']])` or `sort('age', -1)`. */
  sort(sort: Sort, direction?: SortDirection): this {
    return this.set({ sort: direction === undefined ? sort : [[sort, direction]] });
  }

  /** The fields to return. `U` is the type of what is left. */
  project<U = Document>(projection: Projection): FindCursor<U> {
    return this.set({ projection }) as unknown as FindCursor<U>;
  }

  /** The most documents to return. A negative limit also means one batch. */
  limit(limit: number): this {
    return this.set({ limit });
  }

  /** How many documents to pass over. */
  skip(skip: number): this {
    return this.set({ skip });
  }

  /** The inclusive lower bound in the hinted index. */
  min(min: object): this {
    return this.set({ min });
  }

  /** The exclusive upper bound in the hinted index. */
  max(max: object): this {
    return this.set({ max });
  }

  /** Returns only the index keys. */
  returnKey(returnKey: boolean): this {
    return this.set({ returnKey });
  }

  /** Adds `$recordId` to each document. */
  showRecordId(showRecordId: boolean): this {
    return this.set({ showRecordId });
  }

  /** Gives what `transform` makes of each document. */
  override map<U>(transform: (document: T) => U): FindCursor<Awaited<U>> {
    return super.map(transform) as FindCursor<Awaited<U>>;
  }

  /** An unread cursor with the same filter and options, and no `map`. */
  clone(): FindCursor<T> {
    return new FindCursor(this[SELF].#target, this[SELF].#filter, this.options);
  }

  /** @internal */
  protected async start(readsAll: boolean): Promise<Cursor<unknown>> {
    const { scope, namespace } = this[SELF].#target;
    const options = queryOptionsOf(this.options, scope.encodingOf(this.options));
    const query = new Query(this[SELF].#filter, readsAll ? Object.assign(options, { readsAll }) : options);
    return await scope.manager.executeQuery(namespace, query, scope.executeOptions(this.options, 'read'));
  }

  /** @internal */
  protected command(): Document {
    const { limit = 0, batchSize = 0, maxAwaitTimeMS, ...rest } = queryOptionsOf(this.options);
    const sizes = { limit: Math.abs(limit) || undefined, batchSize: Math.abs(batchSize) || undefined };
    return { find: this[SELF].#target.collection, filter: this[SELF].#filter, ...rest, ...sizes };
  }
}

/** @internal */
export async function findOne<T>(
  { scope, namespace }: Target,
  filter: object,
  options?: FindOneOptions,
): Promise<T | null> {
  const encoding = scope.encodingOf(options);
  const one = options == null ? { encoding, limit: -1 } : Object.assign(queryOptionsOf(options, encoding), ONE);
  const query = new Query(filter, one);
  return await (await scope.manager.executeQuery<T>(namespace, query, scope.executeOptions(options, 'read'))).next();
}

/** A new object each time. */
function queryOptionsOf(options: FindOptions | undefined, encoding?: EncodingOptions): QueryOptions {
  const { cursorType, ...query } = withHint(commandOptions(options));
  if (encoding !== undefined) query.encoding = encoding;
  if (query.sort !== undefined) query.sort = sortOf(query.sort);
  if (query.projection !== undefined) query.projection = projectionOf(query.projection);
  return cursorType === undefined ? query : { ...query, ...flagsOf(cursorType) };
}

/** The fields of a `find` command that make a cursor of this type. @internal */
export function flagsOf(cursorType: unknown): QueryOptions {
  const flags = CURSOR_TYPES.get(cursorType);
  if (flags !== undefined) return flags;
  throw new InvalidArgumentException(`The option "cursorType" must be one of ${[...CURSOR_TYPES.keys()].join(', ')}.`);
}
