// The calls that give a Cursor, for Manager and Server alike.
import { BsonType } from '../../bson/format';
import type { Writer } from '../../bson/encoding/writer';
import { InvalidArgumentException, ServerException } from '../../errors/exceptions';
import { kindOf } from '../../errors/option-names';
import { type CommandFacts, isRetryableWriteCommand, subjectOf } from '../../execution/command-facts';
import { execute } from '../../execution/executor';
import type { Link } from '../../execution/operation-context';
import type { Operation, OperationKind } from '../../execution/operation';
import type { Failures } from '../../execution/failures/retry-policy';
import type { Runtime } from '../../execution/runtime';
import { mapUserValues } from '../../execution/failures/user-values';
import type { Reply } from '../../wire/reply';
import {
  cursorSettingsOf,
  type ExecuteOptions,
  optionsFrom,
  resolveCall,
  unacknowledgedInSession,
  type Uses,
} from '../calls/call-options';
import { Command, type EncodedCommand } from '../command';
import { Cursor } from '../cursor';
import { CursorFeed, type CursorSettings } from './cursor-reader';
import { checkDatabaseName, type Namespace, parseNamespace } from '../calls/namespace';
import { type EncodedQuery, Query } from '../query';

/** The four methods that run a Command. */
type CommandMethod = 'executeCommand' | 'executeReadCommand' | 'executeWriteCommand' | 'executeReadWriteCommand';

const READ: Uses = { readPreference: 'inherited', readConcern: 'inherited', writeConcern: 'none' };
const USES: Record<CommandMethod, Uses> = {
  executeCommand: { readPreference: 'given', readConcern: 'given', writeConcern: 'given' },
  executeReadCommand: READ,
  executeWriteCommand: { readPreference: 'none', readConcern: 'given', writeConcern: 'inherited' },
  executeReadWriteCommand: { readPreference: 'none', readConcern: 'inherited', writeConcern: 'inherited' },
};

/** Reads that a server refuses with any read concern level but the default. */
const WITHOUT_READ_CONCERN = new Set(['listCollections', 'listDatabases', 'listIndexes']);
/** From MongoDB 5.0 a secondary can run `$out` and `$merge`. */
const SECONDARY_WRITE_WIRE_VERSION = 13;

abstract class CursorOperation<T> {
  readonly omitsMaxTime: boolean;
  readonly #settings: CursorSettings;
  readonly #expectsCursor: boolean | undefined;

  constructor(settings: CursorSettings, expectsCursor: boolean | undefined) {
    this.#expectsCursor = expectsCursor;
    const { type } = settings.getMore;
    // The server counts maxTimeMS over a cursor's whole life, except on one that awaits data.
    this.omitsMaxTime = settings.timeoutMode === 'iteration' && (type === 'plain' || type === 'tailable');
    this.#settings = settings;
  }

