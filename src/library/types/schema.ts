// What the types know of a collection's documents: their `_id`, and their dotted paths.
import type { ObjectId } from '../../index';

/** The type of a `T`'s `_id`: the one it declares, or else ObjectId. */
export type InferIdType<T> = string extends keyof T
  ? T extends { _id: infer Id }
    ? Id
    : ObjectId
  : '_id' extends keyof T
    ? Exclude<T['_id'], undefined>
    : ObjectId;

/** A `T` as it is stored, with an `_id`. */
export type WithId<T> = T extends { _id: unknown } ? T : T & { _id: InferIdType<T> };

/** A `T` without its `_id`. */
export type WithoutId<T> = { [Key in keyof T as Exclude<Key, '_id'>]: T[Key] };

/** A `T` whose `_id` may be left out. */
export type OptionalId<T> = T extends unknown ? WithoutId<T> & { _id?: InferIdType<T> } : never;

/** A `T` as it is inserted. The `_id` may be left out where the ObjectId made for it would fit. */
export type Insertable<T> = T | NewDocument<T>;

/** A document that may leave its `_id` to the driver. */
type NewDocument<T> = string extends keyof T ? object : ObjectId extends InferIdType<T> ? OptionalId<T> : never;

/** A `T` as it replaces another, which keeps its `_id`. */
export type Replacement<T> = T | (string extends keyof T ? object : OptionalId<T>);

/** Values that have no paths inside them. */
type Scalar =
  string | number | boolean | bigint | null | undefined | Date | RegExp | Uint8Array | { _bsontype: string };

/** One dotted path, and the type of what it reaches. */
export interface Field<Path extends string = string, Value = unknown> {
  /** In dot notation. */
  path: Path;
  /** The type at that path. */
  value: Value;
}

/**
 * Every path of `T`, as a union of Fields. `Step` is what may stand for an array's element; `''` passes through the array.
 * Four names deep, or where a type holds itself, any path is taken with any value: that bounds the compiler's work.
 */
export type Fields<T, Step extends string, Outer extends unknown[] = []> = T extends unknown
  ? {
      [Key in keyof T & string]-?: T[Key] extends (...args: never[]) => unknown
        ? unknown extends T[Key]
          ? Field<Key | `${Key}.${string}`>
          : never
        : | Field<Key, T[Key]>
          | (Outer['length'] extends 3 ? Unchecked<T[Key], Key> : Inside<T[Key], Key, Step, [...Outer, T]>);
    }[keyof T & string]
  : never;

/** Any path below a value that is too deep to follow. */
type Unchecked<Value, Path extends string> = Value extends Scalar ? never : Field<`${Path}.${string}`>;

/** The paths below a value. */
type Inside<
  Value,
  Path extends string,
  Step extends string,
  Outer extends unknown[],
> = Value extends readonly (infer Item)[] ? InArray<Item, Path, Step, Outer> : InDocument<Value, Path, Step, Outer>;

/** The paths below an array. */
type InArray<Item, Path extends string, Step extends string, Outer extends unknown[]> = Item extends readonly unknown[]
  ? Field<`${Path}.${string}`>
  : | ElementOf<Item, Path, Exclude<Step, ''>>
    | InDocument<Item, Step extends '' ? Path : `${Path}.${Step}`, Step, Outer>;

/** The paths below an embedded document. */
type InDocument<Value, Path extends string, Step extends string, Outer extends unknown[]> = Value extends Scalar
  ? never
  : IsOpen<Value, Outer> extends true
    ? Field<`${Path}.${string}`>
    : Below<Path, Fields<Value, Step, Outer>>;

/** The pattern of `a.$[x]` also fits `a.$[x].b.$[y]`, so it can only be held to a type that has nothing inside it. */
type ElementOf<Item, Path extends string, Step extends string> = Step extends `$[${string}]`
  ? Field<`${Path}.${Step}`, Item extends Scalar ? Item : unknown>
  : Field<`${Path}.${Step}`, Item>;

/** Whether a type's fields cannot be listed: it allows any name, or contains itself. */
type IsOpen<Value, Outer extends unknown[]> = string extends keyof Value
  ? true
  : [keyof Value] extends [never]
    ? true
    : Value extends ReadonlyMap<unknown, unknown>
      ? true
      : IsAmong<Value, Outer[number]>;

/** Whether a type is one of a union's members. */
type IsAmong<Value, Others> = true extends (
  Others extends unknown
    ? [Value, keyof Value, keyof Others] extends [Others, keyof Others, keyof Value]
      ? true
      : never
    : never
)
  ? true
  : false;

/** Fields with a prefix to their paths. */
type Below<Path extends string, Inner> = Inner extends Field
  ? Field<`${Path}.${Inner['path']}`, Inner['value']>
  : never;

/** An array's element, or never. */
export type ItemOf<Value> = Value extends readonly (infer Item)[] ? Item : never;
