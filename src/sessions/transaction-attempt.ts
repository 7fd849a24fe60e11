// A callback's branches can outlive it, and they name the session just as its next run does. Only their async context
// tells them apart. Before Node 24 an AsyncLocalStorage slows every promise, so this one is on only while it is needed.
import { AsyncLocalStorage } from 'node:async_hooks';
import { nextTick } from 'node:process';
import { now, startTimer } from '../connection/clock';
import { HAS_REQUEST_SCOPES } from '../connection/request-scope';
import { LogicException } from '../errors/exceptions';

/**
 * - `left`: the callback has aborted. What had begun by then is refused, and what follows the abort is a new attempt.
 * - `aborting`: that new one, until the abort has settled.
 */
type State = 'running' | 'aborting' | 'succeeded' | 'failed' | 'left';

const ABORTED =
  'The callback of withTransaction has aborted, so this call would run outside its transaction. If that is meant, make it without the session.';
const REFUSALS: Partial<Record<State, string>> = {
  failed:
    'This call was begun by an attempt of withTransaction that has failed, so it would run outside its transaction.',
  aborting: ABORTED,
  left: ABORTED,
};
/** How deep in an error's causes a refusal is looked for. */
const MOST_CAUSES = 8;

let storage: AsyncLocalStorage<TransactionAttempt> | undefined;
/** The attempts that are running, and the failed ones that some timer, promise or socket still belongs to. */
let tracked = 0;
let lastNumber = 0;
const failures = new FinalizationRegistry<undefined>(untrack);
/** For each refusal: the failed attempt behind it, and the latest attempt at that time. */
const refusals = new WeakMap<object, { readonly attempt: TransactionAttempt; readonly lastNumber: number }>();

function untrack(): void {
  if (--tracked === 0 && !HAS_REQUEST_SCOPES) storage?.disable();
}

/** Where a context cannot be entered, only the call that directly follows an abort is known to follow it. */
function enter(attempt: TransactionAttempt): void {
  if (!HAS_REQUEST_SCOPES) storage?.enterWith(attempt);
}

/** The exception for a call that would run outside a transaction which its callback has aborted. */
export function abortedError(): LogicException {
  return new LogicException(ABORTED, { reason: 'attemptFailed' });
}

/** One run of a `withTransaction` callback, with its commit. */
export class TransactionAttempt {
  /** When one of its calls was last refused. */
  refusedAt = -Infinity;
  /** A number, since whatever the callback opens keeps this alive, and must not keep the session. */
  readonly #sessionKey: number;
  readonly #number = ++lastNumber;
  /** The attempt whose callback began this one. */
  readonly #outer: TransactionAttempt | undefined;
  #state: State = 'running';
  /** What follows the callback's own abort; and whether code that runs now can only be following it. */
  #rest: TransactionAttempt | undefined;
  #isResuming = false;
  /** The later attempt whose calls have been seen to arrive in this one's context. */
  #heir: TransactionAttempt | undefined;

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
    while (attempt !== undefined && attempt.#heir !== undefined) attempt = attempt.#heir;
    if (attempt === undefined || attempt.#rest === undefined) return attempt;
    // The abort was awaited inside a function, whose caller has kept the older context.
    const last = attempt.#last;
    if (!last.#isResuming) return attempt;
    enter(last);
    return last;
  }

  get #last(): TransactionAttempt {
    return this.#rest === undefined ? this : this.#rest.#last;
  }

  /** Calls `work`, which belongs to this attempt together with everything that it begins. */
  run<T>(work: () => T): T {
    return (storage ??= new AsyncLocalStorage()).run(this, work);
  }

  /** Only the first call counts. */
  end(outcome: 'succeeded' | 'failed'): void {
    this.#last.#settle(outcome);
  }

  /** Call it as the callback aborts. Only the code that goes on from that call may use the session, once `abort` is done. */
  async leave(abort: Promise<void>): Promise<void> {
    if (this.#state !== 'running') return abort;
    const rest = (this.#rest = new TransactionAttempt(this.#sessionKey));
    rest.#state = 'aborting';
    this.#settle('left');
    enter(rest);
    try {
      await abort;
    } finally {
      // A turn of the event loop in which nothing runs but what awaits the abort.
      await new Promise<void>((resolve) => startTimer(0, resolve));
      if (rest.#state === 'aborting') rest.#state = 'running';
      rest.#isResuming = true;
      nextTick(() => (rest.#isResuming = false));
    }
  }

  throwIfFailed(): void {
    const refusal = REFUSALS[this.#state];
    if (refusal === undefined) return;
    const error = new LogicException(refusal, { reason: 'attemptFailed' });
    this.refusedAt = now();
    if (this.#state === 'failed') refusals.set(error, { attempt: this, lastNumber });
    throw error;
  }

  /**
   * The earlier attempt in whose name one of this one's calls was refused, if that is what `error` is or wraps. A queue
   * or a limiter that both used has then kept the earlier one's context.
   */
  inheritedFrom(error: unknown): TransactionAttempt | undefined {
    for (let depth = 0; depth < MOST_CAUSES && typeof error === 'object' && error !== null; depth++) {
      const refusal = refusals.get(error);
      if (refusal !== undefined && refusal.lastNumber >= this.#number) {
        const { attempt } = refusal;
        return attempt.#sessionKey === this.#sessionKey && attempt.#number < this.#number ? attempt : undefined;
      }
      error = (error as Error).cause ?? (error as AggregateError).errors?.[0];
    }
    return undefined;
  }

  /** Takes the calls that come in the context of `earlier` for its own. */
  inherit(earlier: TransactionAttempt): void {
    earlier.#heir = this;
  }

  #settle(state: 'succeeded' | 'failed' | 'left'): void {
    if (this.#state !== 'running' && this.#state !== 'aborting') return;
    this.#state = state;
    if (state === 'succeeded') untrack();
    else failures.register(this, undefined);
  }
}
