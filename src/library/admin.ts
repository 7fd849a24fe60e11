import type { Document } from '../index';
import type { RunCommandOptions } from './cursors/run-cursor-command';
import type { Database } from './database';
import { listDatabases, type ListDatabasesOptions, type ListDatabasesResult } from './management/listings';

/** Commands on the `admin` database, as `db.admin()` gives them. */
export class Admin {
  readonly #database: Database;

  /** @internal */
  constructor(database: Database) {
    this.#database = database;
  }

  /** Runs a command as it is, and resolves to its reply. */
  command<T = Document>(command: object, options?: RunCommandOptions): Promise<T> {
    return this.#database.command(command, options);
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

  /** The databases, and their total size. */
  listDatabases(options?: ListDatabasesOptions): Promise<ListDatabasesResult> {
    return listDatabases(this.#database.scope, options);
  }
}
