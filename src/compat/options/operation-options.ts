// The options that every call of `mongodb` takes, and those that it inherits, in the library's form.
import type { TimeoutMode } from '../../index';
import type { CursorOptions, InheritedOptions } from '../../library/index';
import { librarySessionOf } from '../sessions/client-session';
import { type BsonOptions, codecOf, inheritedBsonOptions, resolveBsonOptions } from '../values/bson-options';
import { driverReadConcern, driverReadPreference, driverWriteConcern } from './concerns';
import { ReadConcern, type ReadConcernLike } from './read-concern';
import { ReadPreference, type ReadPreferenceFromOptions } from './read-preference';
import { WriteConcern, type WriteConcernOptions } from './write-concern';

/** What a client hands to its databases, and they to their collections. MongoClient is one. */
export interface Inherited {
  readonly readConcern: ReadConcern | undefined;
  readonly writeConcern: WriteConcern | undefined;
  readonly readPreference: ReadPreference;
  readonly bsonOptions: BsonOptions;
  readonly timeoutMS: number | undefined;
}

interface CommonOptions extends ReadPreferenceFromOptions, WriteConcernOptions {
  readonly readConcern?: ReadConcernLike;
  readonly timeoutMS?: number;
  readonly timeoutMode?: TimeoutMode;
  readonly signal?: AbortSignal;
}

/** What a database or a collection made with `options` has. */
export function resolveInherited(options: object | null | undefined, parent: Inherited): Inherited {
  const given = (options ?? undefined) as CommonOptions | undefined;
  return {
    readConcern: ReadConcern.fromOptions(given) ?? parent.readConcern,
    writeConcern: WriteConcern.fromOptions(given) ?? parent.writeConcern,
    readPreference: ReadPreference.fromOptions(given) ?? parent.readPreference,
    bsonOptions: inheritedBsonOptions(given, parent.bsonOptions),
    timeoutMS: given?.timeoutMS ?? parent.timeoutMS,
  };
}

/** The options with which to make the library's Database or Collection. */
export function inheritedOptionsOf(inherited: Inherited): InheritedOptions {
  const { typeMap, encoding } = codecOf(inherited.bsonOptions);
  return {
    readConcern: driverReadConcern(inherited.readConcern),
    writeConcern: driverWriteConcern(inherited.writeConcern),
    readPreference: driverReadPreference(inherited.readPreference),
    timeoutMS: inherited.timeoutMS,
    typeMap,
    encoding,
  };
}

/**
 * What a call's options change, for a library object that was made with `inheritedOptionsOf(inherited)`. The result
 * is the caller's own to add to. A transaction's concerns overrule the call's. It throws only `mongodb`'s errors.
 */
export function operationOptionsOf(
  options: object | null | undefined,
  inherited: Pick<Inherited, 'bsonOptions'>,
): { -readonly [Name in keyof CursorOptions]: CursorOptions[Name] } {
  const result: ReturnType<typeof operationOptionsOf> = {};
  if (options == null) return result;
  const given = options as CommonOptions;
  const session = librarySessionOf(given.session);
  if (session !== undefined) result.session = session;
  if (session === undefined || !session.isInTransaction()) {
    if (given.readConcern != null) result.readConcern = driverReadConcern(ReadConcern.fromOptions(given));
    if (given.writeConcern != null) result.writeConcern = driverWriteConcern(WriteConcern.fromOptions(given));
  }
  if (given.readPreference != null) result.readPreference = driverReadPreference(ReadPreference.fromOptions(given));
  if (given.timeoutMS != null) result.timeoutMS = given.timeoutMS;
  if (given.timeoutMode != null) result.timeoutMode = given.timeoutMode;
  if (given.signal != null) result.signal = given.signal;
  const bsonOptions = resolveBsonOptions(given, inherited.bsonOptions);
  return bsonOptions === inherited.bsonOptions ? result : Object.assign(result, codecOf(bsonOptions));
}
