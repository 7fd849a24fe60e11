// `mongodb`'s options of encryption, as the driver takes them.
import type { AutoEncryptionOptions, Document } from '../../index';
import { LINK, libraryClientOf } from '../client/library-client';
import type { MongoClient } from '../client/mongo-client';
import { MongoCryptInvalidArgumentError } from '../errors/classes';

const KEY_VAULT =
  'keyVaultNamespace kmsProviders credentialProviders tlsOptions proxyOptions kmsConnectCallback keyExpirationMS';
const AUTO = 'schemaMap encryptedFieldsMap bypassAutoEncryption bypassQueryAnalysis';
const EXTRA =
  'cryptSharedLibPath cryptSharedLibRequired mongocryptdURI mongocryptdSpawnPath mongocryptdSpawnArgs mongocryptdBypassSpawn';

/** `mongodb` passes over the names that it does not know. */
export function pick(from: unknown, names: string): Document {
  return Object.fromEntries(
    names
      .split(' ')
      .flatMap((name) => ((from as Document | undefined)?.[name] == null ? [] : [[name, (from as Document)[name]]])),
  );
}

export const keyVaultOptionsOf = (options: Document): Document => pick(options, KEY_VAULT);

export function autoEncryptionOf(options: Document): AutoEncryptionOptions {
  const client = options.keyVaultClient as MongoClient | undefined;
  if (client != null && client[LINK] === undefined)
    throw new MongoCryptInvalidArgumentError('keyVaultClient must be a MongoClient');
  return {
    keyVaultNamespace: 'admin.datakeys',
    kmsProviders: {},
    ...pick(options, `${KEY_VAULT} ${AUTO}`),
    extraOptions: pick(options.extraOptions, EXTRA),
    // A MongoClient that is connected again has a new Manager.
    keyVaultClient: client && { getRuntime: () => libraryClientOf(client).manager.getRuntime() },
  };
}
