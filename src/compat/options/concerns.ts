// The driver's forms of `mongodb`'s read preference and concerns.
import * as driver from '../../index';
import { throwMongoError } from '../errors/translate';
import type { ReadConcern } from './read-concern';
import type { ReadPreference } from './read-preference';
import type { WriteConcern } from './write-concern';

/** The driver's read preference. `hedge` is left out: servers have dropped hedged reads. */
export function driverReadPreference(given: ReadPreference | undefined): driver.ReadPreference | undefined {
  if (given?.mode == null) return undefined;
  try {
    return new driver.ReadPreference(given.mode, given.tags, { maxStalenessSeconds: given.maxStalenessSeconds });
  } catch (error) {
    throwMongoError(error);
  }
}

/** The driver's read concern. */
export function driverReadConcern(given: ReadConcern | undefined): driver.ReadConcern | undefined {
  try {
    return given && new driver.ReadConcern(given.level);
  } catch (error) {
    throwMongoError(error);
  }
}

/** The driver's write concern. Waiting for the journal needs an acknowledgement, so it overrules `w: 0`. */
export function driverWriteConcern(given: WriteConcern | undefined): driver.WriteConcern | undefined {
  if (given === undefined) return undefined;
  const { w, wtimeoutMS, journal } = given;
  try {
    return new driver.WriteConcern(w === 0 && journal ? 1 : w, wtimeoutMS, journal == null ? null : Boolean(journal));
  } catch (error) {
    throwMongoError(error);
  }
}
