import { randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Document } from 'mongodb';
import { makeDataFolder, Mongod } from './mongod';
import { requireOutside } from './outside';
import { eventually } from './wait';

const { MongoClient } = requireOutside('mongodb') as typeof import('mongodb');

interface User {
  username: string;
  password: string;
}

export interface DeploymentOptions {
  /** More flags for every mongod. */
  args?: readonly string[];
  /** Turns access control on and makes a root user in `admin`, whom `uri` names. */
  auth?: boolean | User;
}

export interface StandaloneOptions extends DeploymentOptions {
  /** Requires TLS, with these PEM files. Given a client's certificate, the server demands one of every client. */
  tls?: { certificateKeyFile: string; caFile: string; clientCertificateKeyFile?: string };
}

/** A member's entry in the replica set's configuration. */
export interface MemberConfig {
  tags?: Record<string, string>;
  hidden?: boolean;
  priority?: number;
  votes?: number;
  arbiterOnly?: boolean;
}

export interface ReplicaSetOptions extends DeploymentOptions {
  /** Three by default. The first of those with the highest priority starts as primary. */
  members?: number | readonly MemberConfig[];
  name?: string;
  /** The configuration's `settings`, such as `electionTimeoutMillis`. */
  settings?: Document;
}

/** A server, with a way to command it that does not go through the driver under test. */
export type Member = Mongod & {
  /** Connects to this server alone. */
  uri: string;
  command(db: string, command: Document): Promise<Document>;
};

export type Standalone = Member & Partial<User>;

export interface ReplicaSet extends Partial<User> {
  uri: string;
  name: string;
  ports: number[];
  members: Member[];
  /** Waits for a writable primary. A frozen member delays the answer by a few seconds. */
  primary(): Promise<Member>;
  /** Waits until every member that is up is primary, secondary or arbiter, and all name one primary. */
  settled(): Promise<void>;
  stop(): Promise<void>;
}

const START_TIMEOUT_MS = 180_000;

/** Starts one mongod on loopback, with test commands enabled. */
export async function startStandalone({ args = [], auth, tls }: StandaloneOptions = {}): Promise<Standalone> {
  const user = userOf(auth);
  const flags = [...args, ...(user ? ['--auth'] : [])];
  const uriOptions: Record<string, string> = {};
  if (tls) {
    flags.push('--tlsMode', 'requireTLS', '--tlsCertificateKeyFile', tls.certificateKeyFile, '--tlsCAFile', tls.caFile);
    Object.assign(uriOptions, { tls: 'true', tlsCAFile: tls.caFile });
    if (tls.clientCertificateKeyFile) uriOptions.tlsCertificateKeyFile = tls.clientCertificateKeyFile;
    else flags.push('--tlsAllowConnectionsWithoutCertificates');
  }
  const mongod = await Mongod.start(flags);
  if (user) await stopOnFailure(mongod, () => createRoot(asMember(mongod, undefined, uriOptions), user));
  return Object.assign(asMember(mongod, user, uriOptions), user);
}

/** Starts a replica set on loopback, with test commands enabled, and waits until it has settled. */
export async function startReplicaSet(options: ReplicaSetOptions = {}): Promise<ReplicaSet> {
  const { members: wanted = 3, name = 'rs0', args = [] } = options;
  const configs: readonly MemberConfig[] = typeof wanted === 'number' ? Array(wanted).fill({}) : wanted;
  const user = userOf(options.auth);
  const flags = ['--replSet', name, ...(args.includes('--oplogSize') ? [] : ['--oplogSize', '100']), ...args];
  const keyFolder = user && makeDataFolder();
  if (keyFolder) {
    writeFileSync(join(keyFolder, 'key'), randomBytes(24).toString('base64'), { mode: 0o600 });
    flags.push('--auth', '--keyFile', join(keyFolder, 'key'));
  }

  const starts = await Promise.allSettled(configs.map(() => Mongod.start(flags)));
  const members = starts.flatMap((start) => (start.status === 'fulfilled' ? [asMember(start.value)] : []));
  const hellos = (): Promise<Document>[] => members.filter(({ pid }) => pid).map(hello);
  const visible = members.filter((_, index) => !configs[index].hidden && !configs[index].arbiterOnly);
  const set: ReplicaSet = {
    ...user,
    uri: uriOf(visible, user, { replicaSet: name }),
    name,
    ports: members.map(({ port }) => port),
    members,
    primary: () =>
      eventually(async () => {
        const replies = await Promise.all(hellos().map((reply) => reply.catch(() => undefined)));
        const address = replies.find((reply) => reply?.ismaster)?.me;
        return members.find((member) => member.address === address) ?? Promise.reject(new Error('No primary.'));
      }),
    async settled() {
      await eventually(
        async () => {
          const replies = await Promise.all(hellos());
          const primary = replies.find((reply) => reply.ismaster);
          const isReady = (reply: Document): boolean => reply.ismaster || reply.secondary || reply.arbiterOnly;
          return !!primary && replies.every((reply) => isReady(reply) && reply.primary === primary.me);
        },
        { timeoutMS: 90_000 },
      );
    },
    async stop() {
      await Promise.all(members.map((member) => member.stop()));
      if (keyFolder) rmSync(keyFolder, { recursive: true, force: true });
    },
  };
  await stopOnFailure(set, async () => {
    for (const start of starts) if (start.status === 'rejected') throw start.reason;
    await initiate(set, configs, options.settings, user);
    await set.settled();
    // The user reaches a secondary a little later than the primary.
    if (user) {
      for (const member of members.filter((_, index) => !configs[index].arbiterOnly)) {
        await eventually(() => member.command('admin', { ping: 1 }));
      }
    }
  });
  return set;
}

