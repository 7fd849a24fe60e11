import type { Document } from '../bson/values';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames, isRecord } from '../errors/option-names';
import type { AutoEncryptionOptions, KeyVaultOptions } from '../options/encryption-options';

type Types = Record<string, string>;

const KEY_VAULT: Types = {
  keyVaultNamespace: 'string',
  keyVaultClient: 'object',
  kmsProviders: 'object',
  credentialProviders: 'object',
  tlsOptions: 'object',
  proxyOptions: 'object',
  kmsConnectCallback: 'function',
  keyExpirationMS: 'number',
};
const AUTO: Types = {
  schemaMap: 'object',
  encryptedFieldsMap: 'object',
  bypassAutoEncryption: 'boolean',
  bypassQueryAnalysis: 'boolean',
  extraOptions: 'object',
};
const EXTRA: Types = {
  cryptSharedLibPath: 'string',
  cryptSharedLibRequired: 'boolean',
  mongocryptdURI: 'string',
  mongocryptdSpawnPath: 'string',
  mongocryptdSpawnArgs: 'object',
  mongocryptdBypassSpawn: 'boolean',
};
const TLS: Types = {
  tlsCAFile: 'string',
  tlsCertificateKeyFile: 'string',
  tlsCertificateKeyFilePassword: 'string',
  secureContext: 'object',
};
const PROXY: Types = { proxyHost: 'string', proxyPort: 'number', proxyUsername: 'string', proxyPassword: 'string' };
const INSECURE = /^tls(Insecure|AllowInvalid|DisableCertificateRevocationCheck)/;

/** No message quotes a value, since any may be a secret. */
export function checkTypes(owner: string, given: unknown, types: Types): void {
  checkOptionNames(owner, given ?? undefined, new Set(Object.keys(types)));
  for (const [name, type] of Object.entries(types)) {
    const value = (given as Document | undefined)?.[name];
    if (value != null && !type.split(' or ').includes(typeof value))
      throw new InvalidArgumentException(`${owner}: ${name} must be of type ${type}.`);
  }
}

export function checkKeyVaultOptions(owner: string, options: KeyVaultOptions, more: Types): void {
  checkTypes(owner, options, { ...KEY_VAULT, ...more });
  const fail = (why: string): never => {
    throw new InvalidArgumentException(`${owner}: ${why}.`);
  };
  const { keyVaultNamespace, kmsProviders, credentialProviders, tlsOptions, proxyOptions, keyExpirationMS } = options;
  if (keyVaultNamespace == null) fail('keyVaultNamespace is required');
  if (!isRecord(kmsProviders)) fail('kmsProviders is required');
  if (keyExpirationMS != null && !(Number.isSafeInteger(keyExpirationMS) && keyExpirationMS >= 0))
    fail('keyExpirationMS must be an integer of 0 or more');
  checkTypes(`${owner}.credentialProviders`, credentialProviders, {
    aws: 'function',
    azure: 'function',
    gcp: 'function',
  });
  for (const [name, supply] of Object.entries(credentialProviders ?? {}))
    if (supply != null && !isOnDemand(kmsProviders[name]))
      fail(`credentialProviders.${name} needs kmsProviders.${name} to be {}`);
  checkTypes(`${owner}.proxyOptions`, proxyOptions, PROXY);
  if (proxyOptions?.proxyHost != null && options.kmsConnectCallback != null)
    fail('give proxyOptions or kmsConnectCallback, not both');
  for (const [provider, tls] of Object.entries(tlsOptions ?? {})) {
    const { tlsDisableOCSPEndpointCheck, ...rest } = (tls ?? {}) as Document;
    const insecure = Object.keys(rest).find((name) => INSECURE.test(name));
    if (insecure !== undefined) fail(`Insecure TLS options prohibited for a KMS: ${JSON.stringify(insecure)}`);
    checkTypes(`${owner}.tlsOptions[${JSON.stringify(provider)}]`, rest, TLS);
    if ([tls?.tlsCAFile, tls?.tlsCertificateKeyFile].some((path) => path?.includes('-----BEGIN')))
      fail('tlsOptions takes the paths of files; give PEM text through secureContext');
  }
}

export function checkAutoEncryptionOptions(options: AutoEncryptionOptions): void {
  checkKeyVaultOptions('autoEncryption', options, AUTO);
  checkTypes('autoEncryption.extraOptions', options.extraOptions, EXTRA);
  for (const map of ['schemaMap', 'encryptedFieldsMap'] as const) {
    const given = options[map] ?? {};
    // A slip here would leave the collection without its schema, and so in plain text.
    for (const [name, schema] of given instanceof Map ? (given as Map<string, unknown>) : Object.entries(given)) {
      if (!/^[^.]+\../.test(name) || typeof schema !== 'object' || schema === null)
        throw new InvalidArgumentException(
          `autoEncryption.${map} takes a document for each "database.collection", and has ${JSON.stringify(name)}.`,
        );
    }
  }
}

/** Whether a provider's credentials are to be asked for when they are needed. */
export function isOnDemand(credentials: object | undefined): boolean {
  return credentials != null && Object.keys(credentials).length === 0;
}
