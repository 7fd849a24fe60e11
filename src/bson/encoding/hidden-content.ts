// What an object may hold outside its own enumerable fields, which are all that the encoder stores.
import { inspect, types } from 'node:util';
import { emitWarning } from '../../errors/warn';
import { Fault } from '../fault';
import { printBigInts } from '../printable';

/** Methods that turn an object into the value that it stands for. */
const CONVERSIONS = new Set<PropertyKey>([
  'toBSON',
  'toJSON',
  'toString',
  'valueOf',
  Symbol.toPrimitive,
  Symbol.iterator,
]);

const hasPrivateStateByClass = new WeakMap<object, boolean>();
const warnedClasses = new WeakSet<object>();

/** Whether an object with no fields is as empty as it looks. */
export function holdsNothing(value: object): boolean {
  return hiddenContentOf(value) === undefined;
}

/** For an object that gave no field. It throws unless the object plainly holds nothing: as a filter, `{}` matches everything. */
export function checkHoldsNothing(value: object, hasUndefinedFields: boolean): void {
  // Where there are fields, getters and conversions most likely work from them.
  const hidden = hasUndefinedFields ? privateStateOf(value) : hiddenContentOf(value);
  if (hidden === undefined) return;
  const tag = (value as { [Symbol.toStringTag]?: unknown })[Symbol.toStringTag];
  if (typeof tag === 'string')
    throw new Fault(`an object of type ${tag} has no BSON form; convert it to a plain value`);
  throw new Fault(
    `${nameOf(value)} has no value in an enumerable field of its own, so it would be sent as {}, without ${hidden}; ` +
      'pass a plain value, or give it a bsonSerialize() method',
  );
}

/** For an object that has been stored. Its `toBSON()` was not called, and may be there to keep a secret out. */
export function warnOfToBSON(value: object): void {
  if (typeof (value as { toBSON?: unknown }).toBSON !== 'function') return;
  const type = classOf(value) ?? Object;
  if (warnedClasses.has(type)) return;
  warnedClasses.add(type);
  emitWarning(
    `The toBSON() method of ${nameOf(value)} is not called, so whatever it would hide or change is stored as it is. ` +
      'Name the method bsonSerialize().',
  );
}

function hiddenContentOf(value: object): string | undefined {
  let level: object | null = value;
  for (; level !== null && !isObjectPrototype(level); level = Object.getPrototypeOf(level) as object | null) {
    if (types.isProxy(level) && answersUnlistedKeys(level)) return "what its Proxy's get trap gives";
    for (const key of Reflect.ownKeys(level)) {
      const hidden = hiddenAt(level, key, level === value);
      if (hidden !== undefined) return hidden;
    }
  }
  return undefined;
}

/** What the property `key` of an object, or of one of its prototypes, says is hidden. */
function hiddenAt(level: object, key: string | symbol, isOwn: boolean): string | undefined {
  const property = Object.getOwnPropertyDescriptor(level, key);
  const name = quoted(String(key));
  const held: unknown = property?.value;
  if (isOwn && typeof key === 'string' && property?.enumerable) return undefined;
  if (property?.get !== undefined) return `what its getter ${name} gives`;
  if (typeof held === 'function') {
    if (key === 'constructor') return hasPrivateState(held) ? 'its private state' : undefined;
    return CONVERSIONS.has(key) && held !== printBigInts ? `what its method ${name} gives` : undefined;
  }
  if (property !== undefined && held === undefined) return undefined;
  if (typeof key === 'symbol')
    return isOwn || property?.enumerable || key === Symbol.toStringTag ? `its key ${name}` : undefined;
  return `its ${isOwn ? 'non-enumerable' : 'inherited'} field ${name}`;
}

/** That of any realm. */
function isObjectPrototype(level: object): boolean {
  return level === Object.prototype || (Object.getPrototypeOf(level) === null && Object.hasOwn(level, 'isPrototypeOf'));
}

function privateStateOf(value: object): string | undefined {
  let type: unknown = classOf(value);
  for (; typeof type === 'function' && type !== Object; type = Object.getPrototypeOf(type))
    if (hasPrivateState(type)) return 'its private state';
  return undefined;
}

/** No reflection shows private state, but a class's source does: a `#field` declared or used, or a WeakMap keyed by `this`. */
function hasPrivateState(type: object): boolean {
  let has = hasPrivateStateByClass.get(type);
  if (has === undefined) {
    const source = Function.prototype.toString.call(type);
    // The patterns stand here, since at the top level they would load Unicode's tables in every import.
    has =
      /[{};\n]\s*#[\p{ID_Continue}$]+\s*[=;}\n]/u.test(source) ||
      /\bthis\.#[\p{ID_Continue}$]+(?![\p{ID_Continue}$(])/u.test(source) ||
      /(?:\.set|private_?(?:add|field\w*))\)?\(this,/i.test(source);
    hasPrivateStateByClass.set(type, has);
  }
  return has;
}

/** Whether a Proxy makes up values but not their keys. Only `inspect` can see its handler. */
function answersUnlistedKeys(proxy: object): boolean {
  const shown = inspect(proxy, { showProxy: true, customInspect: false, colors: false, depth: 1 });
  return /\bget: \[/.test(shown) && !/\bownKeys: \[/.test(shown);
}

function classOf(value: object): { readonly name: unknown } | undefined {
  const type = (Object.getPrototypeOf(value) as { constructor?: unknown } | null)?.constructor;
  return typeof type === 'function' ? type : undefined;
}

function nameOf(value: object): string {
  const name = classOf(value)?.name;
  return typeof name === 'string' && name !== '' && name !== 'Object' ? `an instance of ${quoted(name)}` : 'an object';
}

function quoted(text: string): string {
  return JSON.stringify(text.slice(0, 80));
}
