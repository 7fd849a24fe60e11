// The driver classes, from the built package.
import { BulkWrite, Command, decode, encode, Manager, Query, RawDocument } from 'mongowire';

export function open({ uri, db }) {
  const manager = new Manager(uri, { w: 1 });
  const corpus = `${db}.corpus`;
  return {
    encode,
    decode,
    toJSON: (bytes) => new RawDocument(bytes).toRelaxedExtendedJSON(),
    fromJSON: (text) => RawDocument.fromJSON(text).bytes,
    async copy(to) {
      const cursor = await manager.executeQuery(corpus, new Query({}), { typeMap: { root: 'bson' } });
      let count = 0;
      // A baseline may have only a RawDocument for each.
      for await (const batch of cursor.rawBatches?.() ?? cursor.batches()) {
        const bulk = new BulkWrite();
        if (cursor.rawBatches) bulk.insertRawBatch(batch);
        else for (const document of batch) bulk.insert(document);
        count += (await manager.executeBulkWrite(`${db}.${to}`, bulk)).getInsertedCount();
      }
      return count;
    },
    command: async (command) => (await manager.executeCommand(db, new Command(command))).next(),
    findOne: async (filter) => (await manager.executeQuery(corpus, new Query(filter, { limit: -1 }))).next(),
    find: (filter) => manager.executeQuery(corpus, new Query(filter)),
    findAll: (filter) => manager.executeQuery(corpus, new Query(filter, { readsAll: true })),
    async insertOne(document) {
      const bulk = new BulkWrite();
      bulk.insert(document);
      return (await manager.executeBulkWrite(corpus, bulk)).getInsertedCount();
    },
    async insertMany(documents, ordered) {
      const bulk = new BulkWrite({ ordered });
      for (const document of documents) bulk.insert(document);
      return (await manager.executeBulkWrite(corpus, bulk)).getInsertedCount();
    },
    async bulkWrite(models, ordered) {
      const bulk = new BulkWrite({ ordered });
      for (const { insertOne, updateOne, replaceOne, deleteOne } of models) {
        if (insertOne) bulk.insert(insertOne.document);
        else if (updateOne) bulk.update(updateOne.filter, updateOne.update);
        else if (replaceOne) bulk.update(replaceOne.filter, replaceOne.replacement);
        else bulk.delete(deleteOne.filter, { limit: 1 });
      }
      const result = await manager.executeBulkWrite(corpus, bulk);
      return result.getInsertedCount() + result.getMatchedCount() + result.getDeletedCount();
    },
  };
}
