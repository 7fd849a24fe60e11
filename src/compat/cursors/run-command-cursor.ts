import type { Document } from '../../index';
import type { Given } from '../crud/call-options';
import { commandOptionsOf } from '../crud/run-command';
import type { DbState } from '../crud/state';
import { MongoAPIError } from '../errors/classes';
import { AbstractCursor } from './abstract-cursor';
import type { Source } from './source';

/** The cursor of `runCursorCommand`. Its setters concern the getMores, and the command is sent as it is. */
export class RunCommandCursor extends AbstractCursor<DbState> {
  readonly command: Readonly<Document>;
  readonly getMoreOptions: { comment?: unknown; maxAwaitTimeMS?: number; batchSize?: number } = {};

  constructor(db: DbState, command: Document, options: Given) {
    super(db, options);
    this.command = Object.freeze({ ...command });
  }

  setComment(comment: unknown): this {
    this.getMoreOptions.comment = comment;
    return this;
  }

  setMaxTimeMS(maxTimeMS: number): this {
    this.getMoreOptions.maxAwaitTimeMS = maxTimeMS;
    return this;
  }

  setBatchSize(batchSize: number): this {
    this.getMoreOptions.batchSize = batchSize;
    return this;
  }

  clone(): never {
    throw new MongoAPIError('Clone not supported, create a new cursor with db.runCursorCommand');
  }

  override withReadConcern(): never {
    throw new MongoAPIError(
      'RunCommandCursor does not support readConcern it must be attached to the command being run',
    );
  }

  override addCursorFlag(): never {
    throw new MongoAPIError(
      'RunCommandCursor does not support cursor flags, they must be attached to the command being run',
    );
  }

  override maxTimeMS(): never {
    throw new MongoAPIError(
      'maxTimeMS must be configured on the command document directly, to configure getMore.maxTimeMS use cursor.setMaxTimeMS()',
    );
  }

  override batchSize(): never {
    throw new MongoAPIError(
      'batchSize must be configured on the command document directly, to configure getMore.batchSize use cursor.setBatchSize()',
    );
  }

  protected openSource(): Source {
    const { comment, maxAwaitTimeMS: maxTimeMS, batchSize } = this.getMoreOptions;
    const options = commandOptionsOf(this.cursorOptions, this.cursorParent);
    return this.cursorParent.library.runCursorCommand(this.command, { ...options, comment, maxTimeMS, batchSize });
  }
}
