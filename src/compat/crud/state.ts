// The `s` of a Db and of a Collection. Packages read its fields, and it works behind a Proxy of its owner.
import type { Document } from '../../index';
import type * as library from '../../library/index';
import { libraryClientOf } from '../client/library-client';
import type { MongoClient } from '../client/mongo-client';
import type { Db } from '../db';
import { type Inherited, inheritedOptionsOf, resolveInherited } from '../options/operation-options';
import type { MongoDBCollectionNamespace, MongoDBNamespace } from './namespace';

/** Makes the `_id` of a document that has none. */
export interface PkFactory {
  createPk(): unknown;
}

/** What a database and a collection both keep. `Wrapped` is the library's object beneath. */
abstract class State<Wrapped, Namespace> implements Inherited {
  readonly options: Document;
  readonly namespace: Namespace;
  readonly pkFactory: PkFactory;
  readonly readPreference: Inherited['readPreference'];
  readonly bsonOptions: Inherited['bsonOptions'];
  readonly readConcern: Inherited['readConcern'];
  readonly writeConcern: Inherited['writeConcern'];
  readonly timeoutMS: number | undefined;
  readonly #client: MongoClient;
  #madeFrom: library.Client | undefined;
  #wrapped: Wrapped | undefined;

  constructor(client: MongoClient, namespace: Namespace, options: Document, parent: Inherited, pkFactory: PkFactory) {
    const inherited = resolveInherited(options, parent);
    this.#client = client;
    this.options = options;
    this.namespace = namespace;
    this.pkFactory = pkFactory;
    this.readPreference = inherited.readPreference;
    this.bsonOptions = inherited.bsonOptions;
    this.readConcern = inherited.readConcern;
    this.writeConcern = inherited.writeConcern;
    this.timeoutMS = inherited.timeoutMS;
  }

  get client(): MongoClient {
    return this.#client;
  }

  /** The library's object. It is made anew when the client has reconnected. */
  get library(): Wrapped {
    const client = libraryClientOf(this.#client);
    if (client !== this.#madeFrom) {
      this.#wrapped = this.make(client);
      this.#madeFrom = client;
    }
    return this.#wrapped as Wrapped;
  }

  protected abstract make(client: library.Client): Wrapped;
}

/** The `s` of a Db. */
export class DbState extends State<library.Database, MongoDBNamespace> {
  protected make(client: library.Client): library.Database {
    return client.db(this.namespace.db, inheritedOptionsOf(this));
  }
}

/** The `s` of a Collection. */
export class CollectionState extends State<library.Collection, MongoDBCollectionNamespace> {
  readonly db: Db;

  constructor(db: Db, name: string, options: Document) {
    super(db.client, db.s.namespace.withCollection(name), options, db.s, db.s.pkFactory);
    this.db = db;
  }

  protected make(client: library.Client): library.Collection {
    return client.db(this.namespace.db).collection(this.namespace.collection, inheritedOptionsOf(this));
  }
}
