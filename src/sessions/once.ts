/** Work that is done once, even if a subscriber asks for it again from an event of its very first step. */
export class Once {
  #done: Promise<void> | undefined;

  get hasBegun(): boolean {
    return this.#done !== undefined;
  }

  /** Starts `work` now, unless some has been started. Every call gets the same promise. */
  run(work: () => Promise<void>): Promise<void> {
    if (this.#done !== undefined) return this.#done;
    let follow!: (work: Promise<void>) => void;
    this.#done = new Promise((resolve) => (follow = resolve));
    follow(work());
    return this.#done;
  }
}
