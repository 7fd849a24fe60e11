import { BsonType } from '../../bson/format';
import { fieldOf, numberOf, textOf, type Value } from '../bson-tree';
import type { Markings } from './markings';
import { refuse } from './refusal';
import type { Encrypted, Schema } from './schema';

/** What a part of a command is analysed under. */
export interface Scope {
  /** That of the documents at this point. */
  readonly schema: Schema;
  readonly markings: Markings;
  /** Whether the collection has Queryable Encryption. */
  readonly isQueryable: boolean;
  /** Whether text is compared under a collation, which the server cannot apply to ciphertexts. */
  readonly hasCollation: boolean;
  /** Why no encrypted field can be compared here, if none can. */
  readonly forbidsComparing?: string;
  /** Collects the paths of the encrypted fields that are compared. */
  readonly compared?: Map<string, Encrypted>;
}

/** Whether the `collation` of a collection, a command or a statement changes how text compares, if there is one. */
export function isCollated(holder: Value | undefined): boolean | undefined {
  const collation = fieldOf(holder, 'collation');
  return collation && textOf(fieldOf(collation, 'locale')) !== 'simple';
}

export function collated(scope: Scope, holder: Value): Scope {
  return { ...scope, hasCollation: isCollated(holder) ?? scope.hasCollation };
}

/** The field, if its ciphertexts can be compared. */
export function comparable(scope: Scope, schema: NonNullable<Schema>, path: string): Encrypted {
  if (scope.forbidsComparing !== undefined) refuse(scope.forbidsComparing, path);
  if (schema.kind === 'parent') refuse('A document with encrypted fields cannot be compared as a whole', path);
  if (schema.kind === 'unknown') refuse('A field that may be encrypted cannot be compared after this stage', path);
  if (schema.algorithm === 'random')
    refuse('Cannot query on fields encrypted with the randomized encryption algorithm', path);
  if (schema.algorithm === 'unindexed') refuse('Cannot query on an encrypted field that has no queries', path);
  if (scope.hasCollation && schema.types?.some((type) => type === BsonType.string || type === BsonType.symbol))
    refuse("Encrypted text cannot be compared under a collation; give the call { locale: 'simple' }", path);
  scope.compared?.set(path, schema);
  return schema;
}

/** The field, if its equal values have equal ciphertexts, as grouping and expressions need. */
export function deterministic(scope: Scope, schema: NonNullable<Schema>, path: string, what: string): Encrypted {
  const field = comparable(scope, schema, path);
  if (field.algorithm !== 'deterministic') refuse(`${what} needs deterministic encryption`, path);
  return field;
}

/** Whether it is true, false, 1 or 0, and so tells nothing. */
export function isFlag(value: Value): boolean {
  return numberOf(value) === 0 || numberOf(value) === 1;
}
