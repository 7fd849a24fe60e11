import {
  checkOptionNames,
  type Cursor,
  type Document,
  type ReadConcernLike,
  type ReadPreferenceLike,
} from '../../index';
import { SELF } from '../../internal';
import { type DatabaseTarget, explain, type ExplainOptions, type ExplainVerbosity } from '../commands';
import type { AggregateOptions, CollationOptions, Hint } from '../options/crud-options';
import { withGetters } from '../options/option-getters';
import { checkOptions, optionNames } from '../options/scope';
import { AbstractCursor } from './abstract-cursor';

const EXPLAIN_OPTIONS = optionNames('verbosity comment maxTimeMS');

function ownFields(options: ExplainOptions | undefined): ExplainOptions {
  return withGetters(options ?? {}, (name) => name === 'verbosity');
}

/** What the cursors of `find` and `aggregate` share. Each setter changes the cursor and returns it, until it is read. */
export abstract class ReadCursor<T, Options> extends AbstractCursor<T> {
  readonly #target: DatabaseTarget;
  #options: Options | undefined;

  /** @internal */
  protected constructor(target: DatabaseTarget, options: Options | undefined) {
    super((readsAll) => this.start(readsAll));
    this.#target = target;
    this.#options = options == null ? undefined : { ...checkOptions(options) };
  }

  /** How many documents a reply holds. */
  batchSize(batchSize: number): this {
    return this.set({ batchSize });
  }

  /** The language's rules for comparing strings. */
  collation(collation: CollationOptions): this {
    return this.set({ collation });
  }

  /** Any value, to find the command by in logs and the profiler. */
  comment(comment: unknown): this {
    return this.set({ comment });
  }

  /** The index to use. */
  hint(hint: Hint): this {
    return this.set({ hint });
  }

  /** Lets large sorts and stages use temporary files. */
  allowDiskUse(allowDiskUse: boolean = true): this {
    return this.set({ allowDiskUse });
  }

  /** The server's time limit. */
  maxTimeMS(maxTimeMS: number): this {
    return this.set({ maxTimeMS });
  }

  /** How long the server waits for new documents, on a cursor that awaits them. */
  maxAwaitTimeMS(maxAwaitTimeMS: number): this {
    return this.set({ maxAwaitTimeMS });
  }

  /** What the read may see. */
  withReadConcern(readConcern: ReadConcernLike): this {
    return this.set({ readConcern });
  }

  /** Which servers may answer. */
  withReadPreference(readPreference: ReadPreferenceLike): this {
    return this.set({ readPreference });
  }

  /** How the server would run it. The cursor stays unread. The options given here are the `explain` command's own. */
  async explain(verbosity?: ExplainVerbosity | ExplainOptions, options?: ExplainOptions): Promise<Document> {
    const given = { ...ownFields(typeof verbosity === 'object' ? verbosity : { verbosity }), ...ownFields(options) };
    checkOptionNames('explain', given, EXPLAIN_OPTIONS);
    const { session, signal, timeoutMS, readPreference } = (this[SELF].#options ?? {}) as AggregateOptions;
    const command = Object.fromEntries(Object.entries(this.command()).filter(([, value]) => value !== undefined));
    const encoding = this[SELF].#target.scope.encodingOf(this[SELF].#options as AggregateOptions | undefined);
    return await explain(this[SELF].#target, command, {
      session,
      signal,
      timeoutMS,
      readPreference,
      encoding,
      ...given,
    });
  }

  /** @internal */
  protected get options(): Options | undefined {
    return this[SELF].#options;
  }

  /** @internal */
  protected override get awaitTimeMS(): number | undefined {
    return (this[SELF].#options as AggregateOptions | undefined)?.maxAwaitTimeMS;
  }

  /** @internal */
  protected set(options: Document): this {
    this.checkUnopened();
    this[SELF].#options = Object.assign(this[SELF].#options ?? {}, options) as Options;
    return this;
  }

  /** Sends the command. @internal */
  protected abstract start(readsAll: boolean): Promise<Cursor<unknown>>;

  /** The command, for `explain`. @internal */
  protected abstract command(): Document;
}
