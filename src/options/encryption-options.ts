// The options of client-side encryption. They are checked where it is loaded.
import type { Duplex } from 'node:stream';
import type { ConnectionOptions } from 'node:tls';

/** How to reach one KMS over TLS. Nothing turns the check of its certificate off. */
export interface KmsTlsOptions {
  /** A file of the authorities to trust. */
  tlsCAFile?: string;
  /** A file of the client's certificate and key. */
  tlsCertificateKeyFile?: string;
  /** The password of that key. */
  tlsCertificateKeyFilePassword?: string;
  /** A context of Node's, in place of the files. */
  secureContext?: ConnectionOptions['secureContext'];
}

/** Where the data keys are, and how to open them. */
export interface KeyVaultOptions {
  /** The `database.collection` of the data keys. */
  keyVaultNamespace: string;
  /** The Manager, or the library's Client, that reaches them, if not this one. */
  keyVaultClient?: object;
  /** The credentials of `local`, `aws`, `azure`, `gcp` and `kmip`, or of named providers such as `'aws:eu'`. */
  kmsProviders: Record<string, object | undefined>;
  /** Supply the credentials of a provider that is given as `{}`, whenever a key is to be opened. */
  credentialProviders?: Partial<Record<'aws' | 'azure' | 'gcp', () => Promise<object>>>;
  /** By provider. */
  tlsOptions?: Record<string, KmsTlsOptions | undefined>;
  /** The SOCKS5 proxy for KMS requests. By default, the Manager's. */
  proxyOptions?: { proxyHost?: string; proxyPort?: number; proxyUsername?: string; proxyPassword?: string };
  /** Opens the way to a KMS, as through an HTTP proxy. The driver adds TLS. */
  kmsConnectCallback?: (target: {
    host: string;
    port: number;
    timeoutMS?: number;
    signal: AbortSignal;
  }) => Promise<Duplex>;
  /** How long an opened key is kept. 60,000 by default, and 0 is for ever. */
  keyExpirationMS?: number;
}

/** The driver option `autoEncryption`. */
export interface AutoEncryptionOptions extends KeyVaultOptions {
  /** CSFLE's JSON Schemas by namespace, which come before the server's. */
  schemaMap?: Record<string, object>;
  /** Queryable Encryption's `encryptedFields` by namespace, which come before the server's. */
  encryptedFieldsMap?: Record<string, object>;
  /** Only decrypt. */
  bypassAutoEncryption?: boolean;
  /** Encrypt no value, and send what Queryable Encryption needs for those that were encrypted explicitly. */
  bypassQueryAnalysis?: boolean;
  /** To have MongoDB's own programs analyse commands. */
  extraOptions?: {
    /** Where crypt_shared is, if not on the system's path. */
    cryptSharedLibPath?: string;
    /** Whether it is an error that crypt_shared is not found. */
    cryptSharedLibRequired?: boolean;
    /** A mongocryptd to ask. */
    mongocryptdURI?: string;
    /** A mongocryptd to start and ask. */
    mongocryptdSpawnPath?: string;
    /** Its arguments. */
    mongocryptdSpawnArgs?: string[];
    /** Never start it. */
    mongocryptdBypassSpawn?: boolean;
  };
}
