// The two ways to declare encrypted fields: CSFLE's JSON Schema, and Queryable Encryption's `encryptedFields`.
import { BinarySubtype, BsonType } from '../../bson/format';
import {
  type Field,
  fieldOf,
  fieldsOf,
  isArray,
  isDocument,
  itemsOf,
  subtypeOf,
  textOf,
  type Value,
} from '../bson-tree';
import { checkType, TYPE_NAMES } from './markings';
import { names, quoted, refuse } from './refusal';
import { childOf, type Encrypted, type Parent, resolve, type Schema, withField } from './schema';

const ALGORITHMS = new Map<string | undefined, Encrypted['algorithm']>([
  ['AEAD_AES_256_CBC_HMAC_SHA_512-Deterministic', 'deterministic'],
  ['AEAD_AES_256_CBC_HMAC_SHA_512-Random', 'random'],
]);
const NESTING = names('properties patternProperties additionalProperties');
/** Nothing enforces a local schema, so it may only say what is encrypted. */
const LOCAL_KEYWORDS = names('bsonType type encrypt encryptMetadata title description');
const INVALID = "Invalid schema containing the 'encrypt' keyword.";
/** The patterns that mean the same to JavaScript and to the server. */
const SIMPLE_PATTERN = /^(?:[\w ^$.*+?|(){},-]|\\[dw.$]|\[\^?[\w-]+\])*$/;

/** Whether the keyword `encrypt` is anywhere in it. A property of that name is not the keyword. */
export function mentionsEncrypt(value: Value, isProperties: boolean = false): boolean {
  return fieldsOf(value).some(([name, child]) =>
    isProperties
      ? mentionsEncrypt(child)
      : name === 'encrypt' || mentionsEncrypt(child, /^(p|patternP)roperties$/.test(name)),
  );
}

export function readJsonSchema(value: Value, isRemote: boolean): Schema {
  const schema = readNode(value, '', [], isRemote);
  if (schema?.kind === 'encrypted') refuse(`${INVALID} A whole document cannot be encrypted`);
  const id = resolve(schema, '_id');
  if (id?.kind === 'encrypted' && id.algorithm === 'random')
    refuse(`${INVALID} _id cannot have the randomized algorithm`);
  return schema;
}

/** `inherited` has the fields of each `encryptMetadata` above, the nearest first. */
function readNode(value: Value, path: string, inherited: readonly Field[], isRemote: boolean): Schema {
  const fields = fieldsOf(value);
  if (new Set(fields.map(([name]) => name)).size < fields.length) refuse('Invalid schema: a keyword is repeated', path);
  const encrypt = fieldOf(value, 'encrypt');
  for (const [keyword, child] of fields) {
    if (encrypt !== undefined && !/^(encrypt|title|description)$/.test(keyword))
      refuse(`Invalid schema: 'encrypt' cannot be used in conjunction with '${quoted(keyword).slice(1, -1)}'`, path);
    if (NESTING.has(keyword) || LOCAL_KEYWORDS.has(keyword)) continue;
    if (mentionsEncrypt(child)) refuse(`${INVALID} It cannot be below ${quoted(keyword)}`, path);
    if (!isRemote)
      refuse(`JSON schema keyword '${quoted(keyword).slice(1, -1)}' is only allowed with a remote schema`, path);
  }
  if (encrypt !== undefined) return readEncrypt([...fieldsOf(encrypt), ...inherited], path);
  const metadata = [...fieldsOf(fieldOf(value, 'encryptMetadata')), ...inherited];
  const read = ([name, child]: Field): readonly [string, Schema] => {
    if (!isDocument(child) && child.type !== BsonType.boolean) refuse('Invalid schema: it is no document', name);
    return [name, readNode(child, path ? `${path}.${name}` : name, metadata, isRemote)];
  };
  const properties = fieldsOf(fieldOf(value, 'properties')).map(read);
  const patterns = fieldsOf(fieldOf(value, 'patternProperties')).map(read);
  const rest = fieldOf(value, 'additionalProperties');
  const additional = rest && read(['*', rest])[1];
  if (additional === undefined && [...properties, ...patterns].every(([, child]) => child === undefined))
    return undefined;
  const types = fieldOf(value, 'bsonType') ?? fieldOf(value, 'type');
  if (types === undefined || listOf(types).map(textOf).join() !== 'object')
    refuse(`${INVALID} What holds an encrypted field needs bsonType 'object'`, path);
  const parent: Parent = { kind: 'parent', properties: new Map(), patterns: patterns.map(compile) };
  for (const [name, child] of properties) {
    if (child !== undefined && name.includes('.')) refuse(`${INVALID} Nest the properties, with no dots`, name);
    if (childOf(parent, name) !== undefined) refuse(`${INVALID} A pattern matches a property too`, name);
  }
  if (new Map(properties).size < properties.length) refuse('Invalid schema: a property is repeated', path);
  return { ...parent, properties: new Map(properties), additional };
}

