import { encodeElements } from '../bson/encode';
import { writeField } from '../bson/encoding/encoder';
import { Writer } from '../bson/encoding/writer';
import { Fault } from '../bson/fault';
import { BsonType, readInt32 } from '../bson/format';
import { type Document, Timestamp } from '../bson/values';
import { COMMAND_OVERHEAD } from '../connection/limits';
import { InvalidArgumentException, RuntimeException } from '../errors/exceptions';
import type { ReadConcern } from '../options/read-concern';
import type { WriteConcern } from '../options/write-concern';
import { later } from '../sessions/cluster-time';
import { readPreferenceToSend } from '../topology/read-preference-field';
import { effectiveReadPreference } from '../topology/selection';
import type { ServerDescription } from '../topology/server-description';
import { beginMessage, BODY_START, endMessage, type Message, MessageFlag } from '../wire/message';
import type { EncryptedCommand } from './encryption';
import type { Operation } from './operation';
import type { OperationContext } from './operation-context';

const SNAPSHOT_WIRE_VERSION = 13;
const LARGEST_MAX_TIME_MS = 2 ** 31 - 1;

/** The commands that take `afterClusterTime` outside a transaction. */
const CAUSAL_COMMANDS = new Set(
  (
    'aggregate count distinct find mapReduce geoNear geoSearch insert update delete findAndModify findandmodify ' +
    'bulkWrite create createIndexes drop dropDatabase dropIndexes'
  ).split(' '),
);

/** Concerns and read preferences are immutable, so each is encoded once. */
const encodedOptions = new WeakMap<object, Buffer>();

/** What stays the same when a command is sent again. */
export interface Identity {
  /** The number that lets the server recognise a retried write. */
  txnNumber?: number;
  startsTransaction?: boolean;
}

/** The message for one attempt: the operation's own fields, then those that the call, the session and the server add. */
export function assemble(
  operation: Operation<unknown>,
  context: OperationContext,
  identity: Identity,
  own: EncryptedCommand = operation,
): Message {
  const { call, connection, runtime } = context;
  const isAcknowledged = call.writeConcern?.isAcknowledged() ?? true;
  checkSupport(context);
  const writer = Writer.acquire();
  try {
    beginMessage(writer);
    const sequence = own.write(writer, context);
    writer.header(BsonType.string, '$db');
    writer.string(operation.database);
    if (isAcknowledged && operation.omitsSession !== true) writeSession(writer, operation, context, identity);
    writeReadConcern(writer, operation, context, identity);
    if (call.writeConcern !== undefined && operation.kind !== 'getMore')
      writeWriteConcern(writer, call.writeConcern, call.deadline.timeoutMS);
    writeReadPreference(writer, operation, context);
    if (runtime.serverApi !== undefined) writer.bytes(runtime.serverApi);
    const clusterTime = later(runtime.clusterTime, call.session?.clusterTime);
    if (clusterTime !== undefined) {
      writer.header(BsonType.document, '$clusterTime');
      writer.bytes(clusterTime.document);
    }
    if (call.deadline.timeoutMS) writeMaxTime(writer, operation, context);
    const size = writer.offset + 1 - BODY_START;
    const { maxBsonObjectSize, maxMessageSizeBytes } = connection.limits;
    if (size > maxBsonObjectSize + COMMAND_OVERHEAD) throw tooLarge('command', size, maxBsonObjectSize);
    const message = endMessage(writer, operation.commandName, isAcknowledged ? 0 : MessageFlag.moreToCome, sequence);
    const length = readInt32(message.head, 0);
    if (length > maxMessageSizeBytes) throw tooLarge('message', length, maxMessageSizeBytes);
    return message;
  } catch (error) {
    throw Fault.whileEncoding(error, 'the command');
  } finally {
    Writer.release(writer);
  }
}

function tooLarge(what: string, size: number, limit: number): InvalidArgumentException {
  return new InvalidArgumentException(`The ${what} is ${size} bytes, and the server's limit is ${limit} bytes.`, {
    reason: 'tooLarge',
    details: { what, size, limit },
  });
}

/** The time that a server can be given: what is left, less the way there and back. */
export function serverTimeMS({ call, description }: OperationContext): number {
  return Math.min(Math.floor(call.deadline.remaining() - description.minRoundTripTime), LARGEST_MAX_TIME_MS);
}

/** Appends a write concern unless it is the server's default. `timeoutMS` takes the place of its `wtimeout`. */
export function writeWriteConcern(writer: Writer, concern: WriteConcern, timeoutMS: number | undefined): void {
  if (concern.isDefault()) return;
  if (timeoutMS === undefined || concern.wtimeout === 0) writeOption(writer, 'writeConcern', concern);
  else if (concern.w !== null || concern.journal !== null) {
    writeField(
      writer,
      'writeConcern',
      { ...concern.bsonSerialize(), wtimeout: undefined },
      'data',
      'the write concern',
    );
  }
}

