import { AsyncContext } from '../../monitoring/async-context';
import type { EventHub } from '../../monitoring/event-hub';
import type { ConnectionCheckOutFailedEvent } from '../../monitoring/events';
import { now, startTimer } from '../clock';
import type { Connection } from '../connection';
import type { Deadline } from '../deadline';
import { checkOutTimeoutError, overloadError } from './errors';
import type { Overload, Shortfall, Waiting } from './overload';
import { WaitQueue, type Queued } from './wait-queue';

/** The limits on waiting for a connection, beside the operation's deadline. Zero is no limit. */
export interface CheckoutLimits {
  /** Bounds the time in the queue, for an operation without `timeoutMS`. */
  readonly waitQueueTimeoutMS: number;
  /** Bounds the whole checkout, for an operation with `timeoutMS`. */
  readonly serverSelectionTimeoutMS?: number;
}

/** One operation's wait for a connection: in the queue, and then perhaps for a new one to be established. */
export interface Checkout extends Queued<Checkout>, Waiting {
  /** The operation's own, for its events and for the callbacks of a login. */
  readonly context: AsyncContext;
  readonly resolve: (connection: Connection) => void;
  readonly reject: (error: unknown) => void;
  /** Once true, the operation has its answer and takes no connection. */
  settled: boolean;
  stopQueueTimer?: () => void;
  stopTimer?: () => void;
  stopWatching?: () => void;
}

/** A pool's unanswered checkouts, with their order, their timeouts and their events. */
export class Checkouts {
  readonly #queue = new WaitQueue<Checkout>();
  #unsettled = 0;
  #releaseProcess: (() => void) | undefined;
  readonly #address: string;
  readonly #limits: CheckoutLimits;
  readonly #hub: EventHub;
  readonly #overload: Overload;
  readonly #usage: () => string;

  constructor(address: string, limits: CheckoutLimits, hub: EventHub, overload: Overload, usage: () => string) {
    this.#address = address;
    this.#limits = limits;
    this.#hub = hub;
    this.#overload = overload;
    this.#usage = usage;
  }

  /** The one that has been in the queue longest. */
  get first(): Checkout | undefined {
    return this.#queue.first;
  }

  /** How many have no answer yet, in the queue or out of it. */
  get count(): number {
    return this.#unsettled;
  }

  /** Puts a new checkout at the back of the queue, or fails it if it could not be served in time from there. */
  start(purpose: string, deadline: Deadline, resolve: Checkout['resolve'], reject: Checkout['reject']): void {
    const startedAt = now();
    if (this.#hub.wantsPool) this.#hub.publish('connectionCheckOutStarted', { address: this.#address });
    const checkout: Checkout = {
      purpose,
      deadline,
      startedAt,
      context: AsyncContext.capture(),
      resolve,
      reject,
      settled: false,
      ahead: undefined,
      behind: undefined,
    };
    const shortfall = this.#overload.onArrival(checkout, this.#queue.length);
    this.#queue.join(checkout);
    // Connections are made in the background and idle ones hold nothing, so this alone keeps the process alive.
    if (this.#unsettled++ === 0) this.#releaseProcess = startTimer(Infinity, (): void => undefined);
    if (shortfall !== undefined) return this.#turnAway(checkout, shortfall);
    if (deadline.timeoutMS === undefined) checkout.stopQueueTimer = this.#limit(checkout, 'waitQueueTimeoutMS');
    else checkout.stopTimer = this.#limit(checkout, 'serverSelectionTimeoutMS', deadline.remaining());
    if (deadline.canEnd) this.#watch(checkout, deadline);
  }

  /** Takes a checkout out of the queue, to wait for a connection of its own. */
  dequeue(checkout: Checkout): void {
    this.#queue.leave(checkout);
    checkout.stopQueueTimer?.();
  }

  /** Fails a checkout whose turn has come too late, and says whether it has. One that is alone may still try. */
  failIfLate(checkout: Checkout): boolean {
    const { deadline } = checkout;
    if (!deadline.canEnd) return false;
    if (deadline.abortedSignal !== undefined || deadline.remaining() <= 0) this.#expire(checkout);
    else if (this.#queue.length > Number(checkout === this.first)) {
      const shortfall = this.#overload.onTurn(checkout);
      if (shortfall !== undefined) this.#turnAway(checkout, shortfall);
    }
    return checkout.settled;
  }

  succeed(checkout: Checkout, connection: Connection): void {
    this.#overload.onServed(checkout, connection, checkout === this.first);
    this.#settle(checkout);
    connection.purpose = checkout.purpose;
    checkout.resolve(connection);
    if (!this.#hub.wantsPool) return;
    const event = { address: this.#address, connectionId: connection.id, duration: now() - checkout.startedAt };
    checkout.context.run(() => this.#hub.publish('connectionCheckedOut', event));
  }

  /** Does nothing to one that is settled already. */
  fail(checkout: Checkout, reason: ConnectionCheckOutFailedEvent['reason'], error: unknown): void {
    if (checkout.settled) return;
    this.#settle(checkout);
    checkout.reject(error);
    if (!this.#hub.wantsPool) return;
    const event = { address: this.#address, reason, duration: now() - checkout.startedAt };
    const logExtras = reason === 'connectionError' ? { error } : undefined;
    checkout.context.run(() => this.#hub.publish('connectionCheckOutFailed', event, logExtras));
  }

  #settle(checkout: Checkout): void {
    checkout.settled = true;
    this.dequeue(checkout);
    checkout.stopTimer?.();
    checkout.stopWatching?.();
    if (--this.#unsettled === 0) this.#releaseProcess?.();
  }

  #limit(checkout: Checkout, option: keyof CheckoutLimits, unlessOver = Infinity): (() => void) | undefined {
    const ms = this.#limits[option];
    if (!ms || ms > unlessOver) return undefined;
    return startTimer(ms, (): void => {
      this.fail(checkout, 'timeout', checkOutTimeoutError(this.#address, option, ms, this.#usage()));
    });
  }

  #watch(checkout: Checkout, deadline: Deadline): void {
    const activity = (): string => this.#activity();
    try {
      deadline.check(activity);
      checkout.stopWatching = deadline.watch(activity, (reason) => this.#expire(checkout, reason));
    } catch (reason) {
      this.fail(checkout, 'timeout', reason);
    }
  }

  #expire(checkout: Checkout, reason?: unknown): void {
    const { deadline } = checkout;
    const signal = deadline.abortedSignal;
    this.#overload.onExpiry(checkout, checkout === this.first);
    this.fail(checkout, 'timeout', signal ? signal.reason : (reason ?? deadline.timeout(this.#activity())));
  }

  #turnAway(checkout: Checkout, shortfall: Shortfall): void {
    this.fail(checkout, 'timeout', overloadError(this.#address, shortfall, this.#queue.length, this.#usage()));
  }

  #activity(): string {
    return `checking out a connection to ${this.#address}. ${this.#usage()}`;
  }
}
