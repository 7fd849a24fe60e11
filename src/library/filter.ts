import type { BSONRegExp } from '../index';
import type { Field, Fields, InferIdType, ItemOf } from './schema';

/** A query on documents of type `T`. Dotted paths, operators and their values are checked. */
export type Filter<T> = string extends keyof T ? object : FieldConditions<T> & IdCondition<T> & RootOperators<T>;

/** The stated variance keeps the compiler from working it out, which would unroll Fields without end. */
type FieldConditions<in out T> = {
  [Each in Extract<Fields<T, '' | `${number}`>, Field> as Each['path']]?: Condition<Each['value']>;
};

type IdCondition<T> = '_id' extends keyof T ? unknown : { _id?: Condition<InferIdType<T>> };

interface RootOperators<in out T> {
  $and?: readonly Filter<T>[];
  $or?: readonly Filter<T>[];
  $nor?: readonly Filter<T>[];
  $expr?: unknown;
  $jsonSchema?: object;
  $text?: { $search: string; $language?: string; $caseSensitive?: boolean; $diacriticSensitive?: boolean };
  $where?: string;
  $comment?: unknown;
}

/** What a field of type `Value` may be matched with: a value, an element if it is an array, or operators. */
export type Condition<Value> = unknown extends Value ? unknown : Match<Value> | FilterOperators<Value>;

/** Null also matches a field that is missing. */
type Match<Value> = Comparable<Value> | Pattern<Value> | null;
type Comparable<Value> = Exclude<Value, undefined> | ItemOf<Value>;
type Pattern<Value> = [Extract<Comparable<Value>, string>] extends [never] ? never : RegExp | BSONRegExp;
type IfArray<Value, Then> = [ItemOf<Value>] extends [never] ? never : Then;

/** A condition on one element of an array. */
export type ItemCondition<Item> = unknown extends Item
  ? unknown
  : FilterOperators<Item> | (Item extends object ? Filter<Item> : never);

/** The query operators on a field of type `Value`. */
export interface FilterOperators<Value> {
  $eq?: Match<Value>;
  $ne?: Comparable<Value> | null;
  $gt?: Comparable<Value>;
  $gte?: Comparable<Value>;
  $lt?: Comparable<Value>;
  $lte?: Comparable<Value>;
  $in?: readonly Match<Value>[];
  $nin?: readonly Match<Value>[];
  $not?: FilterOperators<Value> | Pattern<Value>;
  $exists?: boolean;
  $type?: string | number | readonly (string | number)[];
  $regex?: [Pattern<Value>] extends [never] ? never : string | RegExp | BSONRegExp;
  $options?: string;
  $mod?: readonly [divisor: number, remainder: number];
  $all?: readonly (Match<Value> | { $elemMatch: ItemCondition<ItemOf<Value>> })[];
  $elemMatch?: IfArray<Value, ItemCondition<ItemOf<Value>>>;
  $size?: IfArray<Value, number>;
  $bitsAllClear?: unknown;
  $bitsAllSet?: unknown;
  $bitsAnyClear?: unknown;
  $bitsAnySet?: unknown;
  $geoIntersects?: object;
  $geoWithin?: object;
  $near?: object;
  $nearSphere?: object;
  $maxDistance?: number;
  $minDistance?: number;
}
