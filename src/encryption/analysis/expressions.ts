// Aggregation expressions.
import {
  arrayOf,
  documentOf,
  fieldOf,
  fieldsOf,
  isArray,
  isDocument,
  itemsOf,
  record,
  textOf,
  type Value,
} from '../bson-tree';
import { names, quoted, refuse } from './refusal';
import { resolve, type Schema, UNKNOWN } from './schema';
import { deterministic, type Scope } from './scope';

/** Those whose result follows from their arguments alone. `$getField`, `$meta` and `$function` are not among them. */
const OPERATORS = names(
  '$abs $add $ceil $divide $exp $floor $ln $log $log10 $mod $multiply $pow $round $sqrt $subtract $trunc $rand ' +
    '$and $or $not $cmp $eq $ne $gt $gte $lt $lte $in $cond $ifNull $switch $let ' +
    '$arrayElemAt $arrayToObject $concatArrays $filter $first $last $firstN $lastN $indexOfArray $isArray $map ' +
    '$objectToArray $range $reduce $reverseArray $size $slice $sortArray $zip $mergeObjects $min $max $sum $avg ' +
    '$stdDevPop $stdDevSamp $allElementsTrue $anyElementTrue $setDifference $setEquals $setIntersection $setIsSubset ' +
    '$setUnion $concat $indexOfBytes $indexOfCP $ltrim $rtrim $trim $regexFind $regexFindAll $regexMatch $replaceOne ' +
    '$replaceAll $split $strLenBytes $strLenCP $strcasecmp $substr $substrBytes $substrCP $toLower $toUpper ' +
    '$dateAdd $dateDiff $dateSubtract $dateTrunc $dateFromParts $dateFromString $dateToParts $dateToString $year ' +
    '$month $week $dayOfMonth $dayOfWeek $dayOfYear $hour $minute $second $millisecond $isoDayOfWeek $isoWeek ' +
    '$isoWeekYear $convert $isNumber $type $toBool $toDate $toDecimal $toDouble $toInt $toLong $toObjectId $toString',
);

export const isOperator = (value: Value): boolean =>
  isDocument(value) && fieldsOf(value)[0]?.[0].startsWith('$') === true;

/** The path that an expression names, or '' for the whole document. */
function pathOf(expression: Value): string | undefined {
  const match = /^\$(?:\$(?:ROOT|CURRENT)(?:\.|$)|(?!\$))/.exec(textOf(expression) ?? '');
  return match?.input.slice(match[0].length);
}

/** The marked expression, the schema of its result, and the path that this came from. */
export function markExpression(scope: Scope, expression: Value): [marked: Value, schema?: Schema, path?: string] {
  const path = pathOf(expression);
  if (path !== undefined) return [expression, path === '' ? scope.schema : resolve(scope.schema, path), path];
  if (isOperator(expression))
    return [documentOf(fieldsOf(expression).map(([name, operand]) => [name, markOperand(scope, name, operand)]))];
  if (!isDocument(expression) && !isArray(expression)) return [expression];
  const parts = fieldsOf(expression).map(([name, each]) => [name, ...markExpression(scope, each)] as const);
  const encrypted = parts.find(([, , schema]) => schema !== undefined);
  return [
    { type: expression.type, fields: parts.map(([name, marked]) => [name, marked]) },
    encrypted && UNKNOWN,
    encrypted?.[3],
  ];
}

/** An expression whose result the server computes with. */
export function plainExpression(scope: Scope, expression: Value, what: string): Value {
  const [marked, schema, path] = markExpression(scope, expression);
  if (schema !== undefined) refuse(`${what} cannot compute with an encrypted value`, path || '$$ROOT');
  return marked;
}

function markOperand(scope: Scope, operator: string, operand: Value): Value {
  if (operator === '$literal' || operator === '$const') return operand;
  if (!OPERATORS.has(operator)) refuse(`The operator ${quoted(operator)} is not supported on an encrypted collection`);
  if (fieldOf(fieldOf(operand, 'vars'), 'CURRENT') !== undefined || textOf(fieldOf(operand, 'as')) === 'CURRENT')
    refuse('CURRENT cannot be bound anew on an encrypted collection');
  const isComparison = /^\$(eq|ne|in)$/.test(operator) && isArray(operand) && itemsOf(operand).length === 2;
  return (
    (isComparison ? markComparison(scope, operator, itemsOf(operand)) : undefined) ??
    plainExpression(scope, operand, operator)
  );
}

/** The operands of a comparison between an encrypted field and constants, if it is one. */
function markComparison(scope: Scope, operator: string, operands: Value[]): Value | undefined {
  for (const side of operator === '$in' ? [0] : [0, 1]) {
    const path = pathOf(operands[side]);
    const schema = path ? resolve(scope.schema, path) : undefined;
    if (!path || schema === undefined) continue;
    const field = deterministic(scope, schema, path, `${operator} in an expression`);
    const mark = (value: Value): Value =>
      record({ $const: scope.markings.equalTo(field, constantOf(value, path), path) });
    const other = operands[1 - side];
    if (operator === '$in' && !isArray(other)) refuse('$in needs an array of constants for an encrypted field', path);
    return arrayOf(operands.with(1 - side, operator === '$in' ? arrayOf(itemsOf(other).map(mark)) : mark(other)));
  }
  return undefined;
}

function constantOf(expression: Value, path: string): Value {
  const fields = fieldsOf(expression);
  if (isDocument(expression) && fields.length === 1 && /^\$(literal|const)$/.test(fields[0][0])) return fields[0][1];
  if (fields.length > 0 || textOf(expression)?.startsWith('$'))
    refuse('An encrypted field can be compared with a constant only', path);
  return expression;
}
