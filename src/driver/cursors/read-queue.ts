import type { Deadline } from '../../connection/deadline';
import { RequestScope } from '../../connection/request-scope';

/** The method that a reader called. Any other way of reading is `'other'`. */
export type ReadKind = 'next' | 'tryNext' | 'hasNext' | 'other';

/** Linked both ways, so that one whose deadline ends leaves in constant time. */
interface Reader {
  readonly kind: ReadKind;
  readonly resume: (mayRead: boolean) => void;
  stopWatching: (() => void) | undefined;
  previous: Reader | undefined;
  next: Reader | undefined;
}

/** Runs the concurrent reads of a cursor or a change stream one at a time, in call order. */
export class ReadQueue {
  #first: Reader | undefined;
  #last: Reader | undefined;
  #isBusy = false;
  readonly #request = RequestScope.ifAny();

  /** Whether a read would have to wait. */
  get isBusy(): boolean {
    return this.#isBusy;
  }

  /** Whether it is another request's, whose reads the running code cannot wait for. */
  get isForeign(): boolean {
    return this.#request?.isForeign === true;
  }

  /** Throws if it is. */
  checkRequest(): void {
    this.#request?.check();
  }

  /** Says whether a read may begin now. One that does must `release` the queue. */
  tryAcquire(): boolean {
    this.#request?.check();
    return !this.#isBusy && (this.#isBusy = true);
  }

  /**
   * Waits for the earlier reads, and rejects if `deadline` ends first. False means that the reader was dismissed.
   * Only a reader that gets true may read, and must then `release` the queue.
   */
  wait(kind: ReadKind, deadline?: Deadline): Promise<boolean> {
    return new Promise((resume, reject) => {
      const reader: Reader = { kind, resume, stopWatching: undefined, previous: this.#last, next: undefined };
      if (this.#last === undefined) this.#first = reader;
      else this.#last.next = reader;
      this.#last = reader;
      if (!deadline?.canEnd) return;
      reader.stopWatching = deadline.watch("waiting for the cursor's earlier reads.", (reason) => {
        this.#remove(reader);
        reject(reason);
      });
    });
  }

  /** Lets the next read begin. */
  release(): void {
    if (this.#first === undefined) this.#isBusy = false;
    else this.#resume(this.#first, true);
  }

  /** Ends the wait of the readers of one kind, since another's read has their answer. */
  dismiss(kind: ReadKind): void {
    for (let reader = this.#first; reader !== undefined; reader = reader.next)
      if (reader.kind === kind) this.#resume(reader, false);
  }

  #resume(reader: Reader, mayRead: boolean): void {
    reader.stopWatching?.();
    this.#remove(reader);
    reader.resume(mayRead);
  }

  #remove({ previous, next }: Reader): void {
    if (previous === undefined) this.#first = next;
    else previous.next = next;
    if (next === undefined) this.#last = previous;
    else next.previous = previous;
  }
}
