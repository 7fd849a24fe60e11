import { BSON, readDocuments, writeModels } from './inputs.mjs';

const ONE_MORE = { $inc: { n: 1 } };

/**
 * What applications do all day, over a contestant's `newClient(uri)`, which makes a client with `mongodb`'s methods.
 * Under the options `raw`, its `find` gives Buffers.
 */
export function everydayWorkloadsOf({ uri, db }, newClient, raw = { raw: true }) {
  let client;
  let used = [];
  const corpusOf = (owner) => owner.db(db).collection('corpus');
  const open = () => corpusOf((client ??= newClient(uri)));
  const eachId = (operation) => (job) => {
    const corpus = open();
    return async () => {
      let checksum = 0;
      for (let _id = 1; _id <= job.count; _id++) checksum += await operation(corpus, { _id });
      return { checksum };
    };
  };

  return {
    updateOne: eachId(async (corpus, filter) => (await corpus.updateOne(filter, ONE_MORE)).modifiedCount),
    findAndUpdate: eachId(
      async (corpus, filter) => (await corpus.findOneAndUpdate(filter, ONE_MORE, { returnDocument: 'after' })).n,
    ),
    transaction: eachId((corpus, filter) =>
      client.withSession((session) =>
        session.withTransaction(async () => {
          const { _id } = await corpus.findOne(filter, { session });
          return (await corpus.updateOne({ _id }, ONE_MORE, { session })).modifiedCount;
        }),
      ),
    ),
    pages({ count, perTrip: limit }) {
      const corpus = open();
      return async () => {
        let [checksum, sample] = [0];
        for (let last = 0; last < count; last += limit) {
          const page = await corpus.find({ _id: { $gt: last } }, { sort: { _id: 1 }, limit }).toArray();
          for (sample of page) checksum += sample._id;
        }
        return { checksum, sample };
      };
    },
    jsonPages({ count, perTrip: limit }) {
      const corpus = open();
      return async () => {
        const pages = [];
        for (let last = 0; last < count; last += limit) {
          const cursor = corpus.find({ _id: { $gt: last } }, { sort: { _id: 1 }, limit });
          pages.push(
            cursor.toJSONBuffer ? await cursor.toJSONBuffer() : Buffer.from(JSON.stringify(await cursor.toArray())),
          );
        }
        return () => {
          const documents = pages.flatMap((page) => JSON.parse(page));
          return { checksum: documents.reduce((sum, { _id }) => sum + _id, 0), sample: documents.at(-1) };
        };
      };
    },
    findRaw() {
      const corpus = open();
      return async () => {
        let [checksum, sample] = [0];
        for (sample of await corpus.find({}, raw).toArray()) checksum += sample.readInt32LE('....\x10_id\0'.length);
        return { checksum, sample };
      };
    },
    insertMaps(job) {
      const [corpus, documents] = [open(), readDocuments(job)];
      return async () => ({ checksum: (await corpus.insertMany(documents)).insertedCount });
    },
    upserts(job) {
      const corpus = open();
      const models = readDocuments(job).map(($set, i) => ({
        updateOne: { filter: { _id: i + 1 }, update: { $set }, upsert: true },
      }));
      return async () => {
        const { matchedCount, upsertedIds } = await corpus.bulkWrite(models, { ordered: false });
        return () => ({ checksum: matchedCount + Object.keys(upsertedIds).length });
      };
    },
    clientBulkWrite(job) {
      const { namespace } = open();
      const models = writeModels(job).map((model, i) => {
        const [[name, fields]] = Object.entries(model);
        return { namespace: job.mix ? `${namespace}_${(Math.floor(i / 3) % 10) + 1}` : namespace, name, ...fields };
      });
      return async () => {
        const result = await client.bulkWrite(models);
        return { checksum: result.insertedCount + result.matchedCount + result.deletedCount };
      };
    },
    changes({ count, since }) {
      const corpus = open();
      return async () => {
        let [checksum, sample] = [0];
        for await (const change of corpus.watch([], { startAtOperationTime: new BSON.Timestamp(since) })) {
          checksum += (sample = change.fullDocument)._id;
          if (sample._id === count) break;
        }
        return { checksum, sample };
      };
    },
    async firstQuery(job) {
      await Promise.all(used.map((each) => each.close()));
      used = [];
      return async () => {
        let [checksum, sample] = [0];
        for (let _id = 1; _id <= job.count; _id++) {
          used.push(newClient(job.uri));
          checksum += (sample = await corpusOf(used.at(-1)).findOne({ _id }))._id;
        }
        return { checksum, sample };
      };
    },
  };
}
