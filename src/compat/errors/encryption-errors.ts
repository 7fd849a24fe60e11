import type { Document } from '../../index';
import { MongoError } from './base';

/** The base of the errors of client-side encryption. */
export class MongoCryptError extends MongoError {
  override get name(): string {
    return 'MongoCryptError';
  }
}

/** An argument of an encryption call cannot be used. */
export class MongoCryptInvalidArgumentError extends MongoCryptError {
  override get name(): string {
    return 'MongoCryptInvalidArgumentError';
  }
}

/** A key service did not answer in time. */
export class MongoCryptKMSRequestNetworkTimeoutError extends MongoCryptError {
  override get name(): string {
    return 'MongoCryptKMSRequestNetworkTimeoutError';
  }
}

/** Azure's key service refused. */
export class MongoCryptAzureKMSRequestError extends MongoCryptError {
  body?: Document;

  constructor(message: string, body?: Document) {
    super(message);
    this.body = body;
  }

  override get name(): string {
    return 'MongoCryptAzureKMSRequestError';
  }
}

/** A data key could not be made. */
export class MongoCryptCreateDataKeyError extends MongoCryptError {
  encryptedFields: Document;

  constructor(encryptedFields: Document, { cause }: { cause: Error }) {
    super(`Unable to complete creating data keys: ${cause.message}`, { cause });
    this.encryptedFields = encryptedFields;
  }

  override get name(): string {
    return 'MongoCryptCreateDataKeyError';
  }
}

/** An encrypted collection could not be made. */
export class MongoCryptCreateEncryptedCollectionError extends MongoCryptError {
  encryptedFields: Document;

  constructor(encryptedFields: Document, { cause }: { cause: Error }) {
    super(`Unable to create collection: ${cause.message}`, { cause });
    this.encryptedFields = encryptedFields;
  }

  override get name(): string {
    return 'MongoCryptCreateEncryptedCollectionError';
  }
}
