import { MaxKey, MinKey } from 'mongodb';
import type { ShardedCluster } from '../support/sharded-cluster';

/**
 * Gives a function that shards a collection of `db`. `middle` has the shard key's fields: documents below it go to the
 * first shard, and the others to the second.
 */
export function useZones(cluster: ShardedCluster) {
  const admin = (command: object) => cluster.mongoses[0].command('admin', command);
  beforeAll(async () => {
    for (const { name } of cluster.shards) await admin({ addShardToZone: name, zone: name });
    await admin({ enableSharding: 'db' });
  });
  return async (ns: string, middle: object = { side: 1 }, options = {}): Promise<void> => {
    const bound = (value: unknown) => Object.fromEntries(Object.keys(middle).map((name) => [name, value]));
    // Zones place the first chunks, which is quicker than moving one.
    await admin({ updateZoneKeyRange: ns, min: bound(new MinKey()), max: middle, zone: 'shard0' });
    await admin({ updateZoneKeyRange: ns, min: middle, max: bound(new MaxKey()), zone: 'shard1' });
    await admin({ shardCollection: ns, key: bound(1), ...options });
    for (const mongos of cluster.mongoses) await mongos.command('db', { count: ns.slice('db.'.length) });
  };
}
