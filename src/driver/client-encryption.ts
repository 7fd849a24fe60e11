import type { EncodingOptions } from '../bson/encoding/encoding-options';
import type { TypeMap } from '../bson/type-map';
import type { Binary, Document, Long, UUID } from '../bson/values';
import type { Deadline } from '../connection/deadline';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames } from '../errors/option-names';
import type { KeyVaultOptions } from '../options/encryption-options';
import { ReadConcern } from '../options/read-concern';
import { PRIMARY } from '../options/read-preference';
import { WriteConcern } from '../options/write-concern';
import { BulkWrite } from './bulk-write';
import { parseNamespace } from './calls/namespace';
import { checkTimeoutMS, deadlineOf, sharing, WAIT_OPTIONS, type WaitOptions } from './calls/wait-options';
import { Command } from './command';
import type { Cursor } from './cursor';
import type * as encryption from './encryption/loaded';
import { Query } from './query';
import { keepSelf, SELF } from './self';
import type { WriteResult } from './write-result';

/** The options of a ClientEncryption. */
export interface ClientEncryptionOptions extends KeyVaultOptions {
  /** The time limit of each call, in place of the key vault client's. */
  timeoutMS?: number;
}

/** The options of `createDataKey`. */
export interface DataKeyOptions extends WaitOptions {
  /** Which key of the KMS wraps it: for AWS, `{ region, key }`. */
  masterKey?: object;
  /** Names to find it by. */
  keyAltNames?: readonly string[];
  /** Its 96 bytes, if they are not to be random. */
  keyMaterial?: Uint8Array | Binary;
}

/** The options of `rewrapManyDataKey`. */
export interface RewrapOptions extends WaitOptions {
  /** The KMS provider to move to. By default each key stays with its own. */
  provider?: string;
  /** That provider's key. */
  masterKey?: object;
}

/** The options of `encrypt` and `encryptExpression`. */
export interface EncryptOptions extends WaitOptions {
  /** The data key's id. */
  keyId?: Binary;
  /** The data key's name, in place of its id. */
  keyAltName?: string;
  /** One of ClientEncryption's constants. */
  algorithm: string;
  /** For `Indexed` and `Range`: the field's `contention`. */
  contentionFactor?: number | bigint | Long;
  /** `'equality'` or `'range'`, for a value that goes into a filter. */
  queryType?: string;
  /** For `Range`: the same as in the field's `queries`. */
  rangeOpts?: {
    min?: unknown;
    max?: unknown;
    sparsity?: number | bigint | Long;
    precision?: number;
    trimFactor?: number;
  };
  /** How the value is encoded. */
  encoding?: EncodingOptions;
}

/** The options of `decrypt`. */
export interface DecryptOptions extends WaitOptions {
  /** How the value is decoded. By default, as the key vault client decodes. */
  typeMap?: TypeMap;
}

/** Keys are read and written as plain data, whatever the Manager's codecs. */
const PLAIN = Object.freeze({ codecs: Object.freeze([]) });

/** Loads the code of encryption. */
export function loadEncryption(): typeof encryption {
  return require('./encryption/loaded') as typeof encryption;
}

/** Manages data keys, and encrypts and decrypts single values. It needs the package `mongodb-client-encryption`. */
export class ClientEncryption {
  /** CSFLE: equal values have equal ciphertexts, and can be searched for. */
  static readonly AEAD_AES_256_CBC_HMAC_SHA_512_DETERMINISTIC = 'AEAD_AES_256_CBC_HMAC_SHA_512-Deterministic';
  /** CSFLE: no search. */
  static readonly AEAD_AES_256_CBC_HMAC_SHA_512_RANDOM = 'AEAD_AES_256_CBC_HMAC_SHA_512-Random';
  /** Queryable Encryption: search by equality. */
  static readonly ALGORITHM_INDEXED = 'Indexed';
  /** Queryable Encryption: no search. */
  static readonly ALGORITHM_UNINDEXED = 'Unindexed';
  /** Queryable Encryption: search by range. */
  static readonly ALGORITHM_RANGE = 'Range';
  /** The `queryType` of a value to search an `Indexed` field for. */
  static readonly QUERY_TYPE_EQUALITY = 'equality';
  /** The `queryType` of `encryptExpression`. */
  static readonly QUERY_TYPE_RANGE = 'range';

