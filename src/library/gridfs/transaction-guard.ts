import { LogicException, RuntimeException, Session } from '../../index';
import { TransactionTrail } from '../../internal';
import type { Store } from './store';

/**
 * Lets an upload outlive a transaction that it was opened in, or wrote in, only if that was committed. Otherwise it
 * would write outside the transaction, and store a file whose earlier chunks were rolled back.
 * @internal
 */
export class TransactionGuard {
  readonly #store: Store;
  readonly #trail: TransactionTrail | undefined;
  /** Whether every chunk that was inserted so far is there. */
  readonly #isWhole: () => Promise<boolean>;

  constructor(store: Store, isWhole: () => Promise<boolean>) {
    this.#store = store;
    this.#trail = store.session instanceof Session ? new TransactionTrail(store.session) : undefined;
    this.#isWhole = isWhole;
  }

  /** Whether the upload's last transaction was aborted. */
  get isAborted(): boolean {
    return this.#trail?.ending === 'aborted';
  }

  /** Throws if so. The session's own refusal comes first, since it says more. */
  throwIfAborted(): void {
    if (!this.isAborted) return;
    this.#store.asOpener(() => this.#trail?.checkUsable());
    throw new LogicException("GridFS: the upload's transaction was aborted, so the file is not stored.");
  }

  /** Calls `write` unless the upload must fail. No other code runs between the last check and the call. */
  async run(write: () => Promise<void>): Promise<void> {
    const trail = this.#trail;
    this.throwIfAborted();
    if (trail?.ending === 'committed') {
      // The count waits for the commit in the session's queue, and settles one whose outcome is unknown.
      const isWhole = await this.#isWhole();
      this.throwIfAborted();
      if (!isWhole || trail.hasCommitFailed)
        throw new RuntimeException("GridFS: the upload's transaction failed to commit, so the file is not stored.");
    }
    trail?.follow();
    await write();
  }
}
