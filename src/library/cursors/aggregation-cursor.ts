import { checkOptionNames, Command, type Cursor, type Document, type ExecuteOptions } from '../../index';
import { SELF } from '../../internal';
import { checkArray, type DatabaseTarget, openCommand, type Target } from '../commands';
import type { AggregateOptions } from '../options/crud-options';
import { withHint } from '../options/hints';
import { type Projection, projectionOf, type Sort, sortOf } from '../options/keys';
import { commandOptions, optionNames } from '../options/scope';
import type { Pipeline } from '../types/update-filter';
import { ReadCursor } from './read-cursor';

const OPTIONS = optionNames(
  'allowDiskUse batchSize bypassDocumentValidation collation comment hint let maxAwaitTimeMS maxTimeMS',
);

/** The cursor of `aggregate`. Stages are added in the order of the calls. Nothing runs, `$out` included, until it is read. */
export class AggregationCursor<T = Document> extends ReadCursor<T, AggregateOptions> {
  readonly #target: DatabaseTarget & Partial<Target>;
  readonly #pipeline: object[];
  readonly #fixed: ExecuteOptions | undefined;

  /** `fixed` overrides the options, whether given or inherited. @internal */
  constructor(
    target: DatabaseTarget,
    pipeline: Pipeline,
    options: AggregateOptions | undefined,
    fixed?: ExecuteOptions,
  ) {
    super(target, options);
    this.#target = target;
    this.#pipeline = [...checkArray('pipeline', pipeline)];
    this.#fixed = fixed;
  }

  /** The stages so far. */
  get pipeline(): Pipeline {
    return this[SELF].#pipeline;
  }

  /** Adds any stage. `U` is the type of the documents after it. */
  addStage<U = T>(stage: object): AggregationCursor<U> {
    this.checkUnopened();
    this[SELF].#pipeline.push(stage);
    return this as unknown as AggregationCursor<U>;
  }

  /** Adds a `$match` stage. */
  match($match: object): AggregationCursor<T> {
    return this.addStage({ $match });
  }

  /** Adds a `$sort` stage. */
  sort(sort: Sort): AggregationCursor<T> {
    return this.addStage({ $sort: sortOf(sort) });
  }

  /** Adds a `$skip` stage. */
  skip($skip: number): AggregationCursor<T> {
    return this.addStage({ $skip });
  }

  /** Adds a `$limit` stage. */
  limit($limit: number): AggregationCursor<T> {
    return this.addStage({ $limit });
  }

  /** Adds a `$project` stage. */
  project<U = Document>(projection: Projection): AggregationCursor<U> {
    return this.addStage({ $project: projectionOf(projection) });
  }

  /** Adds a `$group` stage. */
  group<U = Document>($group: object): AggregationCursor<U> {
    return this.addStage({ $group });
  }

  /** Adds a `$lookup` stage. */
  lookup<U = T>($lookup: object): AggregationCursor<U> {
    return this.addStage({ $lookup });
  }

  /** Adds an `$unwind` stage. */
  unwind<U = T>($unwind: string | object): AggregationCursor<U> {
    return this.addStage({ $unwind });
  }

  /** Adds a `$redact` stage. */
  redact($redact: string | object): AggregationCursor<T> {
    return this.addStage({ $redact });
  }

  /** Adds a `$geoNear` stage, which must be the first. */
  geoNear<U = T>($geoNear: object): AggregationCursor<U> {
    return this.addStage({ $geoNear });
  }

  /** Adds an `$out` stage. */
  out($out: string | object): AggregationCursor<T> {
    return this.addStage({ $out });
  }

  /** Gives what `transform` makes of each document. */
  override map<U>(transform: (document: T) => U): AggregationCursor<Awaited<U>> {
    return super.map(transform) as AggregationCursor<Awaited<U>>;
  }

  /** An unread cursor with the same stages and options, and no `map`. */
  clone(): AggregationCursor<T> {
    return new AggregationCursor(this[SELF].#target, this[SELF].#pipeline, this.options, this[SELF].#fixed);
  }

  /** @internal */
  protected async start(): Promise<Cursor<unknown>> {
    const encoding = this[SELF].#target.scope.encodingOf(this.options);
    const command = new Command(this.command(), { maxAwaitTimeMS: this.options?.maxAwaitTimeMS, encoding });
    return await openCommand(
      this[SELF].#target,
      this[SELF].#writes() ? 'readWrite' : 'read',
      command,
      this.options,
      this[SELF].#fixed,
    );
  }

  /** @internal */
  protected command(): Document {
    checkOptionNames('aggregate', this.options, OPTIONS);
    const { batchSize, maxAwaitTimeMS, ...rest } = withHint(commandOptions(this.options));
    // With a first batch of 0, a pipeline that writes would not run.
    const cursor = batchSize === undefined || this[SELF].#writes() ? {} : { batchSize };
    return { aggregate: this[SELF].#target.collection ?? 1, pipeline: this[SELF].#pipeline, cursor, ...rest };
  }

  /** A stage may be an object, a Map or a RawDocument. */
  #writes(): boolean {
    const last = Object(this.#pipeline.at(-1)) as Partial<Map<string, unknown>>;
    return ['$out', '$merge'].some((name) => (typeof last.has === 'function' ? last.has(name) : name in last));
  }
}
