// The deployments that unified tests run on.
import { Command, Manager, ServerApi } from '../../src';
import { type ReplicaSet, type Standalone, startReplicaSet, startStandalone } from '../support/deployments';
import { type Fields, fieldsIn } from './format';
import { API_VERSION, SERVER_FLAGS } from './server-facts';

export interface SiteKind {
  readonly topology: 'single' | 'replicaset';
  readonly auth: boolean;
  readonly members: number;
}

export const INTERNAL_APP_NAME = 'unified test runner';

/** A running deployment, with the format's "internal MongoClient". */
export class Site {
  readonly internal: Manager;

  constructor(private readonly deployment: Standalone | ReplicaSet) {
    const serverApi = API_VERSION === undefined ? undefined : new ServerApi(API_VERSION);
    this.internal = new Manager(deployment.uri, { appName: INTERNAL_APP_NAME }, { serverApi });
  }

  async uri(isDirect: boolean): Promise<string> {
    const { deployment } = this;
    return isDirect && 'primary' in deployment ? (await deployment.primary()).uri : deployment.uri;
  }

  /** Runs a command on the primary, and gives its reply or its cursor's documents. */
  async command(database: string, command: Fields): Promise<Fields[]> {
    return (await this.internal.executeCommand(database, new Command(command))).toArray();
  }

  /** Waits until the members agree on a primary, which a test before may have changed. */
  async settle(): Promise<void> {
    const { deployment } = this;
    if ('members' in deployment && deployment.members.length > 1) await deployment.settled();
  }

  async stop(): Promise<void> {
    await this.internal.close();
    await this.deployment.stop();
  }
}

/** Deployments for the enclosing Jest scope. Each kind starts when a test first asks for it. */
export function useSites(): (kind: SiteKind) => Promise<Site> {
  const sites = new Map<string, Promise<Site>>();
  afterAll(() => Promise.allSettled([...sites.values()].map(async (site) => (await site).stop())));
  return (kind) => {
    const key = `${kind.topology} ${kind.auth} ${kind.members}`;
    if (!sites.has(key)) sites.set(key, start(kind));
    return sites.get(key)!;
  };
}

async function start({ topology, auth, members }: SiteKind): Promise<Site> {
  const options = { args: SERVER_FLAGS, auth };
  if (topology === 'single') {
    const server = await startStandalone(options);
    if (API_VERSION) await server.command('admin', { setParameter: 1, requireApiVersion: true });
    return new Site(server);
  }
  const site = new Site(await startReplicaSet({ ...options, members }));
  // The only elections must be those that a test asks for. A set that starts with this timeout is slow to form.
  const [{ config }] = await site.command('admin', { replSetGetConfig: 1 });
  const settings = { ...config.settings, electionTimeoutMillis: 30_000 };
  await site.command('admin', { replSetReconfig: { ...config, version: config.version + 1, settings } });
  return site;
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
