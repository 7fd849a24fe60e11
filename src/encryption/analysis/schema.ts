// What is known of the encryption of each field. `undefined` stands for a field with nothing encrypted in it.
import type { Value } from '../bson-tree';
import { refuse } from './refusal';

export type Schema = Encrypted | Parent | Unknown | undefined;

export interface Encrypted {
  readonly kind: 'encrypted';
  readonly algorithm: 'deterministic' | 'random' | 'unindexed' | 'equality' | 'range';
  /** A key's id, or for CSFLE a JSON Pointer to the field that names one. */
  readonly key: Value;
  /** Any type that the algorithm takes, if undefined. */
  readonly types: readonly number[] | undefined;
  /** The `queries` of a field of Queryable Encryption. */
  readonly query?: Value;
}

/** A document with encrypted fields somewhere in it. */
export interface Parent {
  readonly kind: 'parent';
  readonly properties: ReadonlyMap<string, Schema>;
  readonly patterns?: readonly (readonly [RegExp, Schema])[];
  readonly additional?: Schema;
}

/** It may hold ciphertexts, and nothing says how to compare with them. */
export interface Unknown {
  readonly kind: 'unknown';
}

export const UNKNOWN: Unknown = { kind: 'unknown' };

export const isQueryable = ({ algorithm }: Encrypted): boolean =>
  algorithm !== 'deterministic' && algorithm !== 'random';

/** The schema of a field of `parent`. */
export function childOf(parent: Parent, name: string): Schema {
  const { properties, patterns = [], additional } = parent;
  if (properties.has(name)) return properties.get(name);
  // Only for these are JavaScript's patterns known to match as the server's do.
  if (patterns.length > 0 && /[^ -~]/.test(name)) refuse('patternProperties is matched with ASCII names only', name);
  const matches = patterns.filter(([pattern]) => pattern.test(name));
  if (matches.length > 1) refuse('Several patternProperties of the schema match', name);
  return matches.length === 0 ? additional : matches[0][1];
}

/** The schema at a dotted path. */
export function resolve(root: Schema, path: string): Schema {
  let schema = root;
  for (const [depth, name] of path.split('.').entries()) {
    if (schema === undefined || schema.kind === 'unknown') break;
    if (/^\$\[/.test(name)) refuse('Array update operations not allowed on encrypted values', path);
    if (name === '$') refuse("Cannot encrypt fields below '$' positional update operator", path);
    if (schema.kind === 'encrypted') refuse('A path cannot lead into an encrypted field', path);
    const child: Schema = childOf(schema, name);
    if (child === undefined && depth > 0 && /^\d+$/.test(name))
      refuse('A document with encrypted fields cannot be indexed as an array', path);
    schema = child;
  }
  return schema;
}

/** Refuses a path that holds anything encrypted. */
export function demandPlain(root: Schema, path: string, what: string): void {
  if (resolve(root, path) !== undefined) refuse(`${what} not allowed on encrypted values`, path);
}

/** A copy with `schema` at the path. */
export function withField(root: Schema, [name, ...rest]: readonly string[], schema: Schema): Schema {
  if (name === undefined) return schema;
  if (root !== undefined && root.kind !== 'parent') return UNKNOWN;
  const child = withField(root && childOf(root, name), rest, schema);
  return { ...root, kind: 'parent', properties: new Map(root?.properties).set(name, child) };
}

/** A copy in which the encrypted fields that `picks` chooses can no longer be compared. */
export function forgetting(schema: Schema, picks: (field: Encrypted) => boolean): Schema {
  if (schema?.kind !== 'parent') return schema?.kind === 'encrypted' && picks(schema) ? UNKNOWN : schema;
  return {
    kind: 'parent',
    properties: new Map([...schema.properties].map(([name, child]) => [name, forgetting(child, picks)])),
    patterns: schema.patterns?.map(([pattern, child]) => [pattern, forgetting(child, picks)]),
    additional: forgetting(schema.additional, picks),
  };
}
