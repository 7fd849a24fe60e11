import type { Document } from '../../bson/values';
import { InvalidArgumentException } from '../../errors/exceptions';
import { kindOf } from '../../errors/option-names';
import { checkSameCopy, refuseClass } from '../../errors/wrong-class';
import { execute } from '../../execution/executor';
import type { ReadPreference } from '../../options/read-preference';
import type { WriteConcern } from '../../options/write-concern';
import { BulkWrite } from '../bulk-write';
import { BulkWriteCommand } from '../bulk-write-command';
import type { BulkWriteCommandResult } from '../bulk-write-command-result';
import { Command } from '../command';
import type { Cursor } from '../cursor';
import { CommandOperation, FindOperation } from '../cursors/cursor-operations';
import { Query } from '../query';
import { keepSelf, SELF } from '../self';
import type { WriteResult } from '../write-result';
import { BulkWriteOperation, outcomeFor } from '../writes/bulk-write-operation';
import { SendBulkWriteCommand } from '../writes/send-bulk-write-command';
import { cursorSettingsOf, type ExecuteOptions, onAbortOf, optionsFrom, resolveCall } from './call-options';
import { type CommandMethod, READ, usesOf, WRITE } from './inherited-options';
import type { ManagerRuntime } from './manager-runtime';
import { checkDatabaseName, parseNamespace } from './namespace';

/**
 * The `execute…` methods: a Manager's select a server, and a Server's run on it.
 * Those on the hot path catch and reject by hand, since `async` would cost a second promise.
 */
export abstract class ExecuteMethods {
  /** @internal */
  declare readonly [SELF]: this;
  readonly #runtime: ManagerRuntime;
  readonly #address: string | undefined;

  /** @internal */
  protected constructor(runtime: ManagerRuntime, address: string | undefined) {
    keepSelf(this);
    this.#runtime = runtime;
    this.#address = address;
  }

  /** @internal */
  getRuntime(): ManagerRuntime {
    return this[SELF].#runtime;
  }

