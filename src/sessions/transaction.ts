import { EMPTY_DOCUMENT_SIZE } from '../bson/format';
import type { PooledConnection } from '../connection/pool/pooled-connection';
import { DriverException, LogicException } from '../errors/exceptions';
import { ErrorLabel } from '../errors/labels';
import type { ReadConcern } from '../options/read-concern';
import type { ReadPreference } from '../options/read-preference';
import type { WriteConcern } from '../options/write-concern';
import type { TopologyServer } from '../topology/topology-server';
import { Holding, type Holdings } from './holding';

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
  readonly connection: PooledConnection | undefined;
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
  if (refusal !== undefined)
    throw new LogicException(refusal, { reason: 'transactionState', details: { what: `${call} ${state}` } });
}

/** One transaction. An operation joins it when it is called, though it may be sent after the state has moved on. */
export class Transaction {
  readonly settings: TransactionSettings;
  /** As the caller sees it. */
  state: Exclude<TransactionState, 'none'> = 'starting';
  number = 0;
  /** What the server may hold of it. */
  readonly holding: Holding;
  /** Whether the session's queue has reached its commit or abort, after which no statement may be sent. */
  isOver = false;
  /** Whether its rollback has been begun, which then goes on by itself. */
  isRollingBack = false;
  /** How many calls to commit it have yet to settle. */
  commitCalls = 0;
  /** A failure that came too late for whoever commits to have seen it, and so stops the commit. */
  failure: { readonly error: unknown } | undefined;
  /** The first error that the server gave a statement, which is why it has no such transaction afterwards. */
  firstError: string | undefined;
  /** Whether a statement has met an error after which `withTransaction` would run its callback again. */
  hadTransientError = false;
  recoveryToken: Buffer | undefined;
  pin: Pin | undefined;
  /** Behind a load balancer, its cursors. Only its connection reaches them, and they end if that closes. */
  cursors: Holding[] | undefined;
  /** The address of the one mongos that can roll it back, which outlasts the pin. */
  mongos: string | undefined;

  constructor(settings: TransactionSettings, holdings: Holdings) {
    this.settings = settings;
    this.holding = new Holding(holdings);
  }

  get isActive(): boolean {
    return this.state === 'starting' || this.state === 'in_progress';
  }

  /** Whether the caller may abort although a commit was called, since that has failed and surely did not run. */
  get isUncommitted(): boolean {
    return this.state === 'committed' && this.commitCalls === 0 && this.holding.isHeld;
  }

  /** Notes that one of its operations has failed. */
  noteFailure(error: unknown): void {
    this.hadTransientError ||=
      error instanceof DriverException && error.hasErrorLabel(ErrorLabel.TransientTransactionError);
    if (this.state === 'committed' && !this.isOver) this.failure ??= { error };
  }

  /**
   * An empty token makes any mongos answer a commit with "no such transaction", since it says that nothing was written.
   * A mongos that has only recovered the commit gives one too, and must not be believed.
   */
  noteRecoveryToken(token: Buffer): void {
    if (token.length > EMPTY_DOCUMENT_SIZE || !this.isOver) this.recoveryToken = token;
  }

  /** Notes that a statement is sent which may write. If its reply is lost, an empty token would be out of date. */
  noteWrite(): void {
    if (this.recoveryToken?.length === EMPTY_DOCUMENT_SIZE) this.recoveryToken = undefined;
  }

  /** Takes note of a cursor that one of its commands has opened. */
  addCursor(cursor: Holding): void {
    if (this.pin?.connection !== undefined)
      (this.cursors = this.cursors?.filter(({ isHeld }) => isHeld) ?? []).push(cursor);
  }

  unpin(): void {
    const { pin } = this;
    this.pin = undefined;
    for (const cursor of this.cursors?.splice(0) ?? []) {
      if (cursor.isHeld) pin?.connection?.connection.destroy();
      cursor.note('free');
    }
    pin?.connection?.unpin();
  }
}
