// Copies a collection to another server, byte for byte. Run it again, and it goes on after the last document copied.
// Usage: copy-collection.mts FROM_URI TO_URI DATABASE.COLLECTION
import { Manager, Query, type RawDocument } from 'mongowire';

const [fromUri, toUri, namespace] = process.argv.slice(2);
const [from, to] = [new Manager(fromUri), new Manager(toUri, { readPreference: 'primary' })];

// The copy goes in the order of the _id index, so the greatest _id in the target is the last that arrived.
const newest = new Query({}, { sort: { _id: -1 }, limit: 1, projection: { _id: 1 } });
const last = await (await to.executeQuery<RawDocument>(namespace, newest, { typeMap: { root: 'bson' } })).next();

// $gt would match only ids of the same type. `min` is a place in the index, and includes `last` itself.
const rest = new Query(last ? { $nor: [last] } : {}, { hint: { _id: 1 }, min: last ?? undefined });
const cursor = await from.executeQuery(namespace, rest);

const result = await to.streamBulkWrite(namespace, cursor.rawBatches(), {
  bypassEmptyTsReplacement: true, // Or else the server would put the time in place of a Timestamp(0, 0).
  onProgress: (_, done) => console.error(`${done} copied...`),
});
console.log(`Copied ${result.getInsertedCount()} documents${last ? ', after those that were there' : ''}.`);
