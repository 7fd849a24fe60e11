// A real sharded cluster on loopback: a config server, shards of one member each, and two mongoses behind load balancers.
import { randomBytes } from 'node:crypto';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Member, type ReplicaSet, runCommand, startReplicaSet } from './deployments';
import { makeDataFolder, Mongod, reservePort } from './mongod';
import { findMongod } from './mongod-binary';
import { startRoundRobin } from './round-robin';
import { serverIsAtLeast } from './server-version';

export interface ShardedClusterOptions {
  /** One by default. */
  shards?: number;
  /** More flags for each shard's mongod, and for each mongos. */
  shardArgs?: readonly string[];
  mongosArgs?: readonly string[];
  /** Turns access control on and makes a root user in `admin`, whom the URIs name. */
  auth?: boolean;
}

export interface ShardedCluster {
  /** Names both mongoses. */
  uri: string;
  mongoses: Member[];
  shards: ReplicaSet[];
  /** The URIs of a load balancer in front of the first mongos, and of one in front of both. None before MongoDB 6.0. */
  loadBalancers: string[];
  stop(): Promise<void>;
}

export async function startShardedCluster(options: ShardedClusterOptions = {}): Promise<ShardedCluster> {
  const { shards: count = 1, shardArgs = [], mongosArgs = [], auth = false } = options;
  const folder = makeDataFolder();
  const running = [{ stop: async () => rmSync(folder, { recursive: true, force: true }) }];
  const stop = async (): Promise<void> => void (await Promise.all(running.map((part) => part.stop())));
  /** Waits for all, so that none is left running when another fails. */
  async function all<T extends { stop(): Promise<void> }>(starts: Promise<T>[]): Promise<T[]> {
    for (const start of await Promise.allSettled(starts)) if (start.status === 'fulfilled') running.push(start.value);
    return Promise.all(starts);
  }

  try {
    writeFileSync(join(folder, 'key'), randomBytes(24).toString('base64'), { mode: 0o600 });
    const key = auth ? ['--auth', '--keyFile', join(folder, 'key')] : [];
    const startSet = (name: string, ...args: string[]) =>
      startReplicaSet({ name, members: 1, args: [...args, ...key] });
    const [config, ...shards] = await all([
      startSet('config', '--configsvr'),
      ...Array.from({ length: count }, (_, at) => startSet(`shard${at}`, '--shardsvr', ...shardArgs)),
    ]);

    const balancedPorts: number[] = [];
    while (serverIsAtLeast('6.0', await findMongod()) && balancedPorts.length < 2) {
      const [port, reservation] = await reservePort();
      running.push({ stop: async () => void reservation.close() });
      balancedPorts.push(port);
    }
    const processes = await all(
      [0, 1].map((at) => {
        const balanced = balancedPorts[at] ? ['--setParameter', `loadBalancerPort=${balancedPorts[at]}`] : [];
        return Mongod.start(['--configdb', seedOf(config), ...balanced, ...key, ...mongosArgs]);
      }),
    );

    const user = { createUser: 'root', pwd: 'root-password', roles: ['root'] };
    if (auth) await runCommand(`mongodb://${processes[0].address}/`, 'admin', user);
    const uriOf = (...servers: { address: string }[]): string =>
      `mongodb://${auth ? `${user.createUser}:${user.pwd}@` : ''}${servers.map(({ address }) => address)}/`;
    const mongoses = processes.map((mongos): Member => {
      const uri = uriOf(mongos);
      return Object.assign(mongos, { uri, command: (db, command) => runCommand(uri, db, command) });
    });
    for (const shard of shards) await mongoses[0].command('admin', { addShard: seedOf(shard), name: shard.name });
    // Chunks stay where a test puts them.
    await mongoses[0].command('admin', { balancerStop: 1 });

    const balancers = await all(balancedPorts.map((_, at) => startRoundRobin(balancedPorts.slice(0, at + 1))));
    const loadBalancers = balancers.map((balancer) => `${uriOf(balancer)}?loadBalanced=true`);
    return { uri: uriOf(...mongoses), mongoses, shards, loadBalancers, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

function seedOf({ name, members }: ReplicaSet): string {
  return `${name}/${members[0].address}`;
}
