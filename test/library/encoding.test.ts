// `encoding` and `ignoreUndefined` reach every call that encodes the caller's values.
import { once } from 'node:events';
import { Client, GridFSBucket } from '../../src/library';
import { useReplicaSet } from '../support/deployments';
import { useClients } from './clients';

const server = useReplicaSet({ members: 1 });
const connect = useClients(server);

const MONGODB = { rules: 'mongodb' } as const;
/** Stored as 'seen' under the rules of `mongodb`, and refused under the strict ones. */
const value = Object.assign(new Set(), { toBSON: () => 'seen' });
const filter = { a: value };

const CALLS: Record<string, (given: { db: any; things: any }, options?: object) => Promise<unknown>> = {
  insertOne: ({ things }, options) => things.insertOne(filter, options),
  insertMany: ({ things }, options) => things.insertMany([filter], options),
  updateOne: ({ things }, options) => things.updateOne({}, { $set: filter }, options),
  deleteMany: ({ things }, options) => things.deleteMany(filter, options),
  bulkWrite: ({ things }, options) => things.bulkWrite([{ replaceOne: { filter, replacement: {} } }], options),
  comment: ({ things }, options) => things.insertOne({}, { ...options, comment: value }),
  find: ({ things }, options) => things.find(filter, options).toArray(),
  findOne: ({ things }, options) => things.findOne(filter, options),
  explain: ({ things }, options) => things.find(filter, options).explain(),
  aggregate: ({ things }, options) => things.aggregate([{ $match: filter }], options).toArray(),
  findOneAndUpdate: ({ things }, options) => things.findOneAndUpdate(filter, { $set: filter }, options),
  countDocuments: ({ things }, options) => things.countDocuments(filter, options),
  distinct: ({ things }, options) => things.distinct('a', filter, options),
  createIndex: ({ things }, options) => things.createIndex('a', { ...options, partialFilterExpression: filter }),
  createCollection: ({ db }, options) => db.createCollection('checked', { ...options, validator: filter }),
  listCollections: ({ db }, options) => db.listCollections(filter, options).toArray(),
  command: ({ db }, options) => db.command({ count: 'things', query: filter }, options),
  runCursorCommand: ({ db }, options) => db.runCursorCommand({ find: 'things', filter }, options).toArray(),
  watch: async ({ things }, options) => (await things.watch([{ $match: filter }], options)).close(),
  upload: async ({ db }, options) =>
    once(new GridFSBucket(db).openUploadStream('f', { ...options, metadata: filter }).end('x'), 'finish'),
};

test.each(Object.entries(CALLS))('%s takes an encoding, and inherits one', async (_, call) => {
  const [strict, inheriting] = [connect(), connect({ encoding: MONGODB })];
  await expect(call(strict, undefined)).rejects.toThrow('a Set has no BSON form');
  await call(strict, { encoding: MONGODB });
  await call(inheriting, undefined);
  for (const { commands } of [strict, inheriting]) expect(JSON.stringify(commands, replacer)).toContain('"seen"');
});

function replacer(_: string, field: unknown) {
  return typeof field === 'bigint' ? String(field) : field;
}

test('ignoreUndefined passes from client to database to collection to call', async () => {
  const { client, db, things, seed } = connect({ ignoreUndefined: true });
  await seed(3);
  const partial = { n: 1, owner: undefined };
  expect(await things.countDocuments(partial)).toBe(1);
  await expect(things.countDocuments(partial, { ignoreUndefined: false })).rejects.toThrow('it is undefined');
  const strict = client.db(db.databaseName, { ignoreUndefined: false });
  await expect(strict.collection('things').findOne(partial)).rejects.toThrow('it is undefined');
  expect(await strict.collection('things', { ignoreUndefined: true }).findOne(partial)).toEqual({ _id: 1, n: 1 });
  await expect(things.deleteMany({ owner: undefined })).rejects.toThrow('matches every document');
  expect(await things.countDocuments()).toBe(3);
});

test('ignoreUndefined keeps the rest of an inherited encoding', async () => {
  const { things } = connect({ encoding: MONGODB });
  await things.insertOne({ _id: 1, value, none: undefined }, { ignoreUndefined: true });
  expect(await things.findOne()).toStrictEqual({ _id: 1, value: 'seen' });
});

test('a wrong encoding is refused when it is given', () => {
  expect(() => new Client(server.uri, { ignoreUndefined: 'yes' as any })).toThrow('must be true or false');
  expect(() => connect().db.collection('c', { encoding: { rule: 'mongodb' } as any })).toThrow('Did you mean "rules"');
});