function checkSupport({ call, server, description, connection }: OperationContext): void {
  if (call.session === undefined) return;
  if (!connection.supportsSessions)
    throw new RuntimeException(`The server at ${server.address} does not support sessions.`);
  if (call.transaction !== undefined && description.type === 'Standalone') {
    throw new RuntimeException(
      `Transactions need a replica set or a sharded cluster, and ${server.address} is a standalone server. ` +
        'A replica set of one member is enough: start mongod with --replSet, and run replSetInitiate once.',
      { reason: 'transactionOnStandalone' },
    );
  }
  if (call.session.consistency === 'snapshot' && connection.maxWireVersion < SNAPSHOT_WIRE_VERSION) {
    throw new RuntimeException('Snapshot reads require MongoDB 5.0 or later.', { reason: 'serverTooOld' });
  }
}

/** Whether a write that fails on this context's server may be sent again under the same transaction number. */
export function isRetryableWrite({ kind, retryable }: Operation<unknown>, context: OperationContext): boolean {
  const { transaction, writeConcern } = context.call;
  if (kind !== 'write' || !retryable || transaction !== undefined || !context.runtime.settings.options.retryWrites)
    return false;
  return writeConcern?.isAcknowledged() !== false && context.hasServer && takesRetryableWrites(context.description);
}

function takesRetryableWrites({ type, logicalSessionTimeoutMinutes }: ServerDescription): boolean {
  return type === 'LoadBalancer' || (type !== 'Standalone' && logicalSessionTimeoutMinutes !== undefined);
}

function writeSession(
  writer: Writer,
  operation: Operation<unknown>,
  context: OperationContext,
  identity: Identity,
): void {
  const session = context.useSession();
  const { transaction } = context.call;
  const isRetry = identity.txnNumber !== undefined && transaction === undefined;
  if (isRetry && (session === undefined || !takesRetryableWrites(context.description)))
    throw new RuntimeException(`The server at ${context.server.address} does not support retryable writes.`);
  if (session === undefined) return;
  writer.bytes(session.element);
  if (transaction !== undefined) {
    identity.txnNumber = transaction.number;
    if ((identity.startsTransaction ??= transaction.holding.state === 'none'))
      writeField(writer, 'startTransaction', true, 'data', 'the command');
    writeField(writer, 'autocommit', false, 'data', 'the command');
  } else if (isRetryableWrite(operation, context)) {
    identity.txnNumber ??= ++session.txnNumber;
  }
  if (identity.txnNumber === undefined) return;
  writer.header(BsonType.int64, 'txnNumber');
  writer.safeInt64(identity.txnNumber);
}

function writeReadConcern(
  writer: Writer,
  operation: Operation<unknown>,
  { call }: OperationContext,
  identity: Identity,
): void {
  const { session, transaction } = call;
  const { kind, commandName } = operation;
  if (operation.omitsReadConcern === true) return;
  if (transaction !== undefined && identity.startsTransaction !== true) return;
  const concern: ReadConcern | undefined = transaction?.settings.readConcern ?? call.readConcern;
  let fields: Document | undefined;
  if (session?.consistency === 'snapshot' && kind !== 'getMore' && kind !== 'cleanup') {
    fields = { level: 'snapshot', atClusterTime: session.snapshotTime && new Timestamp(session.snapshotTime) };
  } else if (session?.consistency === 'causal' && session.operationTime !== undefined) {
    const isCausal = transaction !== undefined || (kind !== 'command' && CAUSAL_COMMANDS.has(commandName));
    if (isCausal) fields = { ...concern?.bsonSerialize(), afterClusterTime: new Timestamp(session.operationTime) };
  }
  if (fields !== undefined) writeField(writer, 'readConcern', fields, 'data', 'the read concern');
  else if (concern !== undefined && !concern.isDefault()) writeOption(writer, 'readConcern', concern);
}

function writeReadPreference(
  writer: Writer,
  { commandName, secondaryWriteWireVersion }: Operation<unknown>,
  context: OperationContext,
): void {
  const { readPreference: asked, address } = context.call;
  if (asked === undefined) return;
  const topology = context.runtime.topology.description;
  const serverType = context.description.type;
  const used = effectiveReadPreference(topology, {
    readPreference: asked,
    operationName: commandName,
    secondaryWriteWireVersion,
  });
  const sent = readPreferenceToSend(address === undefined ? topology.type : 'Single', serverType, used);
  if (sent !== undefined) writeOption(writer, '$readPreference', sent);
}

function writeMaxTime(
  writer: Writer,
  { commandName, omitsMaxTime }: Operation<unknown>,
  context: OperationContext,
): void {
  const ms = serverTimeMS(context);
  if (ms < 1)
    throw context.call.deadline.timeout(
      `about to send ${JSON.stringify(commandName)}: too little was left for a round trip.`,
    );
  if (omitsMaxTime === true || context.connection.hello.iscryptd === true) return;
  writer.header(BsonType.int32, 'maxTimeMS');
  writer.int32(ms);
}

function writeOption(writer: Writer, name: string, option: object): void {
  let element = encodedOptions.get(option);
  if (element === undefined) encodedOptions.set(option, (element = encodeElements({ [name]: option })));
  writer.bytes(element);
}
