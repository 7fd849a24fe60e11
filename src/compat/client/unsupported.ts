// What `mongodb` has and this package does not. Each use throws, and says so.
import { MongoMissingDependencyError } from '../errors/classes';

/** The error for a feature that only the official driver has. */
export function unsupported(feature: string): MongoMissingDependencyError {
  return new MongoMissingDependencyError(
    `mongowire-compat, which is installed in the place of "mongodb", does not support ${feature}. Use the official "mongodb" package for that.`,
    { dependencyName: 'mongodb' },
  );
}

/** The official driver's table of login mechanisms. It cannot be made. */
export class MongoClientAuthProviders {
  constructor() {
    throw unsupported('custom authentication providers');
  }
}
