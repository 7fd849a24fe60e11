import { startTimer } from '../connection/clock';
import type { Connector } from '../connection/connector';
import type { Deadline } from '../connection/deadline';
import { ConnectionException, InvalidArgumentException, LogicException, ServerException } from '../errors/exceptions';
import { ownCopy } from '../errors/own-copy';
import { AsyncContext } from '../monitoring/async-context';
import type { EventHub } from '../monitoring/event-hub';
import type { ReadPreference } from '../options/read-preference';
import type { Settings } from '../options/settings';
import { selectionError } from './diagnosis';
import { isRefusal, isWrongPeer } from './error-rules';
import { Membership } from './membership';
import { MIN_HEARTBEAT_FREQUENCY_MS } from './min-heartbeat';
import { type Criteria, inLatencyWindow, lessBusyOfTwo, suitableServers } from './selection';
import { isAvailable, isDataBearing, type ServerDescription } from './server-description';
import type * as discovery from './srv-discovery';
import type { TopologyDescription } from './topology-description';
import type { TopologyServer } from './topology-server';

const CLOSED = 'The Manager has been closed.';
const FAILED_AT_ONCE = 'To wait for a server that is still starting, set serverSelectionTimeoutMS.';

/** A selection that found no server at first sight. */
interface Waiter {
  readonly criteria: Criteria;
  readonly succeed: (server: TopologyServer) => void;
  readonly fail: (error: unknown) => void;
}

/** A deployment: discovers its servers on first use, and chooses one for each operation. */
export class Topology {
  readonly #hub: EventHub;
  readonly #connector: Connector;
  readonly #members: Membership;
  readonly #options: Settings['options'];
  readonly #mayFailAtOnce: boolean;
  #state: 'new' | 'open' | 'closed' = 'new';
  /** The latency window of each read preference, for the description in `#windowsOf`. */
  #windows = new WeakMap<ReadPreference, readonly TopologyServer[]>();
  #windowsOf: TopologyDescription | undefined;
  readonly #waiters = new Set<Waiter>();
  /** The waiters that set no timeout, while no server has ever answered; and the seeds that have refused them. */
  readonly #firstContacts = new Set<Waiter>();
  readonly #refused = new Set<string>();
  #everAnswered = false;
  readonly #srv: discovery.SrvDiscovery | undefined;
  #srvError: ConnectionException | undefined;
  #findingSeeds = false;
  #cancelRestart: (() => void) | undefined;

  /** Does no I/O and publishes nothing. */
  constructor(settings: Settings, hub: EventHub, connector: Connector) {
    const { options, srvHost } = settings;
    this.#hub = hub;
    this.#connector = connector;
    this.#options = options;
    this.#members = new Membership(connector, hub, (news) => this.#onChange(news));
    if (srvHost !== undefined) {
      const { SrvDiscovery } = require('./srv-discovery') as typeof discovery;
      this.#srv = new SrvDiscovery(srvHost, settings);
    }
    const timeoutIsSet = settings.isSet('serverSelectionTimeoutMS') || settings.isSet('timeoutMS');
    this.#mayFailAtOnce = !timeoutIsSet && options.serverSelectionTryOnce !== false;
  }

  get description(): TopologyDescription {
    return this.#members.description;
  }

  server(address: string): TopologyServer | undefined {
    return this.#members.servers.get(address);
  }

