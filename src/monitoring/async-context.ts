import { AsyncResource } from 'node:async_hooks';

/**
 * A caller's AsyncLocalStorage context. Sockets and queues are shared among callers, so whatever follows from their
 * callbacks would otherwise run as whoever opened the socket, or came before in the queue.
 */
export class AsyncContext {
  static readonly #NONE = new AsyncContext(undefined);
  readonly #resource: AsyncResource | undefined;

  private constructor(resource: AsyncResource | undefined) {
    this.#resource = resource;
  }

  /** The current context. When none of the user's code can run, pass false: that keeps nothing and costs nothing. */
  static capture(isNeeded: boolean = true): AsyncContext {
    return isNeeded ? new AsyncContext(new AsyncResource('mongowire')) : AsyncContext.#NONE;
  }

  /** Calls `step` now, in this context. */
  run<T>(step: () => T): T {
    return this.#resource === undefined ? step() : this.#resource.runInAsyncScope(step);
  }
}
