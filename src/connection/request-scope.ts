// On some runtimes, such as Cloudflare's, a socket, a timer or a pending promise belongs to the request that made it.
// Another request that waits for one gets no answer, so it must be refused first.
import { AsyncLocalStorage } from 'node:async_hooks';
import { clearTimeout, setTimeout } from 'node:timers';
import { LogicException, messageOf } from '../errors/exceptions';

/** Whether async contexts are tied to requests. Where they are, AsyncLocalStorage cannot `disable` or `enterWith`. */
export const HAS_REQUEST_SCOPES = throws(() => new AsyncLocalStorage().disable());

const ADVICE = 'Make a client in each request, or keep one in a Durable Object.';

function throws(action: () => void): boolean {
  try {
    action();
    return false;
  } catch {
    return true;
  }
}

/** The request that first used a Manager or a cursor. */
export class RequestScope {
  /** A snapshot refuses to run in any request but its own. */
  #snapshot: ((work: () => void) => void) | undefined;

  /** Undefined where any code may use any socket. */
  static ifAny(): RequestScope | undefined {
    return HAS_REQUEST_SCOPES ? new RequestScope() : undefined;
  }

  /** Whether it has been used by a request, and the running code is not that one's. */
  get isForeign(): boolean {
    return throws(() => this.#snapshot?.(ignore));
  }

  /** Throws unless the running code may use it. The first request that asks becomes its owner. */
  check(): void {
    if (this.isForeign) {
      throw new LogicException(
        `This client was first used in another request, and this runtime lets no request use another's sockets. ${ADVICE}`,
        { reason: 'otherRequest' },
      );
    }
    if (this.#snapshot !== undefined) return;
    try {
      clearTimeout(setTimeout(ignore));
    } catch (cause) {
      const message = `This runtime allows no I/O outside a request (${messageOf(cause).split('.')[0]}). ${ADVICE}`;
      throw new LogicException(message, { cause, reason: 'otherRequest' });
    }
    this.#snapshot = AsyncLocalStorage.snapshot();
  }
}

function ignore(): void {}
