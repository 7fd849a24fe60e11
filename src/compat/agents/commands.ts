// OpenTelemetry, Sentry and Datadog record the calls of `Connection.prototype.command` in lib/cmap/connection.js.
// Once one of them has changed that method, it is called for each command.
import type { Document } from '../../index';
import type { WatchedCommand } from '../../internal';
import { MongoDBNamespace } from '../crud/namespace';
import { throwMongoError } from '../errors/translate';
import { toMongoCommand } from '../events/translate';
import { isRewritten } from './rewritten';

/** The class in packaging/lib/cmap/connection.js. */
interface ConnectionClass {
  new (address: string, id: number, reply: Promise<object>): ConnectionClass['prototype'];
  readonly prototype: { command: (namespace: MongoDBNamespace, command: Document, options: object) => unknown };
}

/** What `mongodb` adds to a command only after an agent has seen it. */
const ADDED_LATER = new Set(
  '$db lsid txnNumber startTransaction autocommit $clusterTime $readPreference apiVersion apiStrict apiDeprecationErrors'.split(
    ' ',
  ),
);
/** The helpers' commands whose namespace has their collection. All others have `$cmd`. */
const ON_COLLECTION = new Set(
  'insert update delete find getMore killCursors createIndexes dropIndexes createSearchIndexes dropSearchIndex updateSearchIndex'.split(
    ' ',
  ),
);

let Connection: ConnectionClass | undefined;
/** The method as it was written; undefined if it was rewritten before it was loaded. */
let untouched: unknown;

/** Called by the file that holds the class, as it is loaded. */
export function watchThrough(type: ConnectionClass): void {
  Connection = type;
  untouched = isRewritten(type) ? undefined : type.prototype.command;
}

/** Whether an agent records commands. */
export function isWatching(): boolean {
  return Connection?.prototype.command !== untouched;
}

/** Shows an agent one command. */
export function watch({ command, database, isGeneric, address, connectionId, reply }: WatchedCommand): void {
  const namespace = new MongoDBNamespace(database, (isGeneric ? undefined : collectionOf(command)) ?? '$cmd');
  for (const name of ADDED_LATER) delete command[name];
  const response = reply.then((toObject) => ({ toObject }), throwMongoError);
  response.catch(ignore);
  const connection = new (Connection as ConnectionClass)(address, connectionId, response);
  Promise.resolve(connection.command(namespace, toMongoCommand(command), {})).catch(ignore);
}

function collectionOf(command: Document): string | undefined {
  const [name] = Object.keys(command);
  if (name === 'explain') return collectionOf(command.explain as Document);
  return ON_COLLECTION.has(name) ? ((name === 'getMore' ? command.collection : command[name]) as string) : undefined;
}

function ignore(): void {}
