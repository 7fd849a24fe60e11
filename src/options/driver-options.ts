import type { LookupFunction } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import type { Codecs } from '../bson/codecs/codec';
import { compileCodecs } from '../bson/codecs/codec-table';
import { plainOptions } from '../bson/plain-copy';
import { compileTypeMap, type TypeMap } from '../bson/type-map';
import type { Document } from '../bson/values';
import { InvalidArgumentException } from '../errors/exceptions';
import { checkOptionNames, isRecord, kindOf } from '../errors/option-names';
import { checkSameCopy } from '../errors/wrong-class';
import type { AutoEncryptionOptions } from './encryption-options';
import { ServerApi } from './server-api';
import { checkTracingOptions, type TracingOptions } from './tracing-options';

/** Replaces the system's DNS. What it leaves out is done by Node. */
export interface Resolver {
  /** The SRV records of a name, with `ttl` in seconds. */
  resolveSrv?(name: string): Promise<{ name: string; port: number; ttl?: number }[]>;
  /** The TXT records of a name, each as its strings. */
  resolveTxt?(name: string): Promise<string[][]>;
  /** Finds a host's addresses, as `dns.lookup` does. */
  lookup?: LookupFunction;
}

/** Node's options for TCP sockets, as `net.connect` takes them. */
export interface SocketOptions {
  /** 4 or 6, to use only that version of IP; 0 for either. */
  family?: number;
  /** The flags of `dns.lookup`. */
  hints?: number;
  /** The address to connect from. */
  localAddress?: string;
  /** The port to connect from. */
  localPort?: number;
  /** Whether to try each of a host's addresses in turn. True by default. */
  autoSelectFamily?: boolean;
  /** The milliseconds that each of them gets. 2,000 by default. */
  autoSelectFamilyAttemptTimeout?: number;
  /** The idle milliseconds before the first TCP keep-alive. 120,000 by default. */
  keepAliveInitialDelay?: number;
  /** Whether Nagle's algorithm is off. True by default. */
  noDelay?: boolean;
}

/** Supplies the access token for MONGODB-OIDC. It should give up when `signal` aborts. */
export type OidcCallback = (parameters: {
  version: 1;
  username?: string;
  signal: AbortSignal;
  timeoutMS: number;
}) => Promise<{ accessToken: string; expiresInSeconds?: number }>;

/** Supplies the keys for MONGODB-AWS. The AWS SDK's credential providers have this shape. */
export type AwsCredentialProvider = () => Promise<{
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
  expiration?: Date;
}>;

/** The components that have a log level of their own. */
const COMPONENTS: readonly LogComponent[] = ['command', 'topology', 'serverSelection', 'connection'];
/** The log levels, from the quietest. */
export const LEVELS: readonly LogLevel[] = [
  'off',
  'emergency',
  'alert',
  'critical',
  'error',
  'warn',
  'notice',
  'info',
  'debug',
  'trace',
];

/** The part of the driver that a log message comes from. */
export type LogComponent = 'command' | 'topology' | 'serverSelection' | 'connection';

/** The least severity that is logged, or `'off'`. */
export type LogLevel =
  'off' | 'emergency' | 'alert' | 'critical' | 'error' | 'warn' | 'notice' | 'info' | 'debug' | 'trace';

/** One structured log message. Its text is `data.message`. */
export interface LogMessage {
  /** Where it comes from; `'client'` for warnings about the configuration. */
  readonly component: LogComponent | 'client';
  /** How severe it is. */
  readonly severity: Exclude<LogLevel, 'off'>;
  /** Its fields, under the specifications' names. */
  readonly data: Document;
}

/** Receives the driver's log messages. */
export interface Logger {
  /** Called with each message that the levels let through. */
  log(message: LogMessage): void;
  /** The level of each component, and the `default` for the rest. */
  readonly levels?: { readonly [Name in LogComponent | 'default']?: LogLevel };
  /** The length at which a logged command or reply is cut. */
  readonly maxDocumentLength?: number;
}

