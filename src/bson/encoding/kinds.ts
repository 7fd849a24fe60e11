import { types } from 'node:util';
import { Fault } from '../fault';

/** How the encoder treats an object that is not a plain object or an array. */
export type Kind = 'bson' | 'date' | 'regexp' | 'bytes' | 'map' | 'fields';

/** Every value class of `bson` 5 and newer has this; a field that is merely named `_bsontype` does not. */
export const BSON_VERSION = Symbol.for('@@mdb.bson.version');

/** Objects whose contents are not in their fields, so that storing them as documents would lose them. */
const REFUSED: readonly [test: (value: object) => boolean, reason: string][] = [
  [types.isSet, 'a Set has no BSON form; spread it into an array'],
  [types.isPromise, 'it is a Promise; is an await missing?'],
  [
    types.isArrayBufferView,
    "of the typed arrays and views only Uint8Array has a BSON form; codecs: ['vectors'] stores a Float32Array or an Int8Array as a vector",
  ],
  [types.isAnyArrayBuffer, 'an ArrayBuffer has no BSON form; wrap it in a Uint8Array'],
  [types.isBoxedPrimitive, 'a boxed primitive has no BSON form; use its valueOf()'],
  [
    (value): boolean => value instanceof Error || types.isNativeError(value),
    'an Error has no BSON form; pick the fields to store',
  ],
];

/** An object's kind follows from its prototype, and finding it takes several calls into the runtime. */
const kindsByPrototype = new WeakMap<object, Kind>();
const anyKindsByPrototype = new WeakMap<object, Kind>();

/** The kind of `value`, whichever realm or copy of `bson` made it. Throws for an object that has no BSON form. */
export function kindOf(value: object): Kind {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null) return 'fields';
  let kind = kindsByPrototype.get(prototype);
  if (kind === undefined) {
    kind = findKind(value, prototype);
    // A Proxy hides what its target is, so it cannot speak for others of its prototype.
    if (kind !== 'fields' || !(Symbol.toStringTag in value || types.isProxy(value)))
      kindsByPrototype.set(prototype, kind);
  }
  return kind;
}

/** The same, but an object that has no BSON form is taken for its fields. */
export function anyKindOf(value: object): Kind {
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype === null) return 'fields';
  let kind = anyKindsByPrototype.get(prototype);
  if (kind === undefined) {
    kind = storedKind(value, prototype) ?? 'fields';
    if (kind !== 'fields' || !types.isProxy(value)) anyKindsByPrototype.set(prototype, kind);
  }
  return kind;
}

function storedKind(value: object, prototype: object): Kind | undefined {
  if (BSON_VERSION in prototype) return 'bson';
  if (value instanceof Date || types.isDate(value)) return 'date';
  if (value instanceof RegExp || types.isRegExp(value)) return 'regexp';
  if (value instanceof Uint8Array || types.isUint8Array(value)) return 'bytes';
  return value instanceof Map || types.isMap(value) ? 'map' : undefined;
}

function findKind(value: object, prototype: object): Kind {
  const kind = storedKind(value, prototype);
  if (kind !== undefined) return kind;
  if ('_bsontype' in prototype)
    throw new Fault('it comes from a copy of the bson package older than version 5', { reason: 'bsonVersion' });
  for (const [test, reason] of REFUSED) if (test(value)) throw new Fault(reason);
  // URL, WeakMap, iterators, Temporal and their like: a built-in's tag, and nothing to store.
  if (Symbol.toStringTag in value && Object.keys(value).length === 0) {
    const name = String(value[Symbol.toStringTag]);
    const cure = name === 'Temporal.Instant' ? "use codecs: ['instants']" : 'give it a codec';
    throw new Fault(`an object of type ${name} has no BSON form; convert it to a plain value, or ${cure}`);
  }
  return 'fields';
}
