import type { ObjectId } from '../../bson/values';
import type { Connection } from '../connection';

/** Behind a load balancer, a connection has no generation until its handshake names a mongos. */
const UNASSIGNED = -1;

/** Counts a pool's clears: in all, or behind a load balancer for each mongos. A connection from before one is stale. */
export class Generations {
  #generation = 0;
  /** Only the services that were cleared and still have connections. */
  readonly #services = new Map<string, number>();
  readonly #loadBalanced: boolean;
  readonly #connections: ReadonlySet<Connection>;

  constructor(loadBalanced: boolean, connections: ReadonlySet<Connection>) {
    this.#loadBalanced = loadBalanced;
    this.#connections = connections;
  }

  /** The generation of a connection that is yet to be opened. */
  get initial(): number {
    return this.#loadBalanced ? UNASSIGNED : this.#generation;
  }

  of(serviceId: ObjectId | undefined): number {
    if (serviceId === undefined || this.#services.size === 0) return this.#generation;
    return this.#services.get(serviceId.toHexString()) ?? 0;
  }

  /** Gives a connection the generation of its service, once that is known. */
  assign(connection: Connection): void {
    if (connection.generation === UNASSIGNED && connection.serviceId) {
      connection.generation = this.of(connection.serviceId);
    }
  }

  advance(serviceId: ObjectId | undefined): void {
    if (serviceId === undefined) {
      this.#generation++;
      return;
    }
    const members = this.#membersOf(serviceId);
    // One that is still authenticating also dates from before this clear.
    for (const connection of members) this.assign(connection);
    if (members.length > 0) this.#services.set(serviceId.toHexString(), this.of(serviceId) + 1);
  }

  /** Call when a connection has left the pool. A service is forgotten with its last one. */
  release({ serviceId }: Connection): void {
    if (serviceId && this.#services.size > 0 && this.#membersOf(serviceId).length === 0) {
      this.#services.delete(serviceId.toHexString());
    }
  }

  #membersOf(serviceId: ObjectId): Connection[] {
    return [...this.#connections].filter((each): boolean => serviceId.equals(each.serviceId));
  }
}
