// The CRUD specification's prose tests of client bulk writes, under their numbers, at the server's own limits.
import { BulkWriteCommand, BulkWriteCommandException, InvalidArgumentException, WriteConcern } from '../../src';
import { failNext, failureOf, type Probe, useProbes } from '../driver/harness';
import { eventually } from '../support/wait';
import type { Server } from './bulk-write-command';

jest.setTimeout(600_000);

export function describeProseTests(server: Server): void {
  const probe = useProbes(server);
  let maxBsonObjectSize: number, maxMessageSizeBytes: number, maxWriteBatchSize: number;
  beforeAll(async () => {
    ({ maxBsonObjectSize, maxMessageSizeBytes, maxWriteBatchSize } = await server.command('admin', { hello: 1 }));
  });

  function repeated(namespace: string, count: number, document: object, options = {}) {
    const bulk = new BulkWriteCommand(options);
    while (bulk.count() < count) bulk.insertOne(namespace, document);
    return bulk;
  }

  const execute = (client: Probe, bulk: BulkWriteCommand, options?: object) =>
    client.manager.executeBulkWriteCommand(bulk, options);
  const batchSizes = (client: Probe) => client.sent('bulkWrite').map(({ ops }) => ops.length);
  const text = (length: number) => ({ a: 'b'.repeat(length) });
  const largePerMessage = () => Math.floor(maxMessageSizeBytes / maxBsonObjectSize);

  function operationIdsOf(client: Probe) {
    const ids = new Set<number>();
    client.manager.addSubscriber({ commandStarted: ({ operationId }) => void ids.add(operationId) });
    return ids;
  }

  test('3: splits at maxWriteBatchSize', async () => {
    const client = probe();
    const ids = operationIdsOf(client);
    const result = await execute(client, repeated(client.ns, maxWriteBatchSize + 1, text(1)));
    expect([result.getInsertedCount(), batchSizes(client), ids.size]).toEqual([
      maxWriteBatchSize + 1,
      [maxWriteBatchSize, 1],
      1,
    ]);
  });

  test('4: splits at maxMessageSizeBytes', async () => {
    const client = probe();
    const ids = operationIdsOf(client);
    const count = largePerMessage() + 1;
    const result = await execute(client, repeated(client.ns, count, text(maxBsonObjectSize - 500)));
    expect([result.getInsertedCount(), batchSizes(client), ids.size]).toEqual([count, [count - 1, 1], 1]);
  });

  test('5: collects the write concern errors of every batch', async () => {
    const client = probe({ retryWrites: false });
    const writeConcernError = { code: 91, errmsg: 'Replication is being shut down' };
    await server.command('admin', failNext(['bulkWrite'], { writeConcernError }, { times: 2 }));
    const error = await failureOf(execute(client, repeated(client.ns, maxWriteBatchSize + 1, text(1))));
    expect(error.getWriteConcernErrors()).toHaveLength(2);
    expect(error.getPartialResult().getInsertedCount()).toBe(maxWriteBatchSize + 1);
    expect(batchSizes(client)).toHaveLength(2);
  });

  test.each([false, true])('6: collects write errors across batches, with ordered: %s', async (ordered) => {
    const client = await probe().seed(1);
    const error = await failureOf(execute(client, repeated(client.ns, maxWriteBatchSize + 1, { _id: 0 }, { ordered })));
    expect(Object.keys(error.getWriteErrors())).toHaveLength(ordered ? 1 : maxWriteBatchSize + 1);
    expect(batchSizes(client)).toHaveLength(ordered ? 1 : 2);
  });

  describe('results that need a getMore', () => {
    function upserts(client: Probe) {
      const bulk = new BulkWriteCommand({ verboseResults: true });
      for (const letter of 'ab')
        bulk.updateOne(client.ns, { _id: letter.repeat(maxBsonObjectSize / 2) }, { $set: { x: 1 } }, { upsert: true });
      return bulk;
    }

    test.each([
      ['7: are read', false],
      ['8: are read in a transaction', true],
    ])('%s', async (_, inTransaction) => {
      const client = probe();
      const session = inTransaction ? client.manager.startSession() : undefined;
      session?.startTransaction();
      const result = await execute(client, upserts(client), { session });
      expect([result.getUpsertedCount(), Object.keys(result.getUpdateResults()!)]).toEqual([2, ['0', '1']]);
      expect(client.names()).toEqual(['bulkWrite', 'getMore']);
    });

    test('9: are partial if it fails, and the cursor is killed', async () => {
      const client = probe();
      await server.command('admin', failNext(['getMore'], { errorCode: 8 }));
      const error = await failureOf(execute(client, upserts(client)));
      expect(error).toBeInstanceOf(BulkWriteCommandException);
      const result = error.getPartialResult();
      expect([error.cause.code, result.getUpsertedCount(), Object.keys(result.getUpdateResults())]).toEqual([
        8,
        2,
        ['0'],
      ]);
      expect(client.names()).toEqual(['bulkWrite', 'getMore', 'killCursors']);
    });
  });

  describe('11: a full message', () => {
    const LONG = `db.${'c'.repeat(200)}`;
    test.each([
      ['takes one more operation on its namespace', 'db.coll', (count) => [[count + 1, ['db.coll']]]],
      [
        'has no room for a new namespace',
        LONG,
        (count) => [
          [count, ['db.coll']],
          [1, [LONG]],
        ],
      ],
    ])('%s', async (_, namespace, expected) => {
      const client = probe();
      const opsBytes = maxMessageSizeBytes - 1122;
      const bulk = repeated('db.coll', Math.floor(opsBytes / maxBsonObjectSize), text(maxBsonObjectSize - 57));
      if (opsBytes % maxBsonObjectSize >= 217) bulk.insertOne('db.coll', text((opsBytes % maxBsonObjectSize) - 57));
      const count = bulk.count();
      bulk.insertOne(namespace, text(1));
      expect((await execute(client, bulk)).getInsertedCount()).toBe(count + 1);
      expect(client.commands.map(({ ops, nsInfo }) => [ops.length, nsInfo.map(({ ns }) => ns)])).toEqual(
        expected(count),
      );
    });
  });

  test.each(['document', 'namespace'])('12: a %s that no message can hold is refused, unsent', async (part) => {
    const client = probe();
    const namespace = part === 'namespace' ? `db.${'c'.repeat(maxMessageSizeBytes)}` : client.ns;
    const write = async () =>
      execute(client, repeated(namespace, 1, text(part === 'document' ? maxMessageSizeBytes : 1)));
    expect(await failureOf(write())).toBeInstanceOf(InvalidArgumentException);
    expect(client.commands).toEqual([]);
  });

  test('15: every batch of an unacknowledged write has w: 0', async () => {
    const client = probe();
    await server.command('db', { create: client.collection });
    const ids = operationIdsOf(client);
    const count = largePerMessage() + 1;
    const bulk = repeated(client.ns, count, text(maxBsonObjectSize - 500), { ordered: false });
    expect((await execute(client, bulk, { writeConcern: new WriteConcern(0) })).isAcknowledged()).toBe(false);
    expect([batchSizes(client), ids.size]).toEqual([[count - 1, 1], 1]);
    expect(client.commands.map(({ writeConcern }) => writeConcern)).toEqual([{ w: 0 }, { w: 0 }]);
    await eventually(async () => expect((await client.run({ count: client.collection })).n).toBe(count));
  });

  test('16: a generated _id is the first field', async () => {
    const client = probe();
    await execute(client, repeated(client.ns, 1, { x: 1 }));
    expect(Object.keys(client.commands[0].ops[0].document)).toEqual(['_id', 'x']);
  });
}
