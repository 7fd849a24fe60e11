// JavaScript moves keys that look like integers to the front of an object.
import { Elements } from '../elements';
import type { Document } from '../values';

/** `fields`, or if JavaScript has moved any of its keys, a Proxy of it that lists them in the order of the document at `start`. */
export function inStoredOrder(fields: Document, bytes: Buffer, start: number): Document {
  const listed = Object.keys(fields);
  if (!/^\d/.test(listed[0] ?? '')) return fields;
  const keys = new Set<string>();
  for (const elements = new Elements(bytes, start); elements.next();) keys.add(elements.key());
  const stored = [...keys];
  if (listed.every((key, index) => key === stored[index])) return fields;
  return new Proxy(fields, {
    ownKeys: (target) => [
      ...new Set([...stored.filter((key) => Object.hasOwn(target, key)), ...Reflect.ownKeys(target)]),
    ],
  });
}
