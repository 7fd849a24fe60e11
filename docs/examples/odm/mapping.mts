// How a user says that a class is stored. The class itself knows nothing of it.
import type { AnyField, Class, Field } from './fields.mts';

/** The properties of `T` that are not methods. */
export type Property<T> = { [K in keyof T]-?: T[K] extends (...args: never[]) => unknown ? never : K }[keyof T] &
  string;

/** A property, or a dotted path into an embedded object. */
export type Path<T> = Property<T> | `${Property<T>}.${string}`;

interface Index<P extends string> {
  keys: { [K in P]?: 1 | -1 };
  unique?: boolean;
  sparse?: boolean;
  expireAfterSeconds?: number;
}

/** A subclass has all that its mapped parent has, and gives only what it adds. */
interface Options<T> {
  /** Left out for a class that is only embedded. */
  collection?: string;
  fields: { [K in Property<T>]?: Field<NonNullable<T[K]>> };
  indexes?: Index<Path<T>>[];
  /** An `int` property that counts the writes, so that one from a stale copy is refused. */
  version?: { [K in Property<T>]: NonNullable<T[K]> extends number ? K : never }[Property<T>];
  /** On the root of a hierarchy: the stored field that says which class a document is. */
  discriminatorField?: string;
  /** What that field holds for this class. */
  discriminator?: string;
}

export interface Mapping extends Pick<Options<never>, 'collection' | 'discriminatorField' | 'discriminator'> {
  type: Class;
  fields: Record<string, AnyField>;
  indexes?: Index<string>[];
  version?: string;
}

/** Has the compiler check the options against the class. */
export function map<T extends object>(type: Class<T>, options: NoInfer<Options<T>>): Mapping {
  return { type, ...options } as Mapping;
}
