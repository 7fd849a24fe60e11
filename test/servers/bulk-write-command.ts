import { BulkWriteCommand, BulkWriteCommandException } from '../../src';
import { failNext, failureOf, ids, useProbes } from '../driver/harness';
import type { Member } from '../support/deployments';

export type Server = Pick<Member, 'uri' | 'command'>;

/** For a server that has the `bulkWrite` command, and transactions. */
export function describeBulkWriteCommand(server: Server): void {
  const probe = useProbes(server);
  const storedIn = async (db: string, find: string) =>
    (await server.command(db, { find, sort: { _id: 1 } })).cursor.firstBatch;

  describe('a BulkWriteCommand', () => {
    test('writes to several databases in one command, and gives each result by index', async () => {
      const client = await probe().seed(4, { n: 0 });
      const other = `other.${client.collection}`;
      const bulk = new BulkWriteCommand({ verboseResults: true, let: { two: 2 } });
      const id = bulk.insertOne(other, { name: 'Ada' });
      bulk.updateOne(client.ns, { n: 0 }, { $set: { n: 1 } }, { sort: { _id: -1 } });
      bulk.updateMany(client.ns, { _id: { $lt: 2 } }, [{ $set: { n: '$$two' } }]);
      bulk.replaceOne(other, { _id: 7 }, { name: 'Grace' }, { upsert: true });
      bulk.deleteOne(client.ns, { _id: 0 });
      bulk.deleteMany(client.ns, { n: 0 });
      const result = await client.manager.executeBulkWriteCommand(bulk);
      expect(client.names()).toEqual(['bulkWrite']);
      expect(result.toJSON()).toEqual({
        ...{
          acknowledged: true,
          insertedCount: 1,
          matchedCount: 3,
          modifiedCount: 3,
          upsertedCount: 1,
          deletedCount: 2,
        },
        insertResults: { 0: { insertedId: id } },
        updateResults: {
          1: { matchedCount: 1, modifiedCount: 1 },
          2: { matchedCount: 2, modifiedCount: 2 },
          3: { matchedCount: 1, modifiedCount: 0, upsertedId: 7 },
        },
        deleteResults: { 4: { deletedCount: 1 }, 5: { deletedCount: 1 } },
      });
      expect(await storedIn('db', client.collection)).toEqual([
        { _id: 1, n: 2 },
        { _id: 3, n: 1 },
      ]);
      expect((await storedIn('other', client.collection)).map(({ name }) => name)).toEqual(['Grace', 'Ada']);
    });

    test.each([
      [true, [0, 1], [2]],
      [false, [0, 1, 2], []],
    ])('with ordered: %s accounts for what follows a duplicate key', async (ordered, stored, unattempted) => {
      const client = await probe().seed(1);
      const bulk = new BulkWriteCommand({ ordered });
      for (const _id of [1, 0, 2]) bulk.insertOne(client.ns, { _id });
      const error = await failureOf((await client.manager.selectServer()).executeBulkWriteCommand(bulk));
      expect(error).toBeInstanceOf(BulkWriteCommandException);
      expect(Object.entries<any>(error.getWriteErrors()).map(([index, { code }]) => [index, code])).toEqual([
        ['1', 11000],
      ]);
      expect(error.getPartialResult().getInsertedCount()).toBe(stored.length - 1);
      expect(error.getUnattemptedIndexes()).toEqual(unattempted);
      expect(ids(await storedIn('db', client.collection))).toEqual(stored);
    });

    test('is retried under the same number after a lost connection', async () => {
      const client = probe();
      await server.command('admin', failNext(['bulkWrite'], { closeConnection: true }));
      const bulk = new BulkWriteCommand();
      bulk.insertOne(client.ns, { _id: 1 });
      expect((await client.manager.executeBulkWriteCommand(bulk)).getInsertedCount()).toBe(1);
      expect(client.sent('bulkWrite').map(({ txnNumber }) => Number(txnNumber))).toEqual([1, 1]);
      expect(await storedIn('db', client.collection)).toEqual([{ _id: 1 }]);
    });

    test.each([
      ['commitTransaction', [1]],
      ['abortTransaction', [0]],
    ])('in a transaction obeys %s', async (end, stored) => {
      const client = await probe().seed(1);
      const session = client.manager.startSession();
      session.startTransaction();
      const bulk = new BulkWriteCommand();
      bulk.insertOne(client.ns, { _id: 1 });
      bulk.deleteOne(client.ns, { _id: 0 });
      await client.manager.executeBulkWriteCommand(bulk, { session });
      expect(ids(await storedIn('db', client.collection))).toEqual([0]);
      await session[end]();
      expect(ids(await storedIn('db', client.collection))).toEqual(stored);
    });
  });
}
