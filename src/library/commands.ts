// How the library's helpers send a command.
import {
  Command,
  type Cursor,
  type Document,
  type ExecuteOptions,
  InvalidArgumentException,
  ServerException,
  type TypeMap,
} from '../index';
import { withDetails } from './errors';
import type { CommandOperationOptions } from './options/crud-options';
import {
  type Access,
  type CursorOptions,
  NO_CODECS,
  type OperationOptions,
  optionNames,
  type Scope,
} from './options/scope';

/** A database, and what it hands down. @internal */
export interface DatabaseTarget {
  readonly scope: Scope;
  readonly database: string;
}

/** A collection, and what it hands down. @internal */
export interface Target extends DatabaseTarget {
  readonly collection: string;
  readonly namespace: string;
}

/** How much `explain` tells. `true` is `'allPlansExecution'`, and `false` is `'queryPlanner'`. */
export type ExplainVerbosity = 'queryPlanner' | 'executionStats' | 'allPlansExecution' | boolean;

/** The options of the `explain` command itself. */
export interface ExplainOptions extends CommandOperationOptions {
  /** By default `'allPlansExecution'`, which runs the query. */
  verbosity?: ExplainVerbosity;
}

/** The names of CommandOperationOptions. @internal */
export const COMMAND_OPTIONS = optionNames('comment maxTimeMS');

/** For replies that the library reads itself, whatever type map the user chose for documents. @internal */
export const PLAIN: TypeMap = Object.freeze({ root: 'object', document: 'object', codecs: NO_CODECS });

const METHODS = {
  read: 'executeReadCommand',
  write: 'executeWriteCommand',
  readWrite: 'executeReadWriteCommand',
  command: 'executeCommand',
} as const;
const NAMESPACE_NOT_FOUND = 26;

/** Sends a command. `fixed` overrides the options, whether given or inherited. @internal */
export async function openCommand<T = Document>(
  { scope, database }: DatabaseTarget,
  access: Access,
  command: Command,
  options: CursorOptions | undefined,
  fixed?: ExecuteOptions,
): Promise<Cursor<T>> {
  const inherited = scope.executeOptions(options, access);
  try {
    return await scope.manager[METHODS[access]]<T>(database, command, fixed ? { ...inherited, ...fixed } : inherited);
  } catch (error) {
    throw withDetails(error);
  }
}

/** Sends a command, and gives its whole reply: as plain data, unless `fixed` is given. @internal */
export async function runCommand<T = Document>(
  target: DatabaseTarget,
  access: Access,
  command: object,
  options: OperationOptions | undefined,
  fixed: ExecuteOptions = { typeMap: PLAIN },
): Promise<T> {
  const encoded = new Command(command, { cursor: false, encoding: target.scope.encodingOf(options) });
  const cursor = await openCommand<T>(target, access, encoded, options, fixed);
  return (await cursor.next()) as T;
}

/** Whether a drop found its collection. @internal */
export async function wasFound(dropping: Promise<unknown>): Promise<boolean> {
  try {
    await dropping;
    return true;
  } catch (error) {
    if (error instanceof ServerException && error.code === NAMESPACE_NOT_FOUND) return false;
    throw error;
  }
}

/** Explains a read where the read itself would go. It inherits no concern, since `explain` refuses most. @internal */
export function explain(target: DatabaseTarget, command: Document, options: ExplainOptions): Promise<Document> {
  const { verbosity: given = true, maxTimeMS, comment, session, signal, timeoutMS } = options;
  const verbosity = given === true ? 'allPlansExecution' : given === false ? 'queryPlanner' : given;
  const readPreference = options.readPreference ?? target.scope.readPreference;
  const outer = { explain: command, verbosity, maxTimeMS, comment };
  const encoding = target.scope.encodingOf(options);
  return runCommand(target, 'command', outer, { readPreference, session, signal, timeoutMS, encoding });
}

/** A database's or a collection's name. A dot in a database's name would move the split of its namespaces. @internal */
export function checkName(kind: 'database' | 'collection', name: unknown): string {
  if (typeof name === 'string' && name !== '' && !(kind === 'database' ? /[.\0]/ : /\0/).test(name)) return name;
  const given = typeof name === 'string' ? JSON.stringify(name.slice(0, 300)) : typeof name;
  const rule = kind === 'database' ? 'no dot or NUL character' : 'no NUL character';
  throw new InvalidArgumentException(`A ${kind}'s name is text with ${rule}, not ${given}.`);
}

/** An argument that must be an array. @internal */
export function checkArray<T>(what: string, given: readonly T[]): readonly T[] {
  if (Array.isArray(given)) return given as readonly T[];
  throw new InvalidArgumentException(`The ${what} must be an array.`);
}
