// Where a type map's `rules: 'mongodb'` reads a value otherwise than the strict rules do.
import { DBRef, type ObjectId } from 'bson';
import type { Document } from '../values';

/** Until some document has had the key `$ref`, none is searched for it. */
let hasMetReference = false;

/** Takes each key that the decoder does not know yet. */
export function noteKey(name: string): void {
  if (name === '$ref') hasMetReference = true;
}

/** A DBRef if the document is one, and else the document. */
export function asReference(fields: Document): unknown {
  return !hasMetReference || fields.$ref === undefined ? fields : (referenceOf(fields) ?? fields);
}

function referenceOf(fields: Document): DBRef | undefined {
  const { $ref, $id, $db, ...rest } = fields;
  if (typeof $ref !== 'string' || $id == null || ('$db' in fields && typeof $db !== 'string')) return undefined;
  if (Object.keys(rest).some((key) => key.startsWith('$'))) return undefined;
  return new DBRef($ref, $id as ObjectId, $db as string | undefined, rest);
}

/** `s` is read as `g`, and every flag but that, `i` and `m` is lost. A pattern that JavaScript lacks throws a SyntaxError. */
export function anyRegExp(pattern: string, options: string): RegExp {
  return new RegExp(pattern, options.replace(/[^ims]/g, '').replaceAll('s', 'g'));
}
