import { Timestamp } from '../../bson/values';
import { InvalidArgumentException } from '../../errors/exceptions';
import { checkOptionNames } from '../../errors/option-names';
import { ReadConcern, type ReadConcernLike } from '../../options/read-concern';
import { ReadPreference, type ReadPreferenceLike } from '../../options/read-preference';
import { WriteConcern, type WriteConcernLike } from '../../options/write-concern';
import type { LogicalTime } from '../../sessions/cluster-time';
import type { TransactionSettings } from '../../sessions/transaction';
import { booleanOption, integerOption, wrongOption } from './option-values';

/** A transaction's options. What is left out comes from the session's defaults, and then from the Manager. */
export interface TransactionOptions {
  /** What the transaction's reads may see. */
  readConcern?: ReadConcernLike;
  /** How widely its commit must be confirmed. */
  writeConcern?: WriteConcernLike;
  /** It must be primary if the transaction reads. */
  readPreference?: ReadPreferenceLike;
  /** The server's time limit for the commit. `timeoutMS` takes its place. */
  maxCommitTimeMS?: number;
}

/** The options of `Manager.startSession`. */
export interface SessionOptions {
  /** Whether each operation sees the session's earlier ones, on any server. True unless `snapshot` is. */
  causalConsistency?: boolean;
  /** Whether all reads see one moment (MongoDB 5.0 and newer). */
  snapshot?: boolean;
  /** That moment. By default, the time of the first read. */
  snapshotTime?: Timestamp;
  /** The defaults for the session's transactions. */
  defaultTransactionOptions?: TransactionOptions;
  /** The `timeoutMS` of commits, aborts and `withTransaction`. By default the Manager's. */
  defaultTimeoutMS?: number;
}

/** A session's checked options. */
export interface SessionSettings {
  readonly consistency: 'causal' | 'snapshot' | 'none';
  readonly snapshotTime: LogicalTime | undefined;
  readonly transaction: TransactionSettings;
  readonly timeoutMS: number | undefined;
}

export const TRANSACTION_OPTIONS: ReadonlySet<string> = new Set([
  'readConcern',
  'writeConcern',
  'readPreference',
  'maxCommitTimeMS',
]);
const SESSION_OPTIONS = new Set([
  'causalConsistency',
  'snapshot',
  'snapshotTime',
  'defaultTransactionOptions',
  'defaultTimeoutMS',
]);

export function sessionSettingsOf(
  options: SessionOptions,
  inherited: TransactionSettings,
  timeoutMS: number | undefined,
): SessionSettings {
  const owner = 'startSession';
  checkOptionNames(owner, options, SESSION_OPTIONS);
  const causal = booleanOption(owner, 'causalConsistency', options.causalConsistency);
  const snapshot = booleanOption(owner, 'snapshot', options.snapshot);
  if (causal && snapshot)
    throw new InvalidArgumentException(`${owner}: "snapshot" and "causalConsistency" cannot both be true.`);
  if (options.snapshotTime != null && !snapshot)
    throw new InvalidArgumentException(`${owner}: "snapshotTime" needs "snapshot".`);
  const defaults = options.defaultTransactionOptions ?? {};
  checkOptionNames('defaultTransactionOptions', defaults, TRANSACTION_OPTIONS);
  return {
    consistency: snapshot ? 'snapshot' : causal === false ? 'none' : 'causal',
    snapshotTime: options.snapshotTime == null ? undefined : logicalTimeOf(owner, 'snapshotTime', options.snapshotTime),
    transaction: transactionSettingsOf(owner, defaults, inherited),
    timeoutMS: integerOption(owner, 'defaultTimeoutMS', options.defaultTimeoutMS) ?? timeoutMS,
  };
}

export function transactionSettingsOf(
  owner: string,
  options: TransactionOptions,
  inherited: TransactionSettings,
): TransactionSettings {
  return {
    readConcern: ReadConcern.from(options.readConcern) ?? inherited.readConcern,
    writeConcern: WriteConcern.from(options.writeConcern) ?? inherited.writeConcern,
    readPreference: ReadPreference.from(options.readPreference) ?? inherited.readPreference,
    maxCommitTimeMS: integerOption(owner, 'maxCommitTimeMS', options.maxCommitTimeMS) ?? inherited.maxCommitTimeMS,
  };
}

/** A Timestamp from any copy of `bson`. */
export function logicalTimeOf(owner: string, name: string, value: unknown): LogicalTime {
  const { _bsontype: bsonType, low, high } = Object(value) as Timestamp;
  if (bsonType !== 'Timestamp') throw wrongOption(owner, name, `a ${Timestamp.name}`, value);
  return { t: high >>> 0, i: low >>> 0 };
}
