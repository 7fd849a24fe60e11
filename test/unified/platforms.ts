// The kinds of deployment that unified tests run on: real ones, and simulations in front of a real one.
import { type ReplicaSet, startReplicaSet, startStandalone } from '../support/deployments';
import { startLoadBalancer } from '../support/load-balancer';
import { Routing, startMongos } from '../support/routers';
import { serverVersion } from '../support/server-version';
import { startShardedCluster } from '../support/sharded-cluster';
import type { Fields } from './format';
import { API_VERSION, mongosFlags, serverFlags, serverParameters } from './server-facts';
import { Site, type SiteKind } from './sites';

export interface Platform {
  /** Its name in Jest's output and in `skips.json`. */
  readonly title: string;
  readonly topology: 'single' | 'replicaset' | 'sharded' | 'load-balanced';
  readonly hasSecondaries: boolean;
  readonly hasAuth: boolean;
  version(): string;
  parameters(): Fields;
  start(kind: SiteKind): Promise<Site>;
}

const MONGOD = { hasSecondaries: false, hasAuth: true, version: () => serverVersion(), parameters: serverParameters };

export const STANDALONE: Platform = {
  ...MONGOD,
  title: 'standalone',
  topology: 'single',
  async start({ auth }) {
    const server = await startStandalone({ args: serverFlags(), auth });
    if (API_VERSION) await server.command('admin', { setParameter: 1, requireApiVersion: true });
    return new Site(server);
  },
};

export const REPLICA_SET: Platform = {
  ...MONGOD,
  title: 'replica set',
  topology: 'replicaset',
  hasSecondaries: true,
  async start({ auth, members }) {
    const site = new Site(await startReplicaSet({ args: serverFlags(), auth, members }));
    // The only elections must be those that a test asks for. A set that starts with this timeout is slow to form.
    const [{ config }] = await site.command('admin', { replSetGetConfig: 1 });
    const settings = { ...config.settings, electionTimeoutMillis: 30_000 };
    await site.command('admin', { replSetReconfig: { ...config, version: config.version + 1, settings } });
    return site;
  },
};

const startCluster = (auth: boolean) =>
  startShardedCluster({ shardArgs: serverFlags(), mongosArgs: mongosFlags(), auth });

export const SHARDED_CLUSTER: Platform = {
  ...MONGOD,
  title: 'sharded cluster',
  topology: 'sharded',
  async start({ auth }) {
    const cluster = await startCluster(auth);
    const { mongoses } = cluster;
    return new Site(cluster, { mongoses, uri: (useMultiple = true) => (useMultiple ? cluster : mongoses[0]).uri });
  },
};

export const LOAD_BALANCED_CLUSTER: Platform = {
  ...MONGOD,
  title: 'load-balanced cluster',
  topology: 'load-balanced',
  async start({ auth }) {
    const cluster = await startCluster(auth);
    const { mongoses, loadBalancers } = cluster;
    return new Site(cluster, { mongoses, uri: (useMultiple = true) => loadBalancers[useMultiple ? 1 : 0] });
  },
};

/** As the specification asks: one load balancer with a single service behind it, and one with two. */
export const LOAD_BALANCER: Platform = {
  ...MONGOD,
  title: 'simulated load balancer',
  topology: 'load-balanced',
  async start({ auth }) {
    const set = await startReplicaSet({ args: serverFlags(), auth, members: 1 });
    const proxies = await Promise.all(
      [1, 2].map(async (count) => (await startLoadBalancer(set.members[0], count)).proxy),
    );
    const routing = new Routing();
    for (const proxy of proxies) routing.watch(proxy, 'connection');
    const uri = (useMultipleMongoses = true) =>
      `mongodb://${loginOf(set)}${proxies[useMultipleMongoses ? 1 : 0].address}/?loadBalanced=true`;
    return new Site(set, { proxies, routing, uri });
  },
};

export const MONGOSES: Platform = {
  ...MONGOD,
  title: 'simulated mongos',
  topology: 'sharded',
  async start({ auth }) {
    const set = await startReplicaSet({ args: serverFlags(), auth, members: 1 });
    const proxies = await Promise.all([1, 2].map(() => startMongos(set.members[0])));
    const routing = new Routing();
    for (const proxy of proxies) routing.watch(proxy, 'server');
    const uri = (useMultipleMongoses = true) =>
      `mongodb://${loginOf(set)}${proxies.slice(0, useMultipleMongoses ? 2 : 1).map(({ address }) => address)}/`;
    return new Site(set, { proxies, routing, uri });
  },
};

function loginOf({ username, password }: ReplicaSet): string {
  return username ? `${username}:${password}@` : '';
}
