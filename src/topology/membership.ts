import type { Connector } from '../connection/connector';
import type { EventHub } from '../monitoring/event-hub';
import type { TopologyDescriptionView } from '../monitoring/events';
import { PRIMARY } from '../options/read-preference';
import { suitableServers } from './selection';
import {
  isAvailable,
  isDataBearing,
  type ServerDescription,
  serverDescriptionsEqual,
  withType,
} from './server-description';
import { initialTopology, type TopologyDescription, topologyDescriptionsEqual } from './topology-description';
import { TopologyServer } from './topology-server';
import { addServers, updateFromSrv, updateTopology } from './transitions';

/** Keeps a TopologyServer for each server of the description, and publishes the changes. */
export class Membership {
  description = initialTopology();
  readonly servers = new Map<string, TopologyServer>();
  /** The URI's hosts, or those that its SRV record last gave. */
  seeds: readonly string[] = [];
  /** Servers that have left the description but still run operations. */
  readonly #leaving = new Set<TopologyServer>();
  readonly #connector: Connector;
  readonly #hub: EventHub;
  readonly #onChange: (news?: ServerDescription) => void;
  /** A subscriber may close the Manager during any event, so each step after one looks at this again. */
  #closed = false;

  /** `onChange` is called after each new description, with the news of one server that led to it. */
  constructor(connector: Connector, hub: EventHub, onChange: (news?: ServerDescription) => void) {
    this.#connector = connector;
    this.#hub = hub;
    this.#onChange = onChange;
  }

  start(seeds: readonly string[]): void {
    this.seeds = seeds;
    const previous = this.description;
    this.description = initialTopology(seeds, this.#connector.settings.options);
    this.#publishChange(previous);
    this.#reconcile();
    const first = this.description.servers.get(seeds[0]);
    if (first !== undefined && this.description.type === 'LoadBalanced') this.#update(withType(first, 'LoadBalancer'));
  }

  replaceSeeds(seeds: readonly string[]): void {
    this.seeds = seeds;
    this.#adopt(updateFromSrv(this.description, seeds));
  }

  /** Whether every server has failed or gone, while a seed that was dropped might still lead somewhere. */
  get isStranded(): boolean {
    const { servers } = this.description;
    return [...servers.values()].every(({ error }) => error) && this.seeds.some((seed) => !servers.has(seed));
  }

  restoreSeeds(): void {
    this.#adopt(addServers(this.description, this.seeds));
  }

  close(): void {
    const previous = this.description;
    this.#closed = true;
    this.description = initialTopology();
    for (const server of this.#leaving) server.close();
    this.#reconcile();
    this.#publishChange(previous);
  }

  #update(news: ServerDescription): void {
    const next = updateTopology(this.description, news, this.seeds.length);
    if (next !== this.description) this.#adopt(next, news);
  }

  #adopt(next: TopologyDescription, news?: ServerDescription): void {
    const previous = this.description;
    // A server must not become selectable while its pool is paused.
    const server = news && next.servers.get(news.address);
    if (server && (isDataBearing(server) || (next.type === 'Single' && isAvailable(server)))) {
      this.servers.get(server.address)?.pool.ready();
    }
    if (this.#closed) return;
    this.description = next;
    for (const [address, each] of this.servers) {
      const wasPrimary = each.description.type === 'RSPrimary';
      each.description = next.servers.get(address) ?? each.description;
      if (wasPrimary && address !== news?.address && !isAvailable(each.description)) each.requestCheck();
    }
    if (news !== undefined) this.#publishServerChange(previous.servers.get(news.address), server ?? news);
    this.#reconcile();
    if (this.description !== next) return;
    this.#publishChange(previous);
    this.#onChange(news);
  }

  #reconcile(): void {
    const { topologyId } = this.#hub;
    for (const [address, server] of this.servers) {
      if (this.description.servers.has(address)) continue;
      this.servers.delete(address);
      this.#leaving.add(server);
      if (this.#closed) server.close();
      else server.retire(() => this.#leaving.delete(server));
      if (this.#hub.wantsTopology) this.#hub.publish('serverClosed', { topologyId, address });
    }
    for (const [address, description] of this.description.servers) {
      if (this.servers.has(address) || this.#closed) continue;
      if (this.#hub.wantsTopology) this.#hub.publish('serverOpening', { topologyId, address });
      const server = new TopologyServer(description, this.#connector, this.#hub, (news) => this.#update(news));
      if (this.description.servers.has(address)) this.servers.set(address, server);
      else server.close();
      server.monitor?.checkNow();
    }
  }

  #publishServerChange(previousDescription: ServerDescription | undefined, newDescription: ServerDescription): void {
    if (!this.#hub.wantsTopology || !previousDescription) return;
    if (serverDescriptionsEqual(previousDescription, newDescription)) return;
    const { topologyId } = this.#hub;
    const { address } = newDescription;
    this.#hub.publish('serverDescriptionChanged', { topologyId, address, previousDescription, newDescription });
  }

  #publishChange(previousDescription: TopologyDescription): void {
    const { description: newDescription } = this;
    if (!this.#hub.wantsTopology || topologyDescriptionsEqual(previousDescription, newDescription)) return;
    const { topologyId } = this.#hub;
    this.#hub.publish('topologyDescriptionChanged', {
      topologyId,
      previousDescription: this.#view(previousDescription),
      newDescription: this.#view(newDescription),
    });
  }

  #view(description: TopologyDescription): TopologyDescriptionView {
    const { heartbeatFrequencyMS } = this.#connector.settings.options;
    const hasReadableServer = (readPreference = PRIMARY): boolean =>
      description.type === 'LoadBalanced' ||
      suitableServers(description, { readPreference, operationName: 'hasReadableServer' }, heartbeatFrequencyMS)
        .length > 0;
    // JSON.stringify would print a Map as {}.
    const servers = Object.defineProperty(new Map(description.servers), 'toJSON', {
      value: (): object => Object.fromEntries(description.servers),
    });
    return Object.freeze({
      ...description,
      servers,
      hasReadableServer,
      hasWritableServer: (): boolean => hasReadableServer(),
    });
  }
}
