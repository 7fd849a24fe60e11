// The deployments that unified tests run on.
import { Command, Manager, ServerApi } from '../../src';
import type { ReplicaSet } from '../support/deployments';
import type { Routing } from '../support/routers';
import type { TcpProxy } from '../support/tcp-proxy';
import { type Fields, fieldsIn } from './format';
import type { Platform } from './platforms';
import { API_VERSION } from './server-facts';

export interface SiteKind {
  readonly platform: Platform;
  readonly auth: boolean;
  readonly members: number;
}

/** The routers that every client but the internal one goes through: the proxies of a simulation, or real mongoses. */
interface Front {
  readonly proxies?: readonly TcpProxy[];
  readonly routing?: Routing;
  readonly mongoses?: readonly { uri: string }[];
  uri(useMultipleMongoses?: boolean): string;
}

export const INTERNAL_APP_NAME = 'unified test runner';

/** A running deployment, with the format's "internal MongoClient". */
export class Site {
  readonly internal: Manager;
  /** An internal client for each real mongos, since each has its own fail points, sessions and caches. */
  readonly #mongoses: Manager[];

  constructor(
    private readonly deployment: ReplicaSet | { uri: string; stop(): Promise<void> },
    readonly front?: Front,
  ) {
    const serverApi = API_VERSION === undefined ? undefined : new ServerApi(API_VERSION);
    const connect = ({ uri }: { uri: string }) => new Manager(uri, { appName: INTERNAL_APP_NAME }, { serverApi });
    this.#mongoses = front?.mongoses?.map(connect) ?? [];
    this.internal = this.#mongoses[0] ?? connect(deployment);
  }

  async uri(isDirect: boolean, useMultipleMongoses?: boolean): Promise<string> {
    const { deployment, front } = this;
    if (front) return front.uri(useMultipleMongoses);
    return isDirect && 'primary' in deployment ? (await deployment.primary()).uri : deployment.uri;
  }

  /** Runs a command on the primary, and gives its reply or its cursor's documents. */
  async command(database: string, command: Fields, manager = this.internal): Promise<Fields[]> {
    return (await manager.executeCommand(database, new Command(command))).toArray();
  }

  get isSharded(): boolean {
    return this.#mongoses.length > 0;
  }

  /** The same, on every mongos of a sharded cluster. */
  async commandEverywhere(database: string, command: Fields): Promise<Fields[]> {
    const managers = this.isSharded ? this.#mongoses : [this.internal];
    const results = managers.map((manager) => this.command(database, command, manager));
    await Promise.allSettled(results);
    return (await Promise.all(results)).flat();
  }

  /** Waits until the members agree on a primary, which a test before may have changed. */
  async settle(): Promise<void> {
    const { deployment } = this;
    if ('members' in deployment && deployment.members.length > 1) await deployment.settled();
  }

  async stop(): Promise<void> {
    for (const manager of [this.internal, ...this.#mongoses]) await manager.close();
    for (const proxy of this.front?.proxies ?? []) await proxy.stop();
    await this.deployment.stop();
  }
}

/** Deployments for the enclosing Jest scope. Each kind starts when a test first asks for it. */
export function useSites(): (kind: SiteKind) => Promise<Site> {
  const sites = new Map<string, Promise<Site>>();
  afterAll(() => Promise.allSettled([...sites.values()].map(async (site) => (await site).stop())));
  return (kind) => {
    const key = `${kind.platform.title} ${kind.auth} ${kind.members}`;
    if (!sites.has(key)) sites.set(key, kind.platform.start(kind));
    return sites.get(key)!;
  };
}

/** The format cannot ask for secondaries, so this looks for what takes one: an election, a read, a `w`, or counting members. */
export function needsSecondaries(file: Fields, test: Fields): boolean {
  return [...fieldsIn([file.createEntities, test.operations])].some(
    ([key, value]) =>
      key === 'replSetStepDown' ||
      ((key === 'mode' || key === 'readPreference') && /^secondary$/i.test(value)) ||
      (key === 'w' && value > 1 && value <= 3) ||
      (value?.count > 2 &&
        (value.event?.topologyDescriptionChangedEvent ?? value.event?.serverHeartbeatSucceededEvent)),
  );
}
