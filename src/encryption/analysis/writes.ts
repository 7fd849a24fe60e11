// Documents that are stored, and updates.
import { BinarySubtype, BsonType } from '../../bson/format';
import {
  bytesOf,
  documentOf,
  type Field,
  fieldOf,
  fieldsOf,
  isArray,
  isDocument,
  numberOf,
  subtypeOf,
  textOf,
  type Value,
} from '../bson-tree';
import { isOperator } from './expressions';
import { markFilter } from './filters';
import { pointerOf } from './markings';
import { quoted, refuse } from './refusal';
import { childOf, demandPlain, type Encrypted, isQueryable, resolve, type Schema } from './schema';
import { isFlag, type Scope } from './scope';

/** The operators that compute with a stored value, as their refusals name them. */
const COMPUTING = new Map([
  ...'$addToSet $bit $currentDate $pop $pull $pullAll $push'.split(' ').map((name) => [name, name] as const),
  ...['$inc', '$mul'].map((name) => [name, '$inc and $mul'] as const),
  ...['$max', '$min'].map((name) => [name, '$max and $min'] as const),
]);

/** A document to insert. */
export function markInsert(scope: Scope, document: Value): Value {
  if (fieldOf(document, '_id') === undefined) demandPlain(scope.schema, '_id', 'An _id that the server makes is');
  return markDocument(scope, document);
}

/** A document that was read has the server's search tags, which it makes anew and takes from no client. */
function withoutTags(document: Value): Field[] {
  return fieldsOf(document).filter(([name]) => name !== '__safeContent__');
}

function markDocument(scope: Scope, document: Value): Value {
  if (!isDocument(document)) refuse('What is stored must be a document');
  const fields = withoutTags(document);
  for (const [name, value] of fields) {
    if (name.startsWith('$'))
      refuse('A document for an encrypted collection cannot have an operator for a field', name);
    // The server would put the time in its place.
    if (
      value.type === BsonType.timestamp &&
      bytesOf(value).every((byte) => byte === 0) &&
      resolve(scope.schema, name) !== undefined
    )
      refuse('A command that inserts cannot supply Timestamp(0, 0) for an encrypted top-level field', name);
  }
  return markStored(scope, scope.schema, documentOf(fields), '', document);
}

/** `whole` is the document, if the command has all of it. */
function markStored(scope: Scope, schema: Schema, value: Value, path: string, whole?: Value): Value {
  if (schema === undefined) return value;
  if (schema.kind === 'encrypted') return scope.markings.stored(schema, value, path, keyOf(scope, schema, path, whole));
  if (value.type === BsonType.null) return value;
  if (schema.kind === 'unknown' || !isDocument(value))
    refuse('What holds encrypted fields must be a document or null', path);
  return documentOf(
    fieldsOf(value).map(([name, child]): Field => {
      const below = path ? `${path}.${name}` : name;
      if (name.includes('.') && resolve(schema, name) !== undefined)
        refuse('A name with a dot would store an encrypted field in plain text; nest it', below);
      return [name, markStored(scope, childOf(schema, name), child, below, whole)];
    }),
  );
}

function keyOf({ schema }: Scope, field: Encrypted, path: string, whole: Value | undefined): Value {
  const pointer = pointerOf(field);
  if (pointer === undefined) return field.key;
  if (whole === undefined)
    refuse('A non-static (JSONPointer) keyId is not supported in an update; replace the document', path);
  // The key vault is asked for it in plain text.
  demandPlain(schema, pointer.join('.'), "A keyId's JSON Pointer is");
  const key = pointer.reduce<Value | undefined>(fieldOf, whole);
  if (key !== undefined && (key.type === BsonType.string || subtypeOf(key) === BinarySubtype.uuid)) return key;
  refuse(`The keyId points at ${quoted(pointer.join('.'))}, which must hold a key's name or UUID`, path);
}

/** The filter and the update of one statement. `statement` has its `upsert`. */
export function markUpdate(
  scope: Scope,
  filter: Value,
  update: Value,
  statement: Value,
): [filter: Value, update: Value] {
  if (isArray(update)) refuse('A pipeline cannot update an encrypted collection');
  const compared = new Map<string, Encrypted>();
  const marked = markFilter({ ...scope, compared }, filter);
  const isReplacement = !isOperator(update);
  if (fieldsOf(statement).some(([name, value]) => name === 'upsert' && numberOf(value) !== 0)) {
    const set = fieldsOf(isReplacement ? update : fieldOf(update, '$set')).map(([path]) => path);
    const isSet = (path: string): boolean => set.some((each) => `${path}.`.startsWith(`${each}.`));
    const hasId =
      isSet('_id') ||
      fieldOf(fieldOf(update, '$setOnInsert'), '_id') !== undefined ||
      fieldOf(filter, '_id') !== undefined;
    if (!hasId) demandPlain(scope.schema, '_id', 'An _id that the server makes is');
    // The server turns such a comparison into one of tags, and then takes no field of a new document from the filter.
    const queried = [...compared].find(([, field]) => isQueryable(field))?.[0];
    if (
      queried !== undefined &&
      !fieldsOf(filter).every(([path]) => compared.has(path) && (isReplacement || isSet(path)))
    )
      refuse(
        'An upsert that filters on a field of Queryable Encryption must $set it too, and filter on no plain field',
        queried,
      );
  }
  if (isReplacement) return [marked, markDocument(scope, update)];
  return [
    marked,
    documentOf(fieldsOf(update).map(([operator, changes]) => [operator, markChanges(scope, operator, changes)])),
  ];
}

function markChanges(scope: Scope, operator: string, changes: Value): Value {
  if (!COMPUTING.has(operator) && !/^\$(set|setOnInsert|unset|rename)$/.test(operator))
    refuse(`The update operator ${quoted(operator)} is not supported on an encrypted collection`);
  if (!isDocument(changes)) refuse(`${operator} needs a document`);
  const mark = (path: string, value: Value): Value => {
    const schema = resolve(scope.schema, path);
    if (operator === '$rename')
      checkRename(schema, resolve(scope.schema, textOf(value) ?? refuse('$rename needs a name', path)), path);
    if (schema === undefined || operator === '$rename') return value;
    if (operator === '$unset')
      return isFlag(value) || textOf(value) === ''
        ? value
        : refuse("$unset takes 1 or '' for an encrypted field, since it is sent as it is", path);
    if (COMPUTING.has(operator)) refuse(`${COMPUTING.get(operator)} not allowed on encrypted values`, path);
    const before = scope.markings.count;
    const marked = markStored(scope, schema, value, path);
    // The server indexes only what $set and whole documents bring.
    if (operator === '$setOnInsert' && scope.isQueryable && scope.markings.count > before)
      refuse('The server does not take $setOnInsert for a field of Queryable Encryption; use $set', path);
    return marked;
  };
  return documentOf(
    (scope.isQueryable ? withoutTags(changes) : fieldsOf(changes)).map(([path, value]) => [path, mark(path, value)]),
  );
}

function checkRename(from: Schema, to: Schema, path: string): void {
  const metadataOf = (schema: Schema): string | undefined =>
    schema?.kind === 'encrypted' && !isQueryable(schema)
      ? `${schema.algorithm} ${String(schema.types)} ${bytesOf(schema.key).toString('hex')}`
      : undefined;
  if ((from ?? to) !== undefined && (metadataOf(from) === undefined || metadataOf(from) !== metadataOf(to)))
    refuse(
      '$rename between two encrypted fields must have the same metadata or both be unencrypted, and not be queryable',
      path,
    );
}
