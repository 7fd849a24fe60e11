import type { Document } from 'bson';
import type { Alarm } from '../world/clock';
import type { Deployment, Peer } from './deployment';
import { endsTransaction, type Operation, type Request } from './operation';
import { Refusal } from './refusal';
import type { Change } from './storage';
import type { Work } from './tasks';
import type { StatementResult } from './writes';

export const TRANSACTION_LIFETIME_MS = 60_000;

/** `superseded` is by a higher txnNumber, and `disconnected` by the end of its connection through a load balancer. */
type Ending = 'committed' | 'aborted' | 'failed' | 'superseded' | 'disconnected' | 'lost in an election' | 'expired';

export interface Transaction {
  readonly name: string;
  readonly session: ServerSession;
  readonly number: bigint;
  readonly openedBy: Request;
  readonly openedAt: number;
  readonly peer: Peer;
  /** The length of the log when it began. */
  readonly snapshot: number;
  readonly changes: Change[];
  readonly expiry: Alarm;
  state: 'open' | Ending;
  endedAt?: number;
}

export interface ServerSession {
  /** Short, for traces. */
  readonly name: string;
  txnNumber: bigint;
  /** What that number stands for: a transaction, or else a retryable write with the statements that it has applied. */
  transaction?: Transaction;
  history: Map<number, StatementResult>;
  isCheckedOut: boolean;
}

/** Sessions, their transaction numbers and their transactions. */
export class Sessions {
  /** Every one that was ever opened. */
  readonly transactions: Transaction[] = [];
  readonly #sessions = new Map<string, ServerSession>();

  constructor(private readonly deployment: Deployment) {}

  /** The session of an `lsid`. */
  of({ id }: Document): ServerSession {
    const sessions = this.#sessions;
    const key = id.toString('hex');
    if (!sessions.has(key))
      sessions.set(key, { name: `s${sessions.size + 1}`, txnNumber: -1n, history: new Map(), isCheckedOut: false });
    return sessions.get(key) as ServerSession;
  }

  get openTransactions(): Transaction[] {
    return this.transactions.filter(({ state }) => state === 'open');
  }

  /** Waits for the session of a command that has a txnNumber, and then judges that number. */
  *checkOut(operation: Operation): Work {
    const { lsid, txnNumber, autocommit, startTransaction } = operation.request.body;
    if (txnNumber === undefined) return;
    const session = this.of(lsid);
    while (session.isCheckedOut) yield { until: () => !session.isCheckedOut };
    session.isCheckedOut = true;
    operation.session = session;
    if (txnNumber < session.txnNumber) throw new Refusal('TransactionTooOld');
    if (startTransaction) operation.transaction = this.#start(session, operation);
    else if (autocommit === false) operation.transaction = this.#continue(session, operation);
    else if (txnNumber > session.txnNumber) this.#advance(session, txnNumber);
    else if (session.transaction) throw new Refusal('IncompleteTransactionHistory');
  }

  checkIn({ session }: Operation): void {
    if (session) session.isCheckedOut = false;
  }

  /** Does nothing to a transaction that has ended. */
  end(transaction: Transaction, ending: Ending): void {
    if (transaction.state !== 'open') return;
    const { storage, clock, note } = this.deployment;
    transaction.state = ending;
    transaction.endedAt = clock.now;
    transaction.expiry.cancel();
    storage.end(transaction, ending === 'committed');
    note(`transaction ${transaction.name} is ${ending}`);
  }

  #advance(session: ServerSession, txnNumber: bigint): void {
    if (session.transaction) this.end(session.transaction, 'superseded');
    Object.assign(session, { txnNumber, transaction: undefined, history: new Map() });
  }

  #start(session: ServerSession, { request, peer }: Operation): Transaction {
    const { storage, clock, tasks } = this.deployment;
    const number = request.body.txnNumber;
    if (number === session.txnNumber) throw new Refusal('ConflictingOperationInProgress');
    this.#advance(session, number);
    const transaction: Transaction = {
      name: `${session.name}:${number}`,
      session,
      number,
      openedBy: request,
      openedAt: clock.now,
      peer,
      snapshot: storage.log.length,
      changes: [],
      state: 'open',
      expiry: clock.after(TRANSACTION_LIFETIME_MS, () => {
        this.end(transaction, 'expired');
        tasks.interrupt((operation) => operation.transaction === transaction, new Refusal('NoSuchTransaction'));
        tasks.wake();
      }),
    };
    this.transactions.push(transaction);
    return (session.transaction = transaction);
  }

  #continue({ transaction }: ServerSession, { request, peer }: Operation): Transaction {
    const isCommit = request.name === 'commitTransaction';
    if (!transaction || transaction.number !== request.body.txnNumber) throw new Refusal('NoSuchTransaction');
    // Another router knows nothing of it. Given a recovery token it can learn the outcome, and aborts what has none.
    if (peer.server.isRouter && peer.processId !== transaction.peer.processId) {
      if (!isCommit || request.body.recoveryToken === undefined) throw new Refusal('NoSuchTransaction');
      this.end(transaction, 'aborted');
    }
    if (transaction.state === 'open' || (transaction.state === 'committed' && isCommit)) return transaction;
    throw new Refusal(transaction.state === 'committed' ? 'TransactionCommitted' : 'NoSuchTransaction');
  }
}

/** The labels that a server gives a command's error, or its write concern error. */
export function labelsOf(request: Request, refusal: Refusal): string[] | undefined {
  const { txnNumber, autocommit } = request.body;
  const isStatement = autocommit === false && !endsTransaction(request);
  if (txnNumber === undefined) return undefined;
  if (refusal.isRetryable) return [isStatement ? 'TransientTransactionError' : 'RetryableWriteError'];
  return /^(WriteConflict|NoSuchTransaction)$/.test(refusal.codeName) ? ['TransientTransactionError'] : undefined;
}
