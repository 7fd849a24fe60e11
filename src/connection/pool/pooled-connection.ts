import { LogicException } from '../../errors/exceptions';
import { startTimer } from '../clock';
import type { Connection } from '../connection';
import type { Pool } from './pool';

/**
 * Who holds a connection that has left its pool.
 * - `checkedOut`: one operation.
 * - `pinned`: a cursor, a transaction or a stream of writes, between its commands.
 * - `pinnedInUse`: the same, while one of its operations uses it.
 * - `checkedIn`: the pool again. Nothing more can be done through this value.
 */
type State = 'checkedOut' | 'pinned' | 'pinnedInUse' | 'checkedIn';

/** An operation may `use`, `pin` and `release`; what it was pinned to may `unpin`. Every other move is refused. */
const MOVES: Record<'use' | 'pin' | 'release' | 'unpin', Partial<Record<State, State>>> = {
  use: { pinned: 'pinnedInUse' },
  pin: { checkedOut: 'pinnedInUse' },
  release: { checkedOut: 'checkedIn', pinnedInUse: 'pinned' },
  unpin: { pinned: 'checkedIn', pinnedInUse: 'checkedOut' },
};

/** One checkout of a connection. It has one owner at a time, and goes back to its pool exactly once. */
export class PooledConnection {
  readonly connection: Connection;
  readonly #pool: Pool;
  #state: State = 'checkedOut';
  #onRelease: (() => void) | undefined;

  constructor(pool: Pool, connection: Connection) {
    this.#pool = pool;
    this.connection = connection;
  }

  get state(): State {
    return this.#state;
  }

  /** Lends a pinned connection to one operation, which must `release` it. */
  use(): this {
    this.#move(MOVES.use[this.#state], 'used');
    return this;
  }

  /** Keeps it out of the pool after the current operation, until `unpin`. `purpose` names the new owner in errors. */
  pin(purpose: string): this {
    this.#move(MOVES.pin[this.#state], 'pinned');
    this.connection.purpose = purpose;
    return this;
  }

  /** Ends an operation's use: it goes back to what it is pinned to, or else to the pool. */
  release(): void {
    this.#move(MOVES.release[this.#state], 'released');
    this.#onRelease?.();
  }

  /** Gives it up: to the pool, or to the operation that is still using it. */
  unpin(): void {
    this.#move(MOVES.unpin[this.#state], 'unpinned');
  }

  /** Waits for the operation that is using it. After `ms` it closes the socket, which ends that operation. */
  released(ms: number): Promise<void> {
    return new Promise((resolve) => {
      const stopTimer = startTimer(ms, () => this.connection.destroy());
      this.#onRelease = (): void => {
        this.#onRelease = undefined;
        stopTimer();
        resolve();
      };
    });
  }

  #move(next: State | undefined, action: string): void {
    const { connection } = this;
    if (next === undefined)
      throw new LogicException(
        `Connection ${connection.id} to ${connection.address} is ${this.#state}, so it cannot be ${action}.`,
      );
    this.#state = next;
    if (next === 'checkedIn') this.#pool.checkIn(connection);
  }
}
