import type { PooledConnection } from '../connection/pool/pooled-connection';
import { DriverException, LogicException } from '../errors/exceptions';
import { ErrorLabel } from '../errors/labels';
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
  if (refusal !== undefined) throw new LogicException(refusal);
}

/** One transaction. An operation joins it when it is called, though it may be sent after the state has moved on. */
export class Transaction {
  readonly settings: TransactionSettings;
  /** As the caller sees it. */
  state: Exclude<TransactionState, 'none'> = 'starting';
  number = 0;
  /** What the server has been sent. After `statements` alone, it may be holding the transaction's locks. */
  sent: 'nothing' | 'statements' | 'end' = 'nothing';
  /** Whether the session's queue has reached its commit or abort, after which no statement may be sent. */
  isOver = false;
  /** A failure that came too late for whoever commits to have seen it, and so stops the commit. */
  failure: { readonly error: unknown } | undefined;
  /** The first error that the server gave a statement, which is why it has no such transaction afterwards. */
  firstError: string | undefined;
  /** Whether a statement has met an error after which `withTransaction` would run its callback again. */
  hadTransientError = false;
  /** Whether a caller's `abortTransaction` has yet to settle. */
  isAborting = false;
  /** Whether a stream's `onProgress` is being called, which a commit would have to wait for. */
  isInStreamCallback = false;
  /** Set if `timeoutMS` gave up on its first statement. It resolves when that is answered, or its connection ends. */
  lateStart: Promise<void> | undefined;
  /** Streams of writes under way, whose parts are queued one by one. */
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
  noteSent(): void {
    this.sent = this.isOver ? 'end' : 'statements';
    if (this.state === 'starting') this.state = 'in_progress';
  }

  /** Notes that one of its operations has failed. */
  noteFailure(error: unknown): void {
    this.hadTransientError ||=
      error instanceof DriverException && error.hasErrorLabel(ErrorLabel.TransientTransactionError);
    if (this.state === 'committed' && !this.isOver) this.failure ??= { error };
  }

  unpin(): void {
    const { pin } = this;
    this.pin = undefined;
    pin?.connection?.unpin();
  }
}
