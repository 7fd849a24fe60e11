// The servers of a run, and the ways to command and read them that do not rest on the driver under test.
import { type Document, MongoClient } from 'mongodb';
import { type Member, type ReplicaSet, startReplicaSet } from '../support/deployments';
import { serverVersion } from '../support/server-version';
import { startShardedCluster } from '../support/sharded-cluster';
import { proxyReplicaSet, TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { collections, createCollections, DATABASE } from './collections';

const PATIENCE = { timeoutMS: 90_000 };
const OBSERVER = { w: 'majority', heartbeatFrequencyMS: 500, serverSelectionTimeoutMS: 5000 } as const;

export class Deployment {
  /** Reaches the data as an application would. */
  readonly observer: MongoClient;
  readonly #direct = new Map<Member, MongoClient>();

  private constructor(
    /** The replica set, or the shards. */
    readonly sets: readonly ReplicaSet[],
    readonly mongoses: readonly Member[],
    private readonly servers: { stop(): Promise<void> },
  ) {
    this.observer = new MongoClient((mongoses[0] ?? sets[0]).uri, OBSERVER);
    for (const member of [...mongoses, ...sets.flatMap(({ members }) => members)])
      this.#direct.set(member, new MongoClient(member.uri, OBSERVER));
  }

  static async replicaSet(members: number): Promise<Deployment> {
    // No election happens but those that a fault calls.
    const set = await startReplicaSet({ members, settings: { electionTimeoutMillis: 30_000 } });
    return new Deployment([set], [], set).#prepare();
  }

  static async sharded(): Promise<Deployment> {
    // Or after a shard's error a mongos waits 10 s for its next heartbeat.
    const heartbeat = JSON.stringify({ mode: 'alwaysOn', data: { maxAwaitTimeMS: 500 } });
    const mongosArgs = ['--setParameter', `failpoint.overrideMaxAwaitTimeMS=${heartbeat}`];
    // A shard of 8.0.23 crashes when a retryable `bulkWrite` writes to one collection and then groups inserts into another.
    const shardArgs = serverVersion().startsWith('8.0.') ? ['--setParameter', 'internalInsertMaxBatchSize=1'] : [];
    const cluster = await startShardedCluster({ shards: 2, mongosArgs, shardArgs });
    return new Deployment(cluster.shards, cluster.mongoses, cluster).#prepare();
  }

  async stop(): Promise<void> {
    await Promise.all([this.observer, ...this.#direct.values()].map((client) => client.close()));
    await this.servers.stop();
  }

  /** The servers that the driver talks to, each behind a new proxy. */
  async startProxies(): Promise<{ uri: string; proxies: Map<TcpProxy, Member> }> {
    const { mongoses, sets } = this;
    if (mongoses.length === 0) {
      const { uri, proxies } = await proxyReplicaSet(sets[0]);
      return { uri, proxies: new Map(proxies.map((proxy, at) => [proxy, sets[0].members[at]])) };
    }
    const proxies = await Promise.all(mongoses.map((mongos) => TcpProxy.start(mongos)));
    const uri = `mongodb://${proxies.map(({ address }) => address)}/`;
    return { uri, proxies: new Map(proxies.map((proxy, at) => [proxy, mongoses[at]])) };
  }

  admin(member: Member, command: Document): Promise<Document> {
    return this.#direct.get(member)!.db('admin').command(command);
  }

  /** A server's own operations, connections and open transactions. */
  currentOp(member: Member, match: Document): Promise<Document[]> {
    const all = { allUsers: true, idleConnections: true, idleSessions: true, localOps: true };
    const pipeline = [{ $currentOp: all }, { $match: match }, { $project: { opid: 1, lsid: 1, desc: 1, ns: 1 } }];
    return this.#direct.get(member)!.db('admin').aggregate(pipeline).toArray();
  }

  /** Makes a member primary if none is, preferring another to `old`. */
  async elect(set: ReplicaSet, old: Member): Promise<void> {
    const running = set.members.filter(({ pid }) => pid);
    const candidates = running.length > 1 ? running.filter((member) => member !== old) : running;
    let turn = 0;
    await eventually(async () => {
      const states = await Promise.all(running.map((member) => this.admin(member, { replSetGetStatus: 1 })));
      if (states.some(({ myState }) => myState === 1)) return true;
      await this.admin(candidates[turn++ % candidates.length], { replSetStepUp: 1 });
      return false;
    }, PATIENCE);
  }

  /**
   * Waits until nothing that this application sent can still write. Its connections must be closed: a server drops one
   * only after it has run what was sent on it. A transaction left open is ended, as a server would in a minute.
   */
  async quiesce(appName: string): Promise<void> {
    const noneOn = (member: Member, match: Document, end?: (left: Document[]) => Promise<unknown>) =>
      eventually(async () => {
        const left = await this.currentOp(member, match);
        if (left.length === 0) return;
        await end?.(left);
        throw new Error(`Still running on ${member.address}: ${JSON.stringify(left)}`);
      }, PATIENCE);
    const mongods = this.sets.flatMap(({ members }) => members);
    const crashed = [...this.#direct.keys()].find(({ pid }) => pid === undefined);
    if (crashed) throw new Error(`The server at ${crashed.address} has crashed.`);
    const isOpen = { 'transaction.parameters.autocommit': false };
    for (const mongos of this.mongoses) await noneOn(mongos, { appName, type: 'op' });
    // A shard's idle connections are the mongoses', and outlast the round.
    const isOwn = { appName, type: 'op', ...(this.mongoses.length > 0 && { active: true }) };
    for (const mongod of mongods) await noneOn(mongod, isOwn);
    const kill = (mongod: Member) => (left: Document[]) =>
      this.admin(mongod, { killSessions: left.map(({ lsid }) => ({ id: lsid.id })) });
    await Promise.all(mongods.map((mongod) => noneOn(mongod, isOpen, kill(mongod))));
  }

  /** Waits until every way in reaches every collection, so that one round's fault does not spill into the next. */
  async recover(): Promise<void> {
    for (const set of this.sets) await set.settled();
    for (const client of [this.observer, ...this.mongoses.slice(1).map((mongos) => this.#direct.get(mongos)!)]) {
      const db = client.db(DATABASE);
      for (const { name } of collections()) await eventually(() => db.collection(name).findOne({ round: 0 }), PATIENCE);
      for (const side of [0, 1]) {
        const write = () => db.collection('spread').updateOne({ side, round: 0 }, { $inc: { n: 1 } }, { upsert: true });
        await eventually(write, PATIENCE);
      }
    }
  }

  async #prepare(): Promise<this> {
    try {
      await createCollections(this.observer, this.mongoses.length > 0 ? this.sets.map(({ name }) => name) : []);
      await this.recover();
      return this;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }
}
