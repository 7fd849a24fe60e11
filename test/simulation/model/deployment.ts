import type { Document, ObjectId } from 'bson';
import type { Clock } from '../world/clock';
import { runCommand } from './commands';
import { Cursors } from './cursors';
import { hello, objectIdOf } from './hello';
import { isHello, needsPrimary, type Operation, type Request, type Treatment } from './operation';
import { Refusal } from './refusal';
import { Sessions } from './sessions';
import { Storage } from './storage';
import { Tasks } from './tasks';

/** No name under `.invalid` resolves anywhere. */
const addressOf = (name: string): string => `${name}.invalid:27017`;
const BALANCER = addressOf('balancer');

export type Topology = 'replica set' | 'mongoses' | 'load balancer';

export interface DeploymentOptions {
  /** By default a replica set, which in the other two is the only shard. */
  readonly topology?: Topology;
  readonly maxWriteBatchSize?: number;
  /** These stand for the 16 MiB of a reply: how many documents fit in a batch, and how many results of `bulkWrite`. */
  readonly documentsPerBatch?: number;
  readonly resultsPerBatch?: number;
}

export interface Server {
  readonly address: string;
  readonly isRouter: boolean;
  topologyVersion: { readonly processId: ObjectId; readonly counter: bigint };
  isUp: boolean;
}

/** The server's end of a connection. */
export class Peer {
  isOpen = true;
  readonly processId: ObjectId;

  constructor(
    private readonly deployment: Deployment,
    readonly id: number,
    readonly server: Server,
    readonly isBalanced: boolean,
    readonly hangUp: () => void,
  ) {
    this.processId = server.topologyVersion.processId;
  }

  handle(request: Request, treatment: Treatment, respond: (reply: Document, hasMore: boolean) => void): void {
    const { deployment } = this;
    const { name, body } = request;
    // A getMore's maxTimeMS is how long it awaits data.
    const limit = (name !== 'getMore' && Number(body.maxTimeMS)) || Infinity;
    const operation = { deployment, peer: this, request, treatment };
    const work = isHello(name) ? hello(operation, respond) : runCommand(operation, (reply) => respond(reply, false));
    deployment.tasks.start(operation, work, deployment.clock.now + limit);
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    if (this.isBalanced) this.abandon();
    this.deployment.tasks.wake();
  }

  /** Behind a load balancer, a router ends the cursors and transactions that a closed connection began. */
  abandon(): void {
    const { sessions, cursors, tasks } = this.deployment;
    const isRunning = tasks.some(({ peer }) => peer === this);
    for (const each of sessions.openTransactions)
      if (each.peer === this && !isRunning) sessions.end(each, 'disconnected');
    cursors.kill(({ peer }) => peer === this);
  }
}

/** A replica set of three members, perhaps behind two mongoses, which are perhaps behind a load balancer. */
export class Deployment {
  readonly storage = new Storage();
  readonly sessions = new Sessions(this);
  readonly cursors = new Cursors(this);
  readonly tasks: Tasks<Operation>;
  readonly members: Server[];
  readonly routers: Server[];
  primary: Server | undefined;
  term = 1;
  /** The times when there was no primary, or when `server` was down. */
  readonly outages: { from: number; until: number; server?: Server }[] = [];
  readonly #peers: Peer[] = [];
  #processes = 0;

  constructor(
    readonly clock: Clock,
    readonly note: (text: string) => void,
    readonly options: DeploymentOptions,
  ) {
    const start = (isRouter: boolean) => (name: string) => ({
      address: addressOf(name),
      isRouter,
      topologyVersion: this.#newProcess(),
      isUp: true,
    });
    this.tasks = new Tasks(clock);
    this.members = ['a', 'b', 'c'].map(start(false));
    this.routers = ['mongos1', 'mongos2'].map(start(true));
    this.primary = this.members[0];
  }

  get uri(): string {
    const list = (servers: Server[]): string => servers.map(({ address }) => address).join();
    const { topology = 'replica set' } = this.options;
    if (topology === 'load balancer') return `mongodb://${BALANCER}/?loadBalanced=true`;
    return `mongodb://${topology === 'mongoses' ? `${list(this.routers)}/` : `${list(this.members)}/?replicaSet=rs0`}`;
  }

  /** Undefined if nothing listens there. The load balancer takes turns between the routers that are up. */
  accept(address: string, hangUp: () => void): Peer | undefined {
    const isBalanced = address === BALANCER;
    const servers = [...this.members, ...this.routers].filter(
      (server) => server.isUp && (isBalanced ? server.isRouter : server.address === address),
    );
    if (servers.length === 0) return undefined;
    const id = this.#peers.length + 1;
    return (this.#peers[id - 1] = new Peer(this, id, servers[id % servers.length], isBalanced, hangUp));
  }

  /** The primary steps down, and after `ms` the next member that is up takes over. */
  elect(ms: number): void {
    const old = this.primary;
    if (old === undefined) return;
    this.outages.push({ from: this.clock.now, until: this.clock.now + ms });
    this.#crown(undefined);
    for (const each of this.sessions.openTransactions) this.sessions.end(each, 'lost in an election');
    // A router sends a write outside a transaction to the next primary by itself.
    this.tasks.interrupt(
      ({ peer, request, transaction }) => (peer.server.isRouter ? !!transaction : needsPrimary(request)),
      new Refusal('InterruptedDueToReplStateChange'),
    );
    this.tasks.wake();
    this.clock.after(ms, () => {
      const at = this.members.indexOf(old);
      this.term++;
      this.#crown([1, 2, 3].map((step) => this.members[(at + step) % 3]).find(({ isUp }) => isUp));
      this.tasks.wake();
    });
  }

  /** Kills a server, and starts it again after `ms`. It does nothing while another is down, so a majority stays up. */
  restart(server: Server, ms: number): void {
    if ([...this.members, ...this.routers].some(({ isUp }) => !isUp)) return;
    this.note(`${server.address} is killed`);
    this.outages.push({ from: this.clock.now, until: this.clock.now + ms, server });
    server.isUp = false;
    this.tasks.interrupt(
      ({ peer, request }) => peer.server === server && !isHello(request.name),
      new Refusal('InterruptedAtShutdown'),
    );
    for (const peer of this.#peers) if (peer.server === server && peer.isOpen) peer.hangUp();
    this.cursors.kill(({ peer }) => peer.server === server);
    if (server === this.primary) this.elect(Math.min(ms, 10_000));
    this.clock.after(ms, () => {
      this.note(`${server.address} is back`);
      Object.assign(server, { isUp: true, topologyVersion: this.#newProcess() });
    });
  }

  #crown(primary: Server | undefined): void {
    this.note(`the primary is ${primary?.address ?? 'gone'}`);
    this.primary = primary;
    for (const member of this.members) {
      const { processId, counter } = member.topologyVersion;
      member.topologyVersion = { processId, counter: counter + 1n };
    }
  }

  #newProcess(): Server['topologyVersion'] {
    return { processId: objectIdOf(++this.#processes), counter: 0n };
  }
}