  /** Starts discovery, as the first `select` does. */
  open(): void {
    if (this.#state !== 'new') return;
    this.#state = 'open';
    if (this.#hub.wantsTopology) this.#hub.publish('topologyOpening', { topologyId: this.#hub.topologyId });
    this.#start();
  }

  /** A server, if one is suitable now. Never throws: `select` reports whatever is wrong. */
  trySelect(criteria: Criteria): TopologyServer | undefined {
    let server: TopologyServer | undefined;
    try {
      server = this.#choose(criteria);
    } catch {
      return undefined;
    }
    if (server !== undefined && this.#hub.wantsSelection) {
      this.#log('started', criteria);
      this.#log('succeeded', criteria, { address: server.address });
    }
    return server;
  }

  /** Waits for a suitable server, and holds the process open while it does. */
  select(criteria: Criteria, deadline: Deadline): Promise<TopologyServer> {
    return new Promise((resolve, reject) => {
      const { serverSelectionTimeoutMS: limit } = this.#options;
      const stops: (() => void)[] = [];
      const context = AsyncContext.capture(this.#hub.wantsSelection);
      const leave = (outcome: 'succeeded' | 'failed', data: Record<string, unknown>): void => {
        this.#waiters.delete(waiter);
        this.#firstContacts.delete(waiter);
        for (const stop of stops) stop();
        this.#log(outcome, criteria, data);
      };
      const waiter: Waiter = {
        criteria,
        succeed: (server): void => {
          // Of very many that were aborted at once, some have yet to be told.
          if (deadline.abortedSignal !== undefined) return waiter.fail(deadline.abortedSignal.reason);
          context.run(() => leave('succeeded', { address: server.address }));
          resolve(server);
        },
        fail: (failure) => (context.run(() => leave('failed', { failure })), reject(failure)),
      };
      this.open();
      this.#log('started', criteria);
      if (this.#serve(waiter)) return;

      const timedOut = (): void => {
        waiter.fail(
          this.#error(criteria, `${criteria.operationName} waited ${limit} ms (serverSelectionTimeoutMS).`, limit),
        );
      };
      const ended = (reason: unknown): void => {
        const cause = deadline.abortedSignal ? undefined : this.#error(criteria);
        waiter.fail(cause ? deadline.timeout(`selecting a server. ${cause.message}`, cause) : reason);
      };
      stops.push(startTimer(limit, timedOut));
      if (deadline.canEnd) stops.push(deadline.watch('selecting a server', ended));
      this.#waiters.add(waiter);
      if (this.#mayFailAtOnce && !this.#everAnswered && deadline.timeoutMS === undefined) this.#makeContact(waiter);
      this.#requestChecks();
      this.#log('waiting', criteria, {
        remainingTimeMS: Math.max(Math.ceil(Math.min(limit, deadline.remaining())), 0),
      });
    });
  }

  get isClosed(): boolean {
    return this.#state === 'closed';
  }

  /** Ends the monitors, the pools and every waiting selection. */
  close(): void {
    const wasOpen = this.#state === 'open';
    this.#state = 'closed';
    if (!wasOpen) return;
    this.#cancelRestart?.();
    this.#srv?.close();
    for (const waiter of this.#waiters) waiter.fail(new LogicException(CLOSED, { reason: 'managerClosed' }));
    this.#members.close();
    if (this.#hub.wantsTopology) this.#hub.publish('topologyClosed', { topologyId: this.#hub.topologyId });
  }

  #choose(criteria: Criteria): TopologyServer | undefined {
    const { description } = this.#members;
    const { address, readPreference } = criteria;
    if (!description.compatible)
      throw new ConnectionException(description.compatibilityError ?? '', { stage: 'selection' });
    if (address !== undefined) {
      const server = this.server(address);
      if (server === undefined || !isAvailable(server.description)) return undefined;
      // An arbiter's pool is opened only for the rare call that is bound to it.
      if (!isDataBearing(server.description)) server.pool.ready();
      return server;
    }
    if (criteria.deprioritized?.length || criteria.secondaryWriteWireVersion !== undefined) {
      return lessBusyOfTwo(this.#windowFor(criteria));
    }
    if (this.#windowsOf !== description) {
      this.#windowsOf = description;
      this.#windows = new WeakMap();
    }
    let window = this.#windows.get(readPreference);
    if (window === undefined) this.#windows.set(readPreference, (window = this.#windowFor(criteria)));
    return lessBusyOfTwo(window);
  }

  #windowFor(criteria: Criteria): TopologyServer[] {
    const suitable = suitableServers(this.description, criteria, this.#options.heartbeatFrequencyMS);
    return inLatencyWindow(suitable, this.#options.localThresholdMS).flatMap(
      ({ address }) => this.server(address) ?? [],
    );
  }

  /** Settles the waiter if that can be done now, and says whether it was. */
  #serve(waiter: Waiter): boolean {
    const { criteria } = waiter;
    try {
      if (this.#state === 'closed') throw new LogicException(CLOSED, { reason: 'managerClosed' });
      if (criteria.address !== undefined && !this.description.servers.has(criteria.address))
        throw this.#error(criteria);
      const server = this.#choose(criteria);
      if (server === undefined) return false;
      waiter.succeed(server);
    } catch (error) {
      waiter.fail(error);
    }
    return true;
  }

  #onChange(news?: ServerDescription): void {
    if (news !== undefined && !this.#everAnswered) this.#noteContact(news);
    for (const waiter of this.#waiters) this.#serve(waiter);
    // No wait mends the caller's own mistake, such as a TLS file that cannot be read.
    if (news?.error instanceof InvalidArgumentException) this.#failAll(news.error);
    if (this.#waiters.size > 0) this.#requestChecks();
  }

  #failAll(error: unknown): void {
    for (const waiter of this.#waiters) waiter.fail(ownCopy(error));
  }

  /** An operation never fails on an older one's evidence: the first to wait has every seed checked afresh. */
  #makeContact(waiter: Waiter): void {
    if (this.#firstContacts.add(waiter).size > 1) return;
    this.#refused.clear();
    if (this.#members.seeds.length === 0) this.#start();
    for (const server of this.#members.servers.values()) server.monitor?.checkNow();
  }

  #noteContact({ address, error }: ServerDescription): void {
    if (isRefusal(error) || isWrongPeer(error)) this.#refused.add(address);
    else this.#refused.delete(address);
    if (error === undefined || error instanceof ServerException) {
      this.#everAnswered = true;
      this.#firstContacts.clear();
    } else if (this.#members.seeds.every((seed) => this.#refused.has(seed))) {
      const mayBeStarting = [...this.description.servers.values()].some((server) => isRefusal(server.error));
      const note = mayBeStarting ? FAILED_AT_ONCE : undefined;
      for (const waiter of this.#firstContacts) waiter.fail(this.#error(waiter.criteria, note));
    }
  }

  /** Where the checks can lead nowhere, because there are no seeds yet or they were dropped, starts again from the URI. */
  #requestChecks(): void {
    const members = this.#members;
    for (const server of members.servers.values()) server.requestCheck();
    if (this.#cancelRestart !== undefined || !(members.seeds.length === 0 || members.isStranded)) return;
    const restart = (): void => {
      this.#cancelRestart = undefined;
      if (this.#waiters.size === 0) return;
      if (members.seeds.length === 0) this.#start();
      else if (members.isStranded) members.restoreSeeds();
    };
    this.#cancelRestart = startTimer(MIN_HEARTBEAT_FREQUENCY_MS, restart, 'background');
  }

  #start(): void {
    if (this.#state !== 'open' || this.#findingSeeds) return;
    if (this.#srv === undefined) this.#members.start(this.#connector.settings.hosts);
    else void this.#findSeeds(this.#srv);
  }

  async #findSeeds(srv: discovery.SrvDiscovery): Promise<void> {
    this.#findingSeeds = true;
    try {
      const { seeds, settings } = await srv.findSeeds();
      if (this.#state === 'closed') return;
      for (const warning of settings.warnings.slice(this.#connector.settings.warnings.length)) this.#hub.warn(warning);
      this.#connector.settings = settings;
      this.#members.start(seeds);
      srv.poll({
        hostsInUse: () =>
          ['Sharded', 'Unknown'].includes(this.description.type) ? [...this.description.servers.keys()] : undefined,
        useHosts: (addresses) => this.#members.replaceSeeds(addresses),
        warn: (text) => this.#hub.warn(text),
      });
    } catch (error) {
      this.#srvError = error instanceof ConnectionException && error.stage === 'dns' ? error : undefined;
      if (this.#srvError === undefined) this.#failAll(error);
      for (const waiter of this.#firstContacts) waiter.fail(this.#error(waiter.criteria));
      if (this.#waiters.size > 0) this.#requestChecks();
    } finally {
      this.#findingSeeds = false;
    }
  }

  #error(criteria: Criteria, note?: string, waitedMS?: number): ConnectionException {
    const srv =
      this.#srv && this.#members.seeds.length === 0 ? { name: this.#srv.name, error: this.#srvError } : undefined;
    const { heartbeatFrequencyMS } = this.#options;
    return selectionError({ topology: this.description, heartbeatFrequencyMS, srv }, criteria, note, waitedMS);
  }

  #log(kind: Parameters<EventHub['logSelection']>[0], criteria: Criteria, data?: Record<string, unknown>): void {
    if (!this.#hub.wantsSelection) return;
    const selector = criteria.address ?? criteria.readPreference.bsonSerialize();
    const { operationName: operation, operationId } = criteria;
    this.#hub.logSelection(kind, { selector, operation, operationId, topologyDescription: this.description, ...data });
  }
}
