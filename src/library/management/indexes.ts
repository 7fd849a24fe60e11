import { checkOptionNames, type Document, InvalidArgumentException, ReadConcern } from '../../index';
import type { AbstractCursor } from '../cursors/abstract-cursor';
import { AggregationCursor } from '../cursors/aggregation-cursor';
import { checkArray, COMMAND_OPTIONS, PLAIN, runCommand, type Target, wasFound } from '../commands';
import { indexKeysOf, type IndexSpecification } from '../options/keys';
import { listIndexes, type ListIndexesOptions } from './listings';
import type { AggregateOptions, CollationOptions, CommandOperationOptions } from '../options/crud-options';
import { rawUnder, typeMapOf } from '../crud/quoted-values';
import { commandOptions, type OperationOptions, optionNames } from '../options/scope';

/** What an index may be besides its keys. The server checks these, and any others that it knows. */
export interface IndexOptions {
  /** By default the keys and their directions, as in `name_1_born_-1`. */
  readonly name?: string;
  /** Refuses a second document with the same key. */
  readonly unique?: boolean;
  /** Leaves out documents that lack the key. */
  readonly sparse?: boolean;
  /** Holds only the documents that match. */
  readonly partialFilterExpression?: object;
  /** Has the server delete a document this long after the date in its key. */
  readonly expireAfterSeconds?: number;
  /** Keeps the index from the query planner. */
  readonly hidden?: boolean;
  /** The language's rules for comparing strings. */
  readonly collation?: CollationOptions;
  /** The paths that a wildcard index holds. */
  readonly wildcardProjection?: object;
  /** For a text index, each field's weight. */
  readonly weights?: object;
  /** For a text index: the language of stop words and stems. */
  readonly default_language?: string;
  /** For a text index: the field that names a document's own language. */
  readonly language_override?: string;
  /** The format of a text index. */
  readonly textIndexVersion?: number;
  /** The format of a `2dsphere` index. */
  readonly '2dsphereIndexVersion'?: number;
  /** For a 2d index, its precision and bounds. */
  readonly bits?: number;
  /** For a `2d` index: the least coordinate. */
  readonly min?: number;
  /** For a `2d` index: the greatest coordinate. */
  readonly max?: number;
  /** Settings for the storage engine, under its name. */
  readonly storageEngine?: object;
  /** The index's version, which the server calls `v`. */
  readonly version?: number;
  /** Ignored by every supported server. */
  readonly background?: boolean;
}

/** One index of `createIndexes`. */
export interface IndexDescription extends IndexOptions {
  /** The keys, in order. */
  readonly key: IndexSpecification;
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
  readonly commitQuorum?: number | string;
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

const CREATE_OPTIONS = optionNames('comment maxTimeMS commitQuorum');
const NO_CONCERNS = { typeMap: PLAIN, readConcern: undefined, writeConcern: undefined, readPreference: undefined };

/** The half of a Collection that manages its indexes. */
export abstract class CollectionIndexes {
  readonly #target: Target;

  /** @internal */
  protected constructor(target: Target) {
    this.#target = target;
  }

  /** Creates an index unless the same one exists, and resolves to its name. */
  async createIndex(keys: IndexSpecification, options?: IndexOptions & CreateIndexesOptions): Promise<string> {
    const { comment, maxTimeMS, commitQuorum, ...index } = indexFieldsOf(options);
    const [name] = await this.#create([{ ...index, key: keys }], { comment, maxTimeMS, commitQuorum }, options);
    return name;
  }

  /** Creates indexes in one pass over the collection, and resolves to their names. */
  async createIndexes(indexes: readonly IndexDescription[], options?: CreateIndexesOptions): Promise<string[]> {
    checkOptionNames('createIndexes', options ?? undefined, CREATE_OPTIONS);
    return await this.#create(checkArray('indexes', indexes), commandOptions(options), options);
  }

  /** Drops one index, given by its name or as an object of its keys, and resolves to the server's reply. */
  async dropIndex(index: string | object, options?: CommandOperationOptions): Promise<Document> {
    if (index === '*') throw new InvalidArgumentException('dropIndex drops one index; dropIndexes() drops them all.');
    return await this.#drop('dropIndex', typeof index === 'string' ? index : indexKeysOf(index), options);
  }