/** `startStandalone` for the enclosing Jest scope. The result is usable from the next `beforeAll` on. */
export function useStandalone(options?: StandaloneOptions): Standalone {
  return use(() => startStandalone(options));
}

/** `startReplicaSet` for the enclosing Jest scope. The result is usable from the next `beforeAll` on. */
export function useReplicaSet(options?: ReplicaSetOptions): ReplicaSet {
  return use(() => startReplicaSet(options));
}

/** Any deployment, for the enclosing Jest scope. */
export function use<T extends { stop(): Promise<void> }>(start: () => Promise<T>): T {
  let deployment: T | undefined;
  beforeAll(async () => void (deployment = await start()), START_TIMEOUT_MS);
  afterAll(() => deployment?.stop());
  return new Proxy({} as T, {
    get(_, key) {
      if (!deployment) throw new Error(`The server is not up: read "${String(key)}" inside a test or a hook.`);
      const value = deployment[key as keyof T];
      return typeof value === 'function' ? value.bind(deployment) : value;
    },
  });
}

/** A set of one elects itself at once, so starting with one and adding the rest waits for no election timeout. */
async function initiate(set: ReplicaSet, configs: readonly MemberConfig[], settings?: Document, user?: User) {
  const members = configs.map((config, _id) => ({
    _id,
    host: set.members[_id].address,
    priority: config.hidden || config.arbiterOnly || config.votes === 0 ? 0 : 1,
    ...config,
  }));
  const first = members.reduce((best, member) => (member.priority > best.priority ? member : best));
  const primary = set.members[first._id];
  // Long enough that a busy machine causes no election of its own.
  const timing = { electionTimeoutMillis: 3000, heartbeatIntervalMillis: 500, catchUpTimeoutMillis: 1000 };
  const config = { _id: set.name, settings: { ...timing, ...settings } };
  // The server refuses to add an arbiter later, as that changes the default write concern.
  const founders = configs.some(({ arbiterOnly }) => arbiterOnly)
    ? members.map((member) => (member === first ? member : { ...member, priority: 0 }))
    : [first];

  await primary.command('admin', { replSetInitiate: { ...config, members: founders } });
  await eventually(async () => (await hello(primary)).ismaster === true);
  if (user) await createRoot(primary, user);
  for (const member of set.members) asMember(member, user);
  if (members.length > 1) {
    await primary.command('admin', { replSetReconfig: { ...config, version: 2, members }, force: true });
  }
}

function asMember(mongod: Mongod, user?: User, uriOptions: Record<string, string> = {}): Member {
  const inSet = mongod.args.includes('--replSet');
  const uri = uriOf([mongod], user, inSet ? { ...uriOptions, directConnection: 'true' } : uriOptions);
  const command = (db: string, command: Document): Promise<Document> => runCommand(uri, db, command);
  return Object.assign(mongod, { uri, command });
}

/** Without credentials, since an arbiter has no users. */
function hello(member: Mongod): Promise<Document> {
  return runCommand(`mongodb://${member.address}/`, 'admin', { isMaster: 1 }, 2000);
}

export async function runCommand(uri: string, db: string, command: Document, timeoutMS = 30_000): Promise<Document> {
  const client = new MongoClient(uri, {
    directConnection: true,
    serverMonitoringMode: 'poll',
    serverSelectionTimeoutMS: timeoutMS,
    connectTimeoutMS: timeoutMS,
    socketTimeoutMS: timeoutMS,
  });
  try {
    return await client.db(db).command(command);
  } finally {
    await client.close();
  }
}

function createRoot(member: Member, { username, password }: User): Promise<Document> {
  return member.command('admin', { createUser: username, pwd: password, roles: ['root'] });
}

function userOf(auth: DeploymentOptions['auth']): User | undefined {
  return auth === true ? { username: 'root', password: 'root-password' } : auth || undefined;
}

function uriOf(servers: readonly Mongod[], user: User | undefined, options: Record<string, string>): string {
  const login = user ? `${encodeURIComponent(user.username)}:${encodeURIComponent(user.password)}@` : '';
  const query = Object.entries(options).map(([name, value]) => `${name}=${encodeURIComponent(value)}`);
  return `mongodb://${login}${servers.map(({ address }) => address).join(',')}/${query.length ? '?' : ''}${query.join('&')}`;
}

async function stopOnFailure(deployment: { stop(): Promise<void> }, setUp: () => Promise<unknown>): Promise<void> {
  try {
    await setUp();
  } catch (error) {
    await deployment.stop();
    throw error;
  }
}
