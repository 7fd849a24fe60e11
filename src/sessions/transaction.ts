import type { Connection } from '../connection/connection';
import { LogicException } from '../errors/exceptions';
import type { ReadConcern } from '../options/read-concern';
import type { ReadPreference } from '../options/read-preference';
import type { WriteConcern } from '../options/write-concern';
import type { TopologyServer } from '../topology/topology-server';

/** The specification's five states, under the PHP extension's names. */
export type TransactionState = 'none' | 'starting' | 'in_progress' | 'committed' | 'aborted';

/** A transaction's options, with what it inherits filled in. */
export interface TransactionSettings {
  /** Sent with the first command. */
  readonly readConcern: ReadConcern;
  /** Sent with the commit or the abort. */
  readonly writeConcern: WriteConcern;
  /** For the transaction's reads. */
  readonly readPreference: ReadPreference;
  /** How long the server may spend on the commit. */
  readonly maxCommitTimeMS: number | undefined;
}

/** Where later commands must go: a server, and behind a load balancer one connection to it. */
export interface Pin {
  readonly server: TopologyServer;
  readonly connection: Connection | undefined;
}

const NOT_STARTED = 'No transaction started: call startTransaction() first.';
const IN_PROGRESS = 'Transaction already in progress: commit or abort it first.';

/** The calls that each state refuses, in the specification's words. */
const REFUSALS: Record<'start' | 'commit' | 'abort', Partial<Record<TransactionState, string>>> = {
  start: { starting: IN_PROGRESS, in_progress: IN_PROGRESS },
  commit: { none: NOT_STARTED, aborted: 'Cannot call commitTransaction after calling abortTransaction.' },
  abort: {
    none: NOT_STARTED,
    committed: 'Cannot call abortTransaction after calling commitTransaction.',
    aborted: 'Cannot call abortTransaction twice.',
  },
};

/** Throws if `call` is not allowed in `state`. */
export function checkTransition(state: TransactionState, call: keyof typeof REFUSALS): void {
  const refusal = REFUSALS[call][state];
  if (refusal !== undefined) throw new LogicException(refusal);
}

/** One transaction. An operation joins it when it is called, though it may be sent after the state has moved on. */
export class Transaction {
  readonly settings: TransactionSettings;
  /** As the caller sees it. */
  state: Exclude<TransactionState, 'none'> = 'starting';
  number = 0;
  /** Whether a command with `startTransaction` has been sent. */
  hasStarted = false;
  /** Whether its commit or abort has had its turn, after which nothing else may be sent in it. */
  isOver = false;
  /** Whether a commit or an abort has been sent. */
  endWasSent = false;
  /** The failure of an operation that a commit was waiting for. The caller could not have seen it, so it stops the commit. */
  failure: { readonly error: unknown } | undefined;
  /** Streams of writes under way, which take a turn for each part. None of these promises rejects. */
  readonly streams = new Set<Promise<unknown>>();
  recoveryToken: Buffer | undefined;
  pin: Pin | undefined;

  constructor(settings: TransactionSettings) {
    this.settings = settings;
  }

  get isActive(): boolean {
    return this.state === 'starting' || this.state === 'in_progress';
  }

  /** Notes that one of its commands is being sent. */
  markStarted(): void {
    this.hasStarted = true;
    if (this.state === 'starting') this.state = 'in_progress';
  }

  /** Notes that one of its operations has failed. */
  noteFailure(error: unknown): void {
    if (this.state === 'committed' && !this.isOver) this.failure ??= { error };
  }

  unpin(): void {
    const { pin } = this;
    this.pin = undefined;
    if (pin?.connection !== undefined) pin.server.pool.checkIn(pin.connection);
  }
}