  /** @internal */
  declare readonly [SELF]: this;
  readonly #explicit: encryption.ExplicitEncryption;
  readonly #namespace: string;
  readonly #timeoutMS: number | undefined;

  /** Here `keyVaultClient` is required. It does no I/O, and holds nothing that must be closed. */
  constructor(options: ClientEncryptionOptions) {
    keepSelf(this);
    this.#explicit = new (loadEncryption().ExplicitEncryption)({ ...options });
    this.#namespace = options.keyVaultNamespace;
    this.#timeoutMS =
      checkTimeoutMS('ClientEncryption', options.timeoutMS) ?? this.#explicit.keyVault.getTimeoutMS() ?? undefined;
  }

  /** Makes a data key, wraps it with the provider's key and stores it. Resolves to its id. */
  async createDataKey(kmsProvider: string, options?: DataKeyOptions | null): Promise<UUID> {
    const self = this[SELF];
    const deadline = self.#start('createDataKey', options);
    const key = await self.#explicit.makeKey(kmsProvider, options ?? {}, deadline);
    const bulk = new BulkWrite({ encoding: PLAIN });
    bulk.insert(key);
    await self.#write(bulk, deadline);
    return key.get('_id') as UUID;
  }

  /** Wraps the keys that match anew, as after a master key has changed. `bulkWriteResult` is null if none did. */
  async rewrapManyDataKey(
    filter: object,
    options?: RewrapOptions | null,
  ): Promise<{ bulkWriteResult: WriteResult | null }> {
    const self = this[SELF];
    const deadline = self.#start('rewrapManyDataKey', options);
    const keys = await self.#explicit.rewrap(filter, options ?? {}, deadline);
    const bulk = new BulkWrite({ encoding: PLAIN });
    for (const key of keys) {
      const $set = { masterKey: key.get('masterKey'), keyMaterial: key.get('keyMaterial') };
      bulk.update({ _id: key.get('_id') }, { $set, $currentDate: { updateDate: true } });
    }
    return { bulkWriteResult: keys.length === 0 ? null : await self.#write(bulk, deadline) };
  }

  /** Deletes a key. Whatever it encrypted can never be read again. */
  async deleteKey(keyId: Binary, options?: WaitOptions | null): Promise<{ deletedCount: number }> {
    const bulk = new BulkWrite({ encoding: PLAIN });
    bulk.delete(byId('deleteKey', keyId), { limit: 1 });
    const result = await this[SELF].#write(bulk, this[SELF].#startPlain('deleteKey', options));
    return { deletedCount: result.getDeletedCount() as number };
  }

  /** A key's document. */
  async getKey(keyId: Binary, options?: WaitOptions | null): Promise<Document | null> {
    return (await (await this[SELF].#find('getKey', byId('getKey', keyId), options)).toArray())[0] ?? null;
  }

  /** The document of the key that has this name. */
  async getKeyByAltName(keyAltName: string, options?: WaitOptions | null): Promise<Document | null> {
    const filter = { keyAltNames: checkName('getKeyByAltName', keyAltName) };
    return (await (await this[SELF].#find('getKeyByAltName', filter, options)).toArray())[0] ?? null;
  }

  /** Every key's document. */
  async getKeys(options?: WaitOptions | null): Promise<Cursor> {
    return await this[SELF].#find('getKeys', {}, options);
  }

  /** Gives a key one more name. Resolves to its document as it was before. */
  async addKeyAltName(keyId: Binary, keyAltName: string, options?: WaitOptions | null): Promise<Document | null> {
    const update = { $addToSet: { keyAltNames: checkName('addKeyAltName', keyAltName) } };
    return await this[SELF].#change('addKeyAltName', keyId, update, options);
  }

  /** Takes a name from a key. Resolves to its document as it was before. */
  async removeKeyAltName(keyId: Binary, keyAltName: string, options?: WaitOptions | null): Promise<Document | null> {
    const name = checkName('removeKeyAltName', keyAltName).startsWith('$') ? { $literal: keyAltName } : keyAltName;
    const others = { $filter: { input: '$keyAltNames', cond: { $ne: ['$$this', name] } } };
    // An empty array would clash with another key's in a unique index.
    const keyAltNames = { $cond: [{ $eq: ['$keyAltNames', [name]] }, '$$REMOVE', others] };
    return await this[SELF].#change('removeKeyAltName', keyId, [{ $set: { keyAltNames } }], options);
  }

  /** The ciphertext of a value. */
  async encrypt(value: unknown, options: EncryptOptions): Promise<Binary> {
    return (await this[SELF].#explicit.encrypt(
      'encrypt',
      value,
      options ?? {},
      this[SELF].#start('encrypt', options),
    )) as Binary;
  }

  /** A filter or an expression of the form `{ $and: [lower, upper] }` on a range field, with its bounds encrypted. */
  async encryptExpression(expression: object, options: EncryptOptions): Promise<Document> {
    const deadline = this[SELF].#start('encryptExpression', options);
    return (await this[SELF].#explicit.encrypt('encryptExpression', expression, options ?? {}, deadline)) as Document;
  }

  /** The value of a ciphertext. */
  async decrypt<T = unknown>(value: Binary, options?: DecryptOptions | null): Promise<T> {
    return (await this[SELF].#explicit.decrypt(value, options ?? {}, this[SELF].#start('decrypt', options))) as T;
  }

  #start(owner: string, options: WaitOptions | null | undefined): Deadline {
    return deadlineOf(owner, options ?? {}, undefined, this.#timeoutMS);
  }

  #startPlain(owner: string, options: WaitOptions | null | undefined): Deadline {
    checkOptionNames(owner, options ?? undefined, WAIT_OPTIONS);
    return this.#start(owner, options);
  }

  #write(bulk: BulkWrite, deadline: Deadline): Promise<WriteResult> {
    return this.#explicit.keyVault.executeBulkWrite(this.#namespace, bulk, writing(deadline));
  }

  #find(owner: string, filter: object, options: WaitOptions | null | undefined): Promise<Cursor> {
    const reading = {
      readConcern: new ReadConcern('majority'),
      readPreference: PRIMARY,
      ...within(this.#startPlain(owner, options)),
    };
    return this.#explicit.keyVault.executeQuery(this.#namespace, new Query(filter, { encoding: PLAIN }), reading);
  }

  async #change(
    owner: string,
    keyId: Binary,
    update: object,
    options: WaitOptions | null | undefined,
  ): Promise<Document | null> {
    const { database, collection } = parseNamespace(this.#namespace);
    const command = new Command({ findAndModify: collection, query: byId(owner, keyId), update }, { encoding: PLAIN });
    const cursor = await this.#explicit.keyVault.executeWriteCommand(
      database,
      command,
      writing(this.#startPlain(owner, options)),
    );
    return (await cursor.toArray())[0].value as Document | null;
  }
}

function within(deadline: Deadline): WaitOptions & { typeMap: TypeMap } {
  return { ...sharing(deadline, 'using the key vault.'), signal: deadline.signal, typeMap: PLAIN };
}

function writing(deadline: Deadline): WaitOptions & { writeConcern: WriteConcern } {
  return { ...within(deadline), writeConcern: new WriteConcern('majority') };
}

function byId(owner: string, keyId: Binary): object {
  return { _id: loadEncryption().checkKeyId(owner, keyId) };
}

/** Anything else could be an operator. */
function checkName(owner: string, name: unknown): string {
  if (typeof name === 'string') return name;
  throw new InvalidArgumentException(`${owner}: keyAltName must be a string.`);
}
