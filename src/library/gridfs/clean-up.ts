import {
  BulkWrite,
  BulkWriteException,
  type ExecuteOptions,
  LogicException,
  ServerException,
  WriteConcern,
} from '../../index';
import { startTimer } from '../../internal';
import type { Part, Store } from './store';
import type { TransactionGuard } from './transaction-guard';

const NO_SUCH_TRANSACTION = 251;
/** The pauses between later attempts grow from the first to the last, and add up to about a minute. */
const PAUSES_MS = { first: 100, growth: 1.5, last: 20_000 };

/** Records what an upload may have stored, and deletes exactly that if it fails. @internal */
export class CleanUp {
  readonly #store: Store;
  readonly #guard: TransactionGuard;
  /** For each collection, the filter that matches this upload's documents and no others. */
  readonly #filterOf: (part: Part) => object;
  /** How many documents may be stored, and have not been seen deleted. */
  readonly #left = { files: 0, chunks: 0 };
  /** Whether some of them may yet appear, so that a delete which finds none proves nothing. */
  #isInDoubt = false;
  #wasInTransaction = false;
  #hasWriteFailed = false;
  #attempt: Promise<void> | undefined;
  #isRepeating = false;

  constructor(store: Store, guard: TransactionGuard, filterOf: (part: Part) => object) {
    this.#store = store;
    this.#guard = guard;
    this.#filterOf = filterOf;
  }

  /** Whether there may be anything to delete, or it has been begun. */
  get isNeeded(): boolean {
    return this.#attempt !== undefined || this.#left.files + this.#left.chunks > 0;
  }

  /** Makes one of the upload's inserts. No signal ends it, since a delete must not overtake it. */
  async insert(part: Part, bulk: BulkWrite): Promise<void> {
    const count = bulk.count();
    this.#left[part] += count;
    this.#wasInTransaction ||= this.#store.isInTransaction;
    try {
      const result = await this.#store.execute(part, bulk, { signal: undefined });
      this.#isInDoubt ||= !result.isAcknowledged();
    } catch (error) {
      const isSent = error instanceof BulkWriteException;
      // An insert with a write error stored nothing. A shard's failure is not among those: it leaves its inserts unknown.
      this.#left[part] -= isSent
        ? error.getUnattemptedIndexes().length + error.writeResult.getWriteErrors().length
        : count;
      this.#isInDoubt ||= isSent && error.getUnknownIndexes().length > 0;
      this.#hasWriteFailed = true;
      throw error;
    }
  }

  /**
   * Deletes once `writing`, the last insert, has ended. Calls share one attempt, unless that has failed. If it fails,
   * or an insert may still be on its way, more follow in the background.
   */
  run(writing: Promise<void>): Promise<void> {
    return (this.#attempt ??= this.#deleteAfter(writing).then(
      () => {
        if (this.#mayReappear) this.#repeat();
      },
      (error: unknown) => {
        this.#attempt = undefined;
        this.#repeat();
        throw error;
      },
    ));
  }

  get #mayReappear(): boolean {
    return this.#isInDoubt && (this.#left.files > 0 || this.#left.chunks > 0);
  }

  async #deleteAfter(writing: Promise<void>): Promise<void> {
    // After an abort, the session may be in a transaction that has nothing to do with the upload.
    if (this.#wasInTransaction && !this.#guard.isAborted && (await this.#deleteInSession())) return;
    await writing;
    // The upload's own write concern may be the thing that failed.
    await this.#deleteOutside(this.#hasWriteFailed || this.#isInDoubt);
  }

  /**
   * Queues the deletes at once, which puts them after the insert that is out and before a commit. False means that the
   * transaction or its session is gone.
   */
  async #deleteInSession(): Promise<boolean> {
    const store = this.#store.forCleanUp();
    try {
      await Promise.all(this.#parts().map((part) => this.#delete(store, part, {})));
      return true;
    } catch (error) {
      if (error instanceof LogicException || (error instanceof ServerException && error.code === NO_SUCH_TRANSACTION))
        return false;
      // The chunks appear if the transaction is committed after all.
      this.#isInDoubt = true;
      throw error;
    }
  }

  async #deleteOutside(needsOnlyPrimary: boolean): Promise<void> {
    const store = this.#store.forCleanUp({ session: undefined });
    const changes = needsOnlyPrimary ? { writeConcern: new WriteConcern(1) } : {};
    for (const part of this.#parts()) await this.#delete(store, part, changes);
  }

  /** The file's document goes first, so that no file is seen without its chunks. */
  #parts(): Part[] {
    return this.#left.files > 0 ? ['files', 'chunks'] : ['chunks'];
  }

  async #delete(store: Store, part: Part, changes: ExecuteOptions): Promise<void> {
    const bulk = new BulkWrite();
    bulk.delete(this.#filterOf(part));
    const deleted = (await store.write(part, bulk, changes)).getDeletedCount();
    this.#left[part] -= deleted ?? 0;
  }

  #repeat(): void {
    if (this.#isRepeating) return;
    this.#isRepeating = true;
    const attemptAfter = (pause: number): void => {
      if (pause > PAUSES_MS.last) return;
      const attempt = async (): Promise<void> => {
        try {
          await this.#deleteOutside(true);
          if (!this.#mayReappear) return;
        } catch (error) {
          // The client has been closed.
          if (error instanceof LogicException) return;
        }
        attemptAfter(pause * PAUSES_MS.growth);
      };
      startTimer(pause, () => void attempt(), 'background');
    };
    attemptAfter(PAUSES_MS.first);
  }
}
