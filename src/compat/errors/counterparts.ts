// The cases for which `mongodb` has a class of its own, or words that programs search for.
import type { DriverException } from '../../index';
import {
  MongoAPIError,
  MongoClientClosedError,
  MongoCompatibilityError,
  type MongoError,
  MongoExpiredSessionError,
  MongoInvalidArgumentError,
  MongoMissingDependencyError,
  MongoNotConnectedError,
  MongoServerError,
  MongoTransactionError,
} from './classes';

const NO_RETRYABLE_WRITES =
  'This MongoDB deployment does not support retryable writes. Please add retryWrites=false to your connection string.';

const IN_PROGRESS = 'Transaction already in progress';

/** By the call, and the state that refuses it. */
const TRANSACTION_REFUSALS: Partial<Record<string, string>> = {
  'start starting': IN_PROGRESS,
  'start in_progress': IN_PROGRESS,
  'commit none': 'No transaction started',
  'commit aborted': 'Cannot call commitTransaction after calling abortTransaction',
  'abort none': 'No transaction started',
  'abort committed': 'Cannot call abortTransaction after calling commitTransaction',
  'abort aborted': 'Cannot call abortTransaction twice',
};

/** The error of `mongodb` for this very case, if it has one. */
export function counterpartOf({ reason, reasonDetails, message, cause }: DriverException): MongoError | undefined {
  const { what = '', missingPackage: dependencyName } = reasonDetails;
  if (dependencyName === 'mongodb-client-encryption')
    return new MongoMissingDependencyError(message, { dependencyName });
  switch (reason) {
    case 'managerClosed':
      return cause === undefined
        ? new MongoNotConnectedError('Client must be connected before running operations')
        : new MongoClientClosedError();
    case 'sessionEnded':
      return new MongoExpiredSessionError('Use of expired sessions is not permitted');
    case 'sessionOfOtherManager':
      return new MongoInvalidArgumentError('ClientSession must be from the same MongoClient');
    case 'transactionState':
      return what in TRANSACTION_REFUSALS ? new MongoTransactionError(TRANSACTION_REFUSALS[what] as string) : undefined;
    case 'transactionReadPreference':
      return new MongoTransactionError(`Read preference in a transaction must be primary, not: ${what}`);
    case 'transactionInSnapshot':
      return new MongoCompatibilityError('Transactions are not supported in snapshot sessions');
    case 'transactionOnStandalone':
      return standaloneRefusal(message);
    case 'unacknowledged':
      return what === 'session'
        ? new MongoAPIError('Cannot have explicit session with unacknowledged writes')
        : new MongoTransactionError('Transactions do not support unacknowledged write concern');
    case 'serverTooOld':
      return what === 'encryption' ? new MongoCompatibilityError(message) : undefined;
    default:
      return undefined;
  }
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
