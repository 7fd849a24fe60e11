import type { Collection } from '../collection';
import type { ModifyResult } from '../crud/results';
import type { FindCursor } from '../cursors/find-cursor';
import type * as Options from '../options/crud-options';
import type { Projection, Sort, SortDirection } from '../options/keys';
import type { FilterArgument } from './filter';
import type { Projected, ProjectionOf, SortOf, StrictOptions } from './projection';
import type { Replacement } from './schema';
import type { UpdateArgument } from './update-filter';

/** What a `findOneAnd…` call resolves to. */
type Modified<T, Result, HasMetadata> = HasMetadata extends true
  ? Omit<ModifyResult<T>, 'value'> & { value: Result | null }
  : Result | null;

/** The options of a `findOneAnd…` call. */
type Modifying<Given, T, S extends Sort, P extends Projection | undefined, HasMetadata> = StrictOptions<
  Omit<Given, 'includeResultMetadata'>,
  T,
  S,
  P
> & { includeResultMetadata?: HasMetadata };

/** The cursor of a StrictCollection's `find`, over documents of type `T` that it gives as `Result`s. */
export interface StrictFindCursor<T, Result> extends FindCursor<Result> {
  /** The order, by fields of `T`. */
  sort<const S extends Sort>(sort: S & NoInfer<SortOf<T, S>>, direction?: SortDirection): this;
  /** The fields to return, which the results' type follows. */
  project<const P extends Projection, U = Projected<T, P>>(
    projection: P & NoInfer<ProjectionOf<T, P>>,
  ): StrictFindCursor<T, U>;
}

/** A Collection that checks the keys of sorts and projections, and whose results' type follows the projection. */
export interface StrictCollection<T extends object> extends Omit<
  Collection<T>,
  'find' | 'findOne' | `findOneAnd${string}`
> {
  /** A cursor over the matches. */
  find<const S extends Sort, const P extends Projection | undefined = undefined>(
    filter?: FilterArgument<T>,
    options?: StrictOptions<Options.FindOptions, T, S, P>,
  ): StrictFindCursor<T, Projected<T, P>>;
  /** The first match, or null. */
  findOne<const S extends Sort, const P extends Projection | undefined = undefined>(
    filter?: FilterArgument<T>,
    options?: StrictOptions<Options.FindOneOptions, T, S, P>,
  ): Promise<Projected<T, P> | null>;
  /** Updates the first match, and resolves to it or to null. */
  findOneAndUpdate<const S extends Sort, const P extends Projection | undefined = undefined, M extends boolean = false>(
    filter: FilterArgument<T>,
    change: UpdateArgument<T>,
    options?: Modifying<Options.FindOneAndUpdateOptions, T, S, P, M>,
  ): Promise<Modified<T, Projected<T, P>, M>>;
  /** Replaces the first match, and resolves to it or to null. */
  findOneAndReplace<
    const S extends Sort,
    const P extends Projection | undefined = undefined,
    M extends boolean = false,
  >(
    filter: FilterArgument<T>,
    replacement: Replacement<T>,
    options?: Modifying<Options.FindOneAndReplaceOptions, T, S, P, M>,
  ): Promise<Modified<T, Projected<T, P>, M>>;
  /** Deletes the first match, and resolves to it or to null. */
  findOneAndDelete<const S extends Sort, const P extends Projection | undefined = undefined, M extends boolean = false>(
    filter: FilterArgument<T>,
    options?: Modifying<Options.FindOneAndDeleteOptions, T, S, P, M>,
  ): Promise<Modified<T, Projected<T, P>, M>>;
}
