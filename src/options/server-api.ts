import { InvalidArgumentException } from '../errors/exceptions';

/** The fields that declare the Stable API on a command. */
export type ServerApiDocument = { apiVersion: string; apiStrict?: boolean; apiDeprecationErrors?: boolean };

/** The version of the Stable API that every command declares. Immutable. */
export class ServerApi {
  /** Version 1, which MongoDB 5.0 and newer offer. */
  static readonly V1 = '1';

  /** The declared version. */
  readonly version: string;
  /** Whether the server refuses what is outside that version; null for its default. */
  readonly strict: boolean | null;
  /** Whether the server refuses what that version deprecates; null for its default. */
  readonly deprecationErrors: boolean | null;

  constructor(version: string, strict?: boolean | null, deprecationErrors?: boolean | null) {
    if (version !== ServerApi.V1) {
      throw new InvalidArgumentException('ServerApi: version must be the string "1" (ServerApi.V1).');
    }
    this.version = version;
    this.strict = flag('strict', strict);
    this.deprecationErrors = flag('deprecationErrors', deprecationErrors);
    Object.freeze(this);
  }

  /** The fields that each command carries. */
  bsonSerialize(): ServerApiDocument {
    const document: ServerApiDocument = { apiVersion: this.version };
    if (this.strict !== null) document.apiStrict = this.strict;
    if (this.deprecationErrors !== null) document.apiDeprecationErrors = this.deprecationErrors;
    return document;
  }

  /** The same as `bsonSerialize()`. */
  toJSON(): ServerApiDocument {
    return this.bsonSerialize();
  }
}

function flag(name: string, value: unknown): boolean | null {
  if (value === undefined || value === null || typeof value === 'boolean') return value ?? null;
  throw new InvalidArgumentException(`ServerApi: ${name} must be true or false.`);
}
