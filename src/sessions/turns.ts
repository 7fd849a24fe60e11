interface Turn {
  readonly begin: () => void;
  next: Turn | undefined;
}

/** Gives a session's operations their turns, one at a time and in call order. */
export class Turns {
  #first: Turn | undefined;
  #last: Turn | undefined;
  #taken = false;
  #dealing = false;

  /** Whether a turn asked for now would have to wait. */
  get isBusy(): boolean {
    return this.#taken || this.#dealing;
  }

  /** Calls `begin` once the earlier turns have ended, which may be now. Its caller must later call `end`. */
  take(begin: () => void): void {
    const turn: Turn = { begin, next: undefined };
    if (this.#last === undefined) this.#first = turn;
    else this.#last.next = turn;
    this.#last = turn;
    this.#deal();
  }

  /** A turn that is over when `work` returns. */
  run(work: () => void): void {
    this.take(() => {
      work();
      this.end();
    });
  }

  end(): void {
    this.#taken = false;
    this.#deal();
  }

  /** A loop rather than recursion, since any number of turns in a row may end at once. */
  #deal(): void {
    if (this.#dealing) return;
    this.#dealing = true;
    for (let turn = this.#first; turn !== undefined && !this.#taken; turn = this.#first) {
      this.#first = turn.next;
      if (turn.next === undefined) this.#last = undefined;
      this.#taken = true;
      turn.begin();
    }
    this.#dealing = false;
  }
}
