// The commands that may go to an encrypted collection, and every field that each may have.
import {
  arrayOf,
  boolean,
  documentOf,
  type Field,
  fieldOf,
  fieldsOf,
  isArray,
  isDocument,
  itemsOf,
  textOf,
  type Value,
} from '../bson-tree';
import { checkOrder, markFilter } from './filters';
import { pointerOf } from './markings';
import { markPipeline, markProjection } from './pipelines';
import { names, quoted, refuse } from './refusal';
import { resolve } from './schema';
import { collated, deterministic, type Scope } from './scope';
import { markInsert, markUpdate } from './writes';

type Mark = (scope: Scope, value: Value) => Value;

/** The fields that are marked, and those that hold no value of a document. */
interface Form {
  readonly marks: ReadonlyMap<string, Mark>;
  readonly passes: ReadonlySet<string>;
}

const GENERIC =
  'comment maxTimeMS readConcern writeConcern lsid txnNumber autocommit startTransaction stmtId apiVersion apiStrict ' +
  'apiDeprecationErrors $db $readPreference $clusterTime';
const WRITE = `${GENERIC} ordered bypassDocumentValidation bypassEmptyTsReplacement let`;
const EMPTY = documentOf([]);

const form = (marks: Record<string, Mark>, passes: string): Form => ({
  marks: new Map(Object.entries(marks)),
  passes: names(passes),
});
const each =
  (mark: Mark): Mark =>
  (scope, list) =>
    isArray(list)
      ? arrayOf(itemsOf(list).map((item) => mark(scope, item)))
      : refuse('A list of documents must be an array');
const projection: Mark = (scope, value) => markProjection(scope, value)[0];

const UPDATE = form({ sort: checkOrder }, 'q u multi upsert arrayFilters hint collation');
const DELETE = form({ q: markFilter }, 'limit hint collation');
const INDEX = form(
  { partialFilterExpression: markStoredFilter },
  'key name v unique sparse background hidden expireAfterSeconds collation weights default_language language_override ' +
    'textIndexVersion 2dsphereIndexVersion bits min max wildcardProjection storageEngine',
);
const COLLECTION = `${GENERIC} validationLevel validationAction expireAfterSeconds changeStreamPreAndPostImages timeseries`;

const COMMANDS = new Map<string, Form>(
  Object.entries({
    find: form(
      { filter: markFilter, projection, sort: checkOrder, min: checkOrder, max: checkOrder },
      `${GENERIC} hint skip limit batchSize singleBatch returnKey showRecordId tailable awaitData noCursorTimeout allowPartialResults collation allowDiskUse let`,
    ),
    aggregate: form(
      { pipeline: markPipeline },
      `${GENERIC} cursor explain allowDiskUse bypassDocumentValidation collation hint let`,
    ),
    count: form({ query: markFilter }, `${GENERIC} limit skip hint collation`),
    distinct: form({ query: markFilter, key: checkDistinctKey }, `${GENERIC} hint collation`),
    insert: form({ documents: each(markInsert) }, WRITE),
    update: form({ updates: each(markUpdateStatement) }, WRITE),
    delete: form({ deletes: each((scope, statement) => markFields(scope, DELETE, statement)) }, WRITE),
    findAndModify: form(
      { sort: checkOrder, fields: projection },
      `${WRITE} query update remove new upsert collation arrayFilters hint`,
    ),
    create: form(
      { validator: markValidator },
      `${COLLECTION} encryptedFields capped size max collation clusteredIndex storageEngine indexOptionDefaults`,
    ),
    collMod: form({ validator: markValidator }, `${COLLECTION} index cappedSize cappedMax dryRun`),
    createIndexes: form(
      { indexes: each((scope, index) => markFields(scope, INDEX, index)) },
      `${GENERIC} commitQuorum`,
    ),
    compactStructuredEncryptionData: form({}, `${GENERIC} compactionTokens`),
    cleanupStructuredEncryptionData: form({}, `${GENERIC} cleanupTokens`),
  }),
);

/** The command with a marking in the place of each value that must be encrypted. */
export function markCommand(scope: Scope, command: Value): Value {
  const [first, ...rest] = fieldsOf(command);
  const [name] = first;
  const known = COMMANDS.get(name) ?? refuse(`The command ${quoted(name)} is not supported on an encrypted collection`);
  let marked = markFields(scope, known, documentOf(rest));
  if (name === 'findAndModify') marked = markChange(scope, marked, 'query', 'update');
  return documentOf([first, ...fieldsOf(marked)]);
}

function markFields(outer: Scope, { marks, passes }: Form, holder: Value): Value {
  const fields = isDocument(holder) ? fieldsOf(holder) : refuse('A statement must be a document');
  if (new Map(fields).size < fields.length) refuse('A command or a statement has a field twice');
  const scope = collated(outer, holder);
  return documentOf(
    fields.map(([name, value]): Field => {
      if (passes.has(name)) return [name, value];
      const mark = marks.get(name) ?? refuse(`The option ${quoted(name)} is not supported on an encrypted collection`);
      return [name, mark(scope, value)];
    }),
  );
}

/** Marks a filter and an update, which depend on each other. */
function markChange(outer: Scope, holder: Value, filterName: string, updateName: string): Value {
  const scope = collated(outer, holder);
  const [filter = EMPTY, update] = [fieldOf(holder, filterName), fieldOf(holder, updateName)];
  const marked = update === undefined ? [markFilter(scope, filter)] : markUpdate(scope, filter, update, holder);
  return documentOf(
    fieldsOf(holder).map(([name, value]) => [name, marked[[filterName, updateName].indexOf(name)] ?? value]),
  );
}

function markUpdateStatement(scope: Scope, statement: Value): Value {
  const marked = markChange(scope, markFields(scope, UPDATE, statement), 'q', 'u');
  // The specification's tests expect both, as the server prints them.
  const defaults = ['multi', 'upsert'].filter((name) => fieldOf(marked, name) === undefined);
  return documentOf([...fieldsOf(marked), ...defaults.map((name): Field => [name, boolean(false)])]);
}

function checkDistinctKey(scope: Scope, key: Value): Value {
  const path = textOf(key) ?? refuse('The key of distinct must be a string');
  if (scope.isQueryable) refuse('The server has no distinct for a collection with Queryable Encryption; use $group');
  const schema = resolve(scope.schema, path);
  if (schema?.kind === 'encrypted' && pointerOf(schema) !== undefined)
    refuse('The distinct key is not allowed to be marked for encryption with a non-UUID keyId', path);
  if (schema !== undefined) deterministic(scope, schema, path, 'distinct');
  return key;
}

/** A filter that the server keeps, and so must have as it was given. */
function markStoredFilter(scope: Scope, filter: Value): Value {
  markFilter(
    { ...scope, forbidsComparing: 'Comparison to encrypted fields not supported in a validator or an index' },
    filter,
  );
  return filter;
}

function markValidator(scope: Scope, validator: Value): Value {
  markStoredFilter(scope, documentOf(fieldsOf(validator).filter(([name]) => name !== '$jsonSchema')));
  return isDocument(validator) ? validator : refuse('A validator must be a document');
}
