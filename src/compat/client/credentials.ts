import type { Document } from '../../index';
import { MongoMissingCredentialsError, MongoParseError } from '../errors/classes';
import type { ConnectionString } from './connection-string';

const REDACTED = '<redacted>';
const ALWAYS_EXTERNAL = new Set(['GSSAPI', 'MONGODB-AWS', 'MONGODB-OIDC', 'MONGODB-X509']);

/** `client.options.credentials`. Printing it shows no secret. */
export class MongoCredentials {
  readonly username: string;
  readonly password: string;
  readonly source: string;
  readonly mechanism: string;
  readonly mechanismProperties: Document;

  constructor(
    fields: Pick<MongoCredentials, 'username' | 'password' | 'source' | 'mechanism' | 'mechanismProperties'>,
  ) {
    this.username = fields.username;
    this.password = fields.password;
    this.source = fields.source;
    this.mechanism = fields.mechanism;
    this.mechanismProperties = fields.mechanismProperties;
    Object.freeze(this);
  }

  equals(other: MongoCredentials): boolean {
    return (['mechanism', 'username', 'password', 'source'] as const).every((field) => this[field] === other[field]);
  }

  toJSON(): Document {
    const mechanismProperties = Object.fromEntries(Object.keys(this.mechanismProperties).map((key) => [key, REDACTED]));
    return {
      username: REDACTED,
      password: REDACTED,
      source: this.source,
      mechanism: this.mechanism,
      mechanismProperties,
    };
  }

  [Symbol.for('nodejs.util.inspect.custom')](): Document {
    return this.toJSON();
  }
}

/** The options that make up the credentials. */
export interface AuthOptions {
  readonly auth?: { readonly username?: string; readonly password?: string };
  readonly authMechanism?: string;
  readonly authMechanismProperties?: Document;
  readonly authSource?: string;
}

/** The credentials, if there are any. `auth` overrides the connection string's. */
export function credentialsOf(uri: ConnectionString, options: AuthOptions): MongoCredentials | undefined {
  const { auth, authMechanism: mechanism = 'DEFAULT', authMechanismProperties = {}, authSource } = options;
  if (auth !== undefined && !(typeof auth === 'object' && 'username' in auth && 'password' in auth))
    throw new MongoParseError("credentials must be an object with 'username' and 'password' properties");
  const username = auth?.username ?? uri.username ?? '';
  if (username === '' && mechanism === 'DEFAULT') return undefined;
  if (username === '' && !mechanism.startsWith('MONGODB-'))
    throw new MongoMissingCredentialsError(`Username required for mechanism '${mechanism}'`);
  const usual = ALWAYS_EXTERNAL.has(mechanism)
    ? '$external'
    : (uri.database ?? (mechanism === 'PLAIN' ? '$external' : 'admin'));
  return new MongoCredentials({
    username,
    password: auth?.password ?? uri.password ?? '',
    source: authSource ?? usual,
    mechanism,
    mechanismProperties: authMechanismProperties,
  });
}
