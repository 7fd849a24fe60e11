import type { ClientSession } from '../../sessions/client-session';
import type { Transaction } from '../../sessions/transaction';
import type { Session } from '../session';

/**
 * Follows the transaction that a series of calls last ran in. A Session cannot tell how that ended: it forgets a
 * transaction at its next operation, and says `'committed'` of a commit that failed.
 */
export class TransactionTrail {
  readonly #session: ClientSession;
  #last: Transaction | undefined;

  /** It begins with the session's open transaction, if there is one. */
  constructor(session: Session) {
    this.#session = session.stateFor(session.getManager().getRuntime());
    this.follow();
  }

  /** How the caller has ended it, if so. */
  get ending(): 'committed' | 'aborted' | undefined {
    const state = this.#last?.state;
    return state === 'committed' || state === 'aborted' ? state : undefined;
  }

  /** Whether its commit is known not to have run. Ask after an operation that was queued behind the commit. */
  get hasCommitFailed(): boolean {
    const last = this.#last;
    return last !== undefined && last.holding.state !== 'none' && !last.holding.mayHaveCommitted;
  }

  /** Moves on to the transaction that a call made now would join, or to none. */
  follow(): void {
    const { transaction } = this.#session;
    this.#last = transaction?.isActive ? transaction : undefined;
  }

  /** Throws if the running code may not use the session. */
  checkUsable(): void {
    this.#session.checkUsable();
  }
}
