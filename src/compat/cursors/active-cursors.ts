/** What a client tells when it closes. */
export interface Interruptible {
  interrupt(): void;
}

/** A client's cursors that are open on a server. They are held weakly, so that the driver can free a dropped one. */
export class ActiveCursors {
  readonly #references = new Set<WeakRef<Interruptible>>();
  readonly #dropped = new FinalizationRegistry<WeakRef<Interruptible>>((each) => this.#references.delete(each));

  get size(): number {
    return this.#references.size;
  }

  /** Adds a cursor, and gives the function that removes it. */
  add(cursor: Interruptible): () => void {
    const reference = new WeakRef(cursor);
    this.#references.add(reference);
    this.#dropped.register(cursor, reference, reference);
    return (): void => {
      this.#references.delete(reference);
      this.#dropped.unregister(reference);
    };
  }

  interruptAll(): void {
    for (const reference of [...this.#references]) reference.deref()?.interrupt();
  }
}
