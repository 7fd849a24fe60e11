import type { BSONRegExp } from '../../index';
import type { Field, Fields, InferIdType, ItemOf } from './schema';

/** A query on documents of type `T`. Dotted paths, operators and their values are checked. */
export type Filter<T> = string extends keyof T ? object : FieldConditions<T> & IdCondition<T> & RootFilterOperators<T>;

/** What a call takes as its filter: a Filter, or an object with computed keys, of which the others are checked. */
export type FilterArgument<T> = Filter<T> | NoInfer<Computed<T>>;

/** The compiler holds a computed key's value against every pattern such as `tags.${number}`, so this has the index 0 instead. */
type Computed<T> = string extends keyof T ? never : FieldConditions<T, '0'> & IdCondition<T> & RootConditions<T>;

/** Unlike an interface, this can be assigned to a Filter. */
type RootConditions<in out T> = { [Name in keyof RootFilterOperators<never>]?: RootFilterOperators<T>[Name] };

/** The stated variance keeps the compiler from working it out, which would unroll Fields without end. */
type FieldConditions<in out T, in out Index extends string = `${number}`> = {
  [Each in Extract<Fields<T, '' | Index>, Field> as Each['path']]?: Condition<Each['value']>;
};

/** An array that may be given as a readonly one, and that can be pushed to. Only an index signature of `any` allows both. */
// eslint-disable-next-line @typescript-eslint/no-explicit-any
type List<Item> = readonly Item[] & { [member: string]: any };

/** A condition on `_id`, for a schema that does not declare it. */
type IdCondition<T> = '_id' extends keyof T ? unknown : { _id?: Condition<InferIdType<T>> };

/** The operators at the top level of a filter. */
export interface RootFilterOperators<in out T> {
  /** Every filter matches. */
  $and?: List<FilterArgument<T>>;
  /** At least one filter matches. */
  $or?: List<FilterArgument<T>>;
  /** No filter matches. */
  $nor?: List<FilterArgument<T>>;
  /** An aggregation expression is true. */
  $expr?: unknown;
  /** The document fits this schema. */
  $jsonSchema?: object;
  /** A search of the collection's text index. */
  $text?: { $search: string; $language?: string; $caseSensitive?: boolean; $diacriticSensitive?: boolean };
  /** JavaScript that the server runs for each document. Never build it from users' input. */
  $where?: string;
  /** Shown in the server's log and profiler. */
  $comment?: unknown;
}

/** What a field of type `Value` may be matched with: a value, an element if it is an array, or operators. */
export type Condition<Value> = unknown extends Value ? unknown : Match<Value> | FilterOperators<Value>;

/** Null also matches a field that is missing. */
type Match<Value> = Comparable<Value> | Pattern<Value> | null;
/** A value of the field's type, or an item if it is an array. */
type Comparable<Value> = Exclude<Value, undefined> | ItemOf<Value>;
/** A regular expression, if the field holds text. */
type Pattern<Value> = [Extract<Comparable<Value>, string>] extends [never] ? never : RegExp | BSONRegExp;
/** `Then`, if the field is an array. */
type IfArray<Value, Then> = [ItemOf<Value>] extends [never] ? never : Then;

/** A condition on one element of an array. */
export type ItemCondition<Item> = unknown extends Item
  ? unknown
  : FilterOperators<Item> | (Item extends object ? FilterArgument<Item> : never);

/** The query operators on a field of type `Value`. */
export interface FilterOperators<Value> {
  /** Equal to. */
  $eq?: Match<Value>;
  /** Not equal to, or missing. */
  $ne?: Comparable<Value> | null;
  /** Greater than. */
  $gt?: Comparable<Value>;
  /** Greater than or equal to. */
  $gte?: Comparable<Value>;
  /** Less than. */
  $lt?: Comparable<Value>;
  /** Less than or equal to. */
  $lte?: Comparable<Value>;
  /** Matches one of these. */
  $in?: List<Match<Value>>;
  /** Matches none of these. */
  $nin?: List<Match<Value>>;
  /** Does not meet this condition. */
  $not?: FilterOperators<Value> | Pattern<Value>;
  /** Whether the field is present, even as null. */
  $exists?: boolean;
  /** Has one of these BSON types, by name or number. */
  $type?: string | number | readonly (string | number)[];
  /** Matches this pattern. */
  $regex?: [Pattern<Value>] extends [never] ? never : string | RegExp | BSONRegExp;
  /** The flags of `$regex`. */
  $options?: string;
  /** Leaves this remainder when divided. */
  $mod?: readonly [divisor: number, remainder: number];
  /** An array that has each of these. */
  $all?: readonly (Match<Value> | { $elemMatch: ItemCondition<ItemOf<Value>> })[];
  /** An array with one item that meets the whole condition. */
  $elemMatch?: IfArray<Value, ItemCondition<ItemOf<Value>>>;
  /** An array of this length. */
  $size?: IfArray<Value, number>;
  /** Has 0 at all of these bits. */
  $bitsAllClear?: unknown;
  /** Has 1 at all of these bits. */
  $bitsAllSet?: unknown;
  /** Has 0 at one of these bits or more. */
  $bitsAnyClear?: unknown;
  /** Has 1 at one of these bits or more. */
  $bitsAnySet?: unknown;
  /** Meets this geometry. */
  $geoIntersects?: object;
  /** Lies inside this shape. */
  $geoWithin?: object;
  /** Sorts by distance from a point. Needs a geospatial index. */
  $near?: object;
  /** As `$near`, measured on a sphere. */
  $nearSphere?: object;
  /** The greatest distance for `$near` and `$nearSphere`. */
  $maxDistance?: number;
  /** The least distance for `$near` and `$nearSphere`. */
  $minDistance?: number;
}
