// `mongowire/library`, from the built package, called exactly as the official driver is.
import { Client, decode, encode, GridFSBucket } from 'mongowire/library';

export const newClient = (uri, options) => new Client(uri, { w: 1, ...options });

export const RAW = { typeMap: { root: 'bytes' } };

export function open({ uri, db }, options) {
  const database = newClient(uri, options).db(db);
  const corpus = database.collection('corpus');
  return {
    encode,
    decode,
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
