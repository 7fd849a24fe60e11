// `client.options`: the connection string's options and the object's, merged and checked as `mongodb` does it.
import { type Document, type DriverInfo, ObjectId, type TagSet } from '../../index';
import { MongoAPIError, MongoParseError } from '../errors/classes';
import { ReadConcern } from '../options/read-concern';
import { ReadPreference, type ReadPreferenceFromOptions } from '../options/read-preference';
import { WriteConcern, type WriteConcernSettings } from '../options/write-concern';
import { HostAddress } from '../topology/host-address';
import { parseConnectionString } from './connection-string';
import { credentialsOf, type MongoCredentials } from './credentials';
import { optionName, readOption } from './option-table';

/** A client's options, with their defaults. Only those that are read by name are declared. */
export interface MongoOptions {
  [name: string]: unknown;
  readonly hosts: HostAddress[];
  readonly srvHost?: string;
  readonly dbName: string;
  readonly credentials?: MongoCredentials;
  readonly readConcern?: ReadConcern;
  readonly writeConcern?: WriteConcern;
  readonly readPreference: ReadPreference;
  readonly timeoutMS?: number;
  readonly serverApi?: { readonly version: string; readonly strict?: boolean; readonly deprecationErrors?: boolean };
  readonly pkFactory: { createPk(): unknown };
  readonly forceServerObjectId: boolean;
  readonly driverInfo: Partial<DriverInfo>;
  readonly heartbeatFrequencyMS: number;
  readonly localThresholdMS: number;
  readonly serverSelectionTimeoutMS: number;
  monitorCommands: boolean;
}

const DEFAULTS = {
  connectTimeoutMS: 30_000,
  directConnection: false,
  enableOverloadRetargeting: false,
  enableUtf8Validation: true,
  forceServerObjectId: false,
  heartbeatFrequencyMS: 10_000,
  loadBalanced: false,
  localThresholdMS: 15,
  maxAdaptiveRetries: 2,
  maxConnecting: 2,
  maxIdleTimeMS: 0,
  maxPoolSize: 100,
  minHeartbeatFrequencyMS: 500,
  minPoolSize: 0,
  monitorCommands: false,
  noDelay: true,
  pkFactory: { createPk: (): ObjectId => new ObjectId() },
  raw: false,
  retryReads: true,
  retryWrites: true,
  serverMonitoringMode: 'auto',
  serverSelectionTimeoutMS: 30_000,
  socketTimeoutMS: 0,
  srvMaxHosts: 0,
  srvServiceName: 'mongodb',
  waitQueueTimeoutMS: 0,
  zlibCompressionLevel: 0,
};

/** The options that become part of another. */
const ABSORBED = (
  'auth authMechanism authMechanismProperties authSource fsync j journal maxStalenessSeconds readConcern ' +
  'readConcernLevel readPreferenceTags ssl tlsAllowInvalidCertificates tlsAllowInvalidHostnames w writeConcern ' +
  'wtimeout wtimeoutMS'
).split(' ');
const SRV_ONLY = ['srvMaxHosts', 'srvServiceName', 'srvAllowedHostsSuffix', 'srvHostValidator'];
const SECRETS = ['key', 'passphrase', 'pfx', 'proxyPassword', 'proxyUsername', 'tlsCertificateKeyFilePassword'];

/** The options, and the connection string without any. The object's options override the string's. */
export function parseOptions(url: string, object: object | null | undefined): [options: MongoOptions, base: string] {
  const uri = parseConnectionString(url);
  const given: Document = {};
  for (const [name, value] of [...uri.options, ...knownEntries(object ?? {})]) given[name] = readOption(name, value);
  checkConflicts(given, uri.isSrv);
  const derived = {
    hosts: uri.isSrv ? [] : uri.hosts.map(HostAddress.fromString),
    srvHost: uri.isSrv ? uri.hosts[0] : undefined,
    dbName: given.dbName ?? uri.database ?? 'test',
    credentials: credentialsOf(uri, given),
    userSpecifiedAuthSource: 'authSource' in given,
    userSpecifiedReplicaSet: 'replicaSet' in given,
    readConcern: readConcernOf(given),
    writeConcern: writeConcernOf(given),
    readPreference: readPreferenceOf(given),
    ...tlsOptionsOf(given, uri.isSrv),
  };
  for (const name of ABSORBED) delete given[name];
  const options: Document = { compressors: ['none'], driverInfo: {}, ...DEFAULTS, ...given };
  for (const [name, value] of Object.entries(derived)) if (value !== undefined) options[name] = value;
  for (const name of ['toJSON', Symbol.for('nodejs.util.inspect.custom')])
    Object.defineProperty(options, name, { value: withoutSecrets, configurable: true, writable: true });
  return [options as MongoOptions, uri.base];
}

