import * as os from 'node:os';
import { BSON, MongoClient, type MongoClientOptions } from 'mongodb';

/** Scenarios write their own dates before this. Later ones come from the clock. */
const CLOCK_FROM = Date.UTC(2025, 0);

/**
 * A database's indexes and documents, with their BSON types and the order of their fields. What no two runs share is
 * masked: an ObjectId by its order of appearance, a date from the clock, and the fields named in `random` by their type.
 */
export async function stored(uri: string, name: string, random: readonly string[]) {
  const ids = new Map<string, number>();
  const mask = (key: string, value: any) => {
    if (random.includes(key)) return `any ${value && typeof value === 'object' ? Object.keys(value) : typeof value}`;
    if (key === '$date' && Number(value.$numberLong) > CLOCK_FROM) return 'from the clock';
    if (key !== '$oid') return value;
    if (!ids.has(value)) ids.set(value, ids.size);
    return ids.get(value);
  };
  const client = new MongoClient(uri, { runtimeAdapters: { os } } as MongoClientOptions);
  try {
    const collections = await client.db(name).collections();
    const contents: Record<string, { indexes: object[]; documents: string[] }> = {};
    for (const collection of collections.sort((a, b) => a.collectionName.localeCompare(b.collectionName))) {
      const documents = await collection.find({}, { promoteValues: false, bsonRegExp: true }).toArray();
      contents[collection.collectionName] = {
        indexes: (await collection.indexes()).sort((a, b) => a.name!.localeCompare(b.name!)),
        documents: documents.map((each) => JSON.stringify(BSON.EJSON.serialize(each, { relaxed: false }), mask)),
      };
    }
    return contents;
  } finally {
    await client.close();
  }
}
