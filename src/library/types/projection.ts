// The keys of sorts and projections, and the type of what a projection leaves.
import type { Projection, Sort, SortDirection } from '../options/keys';
import type { Field, Fields, WithId } from './schema';

/** The dotted paths of a stored `T`. */
type Path<T> = string extends keyof T ? string : Extract<Fields<T, '' | `${number}`>, Field>['path'] | '_id';

/** What stands in the place of a name that `T` lacks, so that the error names it. */
interface NoSuchField<Name> {
  /** The name. */
  readonly noSuchField: Name;
}

/** A name that is not known until run time passes. */
type CheckedName<Name, Known, Then> = string extends Name ? Then : Name extends Known ? Then : NoSuchField<Name>;

/** Holds the names in a sort `S` to those of `T`. One whose value is a `$meta` may be any. */
export type SortOf<T, S> = S extends string
  ? CheckedName<S, Path<T> | '$natural', unknown>
  : S extends ReadonlyMap<infer Name, unknown>
    ? CheckedName<Name, Path<T>, unknown>
    : S extends readonly [infer Name extends string, infer Direction extends SortDirection]
      ? readonly [Direction extends object ? unknown : SortOf<T, Name>, unknown]
      : S extends readonly unknown[]
        ? { [Index in keyof S]: SortOf<T, S[Index]> }
        : { [Name in keyof S]: S[Name] extends object ? unknown : CheckedName<Name, Path<T> | '$natural', unknown> };

/** Holds the names in a projection `P` to those of `T`. One whose value is an expression may be any. */
export type ProjectionOf<T, P> = P extends readonly unknown[]
  ? { [Index in keyof P]: CheckedName<P[Index], Path<T>, unknown> }
  : { [Name in keyof P]: P[Name] extends Selector ? CheckedName<Name, Path<T> | `${Path<T>}.$`, unknown> : unknown };

/** A value that selects a stored field, and computes none. */
type Selector = number | boolean | { $slice: number | readonly number[] } | { $elemMatch: object };

/** The names in `P` whose values are `Value`s. */
type Having<P, Value> = { [Name in keyof P]-?: P[Name] extends Value ? Name : never }[keyof P] & string;

/** A `T` under the projection `P`. Computed fields are `unknown`. If `P` is not known until run time, any field may be missing. */
export type Projected<T, P> = [P] extends [undefined]
  ? WithId<T>
  : P extends readonly (infer Name extends string)[]
    ? string extends Name
      ? Partial<WithId<T>>
      : Kept<WithId<T>, Name | '_id'>
    : IsKnown<P> extends false
      ? Partial<WithId<T>>
      : Flat<Selected<WithId<T>, P> & Record<Exclude<keyof P, Having<P, Selector> | `${string}.${string}`>, unknown>>;

/** Whether the compiler can tell what a projection keeps. */
type IsKnown<P> = string extends keyof P
  ? false
  : [keyof P] extends [never]
    ? object extends P
      ? false
      : true
    : P extends Required<P>
      ? [Exclude<Having<P, number | boolean>, Having<P, 0 | false> | Having<P, 1 | true>>] extends [never]
        ? true
        : false
      : false;

/** A projection keeps only what it names, unless all of its fields leave something out, slice an array or add a score. */
type Selected<T, P> = [
  Exclude<keyof P, Having<P, 0 | false | { $slice: number | readonly number[] } | { $meta: string }>>,
] extends [never]
  ? Dropped<T, Having<P, 0 | false>>
  : [Exclude<Having<P, 0 | false>, '_id'>] extends [never]
    ? Kept<T, Exclude<Having<P, Selector> | '_id', Having<P, 0 | false | { $elemMatch: object }>>> &
        Partial<Kept<T, Having<P, { $elemMatch: object }>>>
    : Dropped<T, Having<P, 0 | false>>;

/** The paths below the field `Name`. A positional `$` keeps an array as it is. */
type Below<Paths, Name> = Paths extends `${Name & string}.${infer Rest}` ? Exclude<Rest, '$'> : never;

/** A `T` with only these paths. */
type Kept<T, Paths> = T extends readonly (infer Item)[]
  ? Kept<Item, Paths>[]
  : T extends object
    ? string extends keyof T
      ? T
      : {
          [Name in keyof T as Name extends (Paths extends `${infer First}.${string}` ? First : Paths) ? Name : never]: [
            Below<Paths, Name>,
          ] extends [never]
            ? T[Name]
            : Kept<T[Name], Below<Paths, Name>>;
        }
    : T & undefined;

/** A `T` without these paths. */
type Dropped<T, Paths> = [Paths] extends [never]
  ? T
  : T extends readonly (infer Item)[]
    ? Dropped<Item, Paths>[]
    : T extends object
      ? { [Name in keyof T as Exclude<Name, Paths>]: Dropped<T[Name], Below<Paths, Name>> }
      : T;

/** An intersection as one object type. */
type Flat<T> = T extends unknown ? { [Name in keyof T]: T[Name] } : never;

/** Options whose `sort` and `projection` name only fields of `T`. */
export type StrictOptions<Options, T, S extends Sort, P extends Projection | undefined> = Omit<
  Options,
  'sort' | 'projection'
> & {
  /** The order in which matches are taken. */
  sort?: S & NoInfer<SortOf<T, S>>;
  /** The fields to return. */
  projection?: P & NoInfer<ProjectionOf<T, P>>;
};
