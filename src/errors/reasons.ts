/**
 * Why a call failed, for programs: messages change between releases, and a reason keeps its meaning. A failure that has
 * `'other'` may get a reason of its own later. docs/errors.md explains each.
 */
export type Reason =
  | 'managerClosed'
  | 'otherCopy'
  | 'otherRequest'
  | 'unknownOption'
  | 'sessionEnded'
  | 'sessionOfOtherManager'
  | 'unacknowledged'
  | 'transactionState'
  | 'transactionReadPreference'
  | 'transactionInSnapshot'
  | 'transactionOnStandalone'
  | 'attemptFailed'
  | 'serverTooOld'
  | 'cursorClosed'
  | 'serverSelectionTimeout'
  | 'checkOutTimeout'
  | 'poolOverloaded'
  | 'closedByServer'
  | 'tooLarge'
  | 'cannotEncode'
  | 'cannotDecode'
  | 'cycle'
  | 'bsonVersion'
  | 'invalidUtf8'
  | 'fileNotFound'
  | 'fileDamaged'
  | 'fileReplaced'
  | 'encryptionRefused'
  | 'cannotDecrypt'
  | 'keyNotFound'
  | 'keyVaultFailed'
  | 'kmsFailed'
  | 'other';

/** The facts that a message was made of, from which the drop-in words its own. @internal */
export interface Details {
  /** The case, among those of one reason. */
  readonly what?: string;
  readonly missingPackage?: string;
  readonly size?: number;
  readonly limit?: number;
  readonly connectionId?: number;
}
