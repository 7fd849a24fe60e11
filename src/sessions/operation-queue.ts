import type { Deadline } from '../connection/deadline';
import { AsyncContext } from '../monitoring/async-context';

/** What a call is doing when its deadline ends in the queue. */
export const WAITING_IN_QUEUE = "waiting for the session's earlier operations.";

interface Entry {
  readonly begin: () => void;
  next: Entry | undefined;
}

/** Runs a session's operations one at a time, in call order. */
export class OperationQueue {
  #first: Entry | undefined;
  #last: Entry | undefined;
  #isHeld = false;
  #isAdvancing = false;

  /** Whether an operation that came now would have to wait. */
  get isBusy(): boolean {
    return this.#isHeld || this.#isAdvancing;
  }

  /** Calls `begin` once the earlier operations are over, which may be now. Its caller must later call `release`. */
  acquire(begin: () => void): void {
    const entry: Entry = { begin, next: undefined };
    if (this.#last === undefined) this.#first = entry;
    else this.#last.next = entry;
    this.#last = entry;
    this.#advance();
  }

  release(): void {
    this.#isHeld = false;
    this.#advance();
  }

  /** Calls `step` between the earlier operations and the later ones. */
  run(step: () => void): void {
    this.acquire(() => {
      step();
      this.release();
    });
  }

  /**
   * Runs several operations as one: `work` puts them in the queue that it is given, and later calls wait for them all.
   * If `deadline` ends before `work` can begin, the promise rejects, and `work` still runs in its place.
   */
  runTogether(deadline: Deadline, work: (inner: OperationQueue) => Promise<void>): Promise<void> {
    return new Promise((resolve, reject) => {
      const context = AsyncContext.capture(this.isBusy);
      const stopWaiting = this.isBusy ? deadline.watch(WAITING_IN_QUEUE, reject) : undefined;
      const inner = new OperationQueue();
      const release = (): void => inner.run(() => this.release());
      this.acquire(() => {
        stopWaiting?.();
        context.run(() => void work(inner).finally(release).then(resolve, reject));
      });
    });
  }

  /** A loop rather than recursion, since any number of operations in a row may end at once. */
  #advance(): void {
    if (this.#isAdvancing) return;
    this.#isAdvancing = true;
    for (let entry = this.#first; entry !== undefined && !this.#isHeld; entry = this.#first) {
      this.#first = entry.next;
      if (entry.next === undefined) this.#last = undefined;
      this.#isHeld = true;
      entry.begin();
    }
    this.#isAdvancing = false;
  }
}
