import type { Document } from '../../bson/values';
import type { Runtime } from '../../execution/runtime';
import type { ReadPreference } from '../../options/read-preference';
import type { WriteConcern } from '../../options/write-concern';
import { executeBulkWrite } from '../writes/bulk-write-operation';
import type { BulkWrite } from '../bulk-write';
import type { ExecuteOptions } from './call-options';
import type { Command } from '../command';
import type { Cursor } from '../cursor';
import { executeCommand, executeQuery } from '../cursors/cursor-operations';
import type { Query } from '../query';
import type { WriteResult } from '../write-result';

/** The `execute…` methods: a Manager's select a server, and a Server's run on it. */
export abstract class Executes {
  readonly #runtime: Runtime;
  readonly #address: string | undefined;

  /** @internal */
  protected constructor(runtime: Runtime, address: string | undefined) {
    this.#runtime = runtime;
    this.#address = address;
  }

  /** Writes a bulk to `database.collection`. Rejects with a BulkWriteException unless it wholly succeeds or nothing was sent. */
  executeBulkWrite(
    namespace: string,
    bulk: BulkWrite,
    options?: WriteConcern | ExecuteOptions | null,
  ): Promise<WriteResult> {
    return executeBulkWrite(this.#runtime, this.#address, namespace, bulk, options);
  }

  /** Runs a query on `database.collection`, and resolves once the first batch is in. */
  executeQuery<T = Document>(
    namespace: string,
    query: Query,
    options?: ReadPreference | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return executeQuery(this.#runtime, this.#address, namespace, query, options);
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
    return executeCommand('executeCommand', this.#runtime, this.#address, database, command, options);
  }

  /** Runs a command that reads. It inherits the read preference and read concern, and is retried. */
  executeReadCommand<T = Document>(
    database: string,
    command: Command,
    options?: ReadPreference | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return executeCommand('executeReadCommand', this.#runtime, this.#address, database, command, options);
  }

  /** Runs a command that writes. It inherits the write concern, and is retried if it writes single documents. */
  executeWriteCommand<T = Document>(
    database: string,
    command: Command,
    options?: WriteConcern | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return executeCommand('executeWriteCommand', this.#runtime, this.#address, database, command, options);
  }

  /** Runs a command that reads and writes. It inherits both concerns, and an `aggregate` the read preference too. */
  executeReadWriteCommand<T = Document>(
    database: string,
    command: Command,
    options?: ReadPreference | WriteConcern | ExecuteOptions | null,
  ): Promise<Cursor<T>> {
    return executeCommand('executeReadWriteCommand', this.#runtime, this.#address, database, command, options);
  }
}
