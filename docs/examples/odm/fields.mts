// The kinds of field that a mapping is made of. Each takes the stored name, where that is not the property's.
import { Double, ObjectId } from 'mongowire';
import { Day, Money } from './values.mts';

export type Class<T = object> = abstract new (...args: never[]) => T;

/** An object with a document of its own. Its `id` is stored as `_id`. */
export interface Entity {
  id?: ObjectId | string;
}

interface Scalar {
  kind: 'scalar';
  expected: string;
  accepts(value: unknown): boolean;
  store?(value: unknown): unknown;
  load?(stored: unknown): unknown;
}

export type AnyField = { name?: string } & (
  Scalar | { kind: 'list'; item: AnyField } | { kind: 'embed' | 'reference'; target: Class }
);

/** `holds` exists only for the compiler, which then refuses a field that does not fit its property. */
export type Field<V> = AnyField & { holds?: (value: V) => V };

function scalar<V>(expected: string, accepts: Scalar['accepts'], convert?: Pick<Scalar, 'store' | 'load'>) {
  return (name?: string): Field<V> => ({ kind: 'scalar', name, expected, accepts, ...convert });
}

export const string = scalar<string>('a string', (value) => typeof value === 'string');
export const boolean = scalar<boolean>('a boolean', (value) => typeof value === 'boolean');
export const date = scalar<Date>('a Date', (value) => value instanceof Date);
export const day = scalar<Day>('a Day', (value) => value instanceof Day);
export const money = scalar<Money>('Money', (value) => value instanceof Money);
export const objectId = scalar<ObjectId>('an ObjectId', (value) => value instanceof ObjectId);
export const int = scalar<number>('a 32-bit integer', (value) => typeof value === 'number' && (value | 0) === value);
export const double = scalar<number>('a number', (value) => typeof value === 'number', {
  store: (value) => new Double(value as number), // Or else 20 would be an int32 beside a 19.99 that is a double.
});
export const long = scalar<bigint>('a bigint', (value) => typeof value === 'bigint', {
  load: (stored) => (Number.isSafeInteger(stored) ? BigInt(stored as number) : stored),
});

export function list<V>(item: Field<V>, name?: string): Field<V[]> {
  return { kind: 'list', item, name };
}

/** An object stored inside its owner's document. */
export function embed<V extends object>(target: Class<V>, name?: string): Field<V> {
  return { kind: 'embed', target, name };
}

/** Another entity, stored as its id. */
export function reference<V extends Entity>(target: Class<V>, name?: string): Field<V> {
  return { kind: 'reference', target, name };
}
