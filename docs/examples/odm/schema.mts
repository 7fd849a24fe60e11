// The mappings of an application, with inheritance worked out.
import type { Document } from 'mongowire';
import type { AnyField, Class } from './fields.mts';
import type { Mapping } from './mapping.mts';
import { Day } from './values.mts';

export function storedName({ fields }: Mapping, property: string): string {
  return fields[property].name ?? property;
}

export class Schema {
  readonly #mappings = new Map<unknown, Mapping>();
  readonly #roots = new Map<string, Class>();

  constructor(mappings: readonly Mapping[]) {
    const inherit = (own: Mapping): Mapping => {
      const above = mappings.find(({ type }) => type === Object.getPrototypeOf(own.type));
      const parent = above && inherit(above);
      const fields = { ...parent?.fields, ...own.fields };
      const mapping = { ...parent, discriminator: undefined, indexes: undefined, ...own, fields };
      const { name } = own.type;
      if (mapping.collection) {
        if (!fields.id) throw new TypeError(`${name} has a collection, so it must map an id.`);
        fields.id = { ...fields.id, name: '_id' };
      }
      if (mapping.version && !fields[mapping.version]) throw new TypeError(`${name} must map its version.`);
      if (parent?.collection && !(mapping.discriminatorField && own.discriminator && !own.collection)) {
        throw new TypeError(
          `${name} shares its parent's collection: it needs a discriminator, and the root a discriminatorField.`,
        );
      }
      return mapping;
    };
    for (const own of mappings) {
      this.#mappings.set(own.type, inherit(own));
      if (!own.collection) continue;
      if (this.#roots.has(own.collection)) throw new TypeError(`Two classes name the collection ${own.collection}.`);
      this.#roots.set(own.collection, own.type);
    }
  }

  all(): Mapping[] {
    return [...this.#mappings.values()];
  }

  of(type: Class): Mapping {
    const mapping = this.#mappings.get(type);
    if (!mapping) throw new TypeError(`${type.name} is not mapped.`);
    return mapping;
  }

  collectionOf(type: Class): string {
    const { collection } = this.of(type);
    if (!collection) throw new TypeError(`${type.name} has no collection: it can only be embedded.`);
    return collection;
  }

  /** The class that names the collection. */
  rootOf(collection: string): Class {
    return this.#roots.get(collection)!;
  }

  /** The class and its subclasses. */
  family(type: Class): Mapping[] {
    return this.all().filter((mapping) => mapping.type === type || mapping.type.prototype instanceof type);
  }

  /** The stored paths of a class's days. It does not follow a class into itself. */
  dayPaths(type: Class, outer: Class[] = []): string[] {
    const below = (field: AnyField): string[] => {
      if (field.kind === 'scalar') return field.accepts(new Day('1970-01-01')) ? [''] : [];
      if (field.kind === 'list') return below(field.item).map((rest) => `.$${rest}`);
      if (field.kind === 'reference' || outer.includes(field.target)) return [];
      return this.dayPaths(field.target, [...outer, field.target]).map((rest) => `.${rest}`);
    };
    return this.family(type).flatMap((mapping) =>
      Object.entries(mapping.fields).flatMap(([property, field]) =>
        below(field).map((rest) => storedName(mapping, property) + rest),
      ),
    );
  }

  /** The mapping that a stored document names, or that of `type` if it names none. */
  ofDocument(type: Class, document: Document): Mapping {
    const { discriminatorField } = this.of(type);
    const value = discriminatorField && document[discriminatorField];
    if (value === undefined) return this.of(type);
    const mapping = this.family(type).find(({ discriminator }) => discriminator === value);
    if (!mapping) throw new TypeError(`No kind of ${type.name} has the discriminator ${JSON.stringify(value)}.`);
    return mapping;
  }

  /** The stored path for a path of properties, and the field at its end. */
  resolve(type: Class, path: string): { name: string; field: AnyField } {
    const [property, ...rest] = path.split('.');
    const mapping = this.family(type).find(({ fields }) => Object.hasOwn(fields, property));
    if (!mapping) throw new TypeError(`${type.name} has no mapped property ${JSON.stringify(property)}.`);
    const [name, field] = [storedName(mapping, property), mapping.fields[property]];
    if (rest.length === 0) return { name, field };
    const holder = field.kind === 'list' ? field.item : field;
    if (holder.kind !== 'embed')
      throw new TypeError(`${type.name}.${property} is not embedded, so no path leads into it.`);
    const inner = this.resolve(holder.target, rest.join('.'));
    return { name: `${name}.${inner.name}`, field: inner.field };
  }
}
