import { checkOptionNames, type Document } from '../../index';
import { COMMAND_OPTIONS, PLAIN, runCommand, type Target } from '../commands';
import { rawUnder, typeMapOf } from '../crud/quoted-values';
import type { CollationOptions, CommandOperationOptions } from '../options/crud-options';
import { indexKeysOf, type IndexSpecification } from '../options/keys';
import { commandOptions, type OperationOptions } from '../options/scope';

/** What an index may be besides its keys. The server checks these, and any others that it knows. */
export interface IndexOptions {
  /** By default the keys and their directions, as in `name_1_born_-1`. */
  name?: string;
  /** Refuses a second document with the same key. */
  unique?: boolean;
  /** Leaves out documents that lack the key. */
  sparse?: boolean;
  /** Holds only the documents that match. */
  partialFilterExpression?: object;
  /** Has the server delete a document this long after the date in its key. */
  expireAfterSeconds?: number;
  /** Keeps the index from the query planner. */
  hidden?: boolean;
  /** The language's rules for comparing strings. */
  collation?: CollationOptions;
  /** The paths that a wildcard index holds. */
  wildcardProjection?: object;
  /** For a text index, each field's weight. */
  weights?: object;
  /** For a text index: the language of stop words and stems. */
  default_language?: string;
  /** For a text index: the field that names a document's own language. */
  language_override?: string;
  /** The format of a text index. */
  textIndexVersion?: number;
  /** The format of a `2dsphere` index. */
  '2dsphereIndexVersion'?: number;
  /** For a 2d index, its precision and bounds. */
  bits?: number;
  /** For a `2d` index: the least coordinate. */
  min?: number;
  /** For a `2d` index: the greatest coordinate. */
  max?: number;
  /** Settings for the storage engine, under its name. */
  storageEngine?: object;
  /** The index's version, which the server calls `v`. */
  version?: number;
  /** Ignored by every supported server. */
  background?: boolean;
}

/** One index of `createIndexes`. */
export interface IndexDescription extends IndexOptions {
  /** The keys, in order. */
  key: IndexSpecification;
}

/** One index of `listIndexes`. */
export interface IndexInfo extends Omit<IndexOptions, 'version'> {
  /** The index's name. */
  readonly name: string;
  /** Its fields, each with a direction or a kind. */
  readonly key: Record<string, number | string>;
  /** The version of its format. */
  readonly v: number;
  /** Whether the collection is stored in this index's order. */
  readonly clustered?: boolean;
}

/** The options of `createIndexes`. */
export interface CreateIndexesOptions extends CommandOperationOptions {
  /** How many members must finish the build before the index is used. */
  commitQuorum?: number | string;
}

/** One Atlas Search or Vector Search index. */
export interface SearchIndexDescription {
  /** What to index, as Atlas Search defines it. */
  readonly definition: object;
  /** By default `'default'`. */
  readonly name?: string;
  /** `'search'`, which is the default, or `'vectorSearch'`. */
  readonly type?: string;
}

const NO_CONCERNS = { typeMap: PLAIN, readConcern: undefined, writeConcern: undefined, readPreference: undefined };

/** Creates indexes, and gives their names. `fields` are the command's own. @internal */
export async function createIndexes(
  target: Target,
  given: readonly object[],
  fields: Document,
  options: OperationOptions | undefined,
): Promise<string[]> {
  const indexes = given.map((index) => {
    const { key: keys, name, version, ...rest } = indexFieldsOf(index);
    const key = indexKeysOf(keys);
    return { key, name: (name as string) ?? nameOf(key), ...(version !== undefined && { v: version }), ...rest };
  });
  const command = { createIndexes: target.collection, indexes, ...fields };
  const typeMap = typeMapOf(target, options);
  await runCommand(target, 'write', command, options, typeMap && { typeMap: rawUnder(typeMap) });
  return indexes.map(({ name }) => name);
}

/** @internal */
export async function dropIndexes(
  target: Target,
  owner: string,
  index: unknown,
  options: CommandOperationOptions | undefined,
): Promise<Document> {
  checkOptionNames(owner, options ?? undefined, COMMAND_OPTIONS);
  const command = { dropIndexes: target.collection, index, ...commandOptions(options) };
  return await runCommand(target, 'write', command, options);
}

/** The process behind these commands refuses read and write concerns. @internal */
export async function runSearchIndexCommand(
  target: Target,
  name: string,
  fields: Document,
  options: OperationOptions | undefined,
): Promise<Document> {
  checkOptionNames(name, options ?? undefined, COMMAND_OPTIONS);
  const command = { [name]: target.collection, ...fields, ...commandOptions(options) };
  return await runCommand(target, 'command', command, options, NO_CONCERNS);
}

/** The server calls the index on `_id` by a name of its own, whatever it is told. */
function nameOf(key: Map<string, unknown>): string {
  const name = [...key].flat().join('_');
  return name === '_id_1' ? '_id_' : name;
}

/** An index's description, with what its getters give. @internal */
export function indexFieldsOf(given: object | undefined): Document {
  const isField = (name: string): boolean =>
    /^(key|name|hidden|weights|bits|min|max|version|background|definition|type)$/.test(name);
  return commandOptions(given, isField);
}
