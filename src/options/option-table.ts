import { MODES } from './read-preference';
import { acknowledgement, boolean, integer, listOf, oneOf, pairs, string, tagSets } from './value-kinds';
import type { ValueKind } from './value-kinds';

/** One row of the table. */
interface OptionRule {
  readonly kind: ValueKind<unknown, unknown>;
  readonly default?: unknown;
  /** Never shown anywhere. */
  readonly secret?: true;
  /** In a connection string a wrong value is an error rather than a warning, since ignoring it is not safe. */
  readonly strict?: true;
  /** In a connection string a repeat is an error rather than a warning. */
  readonly once?: true;
}

const count = integer(0);
const name = string('a name');
const path = string('a file path');
const text = string('a string');

/** Every URI option. Parsing, validation, the types and the manual's table all follow from this. */
export const OPTIONS = {
  /** The name under which the server logs this application. */
  appname: { kind: string('a name of at most 128 bytes', (value) => Buffer.byteLength(value) <= 128), strict: true },
  /** The replica set that every server must belong to. */
  replicaSet: { kind: name },
  /** Talk to the one host given, and discover no others. */
  directConnection: { kind: boolean, default: false },
  /** The one host is a load balancer in front of mongos routers. */
  loadBalanced: { kind: boolean, default: false },
  /** The most hosts to use from the SRV records; 0 for all. */
  srvMaxHosts: { kind: count, default: 0 },
  /** The service whose SRV records are looked up. */
  srvServiceName: {
    kind: string('up to 62 letters, digits and hyphens', (value) => /^(?!-)[a-z\d-]{1,62}(?<!-)$/i.test(value)),
    default: 'mongodb',
  },

  /** How to authenticate. Unset or DEFAULT negotiates SCRAM. */
  authMechanism: {
    kind: oneOf([
      'DEFAULT',
      'SCRAM-SHA-256',
      'SCRAM-SHA-1',
      'MONGODB-X509',
      'PLAIN',
      'MONGODB-AWS',
      'MONGODB-OIDC',
      'GSSAPI',
      'MONGODB-CR',
    ]),
    strict: true,
  },
  /** Settings of the mechanism. */
  authMechanismProperties: { kind: pairs, secret: true },
  /** The database in which the user is defined. */
  authSource: { kind: name, strict: true },

  /** Whether to use TLS. It is on by default with mongodb+srv, any other tls option or `driverOptions.tls`. */
  tls: { kind: boolean, default: false, strict: true },
  /** A PEM file of the authorities to trust, in place of Node's. */
  tlsCAFile: { kind: path },
  /** A PEM file with the client's certificate and private key. */
  tlsCertificateKeyFile: { kind: path },
  /** The password of that private key. */
  tlsCertificateKeyFilePassword: { kind: text, secret: true },
  /** Accept any certificate. Unsafe. */
  tlsAllowInvalidCertificates: { kind: boolean, default: false },
  /** Accept a trusted certificate that was made for another host. Unsafe. */
  tlsAllowInvalidHostnames: { kind: boolean, default: false },
  /** Accept any certificate for any host. Unsafe. */
  tlsInsecure: { kind: boolean, default: false },
  /** No effect: Node checks revocation only against lists in `driverOptions.tls.crl`. */
  tlsDisableCertificateRevocationCheck: { kind: boolean },
  /** No effect: Node never asks an OCSP responder. */
  tlsDisableOCSPEndpointCheck: { kind: boolean },

  /** The SOCKS5 proxy to connect through. */
  proxyHost: { kind: string('a host name or IP address'), strict: true, once: true },
  /** The proxy's port. */
  proxyPort: { kind: integer(0, 65535), default: 1080, once: true },
  /** The user name for the proxy. */
  proxyUsername: { kind: name, once: true },
  /** The password for the proxy. */
  proxyPassword: { kind: text, secret: true, once: true },

  /** The compressors to offer, best first. */
  compressors: { kind: listOf(['snappy', 'zlib', 'zstd']), default: [] },
  /** From 0 (none) to 9 (smallest); -1 for zlib's own choice. */
  zlibCompressionLevel: { kind: integer(-1, 9), default: -1 },

  /** The limit on a whole operation, retries included; 0 for none. */
  timeoutMS: { kind: count },
  /** The limit on opening a connection, and on each heartbeat; 0 for none. */
  connectTimeoutMS: { kind: count, default: 10_000 },
  /** The limit on waiting for one reply; 0 for none. Prefer `timeoutMS`. */
  socketTimeoutMS: { kind: count, default: 0 },
  /** The limit on waiting for a suitable server. */
  serverSelectionTimeoutMS: { kind: integer(1), default: 30_000 },
  /** Fail at once while no server has ever answered and every seed refuses the connection or has no address. */
  serverSelectionTryOnce: { kind: boolean, default: true },
  /** How much slower than the fastest suitable server another may be and still be chosen. */
  localThresholdMS: { kind: count, default: 15 },
  /** The time between checks of each server. */
  heartbeatFrequencyMS: { kind: integer(500), default: 10_000 },
  /** Whether servers push their changes or are polled. */
  serverMonitoringMode: { kind: oneOf(['auto', 'stream', 'poll']), default: 'auto' },

  /** The most connections to each server; 0 for no limit. */
  maxPoolSize: { kind: count, default: 100 },
  /** The connections to each server that are kept open. */
  minPoolSize: { kind: count, default: 0 },
  /** The most connections to each server that are being opened at once. */
  maxConnecting: { kind: integer(1), default: 2 },
  /** How long a connection may stay idle; 0 for no limit. */
  maxIdleTimeMS: { kind: count, default: 0 },
  /** The limit on waiting for a free connection; 0 for none. Prefer `timeoutMS`. */
  waitQueueTimeoutMS: { kind: count, default: 0 },

  /** Retry a read after a transient error. */
  retryReads: { kind: boolean, default: true },
  /** Retry a write after a transient error, where the server can apply it only once. */
  retryWrites: { kind: boolean, default: true },
  /** The most retries of a command that an overloaded server turned away. */
  maxAdaptiveRetries: { kind: count, default: 2 },
  /** Prefer another server for those retries. */
  enableOverloadRetargeting: { kind: boolean, default: false },

  /** Which members reads go to. */
  readPreference: { kind: oneOf(MODES), default: 'primary' },
  /** The tag sets to try, in order. */
  readPreferenceTags: { kind: tagSets },
  /** How far a secondary may lag behind: 90 or more, or -1 for no limit. */
  maxStalenessSeconds: { kind: integer(-1), default: -1 },
  /** The level of the default read concern. */
  readConcernLevel: { kind: { ...name, words: ['local', 'majority', 'linearizable', 'available', 'snapshot'] } },
  /** The acknowledgement that writes wait for. */
  w: { kind: acknowledgement },
  /** How long the server waits for `w`; 0 for no limit. Prefer `timeoutMS`. */
  wTimeoutMS: { kind: integer(0, Number.MAX_SAFE_INTEGER) },
  /** Whether writes must reach the journal. */
  journal: { kind: boolean },
} satisfies Record<string, OptionRule>;

