import { InvalidArgumentException, messageOf } from '../errors/exceptions';
import { parseConnectionString, type ConnectionString } from './connection-string';
import { isAlwaysExternal, resolveCredential, type Credential } from './credential';
import { resolveDriverOptions, type DriverOptions } from './driver-options';
import { checkConflicts } from './option-conflicts';
import { findOption, OPTION_NAMES, RULES } from './option-table';
import type { GivenOptions, OptionName, ResolvedOptions, UriOptions } from './option-table';
import { parseQuery } from './query-options';
import { ReadConcern } from './read-concern';
import { PRIMARY, ReadPreference } from './read-preference';
import { checkUriOptions, type Overrides } from './uri-options';
import { WriteConcern } from './write-concern';

export type { DriverOptions, ResolvedOptions, UriOptions };

/** Everything that a Manager was configured with, checked and with defaults. Printing it shows no secret. */
export interface Settings {
  /** The connection string with its secrets masked. */
  readonly redactedUri: string;
  /** The seeds' normalized addresses; empty for mongodb+srv. */
  readonly hosts: readonly string[];
  readonly srvHost: string | undefined;
  /** The database in the string's path. */
  readonly database: string | undefined;
  readonly credential: Credential | undefined;
  readonly readPreference: ReadPreference;
  readonly readConcern: ReadConcern;
  readonly writeConcern: WriteConcern;
  /** What was ignored or looks like a slip, one line each. */
  readonly warnings: readonly string[];
  /** Secrets are readable here but not enumerable. `tls` is true whenever TLS is on, for whatever reason. */
  readonly options: ResolvedOptions;
  readonly driverOptions: DriverOptions;
  /** Whether an option was given rather than defaulted. */
  isSet(name: OptionName): boolean;
  /** These settings with the options of the SRV host's TXT record beneath the user's own. */
  withTxtRecord(txt: string): Settings;
}

/** Checks and merges a Manager's three arguments, with no I/O. It throws only InvalidArgumentException. */
export function resolveSettings(
  uri: string = 'mongodb://127.0.0.1/',
  uriOptions?: UriOptions,
  driverOptions?: DriverOptions,
): Settings {
  const parsed = parseConnectionString(uri);
  const overrides = checkUriOptions(uriOptions);
  const inherited: Overrides = { ...parsed.options, username: parsed.username, password: parsed.password };
  if (overrides.readPreference === 'primary') {
    // These refine the string's mode, so they go with it.
    delete inherited.readPreferenceTags;
    delete inherited.maxStalenessSeconds;
  }
  return build(parsed, { ...inherited, ...overrides }, resolveDriverOptions(driverOptions));
}

function build(uri: ConnectionString, given: Overrides, driverOptions: DriverOptions): Settings {
  const tlsOptions: string[] = OPTION_NAMES.filter((name) => /^tls./.test(name) && name in given);
  if (driverOptions.tls !== undefined) tlsOptions.push('driverOptions.tls');
  const options = withDefaults({ tls: uri.srvHost !== undefined || tlsOptions.length > 0, ...given });
  checkConflicts(uri, given, options);
  const credential = resolveCredential(given, {
    database: uri.database,
    hasOidcCallback: driverOptions.oidcCallback !== undefined,
    propertiesIgnored: uri.ignored.has('authMechanismProperties'),
  });

  const warnings = [...uri.warnings];
  if (!options.tls && tlsOptions.length > 0)
    warnings.push(`TLS is turned off, so this is ignored: ${tlsOptions.join(', ')}.`);
  if (driverOptions.oidcCallback !== undefined && credential?.mechanism !== 'MONGODB-OIDC') {
    warnings.push('driverOptions.oidcCallback is not used without authMechanism=MONGODB-OIDC.');
  }
  if (driverOptions.awsCredentialProvider !== undefined && credential?.mechanism !== 'MONGODB-AWS') {
    warnings.push('driverOptions.awsCredentialProvider is not used without authMechanism=MONGODB-AWS.');
  }

  const { maxStalenessSeconds } = options;
  const readPreference = new ReadPreference(options.readPreference, options.readPreferenceTags, {
    maxStalenessSeconds,
  });
  return {
    redactedUri: uri.redacted,
    hosts: uri.hosts,
    srvHost: uri.srvHost,
    database: uri.database,
    credential,
    readPreference: readPreference.mode === 'primary' ? PRIMARY : readPreference,
    readConcern: new ReadConcern(options.readConcernLevel),
    writeConcern: new WriteConcern(options.w, options.wTimeoutMS, options.journal),
    warnings,
    options,
    driverOptions,
    isSet: (name) => given[name] !== undefined,
    withTxtRecord: (txt) => buildWithTxt(txt, uri, given, driverOptions),
  };
}

function withDefaults(given: GivenOptions): ResolvedOptions {
  const options = {};
  for (const name of OPTION_NAMES) {
    const value = given[name] ?? RULES[name].default;
    if (value === undefined) continue;
    Object.defineProperty(options, name, { value: Object.freeze(value), enumerable: !RULES[name].secret });
  }
  return Object.freeze(options) as ResolvedOptions;
}

/** DNS is not authenticated, so it may set nothing that bears on security, such as `tls`. */
const TXT_OPTIONS: readonly (OptionName | undefined)[] = ['authSource', 'replicaSet', 'loadBalanced'];

function buildWithTxt(txt: string, uri: ConnectionString, given: Overrides, driverOptions: DriverOptions): Settings {
  try {
    for (const pair of txt.split('&')) {
      const name = findOption(pair.split('=', 1)[0]);
      if (pair === '' || TXT_OPTIONS.includes(name)) continue;
      throw new InvalidArgumentException(`It may set only ${TXT_OPTIONS.join(', ')}, not ${name ?? 'other options'}.`);
    }
    const { options, warnings } = parseQuery(txt, false);
    // Atlas publishes authSource=admin for all its users, including those who can only be in $external.
    if (isAlwaysExternal(given.authMechanism)) delete options.authSource;
    return build({ ...uri, warnings: [...uri.warnings, ...warnings] }, { ...options, ...given }, driverOptions);
  } catch (error) {
    throw new InvalidArgumentException(`The TXT record of ${uri.srvHost} cannot be used. ${messageOf(error)}`);
  }
}
