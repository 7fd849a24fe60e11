/** Hands a change stream's changes to its listeners, one at a time, for as long as they are wanted. */
export class EmitLoop {
  #isRunning = false;

  /** Does nothing if it is running already. It takes one step before it first asks `isWanted`, and never rejects. */
  async run(isWanted: () => boolean, step: () => Promise<void>, onError: (error: unknown) => void): Promise<void> {
    if (this.#isRunning) return;
    this.#isRunning = true;
    do {
      try {
        await step();
      } catch (error) {
        onError(error);
      }
    } while (isWanted());
    this.#isRunning = false;
  }
}
