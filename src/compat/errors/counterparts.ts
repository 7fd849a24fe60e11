// `mongodb` has a class, and words that programs search for, for cases that the driver tells apart by message alone.
// test/compat meets each row through a real call, so a change of the driver's wording shows there.
import type { DriverException } from '../../index';
import {
  MongoAPIError,
  MongoClientClosedError,
  MongoCompatibilityError,
  type MongoError,
  MongoExpiredSessionError,
  MongoInvalidArgumentError,
  MongoNotConnectedError,
  MongoServerError,
  MongoTransactionError,
} from './classes';

const NO_RETRYABLE_WRITES =
  'This MongoDB deployment does not support retryable writes. Please add retryWrites=false to your connection string.';

const COUNTERPARTS: readonly (readonly [RegExp, (found: string, exception: DriverException) => MongoError])[] = [
  [
    /^The Manager has been closed/,
    (_, { cause }): MongoError =>
      cause === undefined
        ? new MongoNotConnectedError('Client must be connected before running operations')
        : new MongoClientClosedError(),
  ],
  [
    /^The session has ended/,
    (): MongoError => new MongoExpiredSessionError('Use of expired sessions is not permitted'),
  ],
  [
    /^The session was started by another Manager/,
    (): MongoError => new MongoInvalidArgumentError('ClientSession must be from the same MongoClient'),
  ],
  [
    /^(No transaction started|Transaction already in progress|Cannot call \w+Transaction [\w ]+)/,
    (found): MongoError => new MongoTransactionError(found),
  ],
  [
    /(?<=read preference in a transaction must be primary, not )\w+/,
    (mode): MongoError => new MongoTransactionError(`Read preference in a transaction must be primary, not: ${mode}`),
  ],
  [
    /^The write concern is w: 0, and transactions/,
    (): MongoError => new MongoTransactionError('Transactions do not support unacknowledged write concern'),
  ],
  [/^Transactions are not supported in snapshot sessions/, (found): MongoError => new MongoCompatibilityError(found)],
  [/^Driver support of Queryable Encryption .*/, (found): MongoError => new MongoCompatibilityError(found)],
  [/^Transactions need a replica set/, (_, { message }): MongoError => standaloneRefusal(message)],
  [
    /^An explicit session cannot be used with an unacknowledged/,
    (): MongoError => new MongoAPIError('Cannot have explicit session with unacknowledged writes'),
  ],
];

/** The error of `mongodb` for this very case, if it has one. */
export function counterpartOf(exception: DriverException): MongoError | undefined {
  for (const [pattern, make] of COUNTERPARTS) {
    const found = pattern.exec(exception.message);
    if (found !== null) return make(found[0], exception);
  }
  return undefined;
}

/** `mongodb` sends the command, and rewords the server's refusal. Programs look for those words to fall back. */
function standaloneRefusal(reason: string): MongoError {
  const originalError = new MongoServerError({
    ok: 0,
    errmsg: `Transaction numbers are only allowed on a replica set member or mongos. ${reason}`,
    code: 20,
    codeName: 'IllegalOperation',
  });
  return new MongoServerError({ message: NO_RETRYABLE_WRITES, errmsg: NO_RETRYABLE_WRITES, originalError });
}
