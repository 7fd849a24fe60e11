/**
 * The exports of `mongodb` 7, on top of the library.
 * @module mongowire-compat
 */

export {
  Binary,
  BSON,
  BSONRegExp,
  BSONSymbol,
  BSONType,
  Code,
  DBRef,
  Decimal128,
  Double,
  Int32,
  Long,
  MaxKey,
  MinKey,
  ObjectId,
  Timestamp,
  UUID,
} from 'bson';

export { MongoClient } from './client/mongo-client';
export { MongoClientAuthProviders } from './client/unsupported';
export { ClientEncryption } from './encryption/client-encryption';
export * from './constants';
export * from './errors/classes';
export * from './events/classes';
export { CancellationToken } from './events/typed-event-emitter';
export * from './operations';
export { ReadConcern, ReadConcernLevel } from './options/read-concern';
export { ReadPreference, ReadPreferenceMode } from './options/read-preference';
export { WriteConcern } from './options/write-concern';
export { ClientSession } from './sessions/client-session';