function knownEntries(object: object): [string, unknown][] {
  const entries = Object.entries(object).filter(([, value]) => value != null);
  const unknown = entries.flatMap(([key]) => (optionName(key) === undefined ? key.toLowerCase() : []));
  if (unknown.length === 0) return entries.map(([key, value]) => [optionName(key) as string, value]);
  throw new MongoParseError(
    unknown.length === 1 ? `option ${unknown[0]} is not supported` : `options ${unknown.join(', ')} are not supported`,
  );
}

/** The conflicts that the driver cannot see in what it is given. */
function checkConflicts(given: Document, isSrv: boolean): void {
  for (const name of SRV_ONLY)
    if (name in given && !isSrv) throw new MongoParseError(`Cannot use ${name} with a non-srv connection string`);
  if ('srvAllowedHostsSuffix' in given && 'srvHostValidator' in given)
    throw new MongoParseError('Cannot use srvAllowedHostsSuffix with srvHostValidator');
  if ('tls' in given && 'ssl' in given && given.tls !== given.ssl)
    throw new MongoParseError('All values of tls/ssl must be the same.');
  for (const name of ['tlsAllowInvalidCertificates', 'tlsAllowInvalidHostnames'])
    if ('tlsInsecure' in given && name in given)
      throw new MongoAPIError(`The 'tlsInsecure' option cannot be used with the '${name}' option`);
  if (given.useBigInt64 && (given.promoteLongs === false || given.promoteValues === false))
    throw new MongoAPIError('Must request either bigint or Long for int64 deserialization');
}

function tlsOptionsOf(given: Document, isSrv: boolean): Document {
  const anyCertificate = given.tlsInsecure ?? given.tlsAllowInvalidCertificates;
  const anyHost = given.tlsInsecure ?? given.tlsAllowInvalidHostnames;
  return {
    tls: given.tls ?? given.ssl ?? (isSrv || undefined),
    rejectUnauthorized: anyCertificate === undefined ? undefined : !anyCertificate,
    checkServerIdentity: anyHost ? (): undefined => undefined : undefined,
  };
}

function readConcernOf({ readConcern, readConcernLevel: level }: Document): ReadConcern | undefined {
  if (readConcern !== undefined && typeof readConcern !== 'object')
    throw new MongoParseError('ReadConcern must be an object');
  return ReadConcern.fromOptions({ readConcern: (level ?? readConcern) as string | undefined });
}

function writeConcernOf({
  writeConcern,
  w,
  journal,
  j,
  fsync,
  wtimeoutMS,
  wtimeout,
}: Document): WriteConcern | undefined {
  const loose = { w, journal: journal ?? j ?? fsync, wtimeoutMS: wtimeoutMS ?? wtimeout } as WriteConcernSettings;
  const own = typeof writeConcern === 'object' || writeConcern === undefined ? writeConcern : { w: writeConcern };
  return WriteConcern.fromOptions({ writeConcern: own as WriteConcernSettings | undefined }, { writeConcern: loose });
}

function readPreferenceOf({ readPreference, readPreferenceTags, maxStalenessSeconds }: Document): ReadPreference {
  const {
    mode,
    tags,
    hedge,
    maxStalenessSeconds: own,
  } = ReadPreference.fromOptions({ readPreference } as ReadPreferenceFromOptions) ?? ReadPreference.primary;
  return new ReadPreference(mode, (readPreferenceTags as TagSet[] | undefined) ?? tags, {
    maxStalenessSeconds: (maxStalenessSeconds as number | undefined) ?? own,
    hedge,
  });
}

function withoutSecrets(this: Document): Document {
  const shown = { ...this };
  for (const name of SECRETS) if (name in shown) shown[name] = '<redacted>';
  return shown;
}
