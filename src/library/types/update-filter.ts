import type { Decimal128, Double, Int32, Long, Timestamp } from '../../index';
import type { Condition, ItemCondition } from './filter';
import type { Field, Fields, InferIdType, ItemOf } from './schema';

/** The update operators on documents of type `T`. Paths may hold indexes, `$`, `$[]` and `$[name]`. */
export type UpdateFilter<T> = string extends keyof T ? UntypedOperators : UpdateOperators<T>;

/** What a call takes as its update: operators, also with computed keys or a `Partial<T>` of a generic `T`, or a pipeline. */
export type UpdateArgument<T> = UpdateFilter<T> | NoInfer<Computed<T>> | Patch<T> | Pipeline;

/** As for a filter, it has the index 0 in place of the patterns. */
type Computed<T> = string extends keyof T ? never : NamedOperators<T>;

/** The operators, on paths with no pattern in them. */
interface NamedOperators<in out T> extends Operators<Targets<T, '0' | '$' | '$[]'>> {
  /** Sets fields only if an upsert inserts. */
  $setOnInsert?: Values<Targets<T, '0' | '$' | '$[]'>> & { _id?: InferIdType<T> };
}

/** The one form that the compiler can check without knowing `T`. Where it does know, this allows nothing more. */
type Patch<T> = { [Name in '$set' | '$setOnInsert']?: Partial<T> & { [path: `${string}.${string}`]: undefined } } & {
  [Name in Exclude<keyof Operators<never>, '$set'>]?: undefined;
};

/** An aggregation pipeline. */
export type Pipeline = readonly object[];

/** The update operators, for a collection without a schema. */
type UntypedOperators = { [Name in keyof UpdateOperators<unknown>]?: object };
/** The paths that an update may name, positional ones included. */
type Targets<T, Step extends string = `${number}` | '$' | '$[]' | `$[${string}]`> = Extract<Fields<T, Step>, Field>;
/** What is stored as a number. */
type Numeric = number | bigint | Int32 | Double | Long | Decimal128;

/** The stated variance keeps the compiler from working it out, which would unroll Fields without end. */
export interface UpdateOperators<in out T> extends Operators<Targets<T>> {
  /** Sets fields only if an upsert inserts. */
  $setOnInsert?: Values<Targets<T>> & { _id?: InferIdType<T> };
}

/** The update operators, over these fields. */
interface Operators<All extends Field> {
  /** Sets fields. */
  $set?: Values<All>;
  /** Sets each field if the given value is less. */
  $min?: Values<All>;
  /** Sets each field if the given value is greater. */
  $max?: Values<All>;
  /** Removes fields, also those that the type no longer has. */
  $unset?: Each<All, '' | true | 1> | Record<string, '' | true | 1>;
  /** Gives fields new names. */
  $rename?: Record<string, string>;
  /** Adds to numbers. */
  $inc?: Each<Holding<All, Numeric>, Numeric>;
  /** Multiplies numbers. */
  $mul?: Each<Holding<All, Numeric>, Numeric>;
  /** Applies a bitwise operation to integers. */
  $bit?: Each<Holding<All, Numeric>, { [Name in 'and' | 'or' | 'xor']?: Numeric }>;
  /** Sets fields to the server's time. */
  $currentDate?: Each<Holding<All, Date | Timestamp>, true | { $type: 'date' | 'timestamp' }>;
  /** Removes an array's last item (1) or its first (-1). */
  $pop?: Each<Arrays<All>, 1 | -1>;
  /** Appends items that the array lacks. */
  $addToSet?: { [One in Arrays<All> as One['path']]?: Item<One> | { $each: readonly Item<One>[] } };
  /** Appends items. */
  $push?: { [One in Arrays<All> as One['path']]?: Item<One> | PushModifiers<Item<One>> };
  /** Removes the items that meet a condition. */
  $pull?: { [One in Arrays<All> as One['path']]?: Condition<Item<One>> | ItemCondition<Item<One>> };
  /** Removes the items that equal one of these. */
  $pullAll?: { [One in Arrays<All> as One['path']]?: readonly Item<One>[] };
}

/** The long form of `$push`. */
export interface PushModifiers<Element> {
  /** The items to add. */
  $each: readonly Element[];
  /** Where to add them. Negative counts from the end. */
  $position?: number;
  /** How many items to keep afterwards. Negative keeps the last ones. */
  $slice?: number;
  /** How to order the array, before `$slice`. */
  $sort?: 1 | -1 | Record<string, 1 | -1>;
}

/** A value of its own type for any of these fields. */
type Values<Some extends Field> = { [One in Some as One['path']]?: One['value'] };

/** With no path to offer it would be `{}`, which takes anything. */
type Each<Some extends Field, Value> = [Some] extends [never]
  ? Record<string, never>
  : { [One in Some as One['path']]?: Value };

/** The fields that may hold a `Wanted`. */
type Holding<One extends Field, Wanted> = One extends unknown
  ? unknown extends One['value']
    ? One
    : [Extract<One['value'], Wanted>] extends [never]
      ? never
      : One
  : never;

/** The fields that hold arrays. */
type Arrays<All extends Field> = Holding<All, readonly unknown[]>;
/** The type of an array field's items. */
type Item<One extends Field> = unknown extends One['value'] ? unknown : ItemOf<One['value']>;
