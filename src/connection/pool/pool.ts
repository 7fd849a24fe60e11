import type { ObjectId } from '../../bson/values';
import { LogicException } from '../../errors/exceptions';
import type { EventHub } from '../../monitoring/event-hub';
import type { ConnectionClosedEvent } from '../../monitoring/events';
import { MOST_IN_A_TURN, now, startTimer } from '../clock';
import { Connection } from '../connection';
import { Deadline } from '../deadline';
import { Checkouts, type Checkout, type CheckoutLimits } from './checkouts';
import * as errors from './errors';
import { Generations } from './generations';
import { Overload } from './overload';
import type { PoolStats } from './stats';

/** The URI options that a pool obeys. Zero is no limit. */
interface PoolOptions extends CheckoutLimits {
  readonly maxPoolSize: number;
  readonly minPoolSize: number;
  readonly maxConnecting: number;
  readonly maxIdleTimeMS: number;
  readonly loadBalanced: boolean;
}

/** What a pool needs from its server. */
interface PoolHooks {
  /** Opens, greets and authenticates. */
  establish(connection: Connection, deadline: Deadline): Promise<void>;
  /** Hears of a failure to establish before the operation does, and may clear the pool. */
  onEstablishError(error: unknown, connection: Connection): void;
}

type CloseReason = ConnectionClosedEvent['reason'];

/** The pause before a lost connection is replaced for minPoolSize: a server that drops them all must see no storm. */
const REFILL_DELAY_MS = 500;

/**
 * One server's connections, by the Connection Monitoring and Pooling specification.
 * A subscriber may call back in from any event, so the state is whole before each one and read afresh after it.
 */
export class Pool {
  #state: 'paused' | 'ready' | 'closed' = 'paused';
  #pausedBy: unknown;
  #lastId = 0;
  /** Every connection. One is in use while it has a `purpose`. */
  readonly #all = new Set<Connection>();
  /** A stack: the warmest is reused, and those that a burst left over grow old at the bottom. */
  #idle: Connection[] = [];
  /** Those being established, each with the checkout that it is for, unless it is for minPoolSize. */
  readonly #pending = new Map<Connection, Checkout | undefined>();
  #stopIdleTimer: (() => void) | undefined;
  #stopFillTimer: (() => void) | undefined;
  #stopServeTimer: (() => void) | undefined;
  /** Counts the connections that become idle. */
  #releases = 0;
  readonly #overload: Overload;
  readonly #generations: Generations;
  readonly #checkouts: Checkouts;
  readonly #address: string;
  readonly #options: PoolOptions;
  readonly #hub: EventHub;
  readonly #hooks: PoolHooks;

  constructor(address: string, options: PoolOptions, hub: EventHub, hooks: PoolHooks) {
    this.#address = address;
    this.#options = options;
    this.#hub = hub;
    this.#hooks = hooks;
    const { maxPoolSize, minPoolSize, maxConnecting, maxIdleTimeMS, waitQueueTimeoutMS, loadBalanced } = options;
    this.#generations = new Generations(loadBalanced, this.#all);
    this.#overload = new Overload(maxPoolSize);
    this.#checkouts = new Checkouts(address, options, hub, this.#overload, (): string => {
      const purposes = [...this.#all].flatMap((each): string | [] => each.purpose ?? []);
      return errors.describeUsage(maxPoolSize, purposes, this.#pending.size);
    });
    if (!hub.wantsPool) return;
    const limits = Object.freeze({ maxPoolSize, minPoolSize, maxConnecting, maxIdleTimeMS, waitQueueTimeoutMS });
    hub.publish('connectionPoolCreated', { address, options: limits });
  }

  /** How many more connections it could give out, if nothing were waiting. */
  get room(): number {
    const { maxPoolSize } = this.#options;
    return (maxPoolSize || Infinity) - this.#all.size + this.#pending.size + this.#idle.length;
  }

