/** The format's thread: runs its tasks one after another, beside the test. The first failure ends it. */
export class Thread {
  #last: Promise<unknown> = Promise.resolve();

  run(task: () => Promise<unknown>): void {
    this.#last = this.#last.then(task);
    this.#last.catch(() => undefined);
  }

  /** Waits for the tasks so far, and rejects if one failed. */
  async join(): Promise<void> {
    await this.#last;
  }
}
