import { LogicException } from '../errors/exceptions';

/**
 * What a server may hold of a transaction or a cursor.
 * - `none`: nothing was sent.
 * - `opening`: its first command is out, and may yet arrive after a rollback.
 * - `lost`: the same, but the driver has hung up on it, so no reply will say when.
 * - `open`: it may hold locks or memory.
 * - `ending`: the same, and a command that ends it is out, which was sent after it had opened.
 * - `inDoubt`: a commit may have run. A rollback could undo a part of that on a sharded cluster, so none is sent.
 * - `committed`, `freed`: nothing more.
 */
type State = 'none' | 'opening' | 'lost' | 'open' | 'ending' | 'inDoubt' | 'committed' | 'freed';

/**
 * - `open`, `end`: such a command is sent.
 * - `opened`: the first command is answered, or is no longer expected to arrive.
 * - `hungUp`: the driver has closed the first command's connection, which does not call it back.
 * - `missing`: the server knows no such thing, which proves nothing if the question may have overtaken it.
 * - `unanswered`: a command to end it did not run, or a rollback or a kill got no definite reply.
 * - `doubt`, `commit`, `refused`: a commit may have run; has; or has not after all, and it was the only one in doubt.
 * - `free`: the server has freed it, or it is left to the server's own timeout.
 */
type Event = 'open' | 'opened' | 'hungUp' | 'end' | 'missing' | 'unanswered' | 'doubt' | 'commit' | 'refused' | 'free';

const HELD: ReadonlySet<State> = new Set(['opening', 'lost', 'open', 'ending']);
const EARLY = { opening: 'opening', lost: 'lost' } as const;
const OVER = { committed: 'committed', freed: 'freed' } as const;

/** Every other move is refused. */
const MOVES: Record<Event, Partial<Record<State, State>>> = {
  open: { none: 'opening', lost: 'opening', open: 'opening' },
  opened: { opening: 'open', lost: 'open', freed: 'freed' },
  hungUp: { opening: 'lost', freed: 'freed' },
  end: { ...EARLY, open: 'ending', ending: 'ending', inDoubt: 'inDoubt', ...OVER },
  missing: { ...EARLY, open: 'open', ending: 'freed', freed: 'freed' },
  unanswered: { none: 'none', ...EARLY, open: 'open', ending: 'open', inDoubt: 'inDoubt', ...OVER },
  doubt: { lost: 'inDoubt', open: 'inDoubt', ending: 'inDoubt', inDoubt: 'inDoubt', ...OVER },
  commit: { lost: 'committed', ending: 'committed', inDoubt: 'committed', committed: 'committed', freed: 'committed' },
  refused: { inDoubt: 'open', ...OVER },
  free: {
    opening: 'freed',
    lost: 'freed',
    open: 'freed',
    ending: 'freed',
    inDoubt: 'freed',
    committed: 'freed',
    freed: 'freed',
  },
};

/** The record of one transaction or cursor on a server. It is among its Manager's `Holdings` while it is held. */
export class Holding {
  /** Makes whatever is to free it act now. close() calls it. */
  hasten: (() => void) | undefined;
  readonly #all: Holdings;
  #state: State = 'none';
  #opened: { readonly promise: Promise<void>; readonly resolve: () => void } | undefined;

  constructor(all: Holdings) {
    this.#all = all;
  }

  /** One that a reply has shown to be open. */
  static opened(all: Holdings): Holding {
    const holding = new Holding(all);
    holding.#state = 'open';
    all.update(holding);
    return holding;
  }

  get state(): State {
    return this.#state;
  }

  /** Whether the driver still owes the server its end. */
  get isHeld(): boolean {
    return HELD.has(this.#state);
  }

  /** Whether a command that is sent now could overtake the first. */
  get isEarly(): boolean {
    return Object.hasOwn(EARLY, this.#state);
  }

  get mayHaveCommitted(): boolean {
    return this.#state === 'inDoubt' || this.#state === 'committed';
  }

  note(event: Event): void {
    const next = MOVES[event][this.#state];
    if (next === undefined) throw new LogicException(`What a server holds is ${this.#state}, so "${event}" is wrong.`);
    this.#state = next;
    this.#all.update(this);
    if (next === 'opening') return;
    this.#opened?.resolve();
    this.#opened = undefined;
  }

  /** Resolves once its first command can no longer be on its way. */
  opened(): Promise<void> {
    if (this.#state !== 'opening') return Promise.resolve();
    let resolve!: () => void;
    return (this.#opened ??= { promise: new Promise<void>((done) => (resolve = done)), resolve }).promise;
  }
}

/** All that servers may still hold for one Manager. */
export class Holdings {
  readonly #held = new Set<Holding>();
  #onNone: (() => void) | undefined;

  get size(): number {
    return this.#held.size;
  }

  update(holding: Holding): void {
    if (holding.isHeld) this.#held.add(holding);
    else if (this.#held.delete(holding) && this.#held.size === 0) this.#onNone?.();
  }

  hasten(): void {
    for (const holding of [...this.#held]) holding.hasten?.();
  }

  /** Resolves when nothing is held, what is added meanwhile included. One call at a time. */
  freed(): Promise<void> {
    return new Promise((resolve) => (this.#held.size === 0 ? resolve() : (this.#onNone = resolve)));
  }
}
