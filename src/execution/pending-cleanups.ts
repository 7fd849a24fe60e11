/** Counts the rollbacks and other cleanup commands under way, so that close() can let them finish. */
export class PendingCleanups {
  #count = 0;
  #onNone: (() => void) | undefined;

  /** Counts one more, until the returned function is called. */
  begin(): () => void {
    this.#count++;
    return (): void => {
      if (--this.#count === 0) this.#onNone?.();
    };
  }

  /** Resolves when none is left, those begun meanwhile included. One call at a time. */
  finished(): Promise<void> {
    return new Promise((resolve) => (this.#count === 0 ? resolve() : (this.#onNone = resolve)));
  }
}
