// Pipelines and projections. Each stage gives the schema of its output, in which a name that was encrypted never
// becomes plain: a later comparison with it would carry a secret.
import {
  arrayOf,
  documentOf,
  type Field,
  fieldOf,
  fieldsOf,
  isArray,
  isDocument,
  itemsOf,
  numberOf,
  record,
  textOf,
  type Value,
} from '../bson-tree';
import { isOperator, markExpression, plainExpression } from './expressions';
import { checkOrder, markFilter } from './filters';
import { names, quoted, refuse } from './refusal';
import { demandPlain, forgetting, isQueryable, resolve, type Schema, UNKNOWN, withField } from './schema';
import { deterministic, isFlag, type Scope } from './scope';

type Marked = [marked: Value, output: Schema];
type Assignment = (path: string, expression: Value) => [marked: Value, schema?: Schema, path?: string];

const ACCUMULATORS = names(
  '$sum $avg $min $max $count $stdDevPop $stdDevSamp $mergeObjects $firstN $lastN $minN $maxN',
);
/** They neither read nor change a field. */
const PASSING = names(
  '$limit $skip $sample $unset $count $collStats $indexStats $listSearchIndexes $changeStreamSplitLargeEvent',
);
/** After any other, the tags that the server searches by may be gone. */
const KEEPING_TAGS = names('$match $sort $limit $skip $sample');

const STAGES = new Map<string, (scope: Scope, operand: Value) => Marked>([
  ['$match', (scope, filter): Marked => [markFilter(scope, filter), scope.schema]],
  ['$sort', (scope, keys): Marked => [checkOrder(scope, keys), scope.schema]],
  ['$project', markProjection],
  ['$addFields', markAdded],
  ['$set', markAdded],
  ['$group', markGroup],
  ['$sortByCount', markSortByCount],
  ['$replaceWith', markRoot],
  ['$replaceRoot', markReplaceRoot],
  ['$unwind', checkUnwind],
  ['$facet', markFacets],
  ['$changeStream', (scope, options): Marked => [options, changeEventOf(scope.schema)]],
]);

export function markPipeline(scope: Scope, pipeline: Value): Value {
  if (!isArray(pipeline)) refuse('A pipeline must be an array');
  let { schema } = scope;
  const stages = itemsOf(pipeline).map((stage) => {
    const fields = isDocument(stage) ? fieldsOf(stage) : [];
    if (fields.length !== 1) refuse('A stage must be a document of one field');
    const [[name, operand]] = fields;
    const mark = STAGES.get(name);
    if (mark === undefined && !PASSING.has(name))
      refuse(`The stage ${quoted(name)} is not supported on an encrypted collection`);
    const [marked, output] = mark?.({ ...scope, schema }, operand) ?? [operand, schema];
    schema = KEEPING_TAGS.has(name) ? output : forgetting(output, isQueryable);
    return documentOf([[name, marked]]);
  });
  return arrayOf(stages);
}

const isNested = (value: Value): boolean => isDocument(value) && !isOperator(value) && fieldsOf(value).length > 0;
const forgotten = (schema: Schema): Schema => forgetting(schema, () => true);

/** Marks the expression of each field, nested ones too, and lays their schemas over `base`. */
function assign(base: Schema, fields: Value, mark: Assignment): Marked {
  let output = base;
  const walk = (prefix: string, nested: Value): Value =>
    documentOf(
      fieldsOf(nested).map(([name, expression]): Field => {
        if (isNested(expression)) return [name, walk(`${prefix}${name}.`, expression)];
        const [marked, schema] = mark(prefix + name, expression);
        if (schema !== undefined) output = withField(output, (prefix + name).split('.'), schema);
        return [name, marked];
      }),
    );
  if (!isDocument(fields)) refuse('A projection or a stage that sets fields needs a document');
  return [walk('', fields), output];
}

/** An expression for a field. What takes an encrypted field's name must be another field as it is. */
function assigned(scope: Scope, path: string, expression: Value): ReturnType<Assignment> {
  const result = markExpression(scope, expression);
  if (resolve(scope.schema, path) === undefined || textOf(expression) === '$$REMOVE') return result;
  if (result[1] === undefined || textOf(expression) === undefined)
    refuse('A computed value cannot take the place of an encrypted field', path);
  return result;
}

function markAdded(scope: Scope, fields: Value): Marked {
  return assign(scope.schema, fields, (path, expression) => assigned(scope, path, expression));
}

