// The commands that list databases, collections and indexes. They run on the primary, and inherit no type map.
import {
  checkOptionNames,
  Command,
  type Document,
  type ExecuteOptions,
  ReadPreference,
  type TypeMap,
} from '../../index';
import { type DatabaseTarget, openCommand, PLAIN, runCommand, type Target } from '../commands';
import { AbstractCursor } from '../cursors/abstract-cursor';
import type { CommandOperationOptions } from '../options/crud-options';
import { commandOptions, type CursorOptions, optionNames, type Scope } from '../options/scope';
import { inStoredOrder, MAPS } from './stored-order';

/** The options of `listDatabases`. */
export interface ListDatabasesOptions extends CommandOperationOptions {
  /** A query on `name`, `sizeOnDisk` and `empty`. */
  filter?: object;
  /** Gives only the names, which takes no locks. */
  nameOnly?: boolean;
  /** Whether a user who may not list them all is given those that they may use. */
  authorizedDatabases?: boolean;
}

/** One database of `listDatabases`. */
export interface DatabaseInfo {
  /** The database's name. */
  name: string;
  /** In bytes. Absent with `nameOnly`. */
  sizeOnDisk?: number;
  /** Whether it holds no data. Absent with `nameOnly`. */
  empty?: boolean;
}

/** The reply to `listDatabases`. */
export interface ListDatabasesResult {
  /** Those that matched. */
  databases: DatabaseInfo[];
  /** Their size on disk, in bytes. Absent with `nameOnly`. */
  totalSize?: number;
  /** Always 1. */
  ok: number;
}

/** The options of `listIndexes`. */
export interface ListIndexesOptions extends CommandOperationOptions, CursorOptions {
  /** How many entries a reply holds. */
  batchSize?: number;
}

/** The options of `listCollections`. */
export interface ListCollectionsOptions extends ListIndexesOptions {
  /** Gives only `name` and `type`, which takes no locks. A filter then sees only those. */
  nameOnly?: boolean;
  /** With `nameOnly`, gives a user who may not list them all those that they may use. */
  authorizedCollections?: boolean;
}

/** One collection or view of `listCollections`. */
export interface CollectionInfo {
  /** Without the database's name. */
  name: string;
  /** `collection`, `view` or `timeseries`. */
  type: string;
  /** What it was created with. Absent with `nameOnly`. */
  options?: Document;
  /** Its `uuid`, and whether it is `readOnly`. */
  info?: Document;
  /** The index on `_id`, if it has one. */
  idIndex?: Document;
}

/** What every listing is sent with, whatever it inherits. @internal */
export const LISTING: ExecuteOptions = {
  readPreference: new ReadPreference('primary'),
  readConcern: undefined,
  typeMap: PLAIN,
};
const DATABASES_OPTIONS = optionNames('comment maxTimeMS filter nameOnly authorizedDatabases');
const COLLECTIONS_OPTIONS = optionNames('comment maxTimeMS batchSize nameOnly authorizedCollections');
const INDEXES_OPTIONS = optionNames('comment maxTimeMS batchSize');

/** @internal */
export async function listDatabases(scope: Scope, options?: ListDatabasesOptions): Promise<ListDatabasesResult> {
  checkOptionNames('listDatabases', options ?? undefined, DATABASES_OPTIONS);
  const command = { listDatabases: 1, ...commandOptions(options, (name) => name === 'filter') };
  return await runCommand({ scope, database: 'admin' }, 'read', command, options, LISTING);
}

/** The entries are under `typeMap`, or else plain data. `namesSuffice` asks for names alone, unless the filter needs more. @internal */
export function listCollections<T = CollectionInfo>(
  target: DatabaseTarget,
  filter: object,
  options: ListCollectionsOptions | undefined,
  typeMap?: TypeMap,
  namesSuffice: boolean = false,
): AbstractCursor<T> {
  return listing(target, options, typeMap, () => {
    checkOptionNames('listCollections', options ?? undefined, COLLECTIONS_OPTIONS);
    const { batchSize, ...rest } = commandOptions(options);
    if (namesSuffice && isOnNames(filter)) rest.nameOnly = true;
    const command = { listCollections: 1, filter, cursor: batchSize === undefined ? {} : { batchSize }, ...rest };
    // The server carries this command's comment over to its getMores by itself.
    return new Command(command, { comment: null, encoding: target.scope.encodingOf(options) });
  });
}

/** The entries are under `typeMap`, or else plain data. @internal */
export function listIndexes<T>(
  target: Target,
  options: ListIndexesOptions | undefined,
  typeMap?: TypeMap,
): AbstractCursor<T> {
  return listing(target, options, typeMap, () => {
    checkOptionNames('listIndexes', options ?? undefined, INDEXES_OPTIONS);
    const { batchSize, ...rest } = commandOptions(options);
    const command = { listIndexes: target.collection, cursor: batchSize === undefined ? {} : { batchSize }, ...rest };
    return new Command(command, { encoding: target.scope.encodingOf(options) });
  });
}

function listing<T>(
  target: DatabaseTarget,
  options: CursorOptions | undefined,
  typeMap: TypeMap | undefined,
  command: () => Command,
): AbstractCursor<T> {
  const fixed = { ...LISTING, typeMap: typeMap ?? MAPS };
  return new AbstractCursor<T>(
    async () => await openCommand(target, 'read', command(), options, fixed),
    typeMap == null ? inStoredOrder : undefined,
  );
}

function isOnNames(filter: object): boolean {
  if ('bsonSerialize' in Object(filter)) return false;
  const { keys } = Object(filter) as Partial<Map<string, unknown>>;
  const names = typeof keys === 'function' ? [...keys.call(filter)] : Object.keys(Object(filter) as object);
  return names.every((name) => name === 'name');
}
