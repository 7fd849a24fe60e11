// A callback's branches can outlive it, and they name the session just as its next run does. Only their async context
// tells them apart. Before Node 24 an AsyncLocalStorage slows every promise, so this one is on only while it is needed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { LogicException } from '../errors/exceptions';

let storage: AsyncLocalStorage<TransactionAttempt> | undefined;
/** The attempts that are running, and the failed ones that some timer, promise or socket still belongs to. */
let tracked = 0;
const failures = new FinalizationRegistry<undefined>(untrack);

function untrack(): void {
  if (--tracked === 0) storage?.disable();
}

/** One run of a `withTransaction` callback, with its commit. */
export class TransactionAttempt {
  /** A number, since whatever the callback opens keeps this alive, and must not keep the session. */
  readonly #sessionKey: number;
  /** The attempt whose callback began this one. */
  readonly #outer: TransactionAttempt | undefined;
  #state: 'running' | 'succeeded' | 'failed' = 'running';

  constructor(sessionKey: number) {
    let outer = tracked === 0 ? undefined : storage?.getStore();
    while (outer !== undefined && outer.#state === 'succeeded') outer = outer.#outer;
    this.#sessionKey = sessionKey;
    this.#outer = outer;
    tracked++;
  }

  /** The session's attempt that the running code was begun by, if any. */
  static current(sessionKey: number): TransactionAttempt | undefined {
    let attempt = tracked === 0 ? undefined : storage?.getStore();
    while (attempt !== undefined && attempt.#sessionKey !== sessionKey) attempt = attempt.#outer;
    return attempt;
  }

  /** Calls `work`, which belongs to this attempt together with everything that it begins. */
  run<T>(work: () => T): T {
    return (storage ??= new AsyncLocalStorage()).run(this, work);
  }

  /** Only the first call counts. */
  end(outcome: 'succeeded' | 'failed'): void {
    if (this.#state !== 'running') return;
    this.#state = outcome;
    if (outcome === 'failed') failures.register(this, undefined);
    else untrack();
  }

  throwIfFailed(): void {
    if (this.#state !== 'failed') return;
    throw new LogicException(
      'This call was begun by an attempt of withTransaction that has failed, so it would run outside its transaction.',
    );
  }
}