  get stats(): PoolStats {
    const [total, idle, connecting] = [this.#all.size, this.#idle.length, this.#pending.size];
    const { maxPoolSize } = this.#options;
    const inUse = total - idle - connecting;
    return { address: this.#address, maxPoolSize, total, inUse, idle, connecting, waiting: this.#checkouts.count };
  }

  /** A connection if one is free now and nobody is ahead. Otherwise nothing has happened: call `checkOut`. */
  tryCheckOut(purpose = 'command'): Connection | undefined {
    if (this.#idle.length === 0 || this.#state !== 'ready' || this.#checkouts.first !== undefined) return undefined;
    const connection = this.#idle[this.#idle.length - 1];
    if (this.#perished(connection) !== undefined) return undefined;
    this.#idle.pop();
    connection.purpose = purpose;
    if (this.#hub.wantsPool) {
      this.#hub.publish('connectionCheckOutStarted', { address: this.#address });
      this.#hub.publish('connectionCheckedOut', { address: this.#address, connectionId: connection.id, duration: 0 });
    }
    return connection;
  }

  /** Waits in turn for a connection. `purpose` is a command's name, `cursor`, `transaction` or `change stream`. */
  checkOut(deadline: Deadline, purpose = 'command'): Promise<Connection> {
    return new Promise((resolve, reject) => {
      this.#checkouts.start(purpose, deadline, resolve, reject);
      this.#serve();
    });
  }

  /** Takes back a connection, broken or not. Operations do that through their PooledConnection. */
  checkIn(connection: Connection): void {
    if (connection.purpose === undefined || !this.#all.has(connection)) {
      throw new LogicException(`Connection ${connection.id} is not checked out of the pool for ${this.#address}.`);
    }
    this.#overload.onCheckIn(connection);
    connection.purpose = undefined;
    if (this.#hub.wantsPool) {
      this.#hub.publish('connectionCheckedIn', { address: this.#address, connectionId: connection.id });
    }
    if (connection.wasSilent) this.#discardIdleBefore(connection.releaseNumber);
    this.#release(connection);
  }

  /** Lets a paused pool serve again. */
  ready(): void {
    if (this.#state !== 'paused') return;
    this.#state = 'ready';
    this.#pausedBy = undefined;
    if (this.#hub.wantsPool) this.#hub.publish('connectionPoolReady', { address: this.#address });
    this.#fillAfter(0);
  }

  /** Makes every connection stale and pauses. Behind a load balancer: only those to `serviceId`, with no pause. */
  clear(options: { cause?: unknown; serviceId?: ObjectId; interruptInUseConnections?: boolean } = {}): void {
    const { cause, interruptInUseConnections = false } = options;
    const { loadBalanced } = this.#options;
    const serviceId = loadBalanced ? options.serviceId : undefined;
    if (this.#state === 'closed' || (loadBalanced && serviceId === undefined)) return;
    const wasReady = this.#state === 'ready';
    this.#generations.advance(serviceId);
    if (!loadBalanced) {
      this.#state = 'paused';
      this.#pausedBy = cause ?? this.#pausedBy;
    }
    if (wasReady && this.#hub.wantsPool) {
      this.#hub.publish('connectionPoolCleared', { address: this.#address, serviceId, interruptInUseConnections });
    }
    this.#sweep();
    if (!interruptInUseConnections || loadBalanced) return;
    this.#dropPending('stale', (): Error => errors.interruptedError(this.#address, 'checkout', cause));
    for (const connection of this.#all) connection.destroy(errors.interruptedError(this.#address, 'command', cause));
  }

  /** Ends every connection and every wait. One in use is reported closed when it is checked in. */
  close(): void {
    if (this.#state === 'closed') return;
    this.#state = 'closed';
    this.#stopIdleTimer?.();
    this.#stopFillTimer?.();
    this.#stopServeTimer?.();
    this.#sweep();
    this.#dropPending('poolClosed', (): Error => errors.poolClosedError(this.#address));
    for (const connection of this.#all) connection.destroy();
    if (this.#hub.wantsPool) this.#hub.publish('connectionPoolClosed', { address: this.#address });
  }

  /** A connection whose `generation` is lower than this is stale, and its errors are old news. */
  generationOf(serviceId?: ObjectId): number {
    return this.#generations.of(serviceId);
  }

  /** Answers the queue from its front, for as long as it can. */
  #serve(): void {
    const checkouts = this.#checkouts;
    for (let next = checkouts.first, failed = 0; next !== undefined; next = checkouts.first) {
      if (this.#state === 'closed') checkouts.fail(next, 'poolClosed', errors.poolClosedError(this.#address));
      else if (this.#state === 'paused') {
        checkouts.fail(next, 'connectionError', errors.poolPausedError(this.#address, this.#pausedBy));
      } else if (this.#idle.length === 0 && !this.#mayGrow(this.#options.maxPoolSize || Infinity)) return;
      else if (failed === MOST_IN_A_TURN) return this.#serveLater();
      else if (checkouts.failIfLate(next)) failed++;
      else {
        const [checkout, connection] = [next, this.#idle.pop()];
        if (connection === undefined) {
          checkouts.dequeue(checkout);
          checkout.context.run(() => void this.#establish(checkout));
        } else if (!this.#discardIfPerished(connection)) checkouts.succeed(checkout, connection);
      }
    }
  }

  #serveLater(): void {
    this.#stopServeTimer ??= startTimer(0, () => {
      this.#stopServeTimer = undefined;
      this.#serve();
    });
  }

  #mayGrow(size: number): boolean {
    return this.#state === 'ready' && this.#all.size < size && this.#pending.size < this.#options.maxConnecting;
  }

  /** The connection outlives a checkout that gives up, so that aborted operations cause no storm of handshakes. */
  async #establish(checkout: Checkout | undefined): Promise<void> {
    const address = this.#address;
    const connection = new Connection(address, ++this.#lastId);
    connection.generation = this.#generations.initial;
    connection.background = true;
    this.#all.add(connection);
    this.#pending.set(connection, checkout);
    const createdAt = now();
    if (this.#hub.wantsPool) this.#hub.publish('connectionCreated', { address, connectionId: connection.id });
    // It never ends, but it says whether timeoutMS has replaced socketTimeoutMS.
    const deadline = checkout?.deadline.timeoutMS === undefined ? Deadline.NONE : Deadline.start(0);
    try {
      if (!connection.closed) await this.#hooks.establish(connection, deadline);
    } catch (error) {
      if (!this.#endPending(connection)) return;
      errors.labelOverload(error);
      this.#hooks.onEstablishError(error, connection);
      this.#discard(connection, 'error', error);
      if (checkout !== undefined) this.#checkouts.fail(checkout, 'connectionError', error);
      this.#serve();
      return;
    }
    if (!this.#endPending(connection)) return;
    connection.background = false;
    connection.onClose = (): void => {
      if (this.#idle.includes(connection)) this.#sweep();
    };
    if (this.#hub.wantsPool) {
      this.#hub.publish('connectionReady', { address, connectionId: connection.id, duration: now() - createdAt });
    }
    if (checkout === undefined || checkout.settled || this.#checkouts.failIfLate(checkout)) this.#release(connection);
    else this.#checkouts.succeed(checkout, connection);
    this.#serve();
    this.#fill();
  }

  /** False when the pool gave the connection up while it was being established. */
  #endPending(connection: Connection): boolean {
    this.#generations.assign(connection);
    return this.#pending.delete(connection);
  }

  #dropPending(reason: 'stale' | 'poolClosed', error: () => Error): void {
    for (const [connection, checkout] of this.#pending) {
      this.#pending.delete(connection);
      this.#discard(connection, reason);
      if (checkout) this.#checkouts.fail(checkout, reason === 'stale' ? 'connectionError' : reason, error());
    }
  }

  #release(connection: Connection): void {
    const { maxIdleTimeMS } = this.#options;
    if (maxIdleTimeMS > 0) connection.idleSince = now();
    connection.releaseNumber = ++this.#releases;
    if (!this.#discardIfPerished(connection)) this.#idle.push(connection);
    if (this.#checkouts.first !== undefined) this.#serve();
    if (maxIdleTimeMS > 0) this.#watchIdle();
  }

  #perished(connection: Connection): CloseReason | undefined {
    if (this.#state === 'closed') return 'poolClosed';
    if (connection.closed) return 'error';
    if (connection.generation !== this.#generations.of(connection.serviceId)) return 'stale';
    const { maxIdleTimeMS } = this.#options;
    return maxIdleTimeMS > 0 && now() - connection.idleSince > maxIdleTimeMS ? 'idle' : undefined;
  }

  #discardIfPerished(connection: Connection): boolean {
    const reason = this.#perished(connection);
    if (reason !== undefined) this.#discard(connection, reason);
    return reason !== undefined;
  }

  #discard(connection: Connection, reason: CloseReason, error?: unknown): void {
    this.#all.delete(connection);
    this.#generations.release(connection);
    connection.destroy();
    if (this.#stopFillTimer === undefined) this.#fillAfter(REFILL_DELAY_MS);
    if (!this.#hub.wantsPool) return;
    if (reason === 'error') error ??= errors.brokenError(this.#address);
    this.#hub.publish('connectionClosed', { address: this.#address, connectionId: connection.id, reason }, { error });
  }

  /** Closes the idle connections that have perished, and answers the queue as things then stand. */
  #sweep(): void {
    const perished = new Set(this.#idle.filter((each): boolean => this.#perished(each) !== undefined));
    this.#idle = this.#idle.filter((each): boolean => !perished.has(each));
    for (const connection of perished) this.#discardIfPerished(connection);
    this.#serve();
  }

  /** A proxy that has dropped one idle connection in silence has dropped those that were idle for longer too. */
  #discardIdleBefore(releaseNumber: number): void {
    const older = this.#idle.filter((each): boolean => each.releaseNumber < releaseNumber);
    this.#idle = this.#idle.slice(older.length);
    for (const connection of older) this.#discard(connection, 'idle');
  }

  /** Keeps one timer, for the connection that has been idle longest. */
  #watchIdle(): void {
    if (this.#stopIdleTimer !== undefined || this.#idle.length === 0) return;
    const expire = (): void => {
      this.#stopIdleTimer = undefined;
      this.#sweep();
      this.#watchIdle();
    };
    const left = this.#idle[0].idleSince + this.#options.maxIdleTimeMS - now();
    this.#stopIdleTimer = startTimer(left, expire, 'background');
  }

  /** One at a time, which leaves the rest of maxConnecting to operations. Each success calls this again. */
  #fill(): void {
    if (this.#pending.size === 0 && this.#mayGrow(this.#options.minPoolSize))
      this.#hub.background.run(() => void this.#establish(undefined));
  }

  #fillAfter(ms: number): void {
    if (this.#state !== 'ready' || this.#all.size >= this.#options.minPoolSize) return;
    this.#stopFillTimer?.();
    const fill = (): void => {
      this.#stopFillTimer = undefined;
      this.#fill();
    };
    this.#stopFillTimer = startTimer(ms, fill, 'background');
  }
}