/** A library built on this driver, as the server's log will name it. */
export interface DriverInfo {
  /** The library's name. */
  readonly name: string;
  /** Its version. */
  readonly version?: string;
  /** What it runs on. */
  readonly platform?: string;
}

/** The settings that a connection string cannot hold. */
export interface DriverOptions {
  /** How documents are decoded, unless a call says otherwise. */
  typeMap?: TypeMap;
  /** How your classes are stored and read, unless a type map or an `encoding` has codecs of its own. */
  codecs?: Codecs;
  /** Lets concurrent single inserts into a collection share one command, and likewise look-ups by `_id`. Off by default. */
  autoBatch?: boolean;
  /** Encrypts commands and decrypts replies. It needs the package `mongodb-client-encryption`, and turns `autoBatch` off. */
  autoEncryption?: AutoEncryptionOptions;
  /** The version of the Stable API to declare. */
  serverApi?: ServerApi;
  /** Node's TLS options. Giving them turns TLS on, unless the `tls` URI option is false. */
  tls?: ConnectionOptions;
  /** Node's options for TCP sockets. */
  socket?: SocketOptions;
  /**
   * Says whether a host that an SRV record lists may be used, in place of the rule that it must be in the seed's domain.
   * That rule is what stops forged DNS from leading elsewhere, so accept as little as you can.
   */
  srvHostValidator?: (host: string) => boolean;
  /** A library built on this driver, for the handshake. */
  driver?: DriverInfo;
  /** Replaces the system's DNS. */
  resolver?: Resolver;
  /** Supplies the access token for MONGODB-OIDC. */
  oidcCallback?: OidcCallback;
  /** Supplies the keys for MONGODB-AWS, in place of the environment variables. */
  awsCredentialProvider?: AwsCredentialProvider;
  /** Receives the driver's log messages. */
  logger?: Logger;
  /** OpenTelemetry spans for operations, commands and transactions. */
  tracing?: TracingOptions;
}

const CHECKS: Record<keyof DriverOptions, (value: unknown, name: string) => void> = {
  typeMap: (value) => void compileTypeMap(value as TypeMap),
  codecs: (value) => void compileCodecs(value as Codecs),
  autoBatch: (value, name) => demand(typeof value === 'boolean', name, 'true or false', value),
  autoEncryption: (value, name) => demand(isRecord(value), name, 'an object', value),
  serverApi: (value, name) => (
    checkSameCopy(name, value),
    demand(value instanceof ServerApi, name, 'a ServerApi', value)
  ),
  tls: checkTls,
  socket: checkSocket,
  srvHostValidator: checkFunction,
  driver: checkDriverInfo,
  resolver: checkResolver,
  oidcCallback: checkFunction,
  awsCredentialProvider: checkFunction,
  logger: checkLogger,
  tracing: checkTracingOptions,
};

const SOCKET_TYPES: Record<keyof SocketOptions, string> = {
  family: 'number',
  hints: 'number',
  localAddress: 'string',
  localPort: 'number',
  autoSelectFamily: 'boolean',
  autoSelectFamilyAttemptTimeout: 'number',
  keepAliveInitialDelay: 'number',
  noDelay: 'boolean',
};
const DRIVER_FIELDS = new Set(['name', 'version', 'platform']);

/** The names that `driverOptions` takes. */
export const DRIVER_OPTION_NAMES: ReadonlySet<string> = new Set(Object.keys(CHECKS));

