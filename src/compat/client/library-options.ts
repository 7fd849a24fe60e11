// The options of the library's Client, from those of a MongoClient.
import { inspect } from 'node:util';
import type { Document, Logger, LogMessage, OidcCallback } from '../../index';
import { pickSet, withoutUnset } from '../../internal';
import type { ClientOptions } from '../../library/index';
import { autoEncryptionOf } from '../encryption/options';
import { MongoInvalidArgumentError, MongoParseError } from '../errors/classes';
import { inheritedOptionsOf } from '../options/operation-options';
import { MIN_HEARTBEAT_FREQUENCY_MS } from '../topology/topology';
import { inheritedBsonOptions } from '../values/bson-options';
import type { MongoOptions } from './mongo-options';
import { SOCKET_OPTIONS, TLS_OPTIONS } from './option-table';
import { unsupported } from './unsupported';

/** The options that mean the same to both. */
const SHARED = (
  'autoBatch connectTimeoutMS directConnection enableOverloadRetargeting loadBalanced localThresholdMS ' +
  'maxAdaptiveRetries maxConnecting maxIdleTimeMS maxPoolSize minPoolSize proxyHost proxyPassword proxyPort ' +
  'proxyUsername retryReads retryWrites serverMonitoringMode socketTimeoutMS waitQueueTimeoutMS'
).split(' ');
const TLS_FILES = ['tlsCAFile', 'tlsCertificateKeyFile', 'tlsCertificateKeyFilePassword'];
const LOG_COMPONENTS = ['default', 'command', 'topology', 'serverSelection', 'connection'];
/** The names for private use, which may be a whole `srvAllowedHostsSuffix`. */
const PRIVATE_DOMAINS = ['test', 'localhost', 'invalid', 'example', 'local', 'internal', 'corp', 'home', 'mail'];
const MAX_APP_NAME_BYTES = 128;
const NO_LIMIT_MS = 2 ** 31 - 1;

/** It throws for what cannot be done. `crl` is the content of `tlsCRLFile`. */
export function libraryOptionsOf(options: MongoOptions, crl?: Buffer): ClientOptions {
  const { readConcern, writeConcern, readPreference, timeoutMS, serverApi, lookup } = options;
  const compressors = (options.compressors as string[]).filter((name) => name !== 'none');
  return withoutUnset({
    ...pickSet(options, SHARED),
    ...inheritedOptionsOf({
      readConcern,
      writeConcern,
      readPreference,
      timeoutMS,
      bsonOptions: inheritedBsonOptions(options),
    }),
    ...authOptionsOf(options),
    ...tlsOptionsOf(options, crl),
    ...(options.srvHost !== undefined && srvOptionsOf(options)),
    appName: options.appName ? shortened(options.appName as string) : undefined,
    replicaSet: options.replicaSet || undefined,
    compressors: compressors.length > 0 ? compressors : undefined,
    zlibCompressionLevel: options.zlibCompressionLevel || undefined,
    heartbeatFrequencyMS: Math.max(options.heartbeatFrequencyMS, MIN_HEARTBEAT_FREQUENCY_MS),
    // Being set, it also makes the driver wait for a server that is still starting.
    serverSelectionTimeoutMS: Math.min(options.serverSelectionTimeoutMS || NO_LIMIT_MS, NO_LIMIT_MS),
    serverApi: serverApi && pickSet(serverApi, ['version', 'strict', 'deprecationErrors']),
    socket: pickSet(options, SOCKET_OPTIONS),
    resolver: lookup && { lookup },
    logger: loggerOf(options),
    autoEncryption: options.autoEncryption && autoEncryptionOf(options.autoEncryption as Document),
  });
}

function shortened(appName: string): string {
  return appName.slice(0, new TextEncoder().encodeInto(appName, new Uint8Array(MAX_APP_NAME_BYTES)).read);
}

