/** The method that a reader called. Any other way of reading is `'other'`. @internal */
export type ReadKind = 'next' | 'tryNext' | 'hasNext' | 'other';

interface Reader {
  readonly kind: ReadKind;
  readonly resume: (mayRead: boolean) => void;
}

/** Runs concurrent reads one at a time, in call order. @internal */
export class ReadQueue {
  #waiting: Reader[] = [];
  #isBusy = false;

  /** Whether a read would have to wait. */
  get isBusy(): boolean {
    return this.#isBusy;
  }

  /** Says whether a read may begin now. One that does must `release` the queue. */
  tryAcquire(): boolean {
    return !this.#isBusy && (this.#isBusy = true);
  }

  /** Waits for the earlier reads. False means that the reader was dismissed, and must not read or `release`. */
  wait(kind: ReadKind): Promise<boolean> {
    return new Promise((resume) => this.#waiting.push({ kind, resume }));
  }

  /** Lets the next read begin. */
  release(): void {
    const next = this.#waiting.shift();
    if (next === undefined) this.#isBusy = false;
    else next.resume(true);
  }

  /** Ends the wait of the readers of one kind, since another's read has their answer. */
  dismiss(kind: ReadKind): void {
    if (!this.#waiting.some((reader) => reader.kind === kind)) return;
    for (const reader of this.#waiting) if (reader.kind === kind) reader.resume(false);
    this.#waiting = this.#waiting.filter((reader) => reader.kind !== kind);
  }
}