/** The rows by name. */
type Table = typeof OPTIONS;

/** An option's name as the specifications spell it. */
export type OptionName = keyof Table;

type ValueOf<Name extends OptionName> = NonNullable<ReturnType<Table[Name]['kind']['check']>>;
/** What each option takes when it is given in an object. */
type Inputs = { readonly [Name in keyof Table]?: Table[Name]['kind']['input'] };

/** The options that were given, checked. */
export type GivenOptions = { [Name in OptionName]?: ValueOf<Name> };

/** Every option, with its default where it was not given. */
export type ResolvedOptions = {
  readonly [Name in OptionName]: ValueOf<Name> | (Table[Name] extends { default: unknown } ? never : undefined);
};

/** Options that override the connection string's. At run time their names may be in any case. */
export interface UriOptions extends Inputs {
  /** The user's name, not percent-encoded. */
  username?: string;
  /** The user's password, not percent-encoded. */
  password?: string;
  /** The same as `appname`. */
  appName?: string;
  /** The same as `tls`. */
  ssl?: boolean;
  /** The same as `wTimeoutMS`. */
  wtimeoutMS?: number;
}

/** The table, for code that treats every row alike. */
export const RULES: Readonly<Record<OptionName, OptionRule>> = OPTIONS;

/** The options' names, in the table's order. */
export const OPTION_NAMES = Object.keys(OPTIONS) as readonly OptionName[];

const BY_KEY = new Map(OPTION_NAMES.map((option) => [option.toLowerCase(), option])).set('ssl', 'tls');

/** The option that a name in any case stands for. Only ASCII letters fold. */
export function findOption(key: string): OptionName | undefined {
  return /^[A-Za-z]+$/.test(key) ? BY_KEY.get(key.toLowerCase()) : undefined;
}
