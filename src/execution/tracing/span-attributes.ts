// The names and attributes that the OpenTelemetry specification gives to spans.
import { readInt32 } from '../../bson/format';
import { toExtendedJson } from '../../monitoring/extended-json';
import type { Attributes } from '../../monitoring/tracer';
import { splitAddress } from '../../options/address';
import { commandOf, type DocumentSequence, type Message } from '../../wire/message';
import type { Operation } from '../operation';
import type { OperationContext } from '../operation-context';

/** The commands whose first value is a collection. In any other it may be a user's name, or code. */
const COLLECTION_COMMANDS = new Set(
  (
    'aggregate bulkWrite collMod collStats compact convertToCapped count create createIndexes createSearchIndexes ' +
    'delete distinct drop dropIndexes dropSearchIndex find findAndModify findandmodify getMore insert killCursors ' +
    'listIndexes mapReduce update updateSearchIndex validate'
  ).split(' '),
);
const OPERATION_NAMES = new Map([
  ['create', 'createCollection'],
  ['drop', 'dropCollection'],
]);
/** These take no concerns, so the library's helpers send them by `executeCommand` too. */
const SEARCH_INDEX_COMMANDS = new Set(['createSearchIndexes', 'updateSearchIndex', 'dropSearchIndex']);
/** BSON is never this many times the length of its Extended JSON. */
const MOST_BYTES_PER_CHARACTER = 16;

/** `db.operation.summary` is also the span's name. */
export function operationAttributes(operation: Operation<unknown>): Attributes & { 'db.operation.summary': string } {
  const { kind, commandName, isMixed } = operation;
  const own = isMixed ? 'bulkWrite' : (OPERATION_NAMES.get(commandName) ?? commandName);
  const isGeneric = kind === 'command' && !SEARCH_INDEX_COMMANDS.has(commandName);
  const name = isGeneric ? 'runCommand' : own;
  const [target, attributes] = targetOf(operation, !isGeneric);
  return { ...attributes, 'db.operation.name': name, 'db.operation.summary': `${name} ${target}` };
}

export function commandAttributes(
  operation: Operation<unknown>,
  context: OperationContext,
  txnNumber?: number,
): Attributes {
  const { address, id, serverConnectionId } = context.connection;
  const server = splitAddress(address);
  const [target, attributes] = targetOf(operation, true);
  return {
    ...attributes,
    'db.command.name': operation.commandName,
    'db.query.summary': `${operation.commandName} ${target}`,
    'server.address': 'path' in server ? server.path : server.host,
    'server.port': 'path' in server ? undefined : server.port,
    'network.transport': 'path' in server ? 'unix' : 'tcp',
    'db.mongodb.server_connection_id': serverConnectionId === undefined ? undefined : Number(serverConnectionId),
    'db.mongodb.driver_connection_id': id,
    'db.mongodb.lsid': context.serverSession?.id.toString(),
    'db.mongodb.txn_number': txnNumber,
  };
}

/** The attributes that are read from the command itself. A cursor's id is text, since a number would round it. */
export function payloadAttributes(message: Message, limit: number): Attributes {
  const usesCursor = message.commandName === 'getMore' || message.commandName === 'killCursors';
  if (limit === 0 && !usesCursor) return {};
  const sequence = message.sequence && firstDocuments(message.sequence, limit * MOST_BYTES_PER_CHARACTER);
  const { lsid, $db, $clusterTime, signature, ...command } = commandOf({ ...message, sequence });
  return {
    'db.query.text': limit === 0 ? undefined : toExtendedJson(command, limit),
    'db.mongodb.cursor_id': usesCursor ? String(command.getMore ?? command.cursors) : undefined,
  };
}

function targetOf(operation: Operation<unknown>, namesCollection: boolean): [string, Attributes] {
  const { database, commandName } = operation;
  const hasCollection = namesCollection && database !== 'admin' && COLLECTION_COMMANDS.has(commandName);
  const collection = hasCollection ? operation.collection : undefined;
  const attributes = { 'db.namespace': database, 'db.collection.name': collection };
  return [collection === undefined ? database : `${database}.${collection}`, attributes];
}

/** The whole documents that cover `room` bytes, so that a large batch is not decoded for a short text. */
function firstDocuments(sequence: DocumentSequence, room: number): DocumentSequence {
  const chunks = sequence.chunks.map((chunk) => {
    let end = 0;
    while (end < Math.min(chunk.length, room)) end += readInt32(chunk, end);
    room -= end;
    return chunk.subarray(0, end);
  });
  return { ...sequence, chunks };
}
