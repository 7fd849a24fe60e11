import { now } from '../connection/clock';
import type { Connection } from '../connection/connection';
import type { PooledConnection } from '../connection/pool/pooled-connection';
import { isSigned, later, readClusterTime, readLogicalTime } from '../sessions/cluster-time';
import type { ServerSession } from '../sessions/server-sessions';
import type { Pin } from '../sessions/transaction';
import type { ServerDescription } from '../topology/server-description';
import type { TopologyServer } from '../topology/topology-server';
import type { Reply } from '../wire/reply';
import { type Failures, NO_FAILURES } from './failures/retry-policy';
import type { Call } from './operation';
import type { Runtime } from './runtime';

let lastOperationId = 0;

/** What one operation holds while it runs: a server and a connection for each attempt, and a session throughout. */
export class OperationContext {
  readonly runtime: Runtime;
  readonly call: Call;
  /** Ties together the events and log messages of the operation's commands. */
  readonly operationId = ++lastOperationId;
  failures: Failures = NO_FAILURES;
  /** Whether the last command went as a retryable write, of which a server applies no statement twice. */
  wasRetryableWrite = false;
  #server: TopologyServer | undefined;
  #description: ServerDescription | undefined;
  #pooled: PooledConnection | undefined;
  #isReleased = false;
  #implicitSession: ServerSession | undefined;

  constructor(runtime: Runtime, call: Call) {
    this.runtime = runtime;
    this.call = call;
  }

  /** The current attempt's server. Operations are called only while there is one. */
  get server(): TopologyServer {
    return this.#server as TopologyServer;
  }

  /** The server as it was when selected. Another operation's failure may make it Unknown at any moment after that. */
  get description(): ServerDescription {
    return this.#description as ServerDescription;
  }

  /** The current attempt's connection. Operations are called only while there is one. */
  get connection(): Connection {
    return (this.#pooled as PooledConnection).connection;
  }

  /** How far the server is. A busy process only ever makes a round trip seem longer, so the shorter of two counts. */
  get roundTripMS(): number {
    return Math.min(this.server.description.roundTripTime ?? Infinity, this.connection.handshakeMS);
  }

  /** Whether the current attempt's server stands in front of shards. */
  get isRouter(): boolean {
    const { type } = this.description;
    return type === 'Mongos' || type === 'LoadBalancer';
  }

  get hasServer(): boolean {
    return this.#server !== undefined;
  }

  /** The session that commands run under, once there is one. */
  get serverSession(): ServerSession | undefined {
    return this.call.session?.serverSession ?? this.call.cursorSession ?? this.#implicitSession;
  }

  useServer(server: TopologyServer): void {
    server.operationCount++;
    this.#server = server;
    this.#description = server.description;
  }

  useConnection(pooled: PooledConnection): void {
    this.#pooled = pooled;
    this.#isReleased = false;
  }

  /** The session for a command that is about to be sent. An implicit one is taken only now, so that few are needed. */
  useSession(): ServerSession | undefined {
    let session = this.serverSession;
    if (session === this.#implicitSession && !this.connection.supportsSessions) return undefined;
    if (session === undefined && this.call.pin === undefined) {
      session = this.#implicitSession = this.runtime.sessionPool.acquire();
    }
    if (session !== undefined) session.lastUse = now();
    return session;
  }

  /** Binds the transaction to its mongos, or behind a load balancer to its connection, unless that is a cursor's. */
  pinTransaction(): void {
    const { transaction, pin } = this.call;
    if (transaction === undefined || transaction.pin !== undefined || pin !== undefined) return;
    // Any router can end a transaction, so a commit or an abort that has lost its pin takes no new one.
    if (transaction.isOver) return;
    if (this.isRouter) transaction.pin = this.pin('transaction');
    if (this.description.type === 'Mongos') transaction.mongos ??= this.server.address;
  }

  /**
   * Where later commands must go to follow this one. With `keepsConnection` the caller becomes the connection's owner,
   * unless a transaction is that already, and must `unpin` it.
   */
  pin(purpose: string, keepsConnection: boolean = this.description.type === 'LoadBalancer'): Pin {
    const pooled = keepsConnection && this.#pooled?.state === 'checkedOut' ? this.#pooled : undefined;
    return { server: this.server, connection: pooled?.pin(purpose) };
  }

  /** Hands the implicit session, if there is one, to a new cursor, which must release it. */
  takeImplicitSession(): ServerSession | undefined {
    const session = this.#implicitSession;
    this.#implicitSession = undefined;
    return session;
  }

  /** Takes the times and the recovery token from any reply, failed or not. */
  gossip(reply: Reply): void {
    const { runtime } = this;
    const { session, transaction } = this.call;
    if (reply.clusterTimeAt !== 0) {
      let time = readClusterTime(reply.bytes, reply.clusterTimeAt, runtime.clusterTime);
      if (time !== undefined && time !== runtime.clusterTime && !isSigned(time)) time = undefined;
      runtime.clusterTime = later(runtime.clusterTime, time);
      if (session !== undefined) session.clusterTime = later(session.clusterTime, time);
    }
    if (session === undefined) return;
    if (reply.operationTimeAt !== 0)
      session.operationTime = later(session.operationTime, readLogicalTime(reply.bytes, reply.operationTimeAt));
    if (transaction !== undefined && reply.recoveryTokenAt !== 0)
      transaction.noteRecoveryToken(reply.copyDocument(reply.recoveryTokenAt));
    this.noteSnapshot(reply, reply.atClusterTimeAt);
  }

  /** Keeps the time of a snapshot session's first read, if there is one at `at`. */
  noteSnapshot(reply: Reply, at: number): void {
    const { session } = this.call;
    if (at !== 0 && session?.consistency === 'snapshot') session.snapshotTime ??= readLogicalTime(reply.bytes, at);
  }

  /** Lets others use the connection while the reply waits to be read. What is known of it stays readable. */
  releaseConnection(): void {
    if (!this.#isReleased) this.#pooled?.release();
    this.#isReleased = true;
  }

  /** Ends an attempt. */
  releaseServer(): void {
    const server = this.#server;
    const pooled = this.#pooled;
    this.#server = this.#pooled = undefined;
    if (server === undefined) return;
    server.operationCount--;
    if (!this.#isReleased) pooled?.release();
  }

  /** Ends the operation. */
  release(): void {
    this.releaseServer();
    if (this.#implicitSession !== undefined) this.runtime.sessionPool.release(this.#implicitSession);
    this.#implicitSession = undefined;
  }
}
