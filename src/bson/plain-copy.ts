import type { Document } from './values';

/**
 * A plain copy of an object of options, for code that lists or spreads them. That alone would miss what is inherited, is
 * not enumerable or comes from a class's getter. Of those, only the names that `isOption` accepts are copied: a
 * class may have other members.
 */
export function plainOptions<T extends object>(given: T, isOption: (name: string, isMethod: boolean) => boolean): T {
  const names = new Set<string>();
  for (let level: object | null = given; level !== null; level = Object.getPrototypeOf(level) as object | null) {
    // The Object.prototype of any realm.
    if (level !== given && Object.hasOwn(level, 'isPrototypeOf')) break;
    for (const [name, property] of Object.entries(Object.getOwnPropertyDescriptors(level))) {
      const isMethod = typeof property.value === 'function';
      if (level === given && property.enumerable) names.add(name);
      else if (name !== 'constructor' && isOption(name, isMethod)) names.add(name);
    }
  }
  return Object.fromEntries(Array.from(names, (name) => [name, given[name as keyof T]])) as T;
}

/** For an object whose names are the user's own, such as a tag set: everything but its methods. */
export function plainFields<T extends object>(given: T): T {
  return plainOptions(given, (_, isMethod) => !isMethod);
}

/** The fields of these names that are neither null nor undefined. */
export function pickSet(from: object | null | undefined, names: readonly string[]): Document {
  const picked: Document = {};
  for (const name of names) {
    const value = (from as Document | undefined)?.[name];
    if (value != null) picked[name] = value;
  }
  return picked;
}

/** A copy without the fields that are null or undefined. */
export function withoutUnset(fields: Document): Document {
  return Object.fromEntries(Object.entries(fields).filter(([, value]) => value != null));
}
