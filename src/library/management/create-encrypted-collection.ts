import {
  type ClientEncryption,
  decode,
  type Document,
  DriverException,
  encode,
  EncryptionException,
  InvalidArgumentException,
} from '../../index';
import { nameException } from '../../internal';
import type { Collection } from '../collection';
import type { CreateCollectionOptions, Database } from '../database';

/** The options of `createEncryptedCollection`. */
export interface CreateEncryptedCollectionOptions extends CreateCollectionOptions {
  /** The fields. Each without a `keyId` gets a new data key. */
  encryptedFields: object;
  /** The KMS provider that wraps the new keys. */
  provider: string;
  /** That provider's key. */
  masterKey?: object;
}

/** A failure of `createEncryptedCollection` after which keys may have been made. Its `cause` says what failed. */
export class CreateEncryptedCollectionException extends EncryptionException {
  static {
    nameException(this, 'CreateEncryptedCollectionException');
  }

  /** The fields, with the id of each key that was made. Pass them again, or delete the keys. */
  readonly encryptedFields: Document;

  /** @internal */
  constructor(cause: DriverException, encryptedFields: Document) {
    super(`The encrypted collection was not created: ${cause.message}`, {
      cause,
      code: cause.code,
      reason: cause.reason,
    });
    this.encryptedFields = encryptedFields;
  }
}

/** @internal */
export async function createEncryptedCollection<T extends object>(
  database: Database,
  name: string,
  clientEncryption: ClientEncryption,
  given: CreateEncryptedCollectionOptions,
): Promise<{ collection: Collection<T>; encryptedFields: Document }> {
  const { provider, masterKey, ...options } = given ?? {};
  if (options.encryptedFields == null)
    throw new InvalidArgumentException('createEncryptedCollection needs encryptedFields.');
  const encryptedFields = decode(encode(options.encryptedFields), { numbers: 'exact' });
  const { signal, timeoutMS } = options;
  try {
    for (const field of Array.isArray(encryptedFields.fields) ? (encryptedFields.fields as Document[]) : []) {
      if (typeof field === 'object' && field !== null && field.keyAltName === undefined)
        field.keyId ??= await clientEncryption.createDataKey(provider, { masterKey, signal, timeoutMS });
    }
    return { collection: await database.createCollection<T>(name, { ...options, encryptedFields }), encryptedFields };
  } catch (error) {
    throw error instanceof DriverException ? new CreateEncryptedCollectionException(error, encryptedFields) : error;
  }
}
