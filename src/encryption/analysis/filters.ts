// Query filters.
import { BsonType } from '../../bson/format';
import {
  arrayOf,
  documentOf,
  type Field,
  fieldsOf,
  isArray,
  isDocument,
  itemsOf,
  record,
  type Value,
} from '../bson-tree';
import { plainExpression } from './expressions';
import type { Bound } from './markings';
import { names, quoted, refuse } from './refusal';
import { type Encrypted, resolve, type Schema } from './schema';
import { comparable, isFlag, type Scope } from './scope';

const LOGICAL = names('$and $or $nor');
const WITHOUT_FIELDS = names('$comment $alwaysTrue $alwaysFalse $sampleRate');
const BOUNDS = names('$gt $gte $lt $lte');

export function markFilter(scope: Scope, filter: Value): Value {
  if (!isDocument(filter)) refuse('A filter must be a document');
  return conjunction(fieldsOf(filter).flatMap(([name, value]) => clausesOf(scope, name, value)));
}

/** All of the clauses, with no name repeated in one document. */
function conjunction(clauses: readonly Field[]): Value {
  if (new Map(clauses).size === clauses.length) return documentOf(clauses);
  return record({ $and: arrayOf(clauses.map((clause) => documentOf([clause]))) });
}

function clausesOf(scope: Scope, name: string, value: Value): Field[] {
  if (LOGICAL.has(name)) return [[name, arrayOf(listOf(value, name).map((each) => markFilter(scope, each)))]];
  if (name === '$expr') return [[name, plainExpression(scope, value, '$expr')]];
  if (WITHOUT_FIELDS.has(name)) return [[name, value]];
  if (name.startsWith('$')) refuse(`Unsupported match expression operator for encryption: ${quoted(name)}`);
  const schema = resolve(scope.schema, name);
  const operators = operatorsOf(value);
  if (schema === undefined) return [[name, value.type === BsonType.regex ? value : documentOf(operators)]];
  if (schema.kind === 'encrypted' && schema.algorithm === 'range') return rangeClauses(scope, schema, name, operators);
  return [[name, markOperators(scope, schema, name, operators)]];
}

function operatorsOf(value: Value): readonly Field[] {
  if (value.type === BsonType.regex) return [['$regex', value]];
  const fields = isDocument(value) ? fieldsOf(value) : [];
  return fields[0]?.[0].startsWith('$') ? fields : [['$eq', value]];
}

function listOf(value: Value, operator: string, path?: string): Value[] {
  return isArray(value) ? itemsOf(value) : refuse(`${operator} needs an array`, path);
}

function invalid(operator: string, path: string): never {
  refuse(`Invalid match expression operator on encrypted field: ${quoted(operator)}`, path);
}

function markOperators(scope: Scope, schema: NonNullable<Schema>, path: string, operators: readonly Field[]): Value {
  const mark = (operator: string, operand: Value): Value => {
    if (operator === '$exists' && isFlag(operand)) return operand;
    if (operator === '$not' && isDocument(operand)) return markOperators(scope, schema, path, fieldsOf(operand));
    const isList = operator === '$in' || operator === '$nin';
    if (!isList && operator !== '$eq' && operator !== '$ne') invalid(operator, path);
    if (schema.kind === 'parent' && operand.type === BsonType.null) return operand;
    const field = comparable(scope, schema, path);
    const marked = (isList ? listOf(operand, operator, path) : [operand]).map((value) => {
      checkOperand(value, isList, path);
      return scope.markings.equalTo(field, value, path);
    });
    return isList ? arrayOf(marked) : marked[0];
  };
  return documentOf(operators.map(([operator, operand]) => [operator, mark(operator, operand)]));
}

function checkOperand({ type }: Value, isInList: boolean, path: string): void {
  if (type === BsonType.regex && isInList) invalid('$regex', path);
  if (type !== BsonType.null) return;
  const where = isInList ? 'inside $in against an encrypted field' : 'predicate for encrypted field';
  refuse(`Illegal equality to null ${where}; use $exists`, path);
}

/** The server searches a range field by ranges alone, so an equality becomes a range of one value. */
function rangeClauses(scope: Scope, field: Encrypted, path: string, operators: readonly Field[]): Field[] {
  const between = (...bounds: Bound[]): Field => {
    comparable(scope, field, path);
    const markings = scope.markings.between(field, bounds, path);
    return [path, documentOf(bounds.map(([operator], index) => [operator, markings[index]]))];
  };
  const equalTo = (value: Value, isInList: boolean): Value => {
    checkOperand(value, isInList, path);
    return documentOf([between(['$gte', value], ['$lte', value])]);
  };
  const bounds = operators.filter(([operator]) => BOUNDS.has(operator)) as Bound[];
  const sides = bounds.toSorted(([a], [b]) => (a < b ? -1 : 1));
  const isPair = sides.length === 2 && sides[0][0][1] !== sides[1][0][1];
  const clauses = isPair ? [between(...sides)] : bounds.map((bound) => between(bound));
  for (const [operator, operand] of operators) {
    if (operator === '$eq' || operator === '$ne')
      clauses.push([operator === '$eq' ? '$and' : '$nor', arrayOf([equalTo(operand, false)])]);
    else if ((operator === '$in' || operator === '$nin') && listOf(operand, operator, path).length > 0)
      clauses.push([operator === '$in' ? '$or' : '$nor', arrayOf(itemsOf(operand).map((each) => equalTo(each, true)))]);
    else if (operator === '$not' && isDocument(operand) && fieldsOf(operand).length > 0)
      clauses.push(['$nor', arrayOf([conjunction(rangeClauses(scope, field, path, fieldsOf(operand)))])]);
    else if (!BOUNDS.has(operator)) clauses.push([path, markOperators(scope, field, path, [[operator, operand]])]);
  }
  return clauses;
}

/** The keys of a sort, or of `min` and `max`: the order of ciphertexts means nothing. */
export function checkOrder({ schema }: Scope, keys: Value): Value {
  if (!isDocument(keys)) refuse('A sort must be a document');
  for (const [path] of fieldsOf(keys))
    if (resolve(schema, path) !== undefined) refuse('The server cannot order by an encrypted field', path);
  return keys;
}
