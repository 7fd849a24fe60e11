// JavaScript moves keys that look like integers to the front of an object, and a Code's scope has to be an object.
import type { Elements } from '../elements';
import type { Document } from '../values';

/** `fields`, or if JavaScript has moved any of its keys, a Proxy of it that lists them in the order of `elements`. */
export function inStoredOrder(fields: Document, elements: Elements): Document {
  const keys = new Set<string>();
  while (elements.next()) keys.add(elements.key());
  const stored = [...keys];
  if (Object.keys(fields).every((key, index) => key === stored[index])) return fields;
  return new Proxy(fields, {
    ownKeys: (target) => [
      ...new Set([...stored.filter((key) => Object.hasOwn(target, key)), ...Reflect.ownKeys(target)]),
    ],
  });
}
