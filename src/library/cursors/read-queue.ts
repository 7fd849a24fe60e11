/** The method that a reader called. Any other way of reading is `'other'`. @internal */
export type ReadKind = 'next' | 'tryNext' | 'hasNext' | 'other';

interface Reader {
  readonly kind: ReadKind;
  readonly resume: (hasTurn: boolean) => void;
}

/** Gives concurrent reads their turns, in call order. @internal */
export class ReadTurns {
  #waiting: Reader[] = [];
  #isTaken = false;

  /** Whether a read would have to wait. */
  get isTaken(): boolean {
    return this.#isTaken;
  }

  /** Takes the turn if it is free, and says whether it was. Whoever has the turn must `end` it. */
  tryTake(): boolean {
    return !this.#isTaken && (this.#isTaken = true);
  }

  /** Waits for a turn that is taken. False means that the reader was dismissed, and has no turn. */
  wait(kind: ReadKind): Promise<boolean> {
    return new Promise((resume) => this.#waiting.push({ kind, resume }));
  }

  /** Passes the turn on. */
  end(): void {
    const next = this.#waiting.shift();
    if (next === undefined) this.#isTaken = false;
    else next.resume(true);
  }

  /** Ends the wait of the readers of one kind, since another's read has their answer. */
  dismiss(kind: ReadKind): void {
    if (!this.#waiting.some((reader) => reader.kind === kind)) return;
    for (const reader of this.#waiting) if (reader.kind === kind) reader.resume(false);
    this.#waiting = this.#waiting.filter((reader) => reader.kind !== kind);
  }
}
