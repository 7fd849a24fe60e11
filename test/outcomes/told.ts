// What a caller is told, read only through the driver's public API.
import type { Document } from 'mongodb';
import type { LookUp, Transaction, Write } from './plan';

export type Verdict = 'applied' | 'refused' | 'partly applied' | 'unknown' | 'unattempted' | 'unsent';

/** An exception's lists of indexes. */
export interface Account {
  writeErrors: number[];
  partlyApplied: number[];
  unknown: number[];
  unattempted: number[];
  hasWriteConcernError: boolean;
}

export interface WriteTold {
  write: Write;
  /** What it rejected with; or if that was its signal's reason, what `onAbort` was given, if anything. */
  error?: any;
  /** Missing if the call succeeded, or if its failure says that nothing was sent. */
  account?: Account;
  /** How many operations the driver took: fewer than all if a stream stopped early. */
  taken: number;
}

export interface TransactionTold {
  transaction: Transaction;
  /** Those of the last attempt. */
  writes: WriteTold[];
  /** Whether the last attempt got as far as asking for a commit. */
  askedToCommit: boolean;
  /** The failure of each commit in turn, or that of `withTransaction`. */
  errors: any[];
  isCommitted: boolean;
}

export interface LookUpTold {
  lookUp: LookUp;
  error?: any;
  found?: Document[];
}

export interface Told {
  writes: WriteTold[];
  transactions: TransactionTold[];
  batched: WriteTold[];
  lookUps: LookUpTold[];
  /** Broken promises that the caller could see for itself. */
  problems: string[];
}

export function hasLabel(error: any, ...labels: string[]): boolean {
  return labels.some((label) => error?.errorLabels?.includes(label));
}

export function accountOf(error: any): Account | undefined {
  if (typeof error?.getUnknownIndexes !== 'function') return undefined;
  const result = error.getWriteResult?.();
  const failed: any[] | undefined = result?.getWriteErrors();
  const keyed = () =>
    error.getWriteErrors ? Object.keys(error.getWriteErrors()) : [...(error.writeErrors?.keys() ?? [])];
  const concerns = result
    ? [result.getWriteConcernError()]
    : (error.getWriteConcernErrors?.() ?? error.writeConcernErrors);
  return {
    writeErrors: failed?.map((each) => each.getIndex()) ?? keyed().map(Number),
    partlyApplied: error.getPartlyAppliedIndexes?.() ?? [],
    unknown: error.getUnknownIndexes(),
    unattempted: error.getUnattemptedIndexes(),
    hasWriteConcernError: !!concerns?.[0],
  };
}

/** One for each operation. */
export function verdictsOf({ write, error, account, taken }: WriteTold): Verdict[] {
  if (error !== undefined && account === undefined) return write.operations.map(() => 'unsent');
  const verdicts = write.operations.map((_, at): Verdict => (at < taken ? 'applied' : 'unattempted'));
  for (const at of account?.writeErrors ?? []) verdicts[at] = 'refused';
  for (const at of account?.partlyApplied ?? []) verdicts[at] = 'partly applied';
  for (const at of account?.unattempted ?? []) verdicts[at] = 'unattempted';
  for (const at of account?.unknown ?? []) verdicts[at] = 'unknown';
  return verdicts.slice(0, write.operations.length);
}

export function verdictOfTransaction(told: TransactionTold): 'committed' | 'not committed' | 'in doubt' {
  if (told.isCommitted) return 'committed';
  const isDenied = hasLabel(told.errors.at(-1), 'TransientTransactionError', 'NoWritesPerformed', 'RetryableError');
  return isDenied || !told.askedToCommit ? 'not committed' : 'in doubt';
}
