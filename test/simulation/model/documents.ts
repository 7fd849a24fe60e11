// The little of the query language that the model knows. It throws at the rest, and never guesses.
import type { Document } from 'bson';
import { Refusal } from './refusal';

/** A stand-in for a value that `===` and `<` can compare with another of its type. */
export function keyOf(value: any): string | number {
  if (typeof value === 'number') return value;
  if (typeof value === 'bigint') return Number(value);
  return value instanceof Date ? value.getTime() : JSON.stringify(value ?? null);
}

export const isCondition = (value: any): boolean =>
  typeof value === 'object' && value !== null && Object.keys(value)[0]?.startsWith('$') === true;

function meets(value: unknown, operator: string, operand: any): boolean {
  if (operator === '$exists') return (value !== undefined) === Boolean(operand);
  if (operator === '$in') return operand.some((each: unknown) => keyOf(each) === keyOf(value));
  const [a, b] = [keyOf(value), keyOf(operand)];
  const result = { $eq: a === b, $gt: a > b, $gte: a >= b, $lt: a < b, $lte: a <= b }[operator];
  if (result === undefined) throw new Error(`The model has no ${operator}.`);
  return result && (operator === '$eq' || typeof value === typeof operand);
}

export function matches(document: Document, filter: Document): boolean {
  for (const field in filter) {
    if (/^\$|\./.test(field)) throw new Error(`The model cannot filter by ${field}.`);
    const condition = isCondition(filter[field]) ? filter[field] : { $eq: filter[field] };
    for (const operator in condition) if (!meets(document[field], operator, condition[operator])) return false;
  }
  return true;
}

export function sorted(documents: Document[], order: Document = {}): Document[] {
  for (const [field, direction] of Object.entries(order).reverse()) {
    documents.sort((x, y) => {
      const [a, b] = [keyOf(x[field]), keyOf(y[field])];
      return a === b ? 0 : a < b ? -direction : direction;
    });
  }
  return documents;
}

/** A new document: stored ones are never changed, so that snapshots and cursors can share them. */
export function updated(document: Document, update: Document): Document {
  if (!isCondition(update)) return { _id: document._id, ...update };
  const { $set, $inc, ...others } = update;
  if (Object.keys(others).length > 0) throw new Error(`The model has no ${Object.keys(others)}.`);
  const result = { ...document, ...$set };
  for (const field in $inc) {
    if (typeof (result[field] ??= 0) !== 'number') throw new Refusal('TypeMismatch');
    result[field] += $inc[field];
  }
  return result;
}
