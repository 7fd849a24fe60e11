import { useReplicaSet } from '../../support/deployments';
import { failNext, outcomesOf, testSameCalls } from './same-calls';

const server = useReplicaSet({ members: 1 });
const set = { $set: { b: 1 } };
const kindOf = (plan) => plan && [plan.queryPlanner.winningPlan.stage, 'executionStats' in plan];

testSameCalls(server, {
  // Only Atlas has search indexes, so this shows the commands and the refusals.
  'search indexes': async ({ c, sent }) => {
    const definition = { mappings: { dynamic: true } };
    const outcomes = await outcomesOf(
      () => c.createSearchIndex({ name: 'a', definition }),
      () => c.createSearchIndexes([{ definition }, { name: 'b', type: 'vectorSearch', definition }]),
      () => c.updateSearchIndex('a', definition),
      () => c.dropSearchIndex('a'),
      () => c.listSearchIndexes().toArray(),
      () => c.listSearchIndexes('a', { batchSize: 2 }).toArray(),
    );
    return [outcomes, sent];
  },
  'an insert gives the input its _id': async ({ c }) => {
    const documents = [{ a: 1 }, { _id: null }, { _id: undefined, b: 1 }, { _id: 0 }];
    const many = [{ a: 4 }, { _id: null }, null];
    const results = await outcomesOf(...documents.map((each) => () => c.insertOne(each)), () => c.insertMany(many));
    return [results, documents, many, (results[0] as any).insertedId === documents[0]._id];
  },
  'pkFactory and forceServerObjectId': async ({ client, c, sent }) => {
    let n = 10;
    const made = client.db('both', { pkFactory: { createPk: () => ++n } }).collection('c');
    const forced = client.db('both', { forceServerObjectId: true }).collection('c');
    const results = await outcomesOf(
      () => made.insertOne({}),
      () => made.bulkWrite([{ insertOne: { document: {} } }]),
      () => forced.insertMany([{}, { _id: 7 }]),
      () => c.insertOne({}, { forceServerObjectId: true }),
      () => c.bulkWrite([{ insertOne: {} }], { forceServerObjectId: true }),
    );
    return [results, sent.map(({ documents }) => documents)];
  },
  'results of writes': ({ c }) =>
    outcomesOf(
      () => c.updateOne({ _id: 9 }, set, { upsert: true, foreign: 1, multi: true }),
      () => c.updateOne({ _id: 10 }, set, { upsert: 1 }),
      () => c.updateMany({}, [{ $set: { c: '$a' } }]),
      () => c.replaceOne({ _id: 9 }, { z: 1 }),
      () => c.findOneAndUpdate({}, set, { sort: { a: 'desc' }, returnDocument: 'after', projection: { b: 1 } }),
      () => c.findOneAndReplace({ _id: 11 }, { y: 1 }, { upsert: true, includeResultMetadata: true }),
      () => c.findOneAndDelete({ _id: 2 }, { returnDocument: 'whichever', sort: {} }),
      () => c.deleteOne(),
      () => c.insertOne({ _id: 3 }),
    ),
  'deleteMany with no filter': ({ c }) => c.deleteMany(),
  'results under w: 0': ({ db }) => {
    const [c, none] = [db.collection('c', { writeConcern: { w: 0 } }), { _id: 99 }];
    return outcomesOf(
      () => c.insertOne({ _id: 1 }),
      () => c.insertMany([{ _id: 1 }]),
      () => c.updateOne(none, set),
      () => c.deleteMany(none),
      () => c.bulkWrite([{ insertOne: { _id: 1 } }, { deleteOne: { filter: none } }]),
      () => c.findOneAndUpdate(none, set),
      () => c.findOneAndUpdate(none, set, { includeResultMetadata: true }),
    );
  },
  'wrong arguments': ({ client, db, c }) =>
    outcomesOf(
      () => c.insertMany({}),
      () => c.insertMany([]),
      () => c.insertMany(new Array(1)),
      () => c.updateOne({}, { a: 1 }),
      () => c.updateOne({}, []),
      () => c.updateOne({}),
      () => c.updateOne(null, set),
      () => c.updateOne({}, { $set: undefined }, { ignoreUndefined: true }),
      () => c.replaceOne({}, set),
      () => c.findOneAndUpdate({}, null),
      () => c.findOneAndReplace({}, set),
      () => c.findOneAndDelete(),
      () => c.findOne(5),
      () => c.find([]).next(),
      () => c.aggregate({}),
      () => c.insertOne({}, { explain: true }),
      () => c.replaceOne({}, {}, { explain: true }),
      () => c.count({}, { explain: true }),
      () => client.db('a.b'),
      () => db.collection('c', () => {}),
      () => db.setProfilingLevel('some'),
    ),
  reads: async ({ m, c }) => {
    const _id = new m.ObjectId();
    await c.insertOne({ _id, a: [1, 4] });
    return outcomesOf(
      () => c.findOne(_id),
      () => c.findOne({}, { projection: ['a'], sort: [['_id', -1]], skip: 1, foreign: true }),
      ...['1', 1.5, NaN, Infinity, -2].map((limit) => () => c.find({}, { limit }).toArray()),
      () => c.countDocuments({ a: { $gt: 1 } }, { skip: 1, limit: 5 }),
      () => c.estimatedDocumentCount(),
      () => c.count(null),
      () => c.distinct('a', null),
    );
  },
  'explain as an option writes nothing': async ({ c }) => [
    kindOf(await c.findOne({}, { explain: 'queryPlanner' })),
    (await c.find({}, { explain: true }).toArray()).map(kindOf),
    kindOf(await c.aggregate([], { explain: false }).next()),
    kindOf(await c.updateMany({}, set, { explain: true })),
    kindOf(await c.deleteMany({}, { explain: { verbosity: 'queryPlanner', maxTimeMS: 5000 } })),
    kindOf(await c.findOneAndUpdate({}, set, { explain: true })),
    kindOf(await c.findOneAndDelete({}, { explain: true, includeResultMetadata: true })),
    kindOf(await c.distinct('a', {}, { explain: true })),
  ],
  indexes: async ({ client, db, c }) => {
    const missing = db.collection('missing');
    return outcomesOf(
      () => c.createIndex('_id'),
      () => c.createIndex({ a: 1 }, { unique: true, foreign: 1, version: 2, collation: { locale: 'en' } }),
      () =>
        c.createIndexes([
          { key: { b: 1 }, foreign: 1 },
          { key: new Map([['c', -1]]), name: 'cc' },
        ]),
      () => c.createIndex({ d: 1 }, { foreign: 1 }, {}).catch(({ code }) => code),
      () => db.createIndex('c', [['e', 1], 'f', { g: -1 }]),
      () => c.createIndex(['h', '2d'], { min: -5, max: 5 }),
      () => c.indexes(),
      () => db.indexInformation('c'),
      () => c.indexExists(['cc', 'a_1']),
      () => c.dropIndex('cc'),
      () => c.dropIndex('*'),
      () => c.dropIndexes(),
      () => failNext(client, ['dropIndexes'], { errorCode: 8 }).then(() => c.dropIndexes()),
      () => missing.dropIndexes(),
      () => missing.indexExists('a'),
    );
  },
  'collections and their options': ({ db, c }) =>
    outcomesOf(
      async () => (await db.createCollection('k', { capped: true, size: 4096, w: 1, raw: false })).isCapped(),
      () => db.createCollection('l', { foreign: 1 }),
      () => db.collection('k').options(),
      () => db.collection('missing').options(),
      () => db.collection('missing').drop(),
      async () => (await c.rename('d')).namespace,
      async () => (await db.renameCollection('d', 'k', { dropTarget: true })).collectionName,
      () => db.listCollections({}, { nameOnly: true }).toArray(),
      async () => (await db.collections()).map(({ namespace }) => namespace),
      () => db.dropCollection('k'),
    ),
  'commands, the profiler and Admin': ({ db }) =>
    outcomesOf(
      () => db.command({ ping: 1 }, { writeConcern: { w: 1 }, foreign: 1 }),
      async () => (await db.stats({ scale: 1024 })).scaleFactor,
      () => db.setProfilingLevel('slow_only'),
      () => db.profilingLevel(),
      () => db.setProfilingLevel('off'),
      () => db.command({ createUser: 'ada', pwd: 'x', roles: [] }).then(() => db.removeUser('ada')),
      () => db.admin().removeUser('ada'),
      () => db.admin().validateCollection('missing'),
      () => db.admin().listDatabases({ nameOnly: true, filter: { name: 'both' } }),
      async () => (await db.admin().replSetGetStatus()).set,
      async () => (await db.admin().serverInfo()).version,
      () => db.admin().ping(),
    ),
  'members, also through a Proxy': async ({ client }) => {
    const db = client.db('both', { readPreference: 'nearest', writeConcern: { w: 1 }, ignoreUndefined: true });
    const c = new Proxy(db.collection('c', { readConcern: { level: 'local' } }), {});
    c.hint = ['a', 'b'];
    return [
      [db.client === client, db.namespace, db.secondaryOk, db.readConcern, db.writeConcern, db.s.namespace],
      [c.db === db, c.s.db === db, c.s.namespace, c.dbName, c.hint],
      [c.readPreference, c.readConcern, c.writeConcern, c.bsonOptions],
      await c.findOne({ _id: 2, b: undefined }),
    ];
  },
});
