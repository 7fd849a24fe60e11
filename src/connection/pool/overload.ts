// When more is asked of a pool than it can do, the call at the front of its queue has always waited nearly its whole time.
// It would take a connection, run out of time and have that closed, and so would every call behind it.
import { now } from '../clock';
import type { Connection } from '../connection';
import type { Deadline } from '../deadline';
import { Patience } from './patience';

/** So many calls must have lost their time in the queue before new ones are turned away. */
const LEAST_LOST = 3;
/** So many commands of a kind must have been timed before that alone shows that a call is too late. */
const LEAST_TIMED = 5;
/** A queue that stays empty for this long, and for as long as a few commands take, has recovered. */
const RECOVERY = { ms: 100, commands: 3 };
/** A server ends a command a little before its time is up. */
const CUT_SHORT = { share: 0.1, ms: 15 };
/** A call is admitted with this much more time than it seems to need, so that few are turned away after waiting. */
const MARGIN = 1.2;
/** A new call is admitted only if it could wait this often, as a transaction must. A short queue keeps a pool as busy. */
const NEW_CALLS_WAITS = 4;
/** A call that has used less of its `timeoutMS` is new. */
const NEW_SHARE = 0.05;
const MOST_PURPOSES = 64;
/** These free what a server holds, and are worth trying however late. */
const ENDS = new Set(['commitTransaction', 'abortTransaction', 'killCursors']);

/** A call that waits for a connection. */
export interface Waiting {
  readonly purpose: string;
  readonly deadline: Deadline;
  readonly startedAt: number;
}

/** Why a call cannot be done in time, in milliseconds. */
export interface Shortfall {
  readonly needed: number;
  readonly left: number;
  readonly isBySignal: boolean;
}

/** How long commands keep their connection: a moving mean and deviation, as TCP keeps for round trips. */
class Duration {
  count = 0;
  mean = 0;
  #deviation = 0;

  /** What few commands exceed. */
  get long(): number {
    return this.mean * (1 + CUT_SHORT.share) + 2 * this.#deviation;
  }

  add(ms: number): void {
    const weight = 1 / Math.min(++this.count, 8);
    if (this.count > 1) this.#deviation += weight * (Math.abs(ms - this.mean) - this.#deviation);
    this.mean += weight * (ms - this.mean);
  }
}

/** A call that waited, and now has a connection. */
interface Turn extends Waiting {
  readonly servedAt: number;
  readonly stopWatching: (() => void) | undefined;
}

/** Tells which waiting calls cannot finish in time. It times only calls that had to wait, and forgets once none has to. */
export class Overload {
  readonly #size: number;
  readonly #turns = new Map<Connection, Turn>();
  readonly #served = new WeakSet<AbortSignal>();
  readonly #patience = new Patience();
  readonly #byPurpose = new Map<string, Duration>();
  #all = new Duration();
  #lost = 0;
  #lastWaitAt = -Infinity;

  constructor(maxPoolSize: number) {
    this.#size = maxPoolSize || Infinity;
  }

