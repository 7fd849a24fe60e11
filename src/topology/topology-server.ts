import { startTimer } from '../connection/clock';
import type { Connection } from '../connection/connection';
import type { Connector } from '../connection/connector';
import { Pool } from '../connection/pool/pool';
import { ConnectionException, ConnectionTimeoutException } from '../errors/exceptions';
import type { EventHub } from '../monitoring/event-hub';
import { type ErrorPhase, reactionTo } from './error-rules';
import { Monitor } from './monitor';
import { isAvailable, type ServerDescription } from './server-description';

const RETIRE_POLL_MS = 500;

/** One server of a topology: its description, its pool and its monitor. */
export class TopologyServer {
  readonly address: string;
  readonly pool: Pool;
  /** Undefined for a load balancer, which is never checked. */
  readonly monitor: Monitor | undefined;
  /** Kept current by the topology. */
  description: ServerDescription;
  /** Operations in progress, counted by the executor. */
  operationCount = 0;
  readonly #update: (description: ServerDescription) => void;
  #cancelRetire: (() => void) | undefined;
  #closed = false;

  /** `update` gives news of this server to the topology. */
  constructor(
    description: ServerDescription,
    connector: Connector,
    hub: EventHub,
    update: (description: ServerDescription) => void,
  ) {
    const { address } = description;
    const { options } = connector.settings;
    this.address = address;
    this.description = description;
    this.#update = update;
    this.monitor = options.loadBalanced
      ? undefined
      : new Monitor(address, connector, hub, (outcome) => this.handleCheck(outcome));
    this.pool = new Pool(address, options, hub, {
      establish: (connection, deadline): Promise<void> => connector.establish(connection, 'application', deadline),
      onEstablishError: (error, connection): void => this.#react(error, connection, 'establishing'),
    });
  }

  /** Takes the outcome of a monitor's check. */
  handleCheck(outcome: ServerDescription): void {
    this.#update(outcome);
    const { error } = outcome;
    if (error === undefined) return;
    this.pool.clear({ cause: error, interruptInUseConnections: error instanceof ConnectionTimeoutException });
  }

  /** Takes an operation's failure, which may or may not reflect on the server. */
  handleError(error: unknown, connection: Connection): void {
    this.#react(error, connection, 'established');
  }

  requestCheck(): void {
    this.monitor?.requestCheck(!isAvailable(this.description));
  }

  /**
   * Closes a server that has left the deployment, once its operations in progress have ended.
   * Those still waiting for a connection get an error that allows a retry.
   */
  retire(onClosed: () => void): void {
    const { address } = this;
    const closeIfIdle = (): void => {
      if (this.operationCount > 0) {
        this.#cancelRetire = startTimer(RETIRE_POLL_MS, closeIfIdle, 'background');
      } else {
        this.close();
        onClosed();
      }
    };
    this.#closed = true;
    this.monitor?.close();
    const cause = new ConnectionException(`${address} has left the deployment.`, { stage: 'checkout', address });
    if (this.operationCount > 0) this.pool.clear({ cause });
    closeIfIdle();
  }

  close(): void {
    this.#closed = true;
    this.#cancelRetire?.();
    this.monitor?.close();
    this.pool.close();
  }

  #react(error: unknown, { generation, serviceId }: Connection, phase: ErrorPhase): void {
    if (this.#closed || generation < this.pool.generationOf(serviceId)) return;
    const reaction = reactionTo(error, phase, this.description);
    if (reaction === undefined) return;
    const cause = reaction.description.error;
    if (this.monitor === undefined) {
      // Only the service behind the load balancer is to blame, and before the handshake nobody knows which that is.
      if (reaction.clearPool && serviceId !== undefined) this.pool.clear({ cause, serviceId });
      return;
    }
    if (reaction.check === 'cancel') this.monitor.cancelCheck();
    this.#update(reaction.description);
    if (reaction.clearPool) this.pool.clear({ cause });
    if (reaction.check === 'request') this.requestCheck();
  }
}
