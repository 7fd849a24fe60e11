/** A database's name, and perhaps a collection's. */
export class MongoDBNamespace {
  db: string;
  collection: string | undefined;

  constructor(db: string, collection?: string) {
    this.db = db;
    this.collection = collection === '' ? undefined : collection;
  }

  /** From `database` or `database.collection`. */
  static fromString(text: string): MongoDBNamespace {
    const [db, collection] = text.split(/\.(.*)/s);
    return new this(db, collection);
  }

  toString(): string {
    return this.collection ? `${this.db}.${this.collection}` : this.db;
  }

  withCollection(collection: string): MongoDBCollectionNamespace {
    return new MongoDBCollectionNamespace(this.db, collection);
  }
}

/** The two names of a collection. */
export class MongoDBCollectionNamespace extends MongoDBNamespace {
  declare collection: string;

  constructor(db: string, collection: string) {
    super(db, collection);
    this.collection = collection;
  }
}