  /** For a call that finds `ahead` others waiting: why it should fail now, if it should. */
  onArrival(call: Waiting, ahead: number): Shortfall | undefined {
    if (ahead === 0 && call.startedAt - this.#lastWaitAt > this.#recoveryMS) this.#forget();
    if (!call.deadline.canEnd) return undefined;
    const { signal } = call.deadline;
    if (signal !== undefined) this.#patience.ageOf(signal);
    if (ahead === 0 || !this.#isOverloaded) return undefined;
    const wait = (ahead * this.#all.mean) / this.#size;
    const work = this.#byPurpose.get(call.purpose)?.long ?? 0;
    return this.#shortfall(
      call,
      wait + work,
      MARGIN * (wait * (this.#isNew(call.deadline) ? NEW_CALLS_WAITS : 1) + work),
    );
  }

  /** For a call whose turn has come while others wait: why the connection should go to the next, if it should. */
  onTurn(call: Waiting): Shortfall | undefined {
    const duration = call.deadline.canEnd ? this.#byPurpose.get(call.purpose) : undefined;
    if (duration === undefined || (!this.#isOverloaded && duration.count < LEAST_TIMED)) return undefined;
    const shortfall = this.#shortfall(call, this.#isOverloaded ? duration.long : duration.mean);
    if (shortfall !== undefined) this.#lost++;
    return shortfall;
  }

  /** For a call whose deadline has ended in the queue. */
  onExpiry({ deadline }: Waiting, wasFirst: boolean): void {
    const signal = deadline.abortedSignal;
    this.#lastWaitAt = now();
    if (signal === undefined) this.#lost++;
    else if (wasFirst) this.#patience.noteAbort(signal);
  }

  /** `hasWaited` for another call's connection, rather than for a new one. */
  onServed({ purpose, deadline, startedAt }: Waiting, connection: Connection, hasWaited: boolean): void {
    const servedAt = (this.#lastWaitAt = now());
    const { signal } = deadline;
    if (signal !== undefined) this.#served.add(signal);
    const stopWatching =
      hasWaited && signal !== undefined
        ? deadline.withTimeout(undefined).watch('', () => this.#patience.noteAbort(signal))
        : undefined;
    this.#turns.set(connection, { purpose, deadline, startedAt, servedAt, stopWatching });
  }

  onCheckIn(connection: Connection): void {
    const turn = this.#turns.size === 0 ? undefined : this.#turns.get(connection);
    if (turn === undefined) return;
    const { purpose, deadline, startedAt, servedAt } = turn;
    const ms = now() - servedAt;
    this.#turns.delete(connection);
    turn.stopWatching?.();
    // How long a cursor or a transaction kept it says nothing of commands.
    if (connection.purpose !== purpose || purpose === 'change stream') return;
    const isCutShort = connection.closed || deadline.remaining() < Math.min(CUT_SHORT.ms, ms / 2);
    if (isCutShort && deadline.remaining() < CUT_SHORT.ms && servedAt - startedAt > ms) this.#lost++;
    if (deadline.signal?.aborted === false && !isCutShort) this.#patience.noteSuccess();
    let duration = this.#byPurpose.get(purpose);
    if (duration === undefined) {
      if (this.#byPurpose.size >= MOST_PURPOSES) return;
      this.#byPurpose.set(purpose, (duration = new Duration()));
    }
    // One that was cut short shows only that commands can take longer than it was given.
    if (isCutShort && 2 * ms < duration.mean) return;
    duration.add(isCutShort ? 2 * ms : ms);
    this.#all.add(ms);
  }

  get #recoveryMS(): number {
    let ms = RECOVERY.ms;
    for (const { mean } of this.#byPurpose.values()) ms = Math.max(ms, RECOVERY.commands * mean);
    return ms;
  }

  get #isOverloaded(): boolean {
    return this.#lost >= LEAST_LOST || this.#patience.isKnown;
  }

  /** Whether no work is lost if it fails. */
  #isNew(deadline: Deadline): boolean {
    const { signal, timeoutMS } = deadline;
    if (timeoutMS) return deadline.remaining() > timeoutMS * (1 - NEW_SHARE);
    return signal !== undefined && !this.#served.has(signal);
  }

  #shortfall({ purpose, deadline }: Waiting, needed: number, wanted: number = needed): Shortfall | undefined {
    if (ENDS.has(purpose)) return undefined;
    const { signal } = deadline;
    const [byTime, bySignal] = [deadline.remaining(), signal ? this.#patience.remaining(signal) : Infinity];
    const left = Math.min(byTime, bySignal);
    return left < wanted ? { needed, left, isBySignal: bySignal < byTime } : undefined;
  }

  #forget(): void {
    this.#lost = 0;
    this.#patience.forget();
    if (this.#all.count === 0) return;
    this.#all = new Duration();
    this.#byPurpose.clear();
  }
}
