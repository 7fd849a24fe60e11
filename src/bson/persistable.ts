import { sharedValue } from '../errors/copies';
import { InvalidArgumentException } from '../errors/exceptions';
import { BinarySubtype } from './format';
import { Binary, type Document } from './values';

/** An object that is stored as what `bsonSerialize` returns. */
export interface Serializable {
  /** The value to store in this object's place. At the top level it must be a document. */
  bsonSerialize(): unknown;
}

/** An object that fills itself from a stored document. */
export interface Unserializable {
  /** Receives the decoded fields, or the decoded items when the class is mapped to an array. */
  bsonUnserialize(data: Document | unknown[]): void;
}

/** An object whose documents name its class in `__pclass`, once the class is registered. */
export interface Persistable extends Serializable, Unserializable {}

/** A class that the decoder can make instances of. Its constructor is never called. */
export interface UnserializableClass<T extends Unserializable = Unserializable> {
  /** The class's name. */
  readonly name: string;
  /** What instances inherit from. */
  readonly prototype: T;
  /** Makes the empty instance, for a class with `#private` fields. */
  bsonCreate?(): T;
}

const classesByName = new Map<string, UnserializableClass>();
/** Every copy's classes, since one copy's Manager may read for another. A name that this copy has is its own. */
const shared = sharedValue('persistables', () => ({
  classesByName: new Map<string, UnserializableClass>(),
  markersByPrototype: new WeakMap<object, Binary>(),
}));

/** Whether `value` is a class with `bsonUnserialize`. */
export function isUnserializableClass(value: unknown): value is UnserializableClass {
  return (
    typeof value === 'function' &&
    typeof (value.prototype as Partial<Unserializable> | undefined)?.bsonUnserialize === 'function'
  );
}

/**
 * Makes a class Persistable: its documents carry `name` in `__pclass`, and come back as instances.
 * A subclass needs its own registration. A class may have several names: all are read, and the last is written.
 */
export function registerPersistable(type: UnserializableClass<Persistable>, name?: string): void {
  if (!isUnserializableClass(type) || typeof type.prototype.bsonSerialize !== 'function') {
    throw new InvalidArgumentException(
      'registerPersistable takes a class with bsonSerialize() and bsonUnserialize() methods.',
    );
  }
  name ??= type.name;
  if (typeof name !== 'string' || name === '') {
    throw new InvalidArgumentException(
      'registerPersistable needs a name for the class: pass one as the second argument.',
    );
  }
  if ((classesByName.get(name) ?? type) !== type) {
    throw new InvalidArgumentException(`Another class is already registered as ${JSON.stringify(name)}.`);
  }
  classesByName.set(name, type);
  shared.classesByName.set(name, type);
  shared.markersByPrototype.set(type.prototype, new Binary(Buffer.from(name), BinarySubtype.userDefined));
}

/** The `__pclass` value to store for an object, if its class is registered. */
export function markerOf(value: object): Binary | undefined {
  return shared.classesByName.size === 0
    ? undefined
    : shared.markersByPrototype.get(Object.getPrototypeOf(value) as object);
}

/** The registered class that a document's `__pclass` names. Any other name is just data. */
export function persistableClassOf(document: Document): UnserializableClass | undefined {
  if (shared.classesByName.size === 0) return undefined;
  const marker = document.__pclass;
  if (!(marker instanceof Binary) || marker.sub_type !== BinarySubtype.userDefined) return undefined;
  const name = marker.toString('utf8');
  return classesByName.get(name) ?? shared.classesByName.get(name);
}

/** An instance of `type` filled from `data`. */
export function revive(type: UnserializableClass, data: Document | unknown[]): Unserializable {
  const instance = type.bsonCreate ? type.bsonCreate() : (Object.create(type.prototype) as Unserializable);
  if (typeof (instance as Partial<Unserializable> | undefined)?.bsonUnserialize !== 'function') {
    throw new InvalidArgumentException(`${type.name}.bsonCreate() must return an object with bsonUnserialize().`);
  }
  instance.bsonUnserialize(data);
  return instance;
}
