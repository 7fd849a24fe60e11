// JavaScript moves keys that look like integers to the front of an object, which would make an index another index.
import type { Document, TypeMap } from '../../index';

/** How to read what `inStoredOrder` is given. @internal */
export const MAPS: TypeMap = { root: 'map', document: 'map' };

/** Plain data in place of Maps. An object whose keys JavaScript would move is a Proxy that lists them as stored. @internal */
export function inStoredOrder(value: unknown): unknown {
  if (Array.isArray(value)) return printable(value.map(inStoredOrder));
  if (!(value instanceof Map)) return value;
  const fields = value as Map<string, unknown>;
  const stored = [...fields.keys()];
  const object: Document = printable(Object.fromEntries(stored.map((key) => [key, inStoredOrder(fields.get(key))])));
  if (Object.keys(object).every((key, index) => key === stored[index])) return object;
  return new Proxy(object, {
    ownKeys: (target) => [
      ...new Set([...stored.filter((key) => Object.hasOwn(target, key)), ...Reflect.ownKeys(target)]),
    ],
  });
}

/** `JSON.stringify` throws on a bigint. As in every reply, what holds one prints it in decimal. */
function printable<T extends object>(holder: T): T {
  if (Object.hasOwn(holder, 'toJSON') || !Object.values(holder).some((value) => typeof value === 'bigint')) return holder;
  return Object.defineProperty(holder, 'toJSON', { value: printBigInts, writable: true, configurable: true });
}

function printBigInts(this: object): unknown {
  if ('toJSON' in BigInt.prototype) return this;
  const print = (value: unknown): unknown => (typeof value === 'bigint' ? String(value) : value);
  if (Array.isArray(this)) return this.map(print);
  return inStoredOrder(new Map(Object.entries(this).map(([key, value]) => [key, print(value)])));
}
