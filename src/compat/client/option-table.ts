// Every option of `mongodb`'s client, with our `autoBatch`, and how its value is read, from a connection string or from an object.
import type { Document } from '../../index';
import { AuthMechanism, Compressor } from '../constants';
import { MongoAPIError, MongoInvalidArgumentError, MongoParseError } from '../errors/classes';

type Reader = (value: unknown, name: string) => unknown;

/** The options that go to `tls.connect`. */
export const TLS_OPTIONS = names(
  'allowPartialTrustChain ALPNProtocols ca cert checkServerIdentity ciphers crl ecdhCurve key minDHSize passphrase pfx ' +
    'rejectUnauthorized secureContext secureProtocol servername session',
);

/** The options that go to `net.connect`. */
export const SOCKET_OPTIONS = names(
  'autoSelectFamily autoSelectFamilyAttemptTimeout keepAliveInitialDelay family hints localAddress localPort noDelay',
);

const READERS = new Map<string, Reader>([
  ...each(TLS_OPTIONS, asGiven),
  ...each(
    names('lookup srvHostValidator readPreference readConcern writeConcern w auth mongodbLogComponentSeverities'),
    asGiven,
  ),
  ...each(
    names(
      'autoBatch autoSelectFamily bsonRegExp checkKeys directConnection enableOverloadRetargeting enableUtf8Validation ' +
        'forceServerObjectId fsync ignoreUndefined j journal loadBalanced monitorCommands noDelay promoteBuffers ' +
        'promoteLongs promoteValues raw rejectUnauthorized retryReads retryWrites serializeFunctions ssl tls ' +
        'tlsAllowInvalidCertificates tlsAllowInvalidHostnames tlsInsecure useBigInt64',
    ),
    boolean,
  ),
  ...each(
    names(
      'autoSelectFamilyAttemptTimeout connectTimeoutMS family heartbeatFrequencyMS hints ' +
        'localPort localThresholdMS maxAdaptiveRetries maxConnecting maxIdleTimeMS maxPoolSize maxStalenessSeconds ' +
        'minHeartbeatFrequencyMS minPoolSize mongodbLogMaxDocumentLength proxyPort serverSelectionTimeoutMS ' +
        'socketTimeoutMS srvMaxHosts timeoutMS waitQueueTimeoutMS wtimeout wtimeoutMS',
    ),
    count,
  ),
  ...each(
    names(
      'appName authSource dbName localAddress proxyHost proxyPassword proxyUsername readConcernLevel replicaSet ' +
        'serverMonitoringMode srvAllowedHostsSuffix srvServiceName tlsCAFile tlsCertificateKeyFile ' +
        'tlsCertificateKeyFilePassword tlsCRLFile zstdLibrary',
    ),
    String,
  ),
  ...each(names('autoEncryption driverInfo fieldsAsRaw runtimeAdapters'), record),
  ['zlibCompressionLevel', integer],
  ['keepAliveInitialDelay', (value, name): number => Math.max(integer(value, name), 0)],
  ['authMechanism', mechanism],
  ['authMechanismProperties', pairs],
  ['readPreferenceTags', (value, name): unknown => [value].flat().map((set) => pairs(set, name))],
  ['compressors', compressors],
  ['pkFactory', pkFactory],
  ['serverApi', serverApi],
  ['mongodbLogPath', logPath],
]);

const BY_LOWER_CASE = new Map([...READERS.keys()].map((name) => [name.toLowerCase(), name]));

/** The option that a name in any case stands for. */
export function optionName(key: string): string | undefined {
  return BY_LOWER_CASE.get(key.toLowerCase());
}

/** The checked value of the option `name`. No error quotes a value that may be a secret. */
export function readOption(name: string, value: unknown): unknown {
  return (READERS.get(name) as Reader)(value, name);
}

function names(list: string): readonly string[] {
  return list.split(' ');
}

function each(list: readonly string[], reader: Reader): [string, Reader][] {
  return list.map((name) => [name, reader]);
}

function asGiven(value: unknown): unknown {
  return value;
}

function boolean(value: unknown, name: string): boolean {
  if (value === true || value === 'true') return true;
  if (value === false || value === 'false') return false;
  throw new MongoParseError(`${name === 'tls' || name === 'ssl' ? 'tls/ssl' : name} must be either "true" or "false"`);
}

function integer(value: unknown, name: string): number {
  const number = typeof value === 'number' ? Math.trunc(value) : Number.parseInt(String(value), 10);
  if (Number.isNaN(number)) throw new MongoParseError(`Expected ${name} to be stringified int value`);
  return number;
}

function count(value: unknown, name: string): number {
  const number = integer(value, name);
  if (number < 0) throw new MongoParseError(`${name} can only be a positive int value, got: ${number}`);
  return number;
}

function record(value: unknown, name: string): Document {
  if (typeof value !== 'object' || Array.isArray(value)) throw new MongoParseError(`${name} must be an object`);
  return value as Document;
}

/** An object, or `key:value,key:value`. */
function pairs(value: unknown, name: string): Document {
  if (typeof value !== 'string') return record(value, name);
  const entries = value
    .split(',')
    .filter(Boolean)
    .map((pair) => pair.split(/:(.*)/s, 2));
  if (entries.some((entry) => entry.length < 2))
    throw new MongoParseError('Cannot have undefined values in key value pairs');
  return Object.fromEntries(entries) as Document;
}

function mechanism(value: unknown): string {
  const known = Object.values(AuthMechanism);
  const wanted = String(value).toUpperCase();
  const found = known.find((name) => name === wanted || name === `MONGODB-${wanted}`);
  if (found === undefined) throw new MongoParseError(`authMechanism must be one of ${known.join(',')}`);
  return found;
}

function compressors(value: unknown): string[] {
  const list = typeof value === 'string' ? value.split(',') : (value as string[]);
  if (!Array.isArray(list))
    throw new MongoInvalidArgumentError('compressors must be an array or a comma-delimited list of strings');
  if (list.every((name) => Object.hasOwn(Compressor, name))) return [...new Set(list)];
  throw new MongoInvalidArgumentError(
    `compressors contains a value that is not a valid compression mechanism. Must be one of: ${Object.keys(Compressor).join()}.`,
  );
}

function pkFactory(value: unknown): unknown {
  if (typeof (value as Document).createPk === 'function') return value;
  throw new MongoParseError('Option pkFactory must be an object with a createPk function');
}

function serverApi(value: unknown): Document {
  const api = (typeof value === 'string' ? { version: value } : value) as { version?: string };
  if (api.version === '1') return api;
  throw new MongoParseError(
    api.version
      ? `Invalid server API version=${api.version}; must be in the following enum: ["1"]`
      : 'Invalid `serverApi` property; must specify a version from the following enum: ["1"]',
  );
}

function logPath(value: unknown): unknown {
  if (value === 'stderr' || value === 'stdout' || typeof (value as Document).write === 'function') return value;
  throw new MongoAPIError("Option 'mongodbLogPath' must be of type 'stderr' | 'stdout' | MongoDBLogWritable");
}