/** A checked, frozen copy. `tls` and `autoEncryption` hold keys, so they are readable but not enumerable. */
export function resolveDriverOptions(given: unknown = {}): DriverOptions {
  checkOptionNames('driverOptions', given, DRIVER_OPTION_NAMES);
  const copy = {};
  for (const [name, check] of Object.entries(CHECKS)) {
    let value = (given as Document)[name];
    if (value === undefined) continue;
    check(value, name);
    // Node passes over what is not an option of its own, and `checkServerIdentity` may be a method.
    if (name === 'tls') value = plainOptions(value as object, () => true);
    if (name === 'socket') value = plainOptions(value as object, (field) => Object.hasOwn(SOCKET_TYPES, field));
    if (name === 'driver') value = plainOptions(value as object, (field) => DRIVER_FIELDS.has(field));
    if (name === 'autoEncryption') value = plainOptions(value as object, () => true);
    Object.defineProperty(copy, name, { value, enumerable: name !== 'tls' && name !== 'autoEncryption' });
  }
  return Object.freeze(copy);
}

/** Node's TLS options that say where to connect. `path` or `socket` would send every server's traffic to one place. */
const TLS_ROUTING = ['host', 'port', 'path', 'socket', 'lookup'];

function checkTls(value: unknown, name: string): void {
  demand(isRecord(value), name, "an object of Node's TLS options", value);
  const option = TLS_ROUTING.find((routing) => value[routing] !== undefined);
  if (option === undefined) return;
  throw new InvalidArgumentException(
    `driverOptions.tls takes no ${option}. The URI says where to connect, resolver.lookup replaces DNS, and ` +
      'tls.servername is the name to verify.',
  );
}

function checkSocket(socket: unknown): void {
  checkOptionNames('driverOptions.socket', socket, new Set(Object.keys(SOCKET_TYPES)));
  for (const [name, type] of Object.entries(SOCKET_TYPES)) {
    const value = (socket as Document)[name];
    if (value === undefined) continue;
    const isRight = type === 'number' ? Number.isInteger(value) && (value as number) >= 0 : typeof value === type;
    demand(isRight, `socket.${name}`, type === 'number' ? 'an integer of 0 or more' : `a ${type}`, value);
  }
}

function demand(holds: boolean, name: string, expected: string, value?: unknown): asserts holds {
  if (holds) return;
  const found = value === undefined ? '' : `, not ${kindOf(value)}`;
  throw new InvalidArgumentException(`driverOptions.${name} must be ${expected}${found}.`);
}

function checkFunction(value: unknown, name: string): void {
  demand(typeof value === 'function', name, 'a function', value);
}

function checkDriverInfo(info: unknown): void {
  checkOptionNames('driverOptions.driver', info, DRIVER_FIELDS);
  for (const field of DRIVER_FIELDS) {
    const text = (info as Document)[field];
    if (text === undefined && field !== 'name') continue;
    // The handshake joins these to the driver's own with "|".
    demand(typeof text === 'string' && !text.includes('|'), `driver.${field}`, 'a string without "|"');
  }
}

/** Other members are allowed, since Node's own `dns.promises.Resolver` has many. */
function checkResolver(resolver: unknown): void {
  demand(typeof resolver === 'object' && resolver !== null, 'resolver', 'an object', resolver);
  const methods = ['resolveSrv', 'resolveTxt', 'lookup'];
  const present = methods.filter((name) => (resolver as Document)[name] !== undefined);
  if (present.length === 0) checkOptionNames('driverOptions.resolver', resolver, new Set(methods));
  for (const name of present) checkFunction((resolver as Document)[name], `resolver.${name}`);
}

function checkLogger(logger: unknown): void {
  demand(typeof logger === 'object' && logger !== null, 'logger', 'an object with a log method', logger);
  const { log, levels, maxDocumentLength: length } = logger as Document;
  checkFunction(log, 'logger.log');
  checkOptionNames('driverOptions.logger.levels', levels, new Set(['default', ...COMPONENTS]));
  for (const [name, level] of Object.entries((levels ?? {}) as Document)) {
    const isKnown = level === undefined || LEVELS.includes(level as LogLevel);
    demand(isKnown, `logger.levels.${name}`, `one of ${LEVELS.join(', ')}`);
  }
  const isLength = length === undefined || (Number.isInteger(length) && (length as number) >= 0);
  demand(isLength, 'logger.maxDocumentLength', 'an integer of 0 or more');
}