  /** Drops every index but that on `_id`. It resolves to false if there is no such collection. */
  dropIndexes(options?: CommandOperationOptions): Promise<boolean> {
    return wasFound(this.#drop('dropIndexes', '*', options));
  }

  /** A cursor over the indexes: plain data, unless this call is given a type map. Reading it fails with code 26 if there is no such collection. */
  listIndexes(options?: ListIndexesOptions): AbstractCursor<IndexInfo> {
    return listIndexes(this.#target, options, options?.typeMap);
  }

  /** The indexes. */
  indexes(options?: ListIndexesOptions): Promise<IndexInfo[]> {
    return this.listIndexes(options).toArray();
  }

  /** The indexes' names. */
  async listIndexNames(options?: ListIndexesOptions): Promise<string[]> {
    return (await this.#plainIndexes(options)).map(({ name }) => name);
  }

  /** Whether there is an index of this name, or of each of these. */
  async indexExists(names: string | readonly string[], options?: ListIndexesOptions): Promise<boolean> {
    const known = await this.listIndexNames(options);
    return [names].flat().every((name) => known.includes(name));
  }

  /** Each index's keys as pairs in their stored order, by its name. */
  async indexInformation(options?: ListIndexesOptions): Promise<Record<string, [string, number | string][]>> {
    return Object.fromEntries((await this.#plainIndexes(options)).map(({ name, key }) => [name, Object.entries(key)]));
  }

  /** Starts to build a search index, and resolves to its name. `listSearchIndexes` says when it is ready. */
  async createSearchIndex(index: SearchIndexDescription, options?: OperationOptions): Promise<string> {
    return (await this.createSearchIndexes([index], options))[0];
  }

  /** Starts to build search indexes, and resolves to their names. */
  async createSearchIndexes(indexes: readonly SearchIndexDescription[], options?: OperationOptions): Promise<string[]> {
    const fields = { indexes: checkArray('indexes', indexes).map(indexFieldsOf) };
    const { indexesCreated = [] } = await this.#search('createSearchIndexes', fields, options);
    return (indexesCreated as { name: string }[]).map(({ name }) => name);
  }

  /** Starts to rebuild a search index under a new definition. */
  async updateSearchIndex(name: string, definition: object, options?: OperationOptions): Promise<void> {
    await this.#search('updateSearchIndex', { name, definition }, options);
  }

  /** Starts to drop a search index. It does nothing if there is no such collection. */
  async dropSearchIndex(name: string, options?: OperationOptions): Promise<void> {
    await wasFound(this.#search('dropSearchIndex', { name }, options));
  }

  /** A cursor over the search indexes, or over the one of this name. */
  listSearchIndexes(options?: AggregateOptions): AggregationCursor;
  /** The search index of this name, or all of them. */
  listSearchIndexes(name: string | undefined, options?: AggregateOptions): AggregationCursor;
  listSearchIndexes(first?: string | AggregateOptions, second?: AggregateOptions): AggregationCursor {
    const [filter, options] = typeof first === 'string' ? [{ name: first }, second] : [{}, first ?? second];
    const fixed = { typeMap: PLAIN, readConcern: new ReadConcern() };
    return new AggregationCursor(this.#target, [{ $listSearchIndexes: filter }], options, fixed);
  }

  #plainIndexes(options: ListIndexesOptions | undefined): Promise<IndexInfo[]> {
    return listIndexes<IndexInfo>(this.#target, options).toArray();
  }

  async #create(given: readonly object[], fields: Document, options: OperationOptions | undefined): Promise<string[]> {
    const indexes = given.map((index) => {
      const { key: keys, name, version, ...rest } = indexFieldsOf(index);
      const key = indexKeysOf(keys);
      return { key, name: (name as string) ?? nameOf(key), ...(version !== undefined && { v: version }), ...rest };
    });
    const command = { createIndexes: this.#target.collection, indexes, ...fields };
    const typeMap = typeMapOf(this.#target, options);
    await runCommand(this.#target, 'write', command, options, typeMap && { typeMap: rawUnder(typeMap) });
    return indexes.map(({ name }) => name);
  }

  async #drop(owner: string, index: unknown, options: CommandOperationOptions | undefined): Promise<Document> {
    checkOptionNames(owner, options ?? undefined, COMMAND_OPTIONS);
    const command = { dropIndexes: this.#target.collection, index, ...commandOptions(options) };
    return await runCommand(this.#target, 'write', command, options);
  }

  /** The process behind these commands refuses read and write concerns. */
  async #search(name: string, fields: Document, options: OperationOptions | undefined): Promise<Document> {
    checkOptionNames(name, options ?? undefined, COMMAND_OPTIONS);
    const command = { [name]: this.#target.collection, ...fields, ...commandOptions(options) };
    return await runCommand(this.#target, 'command', command, options, NO_CONCERNS);
  }
}

/** The server calls the index on `_id` by a name of its own, whatever it is told. */
function nameOf(key: Map<string, unknown>): string {
  const name = [...key].flat().join('_');
  return name === '_id_1' ? '_id_' : name;
}

function indexFieldsOf(given: object | undefined): Document {
  const isField = (name: string): boolean =>
    /^(key|name|hidden|weights|bits|min|max|version|background|definition|type)$/.test(name);
  return commandOptions(given, isField);
}
