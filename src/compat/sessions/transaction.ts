import type { Session, TransactionOptions as DriverTransactionOptions } from '../../index';
import { driverReadConcern, driverReadPreference, driverWriteConcern } from '../options/concerns';
import { ReadConcern, type ReadConcernLike } from '../options/read-concern';
import { ReadPreference, type ReadPreferenceFromOptions } from '../options/read-preference';
import { WriteConcern, type WriteConcernOptions } from '../options/write-concern';

/** What a transaction takes. Other options are passed over. */
export interface TransactionOptions extends WriteConcernOptions, Pick<ReadPreferenceFromOptions, 'readPreference'> {
  readonly readConcern?: ReadConcernLike;
  readonly maxCommitTimeMS?: number;
}

const STATES = {
  none: 'NO_TRANSACTION',
  starting: 'STARTING_TRANSACTION',
  in_progress: 'TRANSACTION_IN_PROGRESS',
  committed: 'TRANSACTION_COMMITTED',
  aborted: 'TRANSACTION_ABORTED',
} as const;

/** `session.transaction`: the options of the session's latest transaction, and the state that the driver keeps. */
export class Transaction {
  readonly options: {
    writeConcern?: WriteConcern;
    readConcern?: ReadConcern;
    readPreference?: ReadPreference;
    maxTimeMS?: number;
  } = {};
  readonly #session: Session | undefined;

  /** Each option comes from the first of `layers` that has it. */
  constructor(session?: Session, layers: readonly (TransactionOptions | null | undefined)[] = []) {
    this.#session = session;
    const first = <Name extends keyof TransactionOptions>(name: Name): TransactionOptions[Name] =>
      layers.find((layer) => layer?.[name] != null)?.[name];
    const resolved = Object.entries({
      writeConcern: WriteConcern.fromOptions({ writeConcern: first('writeConcern') }),
      readConcern: ReadConcern.fromOptions({ readConcern: first('readConcern') }),
      readPreference: ReadPreference.fromOptions({ readPreference: first('readPreference') }),
      maxTimeMS: first('maxCommitTimeMS') || undefined,
    });
    Object.assign(this.options, Object.fromEntries(resolved.filter(([, value]) => value !== undefined)));
  }

  get state(): string {
    return STATES[this.#session?.getTransactionState() ?? 'none'];
  }

  get isStarting(): boolean {
    return this.state === STATES.starting;
  }

  get isActive(): boolean {
    return this.#session?.isInTransaction() ?? false;
  }

  /** Whether it has ended, by an abort too. */
  get isCommitted(): boolean {
    return this.state === STATES.committed || this.state === STATES.aborted;
  }

  get isPinned(): boolean {
    return this.#session?.getServer() != null;
  }
}

/** The driver's options for starting `transaction`. */
export function driverOptionsOf({ options }: Transaction): DriverTransactionOptions {
  return {
    writeConcern: driverWriteConcern(options.writeConcern),
    readConcern: driverReadConcern(options.readConcern),
    readPreference: driverReadPreference(options.readPreference),
    maxCommitTimeMS: options.maxTimeMS,
  };
}
