import type { Document } from '../index';
import type { ListDatabasesResult } from '../library/index';
import { callOptions, COMMAND, type Given, known, pick } from './crud/call-options';
import { runCommand } from './crud/run-command';
import { translated } from './crud/translated';
import type { Db } from './db';
import { MongoUnexpectedServerResponseError } from './errors/classes';

const LIST_DATABASES = known('comment maxTimeMS filter nameOnly authorizedDatabases');
const VALIDATE = known('comment maxTimeMS full background repair metadata checkBSONConformance');

/** The commands that concern the whole deployment. */
export class Admin {
  readonly s: { readonly db: Db };

  constructor(db: Db) {
    this.s = { db };
  }

  command(command: Document, options?: Given): Promise<Document> {
    return runCommand(this.s.db.s, command, options, true);
  }

  buildInfo(options?: Given): Promise<Document> {
    return this.command({ buildinfo: 1 }, options);
  }

  serverInfo(options?: Given): Promise<Document> {
    return this.command({ buildinfo: 1 }, options);
  }

  serverStatus(options?: Given): Promise<Document> {
    return this.command({ serverStatus: 1 }, options);
  }

  ping(options?: Given): Promise<Document> {
    return this.command({ ping: 1 }, options);
  }

  removeUser(name: string, options?: Given): Promise<boolean> {
    const { s } = this.s.db;
    return translated(() => s.library.admin().removeUser(name, callOptions(options, s, COMMAND)));
  }

  async validateCollection(name: string, options?: Given): Promise<Document> {
    const { s } = this.s.db;
    const report = await translated(() =>
      s.library.admin().validateCollection(name, callOptions(options, s, VALIDATE)),
    );
    if (report.valid === false) throw new MongoUnexpectedServerResponseError(`Invalid collection ${name}`);
    return report;
  }

  listDatabases(options?: Given): Promise<ListDatabasesResult> {
    const { s } = this.s.db;
    return translated(() => s.library.admin().listDatabases(callOptions(options, s, LIST_DATABASES)));
  }

  replSetGetStatus(options?: Given): Promise<Document> {
    return this.command(pick(options, COMMAND, { replSetGetStatus: 1 }), options);
  }
}
