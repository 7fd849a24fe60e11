import {
  type ClientEncryption,
  decode,
  type Document,
  DriverException,
  encode,
  EncryptionException,
  InvalidArgumentException,
} from '../../index';
import { type Deadline, nameException, sharing } from '../../internal';
import type { Collection } from '../collection';
import type { CreateCollectionOptions } from '../database';
import { startLimit } from '../options/deadlines';
import type { Scope } from '../options/scope';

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
  scope: Scope,
  clientEncryption: ClientEncryption,
  given: CreateEncryptedCollectionOptions,
  create: (options: CreateCollectionOptions, limit: Deadline) => Promise<Collection<T>>,
): Promise<{ collection: Collection<T>; encryptedFields: Document }> {
  const { provider, masterKey, ...options } = given ?? {};
  if (options.encryptedFields == null)
    throw new InvalidArgumentException('createEncryptedCollection needs encryptedFields.');
  const encryptedFields = decode(encode(options.encryptedFields), { numbers: 'exact' });
  const limit = startLimit('createEncryptedCollection', scope.manager, scope.executeOptions(options, 'write'));
  try {
    for (const field of Array.isArray(encryptedFields.fields) ? (encryptedFields.fields as Document[]) : []) {
      if (typeof field === 'object' && field !== null && field.keyAltName === undefined)
        field.keyId ??= await clientEncryption.createDataKey(provider, {
          masterKey,
          signal: options.signal,
          ...sharing(limit, 'making data keys.'),
        });
    }
    return { collection: await create({ ...options, encryptedFields }, limit), encryptedFields };
  } catch (error) {
    throw error instanceof DriverException ? new CreateEncryptedCollectionException(error, encryptedFields) : error;
  }
}
