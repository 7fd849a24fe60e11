// Query analysis: what crypt_shared and mongocryptd answer to libmongocrypt, from a command and its schemas alone.
import {
  boolean,
  bytesOf,
  documentOf,
  double,
  type Field,
  fieldOf,
  fieldsOf,
  int32,
  isDocument,
  numberOf,
  readable,
  record,
  rootOf,
  text,
  textOf,
  type Value,
} from '../bson-tree';
import { markCommand } from './commands';
import { Markings } from './markings';
import { checkOtherCollections } from './other-collections';
import { readEncryptedFields, readJsonSchema } from './read-schema';
import { names, refuse } from './refusal';
import type { Schema } from './schema';

/** What libmongocrypt adds to the command. */
const SCHEMA_FIELDS = names('jsonSchema isRemoteSchema csfleEncryptionSchemas encryptionInformation');
/** libmongocrypt asks for the analyser's version before a command on several collections. This is that of 8.1. */
const HELLO = bytesOf(record({ ismaster: boolean(true), maxWireVersion: int32(27), ok: double(1) }));
const MOST_SCHEMAS = 200;

const schemas = new Map<string, Schema>();

function cached(kind: string, source: Value, read: () => Schema): Schema {
  const key = kind + bytesOf(source).toString('latin1');
  if (!schemas.has(key)) {
    if (schemas.size >= MOST_SCHEMAS) schemas.clear();
    schemas.set(key, read());
  }
  return schemas.get(key);
}

function jsonSchemaIn(holder: Value): Schema {
  const source = fieldOf(holder, 'jsonSchema');
  const isRemote = numberOf(fieldOf(holder, 'isRemoteSchema')) === 1;
  return source && cached(isRemote ? 'remote' : 'local', source, () => readJsonSchema(source, isRemote));
}

/** The reply to libmongocrypt's request for markings. It throws for whatever is not known to be safe. */
export function analyse(request: Buffer, hasCollation: (collection: string) => boolean): Buffer {
  const all = fieldsOf(rootOf(request));
  if (all[0][0] === 'isMaster') return HELLO;
  const added = documentOf(all.filter(([name]) => SCHEMA_FIELDS.has(name)));
  const own = all.filter(([name]) => !SCHEMA_FIELDS.has(name));
  if (new Map(fieldsOf(added)).size < fieldsOf(added).length) refuse('A command cannot bring a schema of its own');
  const isExplain = own[0][0] === 'explain';
  const command = isExplain ? own[0][1] : documentOf(own);
  const collection =
    (isDocument(command) ? textOf(fieldsOf(command)[0]?.[1]) : undefined) ?? refuse('The command names no collection');

  if (isExplain && fieldOf(command, '$db') !== undefined) refuse('An explained command cannot name its own database');

  const information = fieldOf(added, 'encryptionInformation');
  const known = new Map<string, Schema>();
  const learn = (namespace: string, schema: Schema): void => {
    const name = namespace.slice(namespace.indexOf('.') + 1);
    if (known.get(name) === undefined) known.set(name, schema);
  };
  for (const [namespace, source] of fieldsOf(fieldOf(information, 'schema')))
    learn(
      namespace,
      cached('fields', source, () => readEncryptedFields(source)),
    );
  for (const [namespace, holder] of fieldsOf(fieldOf(added, 'csfleEncryptionSchemas')))
    learn(namespace, jsonSchemaIn(holder));
  if (fieldOf(added, 'jsonSchema') !== undefined) learn(`.${collection}`, jsonSchemaIn(added));
  if (!known.has(collection)) refuse("The collection's schema is not known");

  const schema = known.get(collection);
  const markings = new Markings();
  let result = command;
  if (schema === undefined) checkOtherCollections(command, (name) => known.has(name) && known.get(name) === undefined);
  else
    result = markCommand(
      { schema, markings, isQueryable: information !== undefined, hasCollation: hasCollation(readable(collection)) },
      command,
    );
  if (information !== undefined) result = documentOf([...fieldsOf(result), ['encryptionInformation', information]]);
  if (isExplain) result = explanation(result, own.slice(1));
  const flags = {
    hasEncryptionPlaceholders: boolean(markings.count > 0),
    schemaRequiresEncryption: boolean(schema !== undefined),
  };
  return bytesOf(record({ ...flags, result, ok: double(1) }));
}

function explanation(command: Value, options: readonly Field[]): Value {
  const verbosity: Field[] = options.some(([name]) => name === 'verbosity')
    ? []
    : [['verbosity', text('allPlansExecution')]];
  return documentOf([['explain', command], ...options, ...verbosity]);
}
