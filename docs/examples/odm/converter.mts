// Objects to documents and back. A value that does not fit its field is refused in both directions.
import type { Document } from 'mongowire';
import type { AnyField, Class, Entity } from './fields.mts';
import type { Mapping } from './mapping.mts';
import { type Schema, storedName } from './schema.mts';

/** Gives the entity that a stored reference means, or undefined if there is none. */
type Resolve = (target: Class, id: unknown) => Entity | undefined;

export class Converter {
  readonly #schema: Schema;
  readonly #idOf: (entity: Entity, where: string) => unknown;

  constructor(schema: Schema, idOf: (entity: Entity, where: string) => unknown = ({ id }) => id) {
    this.#schema = schema;
    this.#idOf = idOf;
  }

  toDocument(object: object): Document {
    const mapping = this.#schema.of(object.constructor as Class);
    const document: Document = {};
    for (const [property, field] of Object.entries(mapping.fields)) {
      const where = `${mapping.type.name}.${property}`;
      document[storedName(mapping, property)] = this.toStored(field, Reflect.get(object, property), where);
    }
    if (mapping.discriminatorField) document[mapping.discriminatorField] = mapping.discriminator;
    return document;
  }

  toStored(field: AnyField, value: unknown, where: string): unknown {
    if (value == null) return value;
    if (field.kind === 'scalar') {
      check(field.accepts(value), where, field.expected);
      return field.store ? field.store(value) : value;
    }
    if (field.kind === 'list') {
      check(Array.isArray(value), where, 'an array');
      return value.map((item) => this.toStored(field.item, item, where));
    }
    check(value instanceof field.target, where, `an instance of ${field.target.name}`);
    if (field.kind === 'reference') return this.#idOf(value, where);
    const isTold = value.constructor === field.target || this.#schema.of(value.constructor as Class).discriminator;
    check(Boolean(isTold), where, `a plain ${field.target.name}, or a subclass with a discriminator`);
    return this.toDocument(value);
  }

  /** Sets the object's properties from the document. */
  fill<T extends object>(object: T, mapping: Mapping, document: Document, resolve: Resolve): T {
    for (const [property, field] of Object.entries(mapping.fields)) {
      const where = `The stored ${mapping.type.name}.${property}`;
      Reflect.set(object, property, this.#fromStored(field, document[storedName(mapping, property)], where, resolve));
    }
    return object;
  }

  #fromStored(field: AnyField, stored: unknown, where: string, resolve: Resolve): unknown {
    if (stored == null) return field.kind === 'list' && stored === undefined ? [] : stored;
    if (field.kind === 'scalar') {
      const value = field.load ? field.load(stored) : stored;
      check(field.accepts(value), where, field.expected);
      return value;
    }
    if (field.kind === 'list') {
      check(Array.isArray(stored), where, 'an array');
      const items = stored.map((item) => this.#fromStored(field.item, item, where, resolve));
      return items.filter((item) => item !== undefined); // References to documents that are gone.
    }
    if (field.kind === 'reference') return resolve(field.target, stored);
    check(Object.getPrototypeOf(stored) === Object.prototype, where, 'a document');
    const mapping = this.#schema.ofDocument(field.target, stored as Document);
    return this.fill(Object.create(mapping.type.prototype), mapping, stored as Document, resolve);
  }
}

function check(fits: boolean, where: string, expected: string): asserts fits {
  if (!fits) throw new TypeError(`${where} must be ${expected}.`);
}
