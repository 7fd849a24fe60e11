import type { Document } from '../index';
import { keepSelf, SELF } from '../internal';
import { checkName, type DatabaseTarget, runCommand } from './commands';
import type { RunCommandOptions } from './cursors/run-cursor-command';
import type { Database } from './database';
import { listDatabases, type ListDatabasesOptions, type ListDatabasesResult } from './management/listings';
import type { CommandOperationOptions } from './options/crud-options';
import { commandOptions } from './options/scope';

/** The options of `validateCollection`. The server checks these, and any others that it knows. */
export interface ValidateCollectionOptions extends CommandOperationOptions {
  /** Checks more thoroughly, and more slowly. */
  full?: boolean;
  /** Checks without locking the collection. */
  background?: boolean;
}

/** Commands on the `admin` database, as `db.admin()` gives them. */
export class Admin {
  /** @internal */
  declare readonly [SELF]: this;
  readonly #database: Database;
  /** The database whose `admin()` was called. */
  readonly #origin: DatabaseTarget;

  /** @internal */
  constructor(database: Database, origin: DatabaseTarget) {
    keepSelf(this);
    this.#database = database;
    this.#origin = origin;
  }

  /** Runs a command as it is, and resolves to its reply. */
  command<T = Document>(command: object, options?: RunCommandOptions): Promise<T> {
    return this[SELF].#database.command(command, options);
  }

  /** Resolves once a server has answered. */
  ping(options?: RunCommandOptions): Promise<Document> {
    return this.command({ ping: 1 }, options);
  }

  /** The server's version and how it was built. */
  buildInfo(options?: RunCommandOptions): Promise<Document> {
    return this.command({ buildInfo: 1 }, options);
  }

  /** The same as `buildInfo`. */
  serverInfo(options?: RunCommandOptions): Promise<Document> {
    return this.buildInfo(options);
  }

  /** The server's counters and state. */
  serverStatus(options?: RunCommandOptions): Promise<Document> {
    return this.command({ serverStatus: 1 }, options);
  }

  /** The state of each member of the replica set. */
  replSetGetStatus(options?: RunCommandOptions): Promise<Document> {
    return this.command({ replSetGetStatus: 1 }, options);
  }

  /** Removes a user of the `admin` database, and resolves to true. */
  removeUser(name: string, options?: CommandOperationOptions): Promise<boolean> {
    return this[SELF].#database.removeUser(name, options);
  }

  /** Checks a collection of the database whose `admin()` was called. The reply's `valid` says whether it is sound. */
  async validateCollection(name: string, options?: ValidateCollectionOptions): Promise<Document> {
    const fields = commandOptions(options, (key) => key === 'full' || key === 'background');
    return await runCommand(
      this[SELF].#origin,
      'command',
      { validate: checkName('collection', name), ...fields },
      options,
    );
  }

  /** The databases, and their total size. */
  listDatabases(options?: ListDatabasesOptions): Promise<ListDatabasesResult> {
    return listDatabases(this[SELF].#database.scope, options);
  }
}
