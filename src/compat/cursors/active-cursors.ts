/** What a client tells when it closes. */
export interface Interruptible {
  interrupt(): void;
}

type Reference = WeakRef<Interruptible>;

/** One for all clients: on Node 20, a registry that is collected while its callbacks are due stops every other one. */
const dropped = new FinalizationRegistry<[Set<Reference>, Reference]>(([references, reference]) =>
  references.delete(reference),
);

/** A client's cursors that are open on a server. They are held weakly, so that the driver can free a dropped one. */
export class ActiveCursors {
  readonly #references = new Set<Reference>();

  get size(): number {
    return this.#references.size;
  }

  /** Adds a cursor, and gives the function that removes it. */
  add(cursor: Interruptible): () => void {
    const reference = new WeakRef(cursor);
    this.#references.add(reference);
    dropped.register(cursor, [this.#references, reference], reference);
    return (): void => {
      this.#references.delete(reference);
      dropped.unregister(reference);
    };
  }

  interruptAll(): void {
    for (const reference of [...this.#references]) reference.deref()?.interrupt();
  }
}
