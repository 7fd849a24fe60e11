import type { Document } from '../../index';
import type * as library from '../../library/index';
import { callOptions, type Given, known, pick } from '../crud/call-options';
import type { CollectionState, DbState } from '../crud/state';
import { MongoInvalidArgumentError } from '../errors/classes';
import { ExplainableCursor } from './explainable-cursor';

const OPTIONS = known('allowDiskUse batchSize bypassDocumentValidation collation comment hint let maxTimeMS');
const CURSOR = known('batchSize');

/** The cursor of `aggregate`. Its stages are added to the caller's own array. */
export class AggregationCursor extends ExplainableCursor<CollectionState | DbState> {
  readonly pipeline: Document[];

  constructor(parent: CollectionState | DbState, pipeline: Document[], options: Given) {
    super(parent, options);
    this.pipeline = pipeline;
  }

  /** The name under which packages read the options. */
  get aggregateOptions(): Document {
    return this.cursorOptions;
  }

  clone(): AggregationCursor {
    return new AggregationCursor(this.cursorParent, this.pipeline, this.cursorOptions);
  }

  addStage(stage: Document): this {
    this.throwIfInitialized();
    this.pipeline.push(stage);
    return this;
  }

  group($group: Document): this {
    return this.addStage({ $group });
  }

  limit($limit: number): this {
    return this.addStage({ $limit });
  }

  match($match: Document): this {
    return this.addStage({ $match });
  }

  out($out: Document | string): this {
    return this.addStage({ $out });
  }

  project($project: Document): this {
    return this.addStage({ $project });
  }

  lookup($lookup: Document): this {
    return this.addStage({ $lookup });
  }

  redact($redact: Document): this {
    return this.addStage({ $redact });
  }

  skip($skip: number): this {
    return this.addStage({ $skip });
  }

  sort($sort: Document): this {
    return this.addStage({ $sort });
  }

  unwind($unwind: Document | string): this {
    return this.addStage({ $unwind });
  }

  geoNear($geoNear: Document): this {
    return this.addStage({ $geoNear });
  }

  protected libraryCursor(): library.AggregationCursor {
    const { out, cursor = {} } = this.cursorOptions;
    if (cursor !== null && typeof cursor !== 'object')
      throw new MongoInvalidArgumentError('Cursor options must be an object');
    const options = { ...pick(cursor as Given, CURSOR), ...this.libraryOptions() };
    const pipeline = typeof out === 'string' ? [...this.pipeline, { $out: out }] : this.pipeline;
    return this.cursorParent.library.aggregate(pipeline, options);
  }

  protected libraryOptions(): Document {
    const { batchSize, ...options } = callOptions(this.cursorOptions, this.cursorParent, OPTIONS);
    return batchSize ? { ...options, batchSize } : options;
  }
}

/** The cursor of `listSearchIndexes`. */
export class ListSearchIndexesCursor extends AggregationCursor {
  declare protected readonly cursorParent: CollectionState;

  constructor(collection: CollectionState, name: string | undefined, options: Given) {
    super(collection, [{ $listSearchIndexes: name === undefined ? {} : { name } }], options);
  }

  protected override libraryCursor(): library.AggregationCursor {
    const [first, ...stages] = this.pipeline;
    const { name } = first.$listSearchIndexes as { name?: string };
    const cursor = this.cursorParent.library.listSearchIndexes(name, this.libraryOptions());
    for (const stage of stages) cursor.addStage(stage);
    return cursor;
  }
}
