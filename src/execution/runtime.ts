import { encodeElements } from '../bson/encode';
import { Connector } from '../connection/connector';
import { VERSION } from '../connection/metadata';
import { RequestScope } from '../connection/request-scope';
import { LogicException } from '../errors/exceptions';
import { EventHub } from '../monitoring/event-hub';
import { Tracer } from '../monitoring/tracer';
import type { Settings } from '../options/settings';
import type { ClientSession } from '../sessions/client-session';
import type { ClusterTime } from '../sessions/cluster-time';
import { Holdings } from '../sessions/holding';
import { ServerSessionPool } from '../sessions/server-sessions';
import { Topology } from '../topology/topology';
import type { Encryption } from './encryption';
import type { Hooks } from './hooks';
import { RunningCalls } from './running-calls';
import type * as spans from './tracing/tracing';

/** Everything that one Manager's operations share. */
export class Runtime {
  readonly settings: Settings;
  readonly hub: EventHub;
  /** Undefined when tracing is off. */
  readonly tracing: spans.Tracing | undefined;
  readonly connector: Connector;
  readonly topology: Topology;
  readonly sessionPool: ServerSessionPool;
  /** The explicit sessions that have not given their server sessions back. */
  readonly sessions = new Set<ClientSession>();
  readonly running = new RunningCalls();
  readonly holdings = new Holdings();
  readonly request = RequestScope.ifAny();
  /** The encoded Stable API fields. */
  readonly serverApi: Buffer | undefined;
  /** Set with `autoEncryption`. */
  encryption: Encryption | undefined;
  /** Set by the drop-in alone. */
  hooks: Hooks | undefined;
  /** The latest that any server has sent. */
  clusterTime: ClusterTime | undefined;
  /** The first two phases of close(): no new call is taken; and nothing is sent but what cleans up. */
  refusesCalls = false;
  isClosed = false;
  readonly #hasCallbacks: boolean;

  constructor(settings: Settings) {
    const { logger, serverApi, tracing, oidcCallback, awsCredentialProvider, resolver, autoEncryption } =
      settings.driverOptions;
    this.#hasCallbacks =
      (logger ?? oidcCallback ?? awsCredentialProvider ?? resolver ?? tracing ?? autoEncryption) !== undefined;
    this.settings = settings;
    this.hub = new EventHub(logger);
    const tracer = Tracer.of(tracing, VERSION, this.hub);
    if (tracer !== undefined) {
      const { Tracing } = require('./tracing/tracing') as typeof spans;
      this.tracing = new Tracing(tracer);
    }
    this.connector = new Connector(settings);
    this.topology = new Topology(settings, this.hub, this.connector);
    this.sessionPool = new ServerSessionPool(() => this.topology.description.logicalSessionTimeoutMinutes);
    this.serverApi = serverApi && encodeElements(serverApi.bsonSerialize());
  }

  /** Whether an operation may come to call a subscriber, a logger or another of the user's functions. */
  get callsUserCode(): boolean {
    const { hub } = this;
    return this.#hasCallbacks || hub.wantsCommands || hub.wantsPool || hub.wantsSelection || this.isWatched;
  }

  /** Whether a tracing agent records the drop-in's commands. */
  get isWatched(): boolean {
    return this.hooks !== undefined && this.hooks.isWatching;
  }

  /** Throws unless a new call may be made, in `session` if it has one. `isBegun` says that it is part of earlier work. */
  checkOpen(session?: ClientSession, isBegun: boolean = false): void {
    if (this.refusesCalls && (this.isClosed || !(isBegun || session?.isAtWork))) throw closedError();
    this.request?.check();
  }
}

/** The exception for work that close() came before, or cut short. */
export function closedError(cause?: unknown): LogicException {
  return new LogicException('The Manager has been closed.', { cause, reason: 'managerClosed' });
}
