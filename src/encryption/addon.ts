// The part of `mongodb-client-encryption` that is used. All cryptography is behind it, in libmongocrypt.
import { loadOptionalPackage } from '../wire/optional-package';

/** libmongocrypt's `mongocrypt_ctx_state_t`. */
export const State = {
  needCollinfo: 1,
  needMarkings: 2,
  needKeys: 3,
  needKms: 4,
  ready: 5,
  done: 6,
  needCredentials: 7,
} as const;

export interface KmsRequest {
  readonly kmsProvider: string;
  readonly endpoint: string;
  readonly message: Buffer;
  readonly bytesNeeded: number;
  readonly uSleep: number;
  readonly status: { readonly message?: string };
  addResponse(bytes: Uint8Array): void;
  /** Reports a network error, and says whether the request will be offered again. */
  fail(): boolean;
}

export interface CryptContext {
  readonly state: number;
  readonly status: { readonly message?: string };
  nextMongoOperation(): Buffer;
  addMongoOperationResponse(document: Uint8Array): void;
  finishMongoOperation(): void;
  nextKMSRequest(): KmsRequest | null;
  finishKMSRequests(): void;
  provideKMSProviders(providers: Uint8Array): void;
  finalize(): Buffer;
}

export interface MongoCrypt {
  readonly cryptSharedLibVersionInfo: object | null;
  makeEncryptionContext(database: string, command: Uint8Array): CryptContext;
  makeDecryptionContext(document: Uint8Array): CryptContext;
  makeExplicitEncryptionContext(value: Uint8Array, options: object): CryptContext;
  makeExplicitDecryptionContext(value: Uint8Array): CryptContext;
  makeDataKeyContext(masterKey: Uint8Array, options: object): CryptContext;
  makeRewrapManyDataKeyContext(filter: Uint8Array, masterKey?: Uint8Array): CryptContext;
}

interface Addon {
  readonly MongoCrypt: { new (options: object): MongoCrypt; readonly libmongocryptVersion: string };
}

export function loadAddon(): Addon {
  return loadOptionalPackage('mongodb-client-encryption', 'Client-side encryption') as Addon;
}
