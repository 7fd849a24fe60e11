import type { Document } from '../../index';
import type { Collection } from '../collection';
import { type Given, known, listingOptions } from '../crud/call-options';
import type { Db } from '../db';
import { AbstractCursor } from './abstract-cursor';
import type { Source } from './source';

const INDEXES = known('comment maxTimeMS batchSize');
const COLLECTIONS = known('comment maxTimeMS batchSize nameOnly authorizedCollections');

/** The cursor of `listCollections`. */
export class ListCollectionsCursor extends AbstractCursor {
  parent: Db;
  filter: Document;
  options: Given;

  constructor(db: Db, filter: Document, options?: Given) {
    super(db.s, options);
    this.parent = db;
    this.filter = filter;
    this.options = options;
  }

  clone(): ListCollectionsCursor {
    return new ListCollectionsCursor(this.parent, this.filter, this.cursorOptions);
  }

  protected openSource(): Source {
    const { s } = this.parent;
    return s.library.listCollections(this.filter ?? {}, listingOptions(this.cursorOptions, s, COLLECTIONS));
  }
}

/** The cursor of `listIndexes`. */
export class ListIndexesCursor extends AbstractCursor {
  parent: Collection;
  options: Given;

  constructor(collection: Collection, options?: Given) {
    super(collection.s, options);
    this.parent = collection;
    this.options = options;
  }

  clone(): ListIndexesCursor {
    return new ListIndexesCursor(this.parent, this.cursorOptions);
  }

  protected openSource(): Source {
    const { s } = this.parent;
    return s.library.listIndexes(listingOptions(this.cursorOptions, s, INDEXES));
  }
}
