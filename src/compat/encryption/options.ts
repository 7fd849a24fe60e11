// `mongodb`'s options of encryption, as the driver takes them.
import type { AutoEncryptionOptions, Document } from '../../index';
import { pickSet } from '../../internal';
import { LINK, libraryClientOf } from '../client/library-client';
import type { MongoClient } from '../client/mongo-client';
import { MongoCryptInvalidArgumentError } from '../errors/classes';

// `mongodb` passes over any other name.
const KEY_VAULT = [
  'keyVaultNamespace',
  'kmsProviders',
  'credentialProviders',
  'tlsOptions',
  'proxyOptions',
  'kmsConnectCallback',
  'keyExpirationMS',
];
const AUTO = ['schemaMap', 'encryptedFieldsMap', 'bypassAutoEncryption', 'bypassQueryAnalysis'];
const EXTRA = [
  'cryptSharedLibPath',
  'cryptSharedLibRequired',
  'mongocryptdURI',
  'mongocryptdSpawnPath',
  'mongocryptdSpawnArgs',
  'mongocryptdBypassSpawn',
];

export const keyVaultOptionsOf = (options: Document): Document => pickSet(options, KEY_VAULT);

export function autoEncryptionOf(options: Document): AutoEncryptionOptions {
  const client = options.keyVaultClient as MongoClient | undefined;
  if (client != null && client[LINK] === undefined)
    throw new MongoCryptInvalidArgumentError('keyVaultClient must be a MongoClient');
  return {
    keyVaultNamespace: 'admin.datakeys',
    kmsProviders: {},
    ...pickSet(options, [...KEY_VAULT, ...AUTO]),
    extraOptions: pickSet(options.extraOptions as Document | undefined, EXTRA),
    // A MongoClient that is connected again has a new Manager.
    keyVaultClient: client && { getRuntime: () => libraryClientOf(client).manager.getRuntime() },
  };
}
