import type { Document } from '../../index';
import type * as library from '../../library/index';
import { findFilterOf } from '../crud/arguments';
import type { Given } from '../crud/call-options';
import { count, findOptionsOf } from '../crud/reads';
import type { CollectionState } from '../crud/state';
import { MongoInvalidArgumentError } from '../errors/classes';
import { ExplainableCursor } from './explainable-cursor';

/** The option that each of the old query modifiers sets. */
const MODIFIERS = new Map(
  Object.entries({
    $comment: 'comment',
    $explain: 'explain',
    $hint: 'hint',
    $max: 'max',
    $maxTimeMS: 'maxTimeMS',
    $min: 'min',
    $orderby: 'sort',
    $returnKey: 'returnKey',
    $showDiskLoc: 'showRecordId',
  }),
);

/** The cursor of `find`. */
export class FindCursor extends ExplainableCursor<CollectionState> {
  private cursorFilter: Document;

  constructor(collection: CollectionState, filter: Document, options: Given) {
    super(collection, options);
    this.cursorFilter = filter;
  }

  /** The name under which packages read the options. */
  get findOptions(): Document {
    return this.cursorOptions;
  }

  clone(): FindCursor {
    return new FindCursor(this.cursorParent, this.cursorFilter, this.cursorOptions);
  }

  async count(options?: Given): Promise<number> {
    if (typeof options === 'boolean') throw new MongoInvalidArgumentError('Invalid first parameter to count');
    return await count(this.cursorParent, this.cursorFilter ?? {}, { ...this.cursorOptions, ...options });
  }

  filter(filter: Document): this {
    this.throwIfInitialized();
    this.cursorFilter = filter;
    return this;
  }

  hint(hint: unknown): this {
    return this.setOption('hint', hint);
  }

  min(min: Document): this {
    return this.setOption('min', min);
  }

  max(max: Document): this {
    return this.setOption('max', max);
  }

  returnKey(value: boolean): this {
    return this.setOption('returnKey', value);
  }

  showRecordId(value: boolean): this {
    return this.setOption('showRecordId', value);
  }

  addQueryModifier(name: string, value: unknown): this {
    this.throwIfInitialized();
    if (name[0] !== '$') throw new MongoInvalidArgumentError(`${name} is not a valid query modifier`);
    if (name === '$query') return this.filter(value as Document);
    const option = MODIFIERS.get(name);
    if (option === undefined) throw new MongoInvalidArgumentError(`Invalid query modifier: ${name}`);
    return this.setOption(option, value);
  }

  comment(value: unknown): this {
    return this.setOption('comment', value);
  }

  maxAwaitTimeMS(value: number): this {
    return this.setNumber('maxAwaitTimeMS', value, 'Argument for maxAwaitTimeMS must be a number');
  }

  project(projection: Document): this {
    return this.setOption('projection', projection);
  }

  sort(sort: unknown, direction?: unknown): this {
    this.throwIfTailable('sorting');
    return this.setOption('sort', typeof sort === 'string' && direction != null ? [[sort, direction]] : sort);
  }

  allowDiskUse(allow: boolean = true): this {
    this.throwIfInitialized();
    if (!this.cursorOptions.sort)
      throw new MongoInvalidArgumentError('Option "allowDiskUse" requires a sort specification');
    return this.setOption('allowDiskUse', Boolean(allow));
  }

  collation(collation: Document): this {
    return this.setOption('collation', collation);
  }

  limit(value: number): this {
    this.throwIfTailable('limit');
    return this.setNumber('limit', value);
  }

  skip(value: number): this {
    this.throwIfTailable('skip');
    return this.setNumber('skip', value);
  }

  protected libraryCursor(): library.FindCursor {
    return this.cursorParent.library.find(
      findFilterOf(this.cursorFilter),
      findOptionsOf(this.cursorOptions, this.cursorParent),
    );
  }
}
