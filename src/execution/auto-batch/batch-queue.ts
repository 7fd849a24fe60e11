import { nextTick } from 'node:process';
import { startTimer } from '../../connection/clock';
import { ownCopy } from '../../errors/own-copy';
import { AsyncContext } from '../../monitoring/async-context';
import { start } from '../executor';
import { throwToCaller } from '../failures/caller-stack';
import { NO_FAILURES } from '../failures/retry-policy';
import type { Call, Operation } from '../operation';
import type { Runtime } from '../runtime';
import type { CollectionCheck } from './collection-check';

/** With two commands out, the server works on one while this process works on the other. */
const COMMANDS_OUT = 2;
/** How long calls wait for one of those to return before they are sent anyway. */
const LONGEST_WAIT_MS = 2;
/** Fewer calls than this are not worth dividing between two commands. */
const LEAST_DIVIDED = 16;
/** The most calls in one command. */
export const MOST_CALLS = 256;
const RESOLVED = Promise.resolve();

/** One caller's operation, waiting to share a command. `item` is its part of that command. */
export class BatchedCall<Item, O extends Operation<unknown> = Operation<unknown>> {
  readonly operation: O;
  readonly call: Call;
  readonly item: Item;
  readonly #runtime: Runtime;
  readonly #context: AsyncContext;
  readonly #resolve: (result: unknown) => void;

  constructor(runtime: Runtime, operation: O, call: Call, item: Item, resolve: (result: unknown) => void) {
    this.operation = operation;
    this.call = call;
    this.item = item;
    this.#runtime = runtime;
    this.#context = AsyncContext.capture(runtime.callsUserCode);
    this.#resolve = resolve;
  }

  /** Answers the caller with what `read` gives or throws. */
  answer(read: () => unknown): void {
    try {
      this.#resolve(this.#context.run(read));
    } catch (error) {
      this.fail(error);
    }
  }

  fail(error: unknown): void {
    this.#resolve(throwToCaller(error, this.call.deadline));
  }

  /** Runs the operation as it would without batching. */
  sendAlone(onEnd?: () => void): void {
    this.#context.run(() =>
      start(this.#runtime, this.operation, this.call, (result) => (this.#resolve(result), onEnd?.())),
    );
  }
}

/** Gathers the calls that may share a command. A call never joins one that has been sent. */
export abstract class BatchQueue<Member extends BatchedCall<unknown>> {
  protected readonly runtime: Runtime;
  readonly #check: CollectionCheck;
  #waiting: Member[] = [];
  #out = 0;
  #isScheduled = false;
  #stopTimer: (() => void) | undefined;

  constructor(runtime: Runtime, check: CollectionCheck) {
    this.runtime = runtime;
    this.#check = check;
  }

  /** How many of `members`, from `first` on, fit one command. At least one, and at most `most`. */
  protected abstract countThatFits(members: readonly Member[], first: number, most: number): number;

  /** Sends one command for two or more calls, and answers each. Never rejects. */
  protected abstract send(members: readonly Member[]): Promise<void>;

  add(member: Member): void {
    this.#waiting.push(member);
    this.#schedule();
  }

  /** A tick that is asked for from a microtask comes after all the others, so every caller that can run now has called. */
  #schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    void RESOLVED.then(this.#afterMicrotasks);
  }

  readonly #afterMicrotasks = (): void => nextTick(this.#onTick);

  readonly #onTick = (): void => {
    this.#isScheduled = false;
    if (this.#out < COMMANDS_OUT) this.flush();
    else if (this.#waiting.length > 0) this.#stopTimer ??= startTimer(LONGEST_WAIT_MS, () => this.flush());
  };

  readonly #onEnd = (): void => {
    this.#out--;
    if (this.#waiting.length > 0) this.#schedule();
  };

  /** Sends the calls that are waiting. `isLast` leaves no time to ask whether they may share. */
  flush(isLast: boolean = false): void {
    const members = this.#waiting;
    const isDivided = this.#out === 0 && members.length >= LEAST_DIVIDED;
    const share = isDivided ? Math.ceil(members.length / COMMANDS_OUT) : Infinity;
    const most = isLast && !this.#check.isKnown ? 1 : Math.min(MOST_CALLS, share);
    this.#waiting = [];
    this.#stopTimer?.();
    this.#stopTimer = undefined;
    for (let first = 0, count; first < members.length; first += count) {
      count = this.countThatFits(members, first, Math.min(most, members.length - first));
      this.#out++;
      if (count === 1) members[first].sendAlone(this.#onEnd);
      else this.#sendShared(members.slice(first, first + count));
    }
  }

  /** The command is no one caller's, so its events come in the Manager's context. */
  #sendShared(members: readonly Member[]): void {
    this.runtime.hub.background.run(() => void this.#sendIfAllowed(members).then(this.#onEnd));
  }

  async #sendIfAllowed(members: readonly Member[]): Promise<void> {
    let mayShare = this.#check.mayShare(members[0].operation, members[0].call);
    try {
      if (typeof mayShare !== 'boolean') mayShare = await mayShare;
    } catch (error) {
      for (const member of members) {
        const own = ownCopy(error);
        member.fail(member.operation.explain?.(own, NO_FAILURES) ?? own);
      }
      return;
    }
    if (mayShare) await this.send(members);
    else for (const member of members) member.sendAlone();
  }
}
