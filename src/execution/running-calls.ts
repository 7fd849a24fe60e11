import { startTimer } from '../connection/clock';
import { type Queued, WaitQueue } from '../connection/pool/wait-queue';

/** Work under way: an operation, a stream of writes, a pause. */
export interface Running extends Queued<Running> {
  /** Whether `drainMS` waits for it. A clean-up and a wait for new data are not worth that. */
  readonly isAwaited: boolean;
  /** close() calls it as it begins to clean up, and again at its end. It must not throw. */
  interrupt(): void;
}

/** All the work of one Manager that close() must wait for or end. */
export class RunningCalls {
  readonly #all = new WaitQueue<Running>();
  #awaited = 0;
  #onIdle: (() => void) | undefined;

  add(running: Running): void {
    this.#all.join(running);
    if (running.isAwaited) this.#awaited++;
  }

  /** Does nothing for one that has been removed. */
  remove(running: Running): void {
    if (this.#all.leave(running) && running.isAwaited) this.#finish();
  }

  /** Adds work that is no single operation. The returned function removes it. */
  begin(isAwaited: boolean, interrupt: () => void): () => void {
    const running: Running = { isAwaited, interrupt, ahead: undefined, behind: undefined };
    this.add(running);
    return (): void => this.remove(running);
  }

  /** The same for awaited work that ends with its operations. Nothing is kept of it, so it may be abandoned. */
  hold(): () => void {
    let isHeld = true;
    this.#awaited++;
    return (): void => {
      if (isHeld) this.#finish();
      isHeld = false;
    };
  }

  /** Oldest first. */
  interrupt(): void {
    const all: Running[] = [];
    for (let running = this.#all.first; running !== undefined; running = running.behind) all.push(running);
    for (const running of all) running.interrupt();
  }

  /** Resolves once nothing awaited has run for a turn of the event loop, since one step of a call leads to its next. */
  async idle(): Promise<void> {
    do {
      if (this.#awaited > 0) await new Promise<void>((resolve) => (this.#onIdle = resolve));
      await new Promise<void>((resolve) => startTimer(0, resolve));
    } while (this.#awaited > 0);
  }

  #finish(): void {
    if (--this.#awaited === 0) this.#onIdle?.();
  }
}
