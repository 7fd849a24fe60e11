// A command's reply is the server's own data, but the user's values in it obey the type map as they do in a document.
import { decode, type Document, RawDocument, type TypeMap } from '../../index';
import { frozenCodecs } from '../../internal';
import type { DatabaseTarget } from '../commands';
import type { InheritedOptions } from '../options/scope';

type FieldPaths = NonNullable<TypeMap['fieldPaths']>;
/** The parts of a type map that go by path. */
type ByPath = Pick<TypeMap, 'fieldPaths' | 'codecs'>;

const ONE_LEVEL: TypeMap = { root: 'object', document: 'bson', array: 'bson', utf8: 'lossy' };
/** The fields of a validator's `errInfo` that hold values of the refused document. */
const QUOTED = new Set(['consideredValue', 'consideredValues', 'duplicatedValue']);
/** A frozen map's is frozen and kept, so that it is compiled only once. */
const rawMaps = new WeakMap<TypeMap, TypeMap>();

/** The type map of a call, if it gives or inherits one. @internal */
export function typeMapOf({ scope }: Pick<DatabaseTarget, 'scope'>, options?: InheritedOptions): TypeMap | undefined {
  return scope.typeMapOf(options);
}

/** Keeps a reply as BSON. The values in the command's error still obey `typeMap`. @internal */
export function rawUnder(typeMap: TypeMap | undefined): TypeMap {
  const kept = typeMap && rawMaps.get(typeMap);
  if (kept !== undefined) return kept;
  const raw: TypeMap = { ...typeMap, root: 'bson' };
  if (typeMap === undefined || !Object.isFrozen(typeMap)) return raw;
  const hasGetter = Object.values(Object.getOwnPropertyDescriptors(typeMap)).some((property) => !('value' in property));
  if (!hasGetter) rawMaps.set(typeMap, Object.freeze(raw));
  return raw;
}

/** The field `name` of `holder`, read as the `_id` of a document. @internal */
export function idAt(holder: RawDocument, name: string, typeMap: TypeMap): unknown {
  return read(holder, name, typeMap, moved(typeMap, ['_id'], name));
}

/** The `_id` to report for an insert that gave `id`. Only a RawDocument's has to be decoded. @internal */
export function insertedIdOf(document: unknown, id: unknown, typeMap: TypeMap | undefined): unknown {
  const isDecoded = typeMap !== undefined && document instanceof RawDocument && document.has('_id');
  return isDecoded ? idAt(document, '_id', typeMap) : id;
}

/**
 * The array `values` of `reply`, read as values of the dotted path `key`. The server takes arrays apart without saying
 * so, so a `$` of `fieldPaths` that follows a name of the key is taken for an index. @internal
 */
export function distinctValues(reply: RawDocument, key: string, typeMap: TypeMap | undefined): unknown[] {
  const { fieldPaths, codecs } = moved(typeMap, key.split('.'), 'values.$', true);
  return read(reply, 'values', typeMap, { fieldPaths: { values: 'object', ...fieldPaths }, codecs }) as unknown[];
}

/** An `errInfo` as plain data, but for the values that it quotes. @internal */
export function errInfoOf(info: RawDocument, typeMap: TypeMap): Document | unknown[] {
  const fields = Object.entries(decode(info.bytes, ONE_LEVEL)).map(([name, value]): [string, unknown] => {
    if (name === 'failingDocumentId') return [name, idAt(info, name, typeMap)];
    if (QUOTED.has(name))
      return [
        name,
        read(info, name, typeMap, { ...moved(typeMap, undefined, name), fieldPaths: { consideredValues: 'object' } }),
      ];
    if (!(value instanceof RawDocument)) return [name, value];
    return [name, name === 'specifiedAs' ? value.toObject() : errInfoOf(value, typeMap)];
  });
  return info.isArray ? fields.map(([, value]) => value) : Object.fromEntries(fields);
}

function read(holder: RawDocument, name: string, typeMap: TypeMap | undefined, byPath: ByPath): unknown {
  return decode<RawDocument>(holder.bytes, { ...rawUnder(typeMap), ...byPath }).get(name);
}

/** The paths at and below `from`, as they apply to a value that lies at `to`. None applies to a value whose place is unknown. */
function moved(
  typeMap: TypeMap | undefined,
  from: string[] | undefined,
  to: string,
  skipsIndexes: boolean = false,
): ByPath {
  const targets = Object.entries(typeMap?.fieldPaths ?? {});
  const follow = (rest: string[], names: string[]): string[] => {
    if (names.length === 0) return [[to, ...rest].join('.')];
    if (rest[0] !== names[0] && rest[0] !== '$') return [];
    return follow(rest.slice(skipsIndexes && rest[1] === '$' ? 2 : 1), names.slice(1));
  };
  const move = (path: string): string[] => (from === undefined ? [] : follow(path.split('.'), from));
  const fieldPaths: Record<string, FieldPaths[string]> = {};
  // An array's own target is not that of its elements.
  const isArray = (path: string): boolean => skipsIndexes && targets.some(([other]) => other === `${path}.$`);
  for (const [path, target] of targets)
    for (const there of isArray(path) ? [] : move(path)) if (!(there in fieldPaths)) fieldPaths[there] = target;
  const codecs =
    typeMap?.codecs &&
    frozenCodecs(typeMap.codecs).map((codec) =>
      typeof codec === 'string' || codec.paths === undefined ? codec : { ...codec, paths: codec.paths.flatMap(move) },
    );
  return { fieldPaths, codecs };
}
