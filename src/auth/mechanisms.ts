import { InvalidArgumentException } from '../errors/exceptions';
import type { Credential } from '../options/credential';
import type { DriverOptions } from '../options/driver-options';
import { aws } from './aws';
import type { Mechanism } from './conversation';
import { oidc } from './oidc';
import { plain } from './plain';
import { scram } from './scram';
import { x509 } from './x509';

/** The mechanism that a credential asks for. One that the driver lacks is refused by name. */
export function mechanismFor(credential: Credential, options: DriverOptions): Mechanism {
  switch (credential.mechanism) {
    case undefined:
    case 'SCRAM-SHA-1':
    case 'SCRAM-SHA-256':
      return scram(credential);
    case 'MONGODB-X509':
      return x509(credential);
    case 'PLAIN':
      return plain(credential);
    case 'MONGODB-AWS':
      return aws(options.awsCredentialProvider);
    case 'MONGODB-OIDC':
      if (options.oidcCallback !== undefined) return oidc(credential.username, options.oidcCallback);
      throw new InvalidArgumentException(
        'MONGODB-OIDC needs oidcCallback in the driver options: the driver fetches no token from an ENVIRONMENT.',
      );
    default:
      throw new InvalidArgumentException(`The authentication mechanism ${credential.mechanism} is not supported.`);
  }
}
