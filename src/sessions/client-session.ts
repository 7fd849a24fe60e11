import type { Deadline } from '../connection/deadline';
import { LogicException } from '../errors/exceptions';
import type { ClusterTime, LogicalTime } from './cluster-time';
import type { ServerSession } from './server-sessions';
import { checkTransition, Transaction, type TransactionSettings, type TransactionState } from './transaction';
import { Turns } from './turns';

/** The state of an explicit session. An implicit one is just a ServerSession. */
export class ClientSession {
  readonly serverSession: ServerSession;
  readonly consistency: 'causal' | 'snapshot' | 'none';
  readonly turns = new Turns();
  clusterTime: ClusterTime | undefined;
  operationTime: LogicalTime | undefined;
  snapshotTime: LogicalTime | undefined;
  transaction: Transaction | undefined;
  /** Set while `withTransaction` runs, and shared by the operations inside it. */
  deadline: Deadline | undefined;
  /** Set while `withTransaction` rolls back a failed callback, whose other branches may still be making calls. */
  isRollingBack = false;
  hasEnded = false;
  /** Whether its server session has gone back to the pool. Calls made before the end still run until then. */
  isReleased = false;

  constructor(serverSession: ServerSession, consistency: 'causal' | 'snapshot' | 'none') {
    this.serverSession = serverSession;
    this.consistency = consistency;
  }

  get state(): TransactionState {
    return this.transaction?.state ?? 'none';
  }

  checkOpen(): void {
    if (this.hasEnded) throw new LogicException('The session has ended.');
  }

  startTransaction(settings: TransactionSettings): void {
    if (this.consistency === 'snapshot')
      throw new LogicException('Transactions are not supported in snapshot sessions.');
    checkTransition(this.state, 'start');
    this.leaveTransaction();
    const transaction = (this.transaction = new Transaction(settings));
    // Earlier calls may not have drawn their numbers yet, and the server wants them rising.
    this.turns.run(() => (transaction.number = ++this.serverSession.txnNumber));
  }

  /** The transaction that an operation called now belongs to. Outside one, the last transaction is forgotten. */
  join(): Transaction | undefined {
    this.checkOpen();
    if (this.isRollingBack) {
      throw new LogicException(
        'The callback of withTransaction has failed, so this call would run outside its transaction.',
      );
    }
    if (this.transaction?.isActive === false) this.leaveTransaction();
    return this.transaction;
  }

  leaveTransaction(): void {
    const { transaction } = this;
    this.transaction = undefined;
    if (transaction !== undefined) this.turns.run(() => transaction.unpin());
  }
}
