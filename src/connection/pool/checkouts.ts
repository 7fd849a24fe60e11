import { AsyncContext } from '../../monitoring/async-context';
import type { EventHub } from '../../monitoring/event-hub';
import type { ConnectionCheckOutFailedEvent } from '../../monitoring/events';
import { now, startTimer } from '../clock';
import type { Connection } from '../connection';
import type { Deadline } from '../deadline';
import { checkOutTimeoutError } from './errors';
import { WaitQueue, type Queued } from './wait-queue';

/** The limits on waiting for a connection, beside the operation's deadline. Zero is no limit. */
export interface CheckoutLimits {
  /** Bounds the time in the queue, for an operation without `timeoutMS`. */
  readonly waitQueueTimeoutMS: number;
  /** Bounds the whole checkout, for an operation with `timeoutMS`. */
  readonly serverSelectionTimeoutMS?: number;
}

/** One operation's wait for a connection: in the queue, and then perhaps for a new one to be established. */
export interface Checkout extends Queued<Checkout> {
  readonly purpose: string;
  readonly deadline: Deadline;
  readonly startedAt: number;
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
  readonly #usage: () => string;

  constructor(address: string, limits: CheckoutLimits, hub: EventHub, usage: () => string) {
    this.#address = address;
    this.#limits = limits;
    this.#hub = hub;
    this.#usage = usage;
  }

  /** The one that has been in the queue longest. */
  get first(): Checkout | undefined {
    return this.#queue.first;
  }

  /** Puts a new checkout at the back of the queue. */
  start(purpose: string, deadline: Deadline, resolve: Checkout['resolve'], reject: Checkout['reject']): Checkout {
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
    this.#queue.join(checkout);
    // Connections are made in the background and idle ones hold nothing, so this alone keeps the process alive.
    if (this.#unsettled++ === 0) this.#releaseProcess = startTimer(Infinity, (): void => undefined);
    if (deadline.timeoutMS === undefined) checkout.stopQueueTimer = this.#limit(checkout, 'waitQueueTimeoutMS');
    else checkout.stopTimer = this.#limit(checkout, 'serverSelectionTimeoutMS', deadline.remaining());
    if (deadline.canEnd) this.#watch(checkout, deadline);
    return checkout;
  }

  /** Takes a checkout out of the queue, to wait for a connection of its own. */
  dequeue(checkout: Checkout): void {
    this.#queue.leave(checkout);
    checkout.stopQueueTimer?.();
  }

  succeed(checkout: Checkout, connection: Connection): void {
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
    const activity = (): string => `checking out a connection to ${this.#address}. ${this.#usage()}`;
    const end = (reason: unknown): void => this.fail(checkout, 'timeout', reason);
    try {
      deadline.check(activity);
      checkout.stopWatching = deadline.watch(activity, end);
    } catch (reason) {
      end(reason);
    }
  }
}