  /** Writes a bulk to `database.collection`. Rejects with a BulkWriteException unless it wholly succeeds or nothing was sent. */
  executeBulkWrite(
    namespace: string,
    bulk: BulkWrite,
    options?: WriteConcern | ExecuteOptions | null,
  ): Promise<WriteResult> {
    const runtime = this[SELF].#runtime;
    const owner = 'executeBulkWrite';
    try {
      const target = parseNamespace(namespace);
      if (!(bulk instanceof BulkWrite)) refuse(owner, 'BulkWrite', bulk);
      bulk.classes.check('BulkWrite', runtime.codecs);
      const given = optionsFrom(owner, options);
      const onAbort = onAbortOf(owner, given);
      const call = resolveCall(owner, runtime, this[SELF].#address, given, WRITE);
      const outcome = outcomeFor(call, runtime.planOf(given.typeMap));
      const operation = new BulkWriteOperation(runtime, target, bulk, outcome);
      const writing = runtime.autoBatcher?.write(namespace, operation, call) ?? execute(runtime, operation, call);
      if (onAbort === undefined) return writing;
      return writing.catch((error: unknown) => {
        if (call.deadline.isAbortedBy(error) && operation.failure !== undefined) onAbort(operation.failure);
        throw error;
      });
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Writes to any collections with the `bulkWrite` command, which needs MongoDB 8.0. Rejects with a
   * BulkWriteCommandException unless it wholly succeeds or nothing was sent.
   */
  async executeBulkWriteCommand(
    bulk: BulkWriteCommand,
    options?: WriteConcern | ExecuteOptions | null,
  ): Promise<BulkWriteCommandResult> {
    const owner = 'executeBulkWriteCommand';
    const runtime = this[SELF].#runtime;
    if (!(bulk instanceof BulkWriteCommand)) refuse(owner, 'BulkWriteCommand', bulk);
    bulk.classes.check('BulkWriteCommand', runtime.codecs);
    const given = optionsFrom(owner, options);
    const onAbort = onAbortOf(owner, given);
    const call = resolveCall(owner, runtime, this[SELF].#address, given, WRITE);
    const operation = new SendBulkWriteCommand(bulk, call, runtime.planOf(given.typeMap));
    try {
      return await execute(runtime, operation, call);
    } catch (error) {
      if (!call.deadline.isAbortedBy(error)) await operation.cleaningUp;
      else if (operation.failure !== undefined) onAbort?.(operation.failure);
      throw error;
    }
  }

  /** Runs a query on `database.collection`, and resolves once the first batch is in. */
  executeQuery<T = Document>(
    namespace: string,
    query: Query,
    options?: ReadPreference | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    const runtime = this[SELF].#runtime;
    const owner = 'executeQuery';
    try {
      const target = parseNamespace(namespace);
      if (!(query instanceof Query)) refuse(owner, 'Query', query);
      query.classes.check('Query', runtime.codecs);
      const { encoded } = query;
      let given = optionsFrom(owner, options);
      if (encoded.readConcern !== undefined)
        given = { ...given, readConcern: given.readConcern ?? encoded.readConcern };
      const call = resolveCall(owner, runtime, this[SELF].#address, given, READ);
      const settings = cursorSettingsOf(owner, runtime, given, call.deadline, encoded.getMore);
      const operation = new FindOperation<T>(target, encoded, settings);
      const batcher = encoded.maxTimeMS === undefined ? runtime.autoBatcher : undefined;
      return batcher?.find(namespace, encoded.elements, operation, call) ?? execute(runtime, operation, call);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Runs a command as it is: it inherits no read preference or concern, and is not retried, unless an overloaded server
   * turns it away unread. The cursor gives the documents of the reply's `cursor`, or else the reply itself.
   */
  executeCommand<T = Document>(
    database: string,
    command: Command,
    options?: ReadPreference | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return this[SELF].#executeCommand('executeCommand', database, command, options);
  }

  /** As `executeCommand`, but it takes a plain document too, and resolves to the whole reply. */
  async runCommand<T = Document>(
    database: string,
    command: object,
    options?: ReadPreference | ExecuteOptions | null,
  ): Promise<T> {
    checkSameCopy('runCommand', command);
    const made =
      command instanceof Command
        ? command
        : new Command(command, { encoding: this[SELF].#runtime.encodingOf(undefined) });
    return (await (await this[SELF].#executeCommand<T>('executeCommand', database, made, options, true)).next()) as T;
  }

  /** Runs a command that reads. It inherits the read preference and read concern, and is retried. */
  executeReadCommand<T = Document>(
    database: string,
    command: Command,
    options?: ReadPreference | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return this[SELF].#executeCommand('executeReadCommand', database, command, options);
  }

  /** Runs a command that writes. It inherits the write concern, and is retried if it writes single documents. */
  executeWriteCommand<T = Document>(
    database: string,
    command: Command,
    options?: WriteConcern | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return this[SELF].#executeCommand('executeWriteCommand', database, command, options);
  }

  /** Runs a command that reads and writes. It inherits both concerns, and an `aggregate` the read preference too. */
  executeReadWriteCommand<T = Document>(
    database: string,
    command: Command,
    options?: ReadPreference | WriteConcern | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return this[SELF].#executeCommand('executeReadWriteCommand', database, command, options);
  }

  #executeCommand<T>(
    method: CommandMethod,
    database: string,
    command: Command,
    given: unknown,
    isWhole: boolean = false,
  ): Promise<Cursor<T>> {
    const runtime = this.#runtime;
    try {
      checkDatabaseName(database);
      if (!(command instanceof Command)) refuse(method, 'Command', command);
      command.classes.check('Command', runtime.codecs);
      const encoded = isWhole ? { ...command.encoded, cursor: false } : command.encoded;
      const options = optionsFrom(method, given);
      let call = resolveCall(method, runtime, this.#address, options, usesOf(method, encoded.facts, options));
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
}

function refuse(owner: string, name: string, given: unknown): never {
  refuseClass(owner, name, given, `${owner} takes a ${name}, not ${kindOf(given)}.`);
}
