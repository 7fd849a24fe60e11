import { InvalidArgumentException } from '../errors/exceptions';
import type { Overrides } from './uri-options';

type Properties = Readonly<Record<string, string>>;

/** Who connects, and how they prove it. The password and the properties show in no inspect or JSON output. */
export class Credential {
  readonly username: string | undefined;
  /** The database that holds the user. */
  readonly source: string;
  /** What chose `source`, for explaining a failure. */
  readonly sourceOrigin: 'authSource' | 'path' | 'default';
  /** Undefined when SCRAM is to be negotiated. */
  readonly mechanism: string | undefined;
  readonly #password: string | undefined;
  readonly #properties: Properties;

  constructor(given: Overrides, database: string | undefined) {
    this.username = given.username;
    this.#password = given.password;
    this.mechanism = given.authMechanism === 'DEFAULT' ? undefined : given.authMechanism;
    const entries = Object.entries(given.authMechanismProperties ?? {});
    this.#properties = Object.freeze({
      ...(this.mechanism === 'GSSAPI' && { SERVICE_NAME: 'mongodb' }),
      ...Object.fromEntries(entries.map(([name, value]) => [name.toUpperCase(), value])),
    });
    const isExternal = isAlwaysExternal(this.mechanism);
    const path = isExternal ? undefined : database;
    this.source = given.authSource ?? path ?? (isExternal || this.mechanism === 'PLAIN' ? '$external' : 'admin');
    this.sourceOrigin = given.authSource !== undefined ? 'authSource' : path !== undefined ? 'path' : 'default';
    Object.freeze(this);
  }

  get password(): string | undefined {
    return this.#password;
  }

  /** The mechanism's properties, with their names in upper case. */
  get properties(): Properties {
    return this.#properties;
  }
}

/** Whether a mechanism's users can only be in `$external`. */
export function isAlwaysExternal(mechanism: string | undefined): boolean {
  return ['GSSAPI', 'MONGODB-X509', 'MONGODB-AWS', 'MONGODB-OIDC'].includes(mechanism ?? '');
}

const PROPERTY_NAMES: Partial<Record<string, readonly string[]>> = {
  GSSAPI: ['SERVICE_NAME', 'SERVICE_REALM', 'SERVICE_HOST', 'CANONICALIZE_HOST_NAME'],
  'MONGODB-OIDC': ['ENVIRONMENT', 'TOKEN_RESOURCE'],
};

/** What the rules need to know beside the options. */
interface CredentialContext {
  readonly database: string | undefined;
  readonly hasOidcCallback: boolean;
  /** The string's authMechanismProperties were ignored with a warning, so what they lack is not an error yet. */
  readonly propertiesIgnored: boolean;
}

/**
 * The credential that the options ask for, if any, held to its mechanism's rules. GSSAPI and OIDC's built-in
 * environments are well-formed, so they pass here; authentication refuses them by name.
 */
export function resolveCredential(given: Overrides, context: CredentialContext): Credential | undefined {
  const credential = new Credential(given, context.database);
  const { username, password, mechanism } = credential;
  if (username === undefined && password === undefined && mechanism === undefined) return undefined;
  const problem = mechanismProblem(credential, context) ?? commonProblem(credential);
  if (problem === undefined) return credential;
  throw new InvalidArgumentException(`${mechanism ?? 'Authentication'} ${problem}.`);
}

function commonProblem({ username, mechanism, source, properties }: Credential): string | undefined {
  if (username === '') return 'cannot use an empty user name';
  if (isAlwaysExternal(mechanism) && source !== '$external') return 'needs authSource to be $external, or unset';
  const known = PROPERTY_NAMES[mechanism ?? ''] ?? [];
  if (Object.keys(properties).every((name) => known.includes(name))) return undefined;
  return `takes no authMechanismProperties${known.length > 0 ? ` other than ${known.join(', ')}` : ''}`;
}

function mechanismProblem(credential: Credential, context: CredentialContext): string | undefined {
  const { username, password, mechanism, properties } = credential;
  switch (mechanism) {
    case 'MONGODB-CR':
      return 'is not supported: MongoDB 4.0 removed it. Leave authMechanism out to use SCRAM';
    case 'MONGODB-X509':
      return password === undefined
        ? undefined
        : 'takes no password. For that of the key, use tlsCertificateKeyFilePassword';
    case 'MONGODB-AWS':
      if (username === undefined && password === undefined && Object.keys(properties).length === 0) return undefined;
      return (
        'takes no user name, password or properties. Set AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and ' +
        'AWS_SESSION_TOKEN in the environment, or give driverOptions.awsCredentialProvider'
      );
    case 'MONGODB-OIDC':
      return oidcProblem(credential, context);
    case 'GSSAPI':
      if (!/^(none|forward|forwardAndReverse|true|false)$/.test(properties.CANONICALIZE_HOST_NAME ?? 'none')) {
        return 'needs CANONICALIZE_HOST_NAME to be none, forward or forwardAndReverse';
      }
      return username === undefined ? 'needs a user name' : undefined;
    default:
      if (username === undefined) return 'needs a user name';
      return mechanism !== undefined && password === undefined ? 'needs a password' : undefined;
  }
}

function oidcProblem({ username, password, properties }: Credential, context: CredentialContext): string | undefined {
  const { ENVIRONMENT: environment, TOKEN_RESOURCE: resource } = properties as Partial<Properties>;
  if (password !== undefined) return 'takes no password';
  if ((environment === 'azure' || environment === 'gcp') !== (resource !== undefined)) {
    return 'takes TOKEN_RESOURCE when, and only when, ENVIRONMENT is azure or gcp';
  }
  if (environment === undefined) {
    if (context.hasOidcCallback || context.propertiesIgnored) return undefined;
    return 'needs driverOptions.oidcCallback to supply its token';
  }
  if (context.hasOidcCallback) return 'takes either ENVIRONMENT or driverOptions.oidcCallback. Remove ENVIRONMENT';
  if (!['test', 'azure', 'gcp', 'k8s'].includes(environment)) {
    return 'has an unknown ENVIRONMENT. Remove it, and give driverOptions.oidcCallback';
  }
  return environment === 'test' && username !== undefined ? 'takes no user name with ENVIRONMENT:test' : undefined;
}
