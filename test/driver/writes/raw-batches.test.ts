// Whole batches of BSON, out of a cursor and into a bulk.
import { BulkWrite, Command, decode, Double, encode, InvalidArgumentException, ObjectId } from '../../../src';
import { useFailCommand } from '../../sessions/harness';
import { useReplicaSet } from '../../support/deployments';
import { errorsOf, failureOf, ids, inserts, type Probe, range, useProbes } from '../harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const probe = useProbes(set);

const batchOf = (documents: object[]) => Buffer.concat(documents.map((each) => encode(each)));
const numbered = (end: number, start = 0) => range(end, start).map((_id) => ({ _id }));

function bulkOf(batch: Uint8Array, options?: object) {
  const bulk = new BulkWrite(options);
  bulk.insertRawBatch(batch);
  return bulk;
}

async function bytesOf(client: Probe) {
  return Buffer.concat(await (await client.find({}, { typeMap: { root: 'bytes' } })).toArray());
}

test.each([
  [1, 0, 1],
  [25, 10, 3],
  [120_000, 0, undefined],
])('a copy of %d documents, in batches of %d, has the same bytes', async (count, batchSize, batches) => {
  const [from, to] = [probe(), probe()];
  // Decoding would lose the order of these keys, and the types of these numbers.
  const odd = new Map<string, unknown>([
    ['b', new Double(1)],
    ['1', 2n],
  ]);
  await from.write(inserts(range(count).map((_id) => ({ _id, odd }))));
  const counts: unknown[] = [];
  for await (const batch of (await from.find({ batchSize })).rawBatches())
    counts.push((await to.write(bulkOf(batch))).getInsertedCount());
  expect((await bytesOf(to)).equals(await bytesOf(from))).toBe(true);
  if (batches) expect(counts).toHaveLength(batches);
});

test('rawBatches goes on where other reads stopped, and gives no empty batch', async () => {
  const client = await probe().seed(4);
  const cursor = await client.find({ batchSize: 2 });
  await cursor.next();
  const batches: Buffer[] = [];
  for await (const batch of cursor.rawBatches()) batches.push(batch);
  expect(batches).toEqual([batchOf(numbered(2, 1)), batchOf(numbered(4, 2))]);
  await expect(cursor.rawBatches().next()).rejects.toThrow('read to its end');
});

test('a reply that is no cursor is one batch', async () => {
  const cursor = await probe().manager.executeCommand('db', new Command({ ping: 1 }));
  expect(decode((await cursor.rawBatches().next()).value!).ok).toBe(1);
});

test('leaving the loop kills the cursor, and a failure or a signal is thrown', async () => {
  const client = await probe().seed(9);
  for await (const batch of (await client.find({ batchSize: 2 })).rawBatches()) if (batch.length > 0) break;
  expect(client.names()).toEqual(['find', 'killCursors']);

  const controller = new AbortController();
  const [failing, aborted] = [
    (await client.find({ batchSize: 2 })).rawBatches(),
    (await client.find({ batchSize: 2 }, { signal: controller.signal })).rawBatches(),
  ];
  await Promise.all([failing.next(), aborted.next()]);
  await fail(['getMore'], { errorCode: 8 });
  await expect(failing.next()).rejects.toMatchObject({ code: 8 });
  controller.abort('stop');
  await expect(aborted.next()).rejects.toBe('stop');
});

test('a copy in a transaction is rolled back with it', async () => {
  const [from, to] = [await probe().seed(5), await probe().seed(1, { _id: 'old' })];
  const session = from.manager.startSession();
  session.startTransaction();
  for await (const batch of (await from.find({ batchSize: 2 }, { session })).rawBatches())
    await from.manager.executeBulkWrite(to.ns, bulkOf(batch), { session });
  expect(from.sent('insert')).toHaveLength(3);
  await session.abortTransaction();
  expect(ids(await to.stored())).toEqual(['old']);
});

test.each([
  [true, [[3, 11000]], [0, 1, 2]],
  [false, [[3, 11000]], [0, 1, 2, 3, 4, 5]],
])('each document is an operation, with an index of its own (ordered: %s)', async (ordered, errors, stored) => {
  const client = probe();
  const bulk = inserts([{ _id: 0 }], { ordered });
  expect(bulk.insertRawBatch(batchOf([{ _id: 1 }, { _id: 2 }, { _id: 1 }, { _id: 3 }]))).toBe(4);
  bulk.insert({ _id: 4 });
  expect([bulk.insertRawBatch(new Uint8Array(batchOf([{ _id: 5 }]))), bulk.insertRawBatch(Buffer.alloc(0))]).toEqual([
    1, 0,
  ]);
  expect(bulk.count()).toBe(7);
  const error = await failureOf(client.write(bulk));
  expect([errorsOf(error), error.getUnattemptedIndexes()]).toEqual([errors, ordered ? [4, 5, 6] : []]);
  expect(ids(await client.stored())).toEqual(stored);
  expect(() => bulk.insertRawBatch(batchOf([{}]))).toThrow('already been executed');
});

test('a document with no _id gets one, unless that is left to the server', async () => {
  const client = probe();
  const batch = batchOf([{}, { _id: 1 }, { a: 1, _id: 2 }, { _idea: 3 }, { _id: 4 }]);
  const _id = expect.any(ObjectId);
  await client.write(bulkOf(batch));
  expect(client.commands[0].documents).toEqual([{ _id }, { _id: 1 }, { a: 1, _id: 2 }, { _id, _idea: 3 }, { _id: 4 }]);
  await client.write(bulkOf(batchOf([{ a: 1 }]), { forceServerObjectId: true }));
  expect(client.commands[1].documents).toEqual([{ a: 1 }]);
});

test('the batch is copied as it is added', async () => {
  const [client, batch] = [probe(), batchOf(numbered(2))];
  const bulk = bulkOf(batch);
  batch.fill(0);
  await client.write(bulk);
  expect(await client.stored()).toEqual(numbered(2));
});

const two = batchOf(numbered(2));
test.each([
  ['cut short', two.subarray(0, -1), 'document 1, at byte 14, is not BSON: a length does not fit'],
  ['with a byte after it', Buffer.concat([two, Buffer.of(0)]), 'document 2, at byte 28'],
  ['with no closing NUL', Buffer.concat([two.subarray(0, -1), Buffer.of(1)]), 'does not end with a NUL'],
  ['of length 0', Buffer.alloc(8), 'document 0, at byte 0'],
  ['with a field of no type', Buffer.from('080000007e610000', 'hex'), '0x7e is not a BSON type'],
  ['that is text', 'text', 'takes a Buffer or a Uint8Array, not a string'],
])('a batch %s is refused, and adds nothing', (_, batch, message) => {
  const bulk = new BulkWrite();
  expect(() => bulk.insertRawBatch(batch as Buffer)).toThrow(InvalidArgumentException);
  expect(() => bulk.insertRawBatch(batch as Buffer)).toThrow(message);
  expect(bulk.count()).toBe(0);
});

test('a document that is too large is refused before anything is sent', async () => {
  const client = probe();
  const bulk = bulkOf(batchOf([{ _id: 0 }, { _id: 1, text: 'x'.repeat(17 << 20) }]));
  await expect(client.write(bulk)).rejects.toThrow('The document at index 1 is');
  expect(client.commands).toEqual([]);
});