  read(reply: Reply, link: Link): Cursor<T> {
    return Cursor.of(new CursorFeed(reply, link, this.#settings, this.#expectsCursor));
  }

  /** Nothing answers an unacknowledged command, so a cursor that it opens has no documents. */
  protected emptyCursor(standIn: Reply, link: Link): Cursor<T> {
    const feed = new CursorFeed(standIn, link, this.#settings, false);
    feed.batch.clear();
    return Cursor.of(feed);
  }

  /** Puts the user's values in the reply of a failure under the type map. */
  mapFailure(reply: Reply): void {
    mapUserValues(reply, reply.document(), this.#settings.plan);
  }

  discard(reply: Reply, link: Link): void {
    if (reply.cursorAt !== 0) void new CursorFeed(reply, link, this.#settings, true).close();
  }
}

class FindOperation<T> extends CursorOperation<T> implements Operation<Cursor<T>> {
  readonly kind = 'read';
  readonly commandName = 'find';
  readonly retryable = true;
  readonly database: string;
  readonly collection: string;
  readonly #query: EncodedQuery;

  constructor({ database, collection }: Namespace, query: EncodedQuery, settings: CursorSettings) {
    super(settings, true);
    this.database = database;
    this.collection = collection;
    this.#query = query;
  }

  write(writer: Writer, link: Link): undefined {
    const { elements, maxTimeMS } = this.#query;
    writer.header(BsonType.string, 'find');
    writer.string(this.collection);
    writer.bytes(elements);
    if (maxTimeMS === undefined || link.call.deadline.timeoutMS !== undefined) return;
    writer.header(BsonType.int64, 'maxTimeMS');
    writer.safeInt64(maxTimeMS);
  }
}

class CommandOperation<T> extends CursorOperation<T> implements Operation<Cursor<T>> {
  readonly kind: OperationKind;
  readonly commandName: string;
  readonly database: string;
  readonly retryable: boolean;
  readonly omitsSession: boolean;
  readonly omitsReadConcern: boolean;
  readonly secondaryWriteWireVersion: number | undefined;
  readonly #command: EncodedCommand;

  constructor(method: CommandMethod, database: string, command: EncodedCommand, settings: CursorSettings) {
    super(settings, command.cursor);
    const { name, hasWriteStage, hasSession, isUnacknowledged } = command.facts;
    this.omitsSession = hasSession || isUnacknowledged;
    this.kind = method === 'executeCommand' ? 'command' : method === 'executeReadCommand' ? 'read' : 'write';
    this.commandName = name;
    this.database = database;
    if (this.kind === 'write') this.retryable = !this.omitsSession && isRetryableWriteCommand(command.bytes, name);
    else this.retryable = this.kind === 'read' && !hasWriteStage && name !== 'mapReduce' && name !== 'getMore';
    this.omitsReadConcern = command.facts.hasReadConcern;
    this.secondaryWriteWireVersion =
      hasWriteStage && this.kind !== 'command' ? SECONDARY_WRITE_WIRE_VERSION : undefined;
    this.#command = command;
  }

  override read(reply: Reply, link: Link): Cursor<T> {
    const isUnanswered = link.call.writeConcern?.isAcknowledged() === false;
    const opensCursor = this.#command.cursor ?? (this.commandName === 'aggregate' || this.commandName === 'bulkWrite');
    return isUnanswered && opensCursor ? this.emptyCursor(reply, link) : super.read(reply, link);
  }

  explain(error: unknown, { reply }: Failures): unknown {
    if (reply !== undefined && error instanceof ServerException) this.mapFailure(reply);
    return error;
  }

  get collection(): string | undefined {
    return subjectOf(this.#command.bytes);
  }

  write(writer: Writer, link: Link): undefined {
    const { bytes, facts } = this.#command;
    const dropped = link.call.deadline.timeoutMS === undefined ? undefined : facts.maxTime;
    writer.range(bytes, 4, dropped?.[0] ?? bytes.length - 1);
    if (dropped !== undefined) writer.range(bytes, dropped[1], bytes.length - 1);
  }
}

/** `address` binds the call to one server. */
export function executeQuery<T>(
  runtime: Runtime,
  address: string | undefined,
  namespace: string,
  query: Query,
  given: unknown,
): Promise<Cursor<T>> {
  const owner = 'executeQuery';
  try {
    const target = parseNamespace(namespace);
    if (!(query instanceof Query)) throw new InvalidArgumentException(`${owner} takes a Query, not ${kindOf(query)}.`);
    const { encoded } = query;
    let options = optionsFrom(owner, given);
    if (encoded.readConcern !== undefined)
      options = { ...options, readConcern: options.readConcern ?? encoded.readConcern };
    const call = resolveCall(owner, runtime, address, options, READ);
    const settings = cursorSettingsOf(owner, runtime, options, call.deadline, encoded.getMore);
    return execute(runtime, new FindOperation<T>(target, encoded, settings), call);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** `address` binds the call to one server. */
export function executeCommand<T>(
  method: CommandMethod,
  runtime: Runtime,
  address: string | undefined,
  database: string,
  command: Command,
  given: unknown,
): Promise<Cursor<T>> {
  try {
    checkDatabaseName(database);
    if (!(command instanceof Command))
      throw new InvalidArgumentException(`${method} takes a Command, not ${kindOf(command)}.`);
    const { encoded } = command;
    const options = optionsFrom(method, given);
    let call = resolveCall(method, runtime, address, options, usesOf(method, encoded.facts, options));
    // A pipeline that writes nothing is run for its documents, which `w: 0` would lose.
    if (
      call.writeConcern?.isAcknowledged() === false &&
      encoded.facts.name === 'aggregate' &&
      !encoded.facts.hasWriteStage
    )
      call = { ...call, writeConcern: undefined };
    const settings = cursorSettingsOf(method, runtime, options, call.deadline, encoded.getMore);
    if (settings.timeoutMode === 'iteration' && encoded.facts.hasWriteStage) {
      throw new InvalidArgumentException(`${method}: timeoutMode cannot be 'iteration' with $out or $merge.`);
    }
    return execute(runtime, new CommandOperation<T>(method, database, encoded, settings), call);
  } catch (error) {
    return Promise.reject(error);
  }
}

/** A field that the command has itself is neither inherited nor given again. */
function usesOf(method: CommandMethod, facts: CommandFacts, options: ExecuteOptions): Uses {
  let uses = USES[method];
  if (method === 'executeReadWriteCommand' && facts.name === 'aggregate')
    uses = { ...uses, readPreference: 'inherited' };
  if (method === 'executeReadCommand' && WITHOUT_READ_CONCERN.has(facts.name)) uses = { ...uses, readConcern: 'given' };
  if (facts.hasReadConcern) uses = without(uses, 'readConcern', options);
  if (facts.hasWriteConcern) uses = without(uses, 'writeConcern', options);
  if (facts.hasSession && options.session != null) throw givenTwice('lsid', 'session');
  if (facts.isUnacknowledged && options.session != null) throw unacknowledgedInSession();
  return uses;
}

function without(uses: Uses, name: 'readConcern' | 'writeConcern', options: ExecuteOptions): Uses {
  if (options[name] != null) throw givenTwice(name, name);
  return { ...uses, [name]: 'none' };
}

function givenTwice(field: string, option: string): InvalidArgumentException {
  return new InvalidArgumentException(
    `The command has a "${field}" field, so the option "${option}" cannot be given too.`,
  );
}
