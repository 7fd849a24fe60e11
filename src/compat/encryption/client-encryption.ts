import {
  type Binary,
  ClientEncryption as DriverEncryption,
  type ClientEncryptionOptions,
  type Document,
  type EncryptOptions,
  type Manager,
  type UUID,
} from '../../index';
import { loadEncryption, pickSet } from '../../internal';
import { libraryClientOf } from '../client/library-client';
import type { MongoClient } from '../client/mongo-client';
import type { Collection } from '../collection';
import { translated } from '../crud/translated';
import type { FindCursor } from '../cursors/find-cursor';
import type { Db } from '../db';
import {
  MongoCryptCreateDataKeyError,
  MongoCryptCreateEncryptedCollectionError,
  MongoCryptInvalidArgumentError,
  MongoInvalidArgumentError,
} from '../errors/classes';
import { toMongoError } from '../errors/translate';
import { codecOf, resolveBsonOptions } from '../values/bson-options';
import { keyVaultOptionsOf } from './options';

const MAJORITY = { readConcern: { level: 'majority' }, writeConcern: { w: 'majority' } };
const CODEC = codecOf(resolveBsonOptions(undefined));
const STATE = Symbol('state');

interface State {
  readonly client: MongoClient;
  readonly options: Document;
  /** The driver's, and the Manager that it was made for. */
  made?: [Manager, DriverEncryption];
}

/** Explicit encryption, and the management of data keys. */
export class ClientEncryption {
  declare readonly [STATE]: State;

  constructor(client: MongoClient, options: Document) {
    if (options.keyVaultNamespace == null)
      throw new MongoCryptInvalidArgumentError('Missing required option `keyVaultNamespace`');
    const given = { kmsProviders: {}, ...keyVaultOptionsOf(options), timeoutMS: options.timeoutMS ?? client.timeoutMS };
    // Not enumerable, since it holds credentials.
    Object.defineProperty(this, STATE, { value: { client: options.keyVaultClient ?? client, options: given } });
    try {
      driverOf(this);
    } catch (error) {
      throw cryptErrorOf(toMongoError(error));
    }
  }

  static get libmongocryptVersion(): string {
    return loadEncryption().loadAddon().MongoCrypt.libmongocryptVersion;
  }

  createDataKey(provider: string, options?: Document): Promise<UUID> {
    return run(() =>
      driverOf(this).createDataKey(provider, pickSet(options, ['masterKey', 'keyAltNames', 'keyMaterial'])),
    );
  }

  async rewrapManyDataKey(filter: Document, options?: Document): Promise<Document> {
    const { bulkWriteResult: result } = await run(() =>
      driverOf(this).rewrapManyDataKey(filter, pickSet(options, ['provider', 'masterKey'])),
    );
    if (result === null) return {};
    const counts = { matchedCount: result.getMatchedCount(), modifiedCount: result.getModifiedCount() };
    const fields = { insertedCount: 0, ...counts, deletedCount: 0, upsertedCount: 0, upsertedIds: {}, insertedIds: {} };
    return {
      bulkWriteResult: Object.defineProperties(fields, { ok: { value: 1 }, isOk: { value: (): boolean => true } }),
    };
  }

  async deleteKey(id: Binary): Promise<Document> {
    return { acknowledged: true, ...(await run(() => driverOf(this).deleteKey(id))) };
  }

  getKeys(): FindCursor {
    const { client, options } = this[STATE];
    const [database, ...collection] = (options.keyVaultNamespace as string).split('.');
    return client
      .db(database)
      .collection(collection.join('.'), MAJORITY)
      .find({}, pickSet(options, ['timeoutMS']));
  }

  getKey(id: Binary): Promise<Document | null> {
    return run(() => driverOf(this).getKey(id));
  }

  getKeyByAltName(name: string): Promise<Document | null> {
    return run(() => driverOf(this).getKeyByAltName(name));
  }

  addKeyAltName(id: Binary, name: string): Promise<Document | null> {
    return run(() => driverOf(this).addKeyAltName(id, name));
  }

  removeKeyAltName(id: Binary, name: string): Promise<Document | null> {
    return run(() => driverOf(this).removeKeyAltName(id, name));
  }

  async createEncryptedCollection(
    db: Db,
    name: string,
    options: Document,
  ): Promise<{ collection: Collection; encryptedFields: Document }> {
    const { encryptedFields: given, ...rest } = options.createCollectionOptions as Document;
    const encryptedFields = { ...(given as Document) };
    if (Array.isArray(encryptedFields.fields)) {
      const fields = (encryptedFields.fields = [...(encryptedFields.fields as (Document | null)[])]);
      for (const [index, field] of fields.entries()) {
        if (typeof field !== 'object' || field === null || field.keyId != null) continue;
        const keyId = await this.createDataKey(options.provider as string, options).catch((cause: Error) => {
          throw new MongoCryptCreateDataKeyError(encryptedFields, { cause });
        });
        fields[index] = { ...field, keyId };
      }
    }
    try {
      return { collection: await db.createCollection(name, { ...rest, encryptedFields }), encryptedFields };
    } catch (cause) {
      throw new MongoCryptCreateEncryptedCollectionError(encryptedFields, { cause: cause as Error });
    }
  }

  encrypt(value: unknown, options: Document): Promise<Binary> {
    return run(() => driverOf(this).encrypt(value, encryptOptionsOf(options)));
  }

  encryptExpression(expression: Document, options: Document): Promise<Document> {
    return run(() => driverOf(this).encryptExpression(expression, encryptOptionsOf(options)));
  }

  decrypt<T>(value: Binary): Promise<T> {
    return run(() => driverOf(this).decrypt<T>(value, { typeMap: CODEC.typeMap }));
  }
}

/** A MongoClient that is connected again has a new Manager. */
function driverOf({ [STATE]: state }: ClientEncryption): DriverEncryption {
  const { manager } = libraryClientOf(state.client);
  if (state.made?.[0] !== manager)
    state.made = [
      manager,
      new DriverEncryption({ ...state.options, keyVaultClient: manager } as ClientEncryptionOptions),
    ];
  return state.made[1];
}

function encryptOptionsOf(options: Document): EncryptOptions {
  if ((options.textOptions ?? options.stringOptions) != null)
    throw new MongoCryptInvalidArgumentError('Encrypted text search is not supported');
  const rangeOpts = /^range$/i.test(String(options.algorithm))
    ? pickSet(options.rangeOptions as Document | undefined, ['min', 'max', 'sparsity', 'precision', 'trimFactor'])
    : undefined;
  return {
    ...pickSet(options, ['keyId', 'keyAltName', 'algorithm', 'contentionFactor', 'queryType']),
    rangeOpts,
    encoding: CODEC.encoding,
  } as EncryptOptions;
}

function cryptErrorOf(error: unknown): unknown {
  return error instanceof MongoInvalidArgumentError
    ? new MongoCryptInvalidArgumentError(error.message, { cause: error })
    : error;
}

function run<T>(call: () => Promise<T>): Promise<T> {
  return translated(call).catch((error: unknown) => Promise.reject(cryptErrorOf(error)));
}
