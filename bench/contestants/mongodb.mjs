// The official driver: one client, and the Db and Collection made once. It connects on first use.
import { BSON, GridFSBucket, MongoClient } from 'mongodb';

/** What Mongoose is given as `mongodb`. */
export const packageFolder = 'node_modules/mongodb';

export const newClient = (uri, options) => new MongoClient(uri, { w: 1, ...options });

export function open({ uri, db }) {
  const database = newClient(uri).db(db);
  const corpus = database.collection('corpus');
  return {
    encode: BSON.serialize,
    decode: BSON.deserialize,
    toJSON: (bytes) => BSON.EJSON.stringify(BSON.deserialize(bytes)),
    fromJSON: (text) => BSON.serialize(BSON.EJSON.parse(text)),
    // It cannot insert bytes. With its numbers unpromoted, these documents keep theirs.
    async copy(to) {
      let count = 0;
      for (const cursor = corpus.find({}, { promoteValues: false }); await cursor.hasNext();)
        count += (await database.collection(to).insertMany(cursor.readBufferedDocuments())).insertedCount;
      return count;
    },
    bucket: () => new GridFSBucket(database),
    command: (command) => database.command(command),
    findOne: (filter) => corpus.findOne(filter),
    find: (filter) => corpus.find(filter),
    insertOne: async (document) => Number((await corpus.insertOne(document)).acknowledged),
    insertMany: async (documents, ordered) => (await corpus.insertMany(documents, { ordered })).insertedCount,
    async bulkWrite(models, ordered) {
      const result = await corpus.bulkWrite(models, { ordered });
      return result.insertedCount + result.matchedCount + result.deletedCount;
    },
  };
}
