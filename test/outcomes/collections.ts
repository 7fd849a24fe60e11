// The kinds of collection that a round writes to, and what each accepts.
import { type CreateCollectionOptions, type MongoClient, MaxKey, MinKey } from 'mongodb';
import { serverIsAtLeast } from '../support/server-version';
import type { Flaw, Kind } from './operations';

export const DATABASE = 'outcomes';

export interface Collection {
  name: string;
  kinds: readonly Kind[];
  /** The ways in which an insert can be bad. */
  flaws: readonly Flaw[];
  options?: CreateCollectionOptions;
  since?: string;
  /** In a cluster, `side` 0 is on the first shard and `side` 1 on the second. The other collections are on the first. */
  isSharded?: boolean;
}

const ALL: Kind[] = ['insert', 'insert', 'increment', 'increment', 'upsert', 'delete', 'updateMany', 'deleteMany'];

/** From MongoDB 5.0 a validator's error quotes the rule that failed. */
const validated = (name: string, quoted: number, isSharded = false): Collection => ({
  name,
  kinds: ALL,
  flaws: ['invalid', 'invalid', 'duplicate'],
  options: { validator: { $jsonSchema: { properties: { grade: { enum: ['good', 'x'.repeat(quoted)] } } } } },
  isSharded,
});

const series = (name: string, since: string, flaw: Flaw): Collection => ({
  name,
  kinds: ['insert'],
  flaws: [flaw],
  options: { timeseries: { timeField: 'time', metaField: 'round' } },
  since,
});

const COLLECTIONS: Collection[] = [
  { name: 'plain', kinds: ALL, flaws: ['duplicate'] },
  { name: 'spread', kinds: ALL, flaws: ['duplicate'], isSharded: true },
  validated('validated', 1, true),
  validated('quotes10k', 10_000),
  validated('quotes300k', 300_000),
  { name: 'capped', kinds: ['insert', 'increment'], flaws: ['duplicate'], options: { capped: true, size: 2 ** 24 } },
  series('series', '5.0', 'no time'),
  series('places', '6.0', 'off the globe'),
  {
    name: 'collated',
    kinds: ['insert'],
    flaws: ['duplicate'],
    options: { collation: { locale: 'en', strength: 2 } },
    isSharded: true,
  },
];

/** Those that this server has. */
export function collections(): Collection[] {
  return COLLECTIONS.filter(({ since = '4.4' }) => serverIsAtLeast(since));
}

/** Whether transactions can write to it, and its documents can be deleted, on every server. */
export function isOrdinary({ options }: Collection): boolean {
  return !options?.capped && !options?.timeseries;
}

export async function createCollections(client: MongoClient, shards: readonly string[]): Promise<void> {
  const [admin, db] = [client.db('admin'), client.db(DATABASE)];
  for (const name of shards) await admin.command({ addShardToZone: name, zone: name });
  if (shards.length > 0) await admin.command({ enableSharding: DATABASE, primaryShard: shards[0] });
  for (const { name, options, isSharded } of collections()) {
    const collection = await db.createCollection(name, options);
    if (name === 'places') await collection.createIndex({ place: '2dsphere' });
    if (!isSharded || shards.length === 0) continue;
    // Zones place the first chunks, which is quicker than moving one.
    const [ns, bounds] = [collection.namespace, [new MinKey(), 1, new MaxKey()]];
    for (const [at, zone] of shards.entries())
      await admin.command({ updateZoneKeyRange: ns, min: { side: bounds[at] }, max: { side: bounds[at + 1] }, zone });
    await admin.command({ shardCollection: ns, key: { side: 1 }, collation: { locale: 'simple' } });
  }
}
