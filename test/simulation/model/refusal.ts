import type { Document } from 'bson';

const CODES = {
  TypeMismatch: 14,
  Unauthorized: 13,
  NamespaceNotFound: 26,
  CursorNotFound: 43,
  MaxTimeMSExpired: 50,
  WriteConcernFailed: 64,
  InvalidOptions: 72,
  WriteConflict: 112,
  ConflictingOperationInProgress: 117,
  IncompleteTransactionHistory: 217,
  TransactionTooOld: 225,
  CursorKilled: 237,
  NoSuchTransaction: 251,
  TransactionCommitted: 256,
  ExceededTimeLimit: 262,
  CursorInUse: 292,
  IngressRequestRateLimitExceeded: 462,
  NotWritablePrimary: 10107,
  DuplicateKey: 11000,
  InterruptedAtShutdown: 11600,
  InterruptedDueToReplStateChange: 11602,
  NotPrimaryNoSecondaryOk: 13435,
} as const;

/** An error of the server's. It is no Error, so that a mistake in the model is never taken for one. */
export class Refusal {
  constructor(
    readonly codeName: keyof typeof CODES,
    private readonly details?: Document,
  ) {}

  /** Whether it fails one statement of a write, and not the whole command. */
  get isOfStatement(): boolean {
    return /^(DuplicateKey|TypeMismatch|InvalidOptions)$/.test(this.codeName);
  }

  get isStateChange(): boolean {
    return /^(Not.*Primary|Interrupted)/.test(this.codeName);
  }

  get isRetryable(): boolean {
    return this.isStateChange || this.codeName === 'ExceededTimeLimit';
  }

  get fields(): Document {
    const { codeName } = this;
    return { code: CODES[codeName], codeName, errmsg: codeName, ...this.details };
  }
}