function compile([pattern, schema]: readonly [string, Schema]): [RegExp, Schema] {
  try {
    if (SIMPLE_PATTERN.test(pattern) && !/\(\?|\{,/.test(pattern)) return [new RegExp(pattern), schema];
  } catch {
    // Refused below.
  }
  refuse(`The pattern ${quoted(pattern)} of patternProperties is not one of the simple ones that are supported`);
}

function readEncrypt(fields: readonly Field[], path: string): Encrypted {
  const option = (name: string): Value | undefined => fields.find(([each]) => each === name)?.[1];
  const stray = fields.find(([name]) => !/^(keyId|algorithm|bsonType)$/.test(name));
  if (stray !== undefined) refuse(`${INVALID} It has no option ${quoted(stray[0])}`, path);
  const algorithm =
    ALGORITHMS.get(textOf(option('algorithm'))) ?? refuse(`${INVALID} Its algorithm is missing or unknown`, path);
  const keys = itemsOf(option('keyId'));
  const isPointer = textOf(option('keyId'))?.startsWith('/') === true;
  if (!isPointer && (!isArray(option('keyId')) || keys.length !== 1 || subtypeOf(keys[0]) !== BinarySubtype.uuid))
    refuse(`${INVALID} Its keyId must be an array of one UUID, or a JSON Pointer`, path);
  const field = {
    kind: 'encrypted',
    algorithm,
    key: keys[0] ?? option('keyId'),
    types: typesOf(option('bsonType'), path),
  } as const;
  if (algorithm === 'deterministic') {
    if (isPointer || field.types?.length !== 1)
      refuse(`${INVALID} A deterministic field needs one bsonType and a UUID`, path);
    checkType(field, field.types[0], path);
  }
  return field;
}

const listOf = (value: Value): Value[] => (isArray(value) ? itemsOf(value) : [value]);

function typesOf(value: Value | undefined, path: string): number[] | undefined {
  return (
    value &&
    listOf(value).map((each) => {
      const found = [...TYPE_NAMES].find(([, name]) => name === textOf(each));
      return found?.[0] ?? refuse(`${INVALID} Its bsonType is not the name of a BSON type`, path);
    })
  );
}

export function readEncryptedFields(value: Value): Schema {
  let schema: Schema;
  if (!isArray(fieldOf(value, 'fields'))) refuse('Invalid encryptedFields: it needs an array of fields');
  for (const field of itemsOf(fieldOf(value, 'fields'))) {
    const path = textOf(fieldOf(field, 'path')) ?? refuse('Invalid encryptedFields: a field has no path');
    const key = fieldOf(field, 'keyId');
    if (key === undefined || subtypeOf(key) !== BinarySubtype.uuid)
      refuse('Invalid encryptedFields: keyId must be a UUID', path);
    if (resolve(schema, path) !== undefined) refuse('Invalid encryptedFields: two paths overlap', path);
    const queries = fieldOf(field, 'queries');
    const [query, ...others] = queries === undefined ? [] : listOf(queries);
    const algorithm = query === undefined ? 'unindexed' : textOf(fieldOf(query, 'queryType'));
    if (others.length > 0 || (algorithm !== 'unindexed' && algorithm !== 'equality' && algorithm !== 'range'))
      refuse("Only one queryType, 'equality' or 'range', is supported", path);
    const types = typesOf(fieldOf(field, 'bsonType'), path);
    if (query !== undefined && types?.length !== 1)
      refuse('Invalid encryptedFields: a queried field needs one bsonType', path);
    schema = withField(schema, path.split('.'), { kind: 'encrypted', algorithm, key, types, query });
  }
  return schema;
}