function authOptionsOf({ credentials, userSpecifiedAuthSource }: MongoOptions): Document {
  if (credentials === undefined) return {};
  const { username, password, source, mechanism, mechanismProperties: properties } = credentials;
  if (mechanism === 'GSSAPI') throw unsupported('Kerberos (authMechanism=GSSAPI)');
  const common = {
    username: username || undefined,
    password: password || undefined,
    authMechanism: mechanism,
    // Left unset, an SRV host's TXT record may give it.
    authSource: userSpecifiedAuthSource ? source : undefined,
  };
  if (mechanism === 'MONGODB-AWS') return { ...common, awsCredentialProvider: properties.AWS_CREDENTIAL_PROVIDER };
  return mechanism === 'MONGODB-OIDC' ? { ...common, ...oidcOptionsOf(properties) } : common;
}

function oidcOptionsOf(properties: Document): Document {
  const callback = properties.OIDC_CALLBACK as ((parameters: Document) => ReturnType<OidcCallback>) | undefined;
  if (properties.OIDC_HUMAN_CALLBACK) throw unsupported('OIDC_HUMAN_CALLBACK');
  if (properties.ENVIRONMENT)
    return { authMechanismProperties: pickSet(properties, ['ENVIRONMENT', 'TOKEN_RESOURCE']) };
  if (typeof callback !== 'function') {
    throw new MongoInvalidArgumentError(
      "Either a ENVIRONMENT, OIDC_CALLBACK, or OIDC_HUMAN_CALLBACK must be specified for mechanism 'MONGODB-OIDC'.",
    );
  }
  const oidcCallback: OidcCallback = ({ signal, version, username }) =>
    callback(withoutUnset({ timeoutContext: signal, version, username, tokenAudience: properties.TOKEN_RESOURCE }));
  return { oidcCallback };
}

/** Unlike the driver, `mongodb` does not turn TLS on for a TLS option, and it follows NODE_TLS_REJECT_UNAUTHORIZED. */
function tlsOptionsOf(options: MongoOptions, crl: Buffer | undefined): Document {
  if (!options.tls) return { tls: false };
  const rejectUnauthorized = process.env.NODE_TLS_REJECT_UNAUTHORIZED !== '0';
  return { ...pickSet(options, TLS_FILES), tls: { crl, rejectUnauthorized, ...pickSet(options, TLS_OPTIONS) } };
}

function srvOptionsOf(options: MongoOptions): Document {
  const shared = pickSet(options, ['srvMaxHosts', 'srvServiceName', 'srvHostValidator']);
  if (options.srvAllowedHostsSuffix === undefined) return shared;
  const given = (options.srvAllowedHostsSuffix as string).replace(/^\.|\.$/g, '');
  const suffix = process.getBuiltinModule('node:url').domainToASCII(given);
  if (!/^[^.]+(\.[^.]+)+$/.test(suffix) && !PRIVATE_DOMAINS.includes(suffix))
    throw new MongoParseError('srvAllowedHostsSuffix must be a domain name of at least two labels');
  return { ...shared, srvHostValidator: (host: string): boolean => host.endsWith(`.${suffix}`) };
}

/** Without any of these options, the driver reads the MONGODB_LOG_* variables by itself. */
function loggerOf(options: MongoOptions): Logger | undefined {
  const { mongodbLogPath: path, mongodbLogComponentSeverities: levels, mongodbLogMaxDocumentLength: length } = options;
  if ((path ?? levels ?? length) === undefined) return undefined;
  const destination = (path ?? process.env.MONGODB_LOG_PATH?.toLowerCase()) as
    string | { write(log: Document): unknown };
  const log = ({ component, severity, data }: LogMessage): unknown => {
    const entry = { t: new Date(), c: component, s: severity, ...data };
    if (typeof destination === 'object') return destination.write(entry);
    const line = `${inspect(entry, { compact: true, breakLength: Infinity })}\n`;
    return process[destination === 'stdout' ? 'stdout' : 'stderr'].write(line);
  };
  return {
    log,
    levels: pickSet(levels as Document | undefined, LOG_COMPONENTS),
    maxDocumentLength: length as number | undefined,
  };
}
