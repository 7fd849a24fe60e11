import { inspect, type InspectOptions } from 'node:util';
import { isRecord } from '../errors/option-names';

/** The key of the method that `console.log` calls. */
export const INSPECT = Symbol.for('nodejs.util.inspect.custom');

/** What `console.log` prints for a class whose state is private: its name, then `fields`. */
export function show(name: string, fields: object, depth: number | null, options: InspectOptions): string {
  if (depth !== null && depth < 0) return `[${name}]`;
  // A few levels more than asked for, or a filter or a topology would be all "[Object]".
  return `${name} ${inspect(fields, { ...options, depth: depth === null ? null : depth + 3 })}`;
}

/** Decoded data for a `toJSON`, with each bigint in decimal, since `JSON.stringify` throws on one. */
export function withoutBigInts(value: unknown): unknown {
  if (typeof value === 'bigint') return String(value);
  if (Array.isArray(value)) return value.map(withoutBigInts);
  if (!isRecord(value) || Object.getPrototypeOf(value) !== Object.prototype) return value;
  return Object.fromEntries(Object.entries(value).map(([key, field]) => [key, withoutBigInts(field)]));
}
