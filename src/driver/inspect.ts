import { inspect, type InspectOptions } from 'node:util';

export { withoutBigInts } from '../bson/printable';

/** The key of the method that `console.log` calls. */
export const INSPECT = Symbol.for('nodejs.util.inspect.custom');

/** What `console.log` prints for a class whose state is private: its name, then `fields`. */
export function show(name: string, fields: object, depth: number | null, options: InspectOptions): string {
  if (depth !== null && depth < 0) return `[${name}]`;
  // A few levels more than asked for, or a filter or a topology would be all "[Object]".
  return `${name} ${inspect(fields, { ...options, depth: depth === null ? null : depth + 3 })}`;
}
