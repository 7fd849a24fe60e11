/** The error labels of the transactions, retryable writes and backpressure specifications. */
export const ErrorLabel = {
  NoWritesPerformed: 'NoWritesPerformed',
  RetryableError: 'RetryableError',
  RetryableWriteError: 'RetryableWriteError',
  SystemOverloadedError: 'SystemOverloadedError',
  TransientTransactionError: 'TransientTransactionError',
  UnknownTransactionCommitResult: 'UnknownTransactionCommitResult',
} as const;