export function markProjection(scope: Scope, projection: Value): Marked {
  return assign(scope.schema, projection, (path, expression) => {
    const schema = resolve(scope.schema, path);
    const isOfFind =
      schema === undefined && fieldsOf(expression).length === 1 && fieldOf(expression, '$elemMatch') !== undefined;
    return isOfFind || isFlag(expression) ? [expression] : assigned(scope, path, expression);
  });
}

function markGroup(scope: Scope, group: Value): Marked {
  // The specification's tests expect constants as the server prints them.
  const constant = (value: Value): Value => (Number.isNaN(numberOf(value)) ? value : record({ $const: value }));
  return assign(forgotten(scope.schema), group, (path, expression) => {
    if (/^_id(\.|$)/.test(path)) {
      const [marked, schema, from = path] = markExpression(scope, expression);
      if (schema === undefined && !isFlag(expression) && expression.bytes?.length !== 0)
        demandPlain(scope.schema, path, 'A computed group key is');
      return [constant(marked), schema && deterministic(scope, schema, from, 'Grouping')];
    }
    const fields = fieldsOf(expression);
    if (!isOperator(expression) || fields.length !== 1) refuse('A field of $group needs one accumulator', path);
    const [[accumulator, operand]] = fields;
    if (ACCUMULATORS.has(accumulator)) {
      if (!isFlag(operand)) demandPlain(scope.schema, path, `The result of ${accumulator} is`);
      return [documentOf([[accumulator, constant(plainExpression(scope, operand, accumulator))]])];
    }
    if (!/^\$(first|last|push|addToSet)$/.test(accumulator))
      refuse(`The accumulator ${quoted(accumulator)} is not supported on an encrypted collection`, path);
    const [marked, schema, from = path] = assigned(scope, path, operand);
    if (accumulator === '$addToSet' && schema !== undefined) deterministic(scope, schema, from, accumulator);
    return [documentOf([[accumulator, marked]]), /first|last/.test(accumulator) ? schema : schema && UNKNOWN];
  });
}

function markSortByCount(scope: Scope, key: Value): Marked {
  const [marked, output] = markGroup(scope, record({ _id: key }));
  return [fieldOf(marked, '_id') as Value, output];
}

function markRoot(scope: Scope, root: Value): Marked {
  const base = forgotten(scope.schema);
  if (isNested(root)) return assign(base, root, (path, expression) => assigned(scope, path, expression));
  if (textOf(root) === undefined)
    refuse('A new root must be a field or a document of fields, on an encrypted collection');
  const [marked, schema] = markExpression(scope, root);
  if (schema === undefined) return [marked, base];
  if (schema.kind !== 'parent') refuse('An encrypted field cannot be the new root', textOf(root)?.slice(1));
  if (schema.patterns?.length || schema.additional) return [marked, UNKNOWN];
  return [
    marked,
    [...schema.properties].reduce((all, [name, child]) => (child ? withField(all, [name], child) : all), base),
  ];
}

function markReplaceRoot(scope: Scope, operand: Value): Marked {
  const [[name, root] = [], ...others] = fieldsOf(operand);
  if (name !== 'newRoot' || root === undefined || others.length > 0) refuse('$replaceRoot takes newRoot alone');
  const [newRoot, output] = markRoot(scope, root);
  return [record({ newRoot }), output];
}

function checkUnwind({ schema }: Scope, operand: Value): Marked {
  for (const [name, value] of isDocument(operand) ? fieldsOf(operand) : [['path', operand] as const]) {
    const path = textOf(value)?.replace(/^\$(\$(ROOT|CURRENT)\.)?/, '');
    if (name !== 'preserveNullAndEmptyArrays')
      demandPlain(schema, path ?? refuse('$unwind needs a path'), '$unwind is');
  }
  return [operand, schema];
}

function markFacets(scope: Scope, facets: Value): Marked {
  // The server does not search by tags inside a facet.
  const inner = { ...scope, schema: forgetting(scope.schema, isQueryable) };
  const marked = fieldsOf(facets).map(([name, pipeline]): Field => [name, markPipeline(inner, pipeline)]);
  return [documentOf(marked), marked.reduce((all, [name]) => withField(all, [name], UNKNOWN), forgotten(scope.schema))];
}

function changeEventOf(schema: Schema): Schema {
  const properties = {
    fullDocument: schema,
    fullDocumentBeforeChange: schema,
    documentKey: schema,
    updateDescription: withField(undefined, ['updatedFields'], forgotten(schema)),
  };
  const own = schema?.kind === 'parent' ? [...schema.properties].filter(([name]) => name !== '_id') : [];
  return {
    kind: 'parent',
    properties: new Map([
      ...own.map(([name, child]) => [name, child && UNKNOWN] as const),
      ...Object.entries(properties),
    ]),
  };
}
