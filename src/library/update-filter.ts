import type { Decimal128, Double, Int32, Long, Timestamp } from '../index';
import type { Condition, ItemCondition } from './filter';
import type { Field, Fields, InferIdType, ItemOf } from './schema';

/** The update operators on documents of type `T`. Paths may hold indexes, `$`, `$[]` and `$[name]`. */
export type UpdateFilter<T> = string extends keyof T ? UntypedOperators : TypedOperators<T>;

/** An aggregation pipeline. */
export type Pipeline = readonly object[];

type UntypedOperators = { [Name in keyof TypedOperators<unknown>]?: object };
type Targets<T> = Extract<Fields<T, `${number}` | '$' | '$[]' | `$[${string}]`>, Field>;
type Numeric = number | bigint | Int32 | Double | Long | Decimal128;

/** The stated variance keeps the compiler from working it out, which would unroll Fields without end. */
interface TypedOperators<in out T> extends Operators<Targets<T>> {
  $setOnInsert?: Values<Targets<T>> & { _id?: InferIdType<T> };
}

interface Operators<All extends Field> {
  $set?: Values<All>;
  $min?: Values<All>;
  $max?: Values<All>;
  $unset?: Each<All, '' | true | 1>;
  $rename?: Record<string, string>;
  $inc?: Each<Holding<All, Numeric>, Numeric>;
  $mul?: Each<Holding<All, Numeric>, Numeric>;
  $bit?: Each<Holding<All, Numeric>, { [Name in 'and' | 'or' | 'xor']?: Numeric }>;
  $currentDate?: Each<Holding<All, Date | Timestamp>, true | { $type: 'date' | 'timestamp' }>;
  $pop?: Each<Arrays<All>, 1 | -1>;
  $addToSet?: { [One in Arrays<All> as One['path']]?: Item<One> | { $each: readonly Item<One>[] } };
  $push?: { [One in Arrays<All> as One['path']]?: Item<One> | Push<Item<One>> };
  $pull?: { [One in Arrays<All> as One['path']]?: Condition<Item<One>> | ItemCondition<Item<One>> };
  $pullAll?: { [One in Arrays<All> as One['path']]?: readonly Item<One>[] };
}

interface Push<Element> {
  $each: readonly Element[];
  $position?: number;
  $slice?: number;
  $sort?: 1 | -1 | Record<string, 1 | -1>;
}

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

type Arrays<All extends Field> = Holding<All, readonly unknown[]>;
type Item<One extends Field> = unknown extends One['value'] ? unknown : ItemOf<One['value']>;
