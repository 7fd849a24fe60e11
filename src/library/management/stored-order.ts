// JavaScript moves keys that look like integers to the front of an object, which would make an index another index.
import type { Document, TypeMap } from '../../index';

/** How to read what `inStoredOrder` is given. @internal */
export const MAPS: TypeMap = { root: 'map', document: 'map', codecs: [] };

/** Plain data in place of Maps. An object whose keys JavaScript would move is a Proxy that lists them as stored. @internal */
export function inStoredOrder(value: unknown): unknown {
  if (Array.isArray(value)) return printedAs(value, value.map(inStoredOrder));
  if (!(value instanceof Map)) return value;
  const fields = value as Map<string, unknown>;
  const stored = [...fields.keys()];
  const object: Document = printedAs(
    value,
    Object.fromEntries(stored.map((key) => [key, inStoredOrder(fields.get(key))])),
  );
  if (Object.keys(object).every((key, index) => key === stored[index])) return object;
  return new Proxy(object, {
    ownKeys: (target) => [
      ...new Set([...stored.filter((key) => Object.hasOwn(target, key)), ...Reflect.ownKeys(target)]),
    ],
  });
}

/** Gives `copy` the `toJSON` with which the decoder made the bigints of `source` printable, if it has one. */
function printedAs<T extends object>(source: object, copy: T): T {
  const toJSON = Object.getOwnPropertyDescriptor(source, 'toJSON');
  return toJSON === undefined || Object.hasOwn(copy, 'toJSON') ? copy : Object.defineProperty(copy, 'toJSON', toJSON);
}
