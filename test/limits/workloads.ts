// Large but lawful work. Each workload checks its own results, and calls `peak` where it holds the most memory.
import assert from 'node:assert/strict';
import { BulkWrite, Command, decode, encode, Manager, Query } from '../../src';

type Run = (size: number, context: { uri: string; peak(): void }) => unknown;

const times = <T>(count: number, make: (index: number) => T): T[] => Array.from({ length: count }, (_, i) => make(i));
const PING = new Command({ ping: 1 });
/** Left to itself, V8 makes room in each of these for every lower integer. */
const KEYED_BY_NUMBER = [{ 1000: 1 }, { 0: 1, 900: 1 }];
let collections = 0;

function roundTrip(make: (size: number) => object): Run {
  return (size, { peak }) => {
    const bytes = encode(make(size));
    const document = decode(bytes);
    peak();
    assert(encode(document).equals(bytes));
  };
}

/** `work` gets a Manager that has not connected yet, and an empty collection. */
function withManager(
  options: object,
  work: (size: number, manager: Manager, ns: string, peak: () => void) => unknown,
): Run {
  return async (size, { uri, peak }) => {
    const manager = new Manager(uri, { serverSelectionTimeoutMS: 600_000, ...options });
    await work(size, manager, `limits.c${process.pid}_${collections++}`, peak);
    await manager.close();
  };
}

function bulkOf(size: number, add: (bulk: BulkWrite, index: number) => unknown, ordered = true): BulkWrite {
  const bulk = new BulkWrite({ ordered });
  for (let i = 0; i < size; i++) add(bulk, i);
  return bulk;
}

const insertId = (bulk: BulkWrite, _id: number) => bulk.insert({ _id });

/** Starts `size` pings at once, and checks that they are all answered, in the order in which they were asked. */
async function pingInOrder(size: number, manager: Manager, peak: () => void, options?: object): Promise<void> {
  let answered = 0;
  const calls = times(size, (i) =>
    manager.executeCommand('admin', PING, options).then(() => assert.equal(answered++, i)),
  );
  peak();
  await Promise.all(calls);
}

/** Each has its large size, which is ten times its usual one. */
export const WORKLOADS: Record<string, [size: number, run: Run]> = {
  'fields in one document': [1_000_000, roundTrip((size) => new Map(times(size, (i) => [`k${i}`, i])))],
  'items in one array': [1_000_000, roundTrip((size) => ({ list: times(size, (i) => i) }))],
  'subdocuments keyed by a number': [
    200_000,
    roundTrip((size) => ({ list: times(size, (i) => KEYED_BY_NUMBER[i % 2]) })),
  ],
  'documents with new keys': [
    500_000,
    (size, { peak }) => {
      for (let i = 0; i < size; i++) {
        // Each key comes thrice, so that both caches take it for one worth keeping.
        const key = `key${Math.floor(i / 3)}`;
        assert.equal(decode(encode(new Map([[key, i]])))[key], i);
      }
      peak();
    },
  ],
  'calls waiting for selection': [
    100_000,
    withManager({ maxPoolSize: 1 }, (size, manager, _, peak) => pingInOrder(size, manager, peak)),
  ],
  'calls waiting for the pool': [
    100_000,
    withManager({ maxPoolSize: 1, waitQueueTimeoutMS: 600_000 }, async (size, manager, _, peak) => {
      await manager.executeCommand('admin', PING);
      await pingInOrder(size, manager, peak);
    }),
  ],
  'calls waiting for one session': [
    100_000,
    withManager({}, (size, manager, _, peak) => pingInOrder(size, manager, peak, { session: manager.startSession() })),
  ],
  'reads waiting for one cursor': [
    100_000,
    withManager({}, async (size, manager, ns, peak) => {
      await manager.executeBulkWrite(ns, bulkOf(size, insertId));
      const cursor = await manager.executeQuery(ns, new Query({}, { sort: { _id: 1 }, batchSize: 1000 }));
      const reads = times(size, () => cursor.next());
      peak();
      (await Promise.all(reads)).forEach((document, i) => assert.equal(document?._id, i));
    }),
  ],
  'calls ended by one signal': [
    100_000,
    withManager({ maxPoolSize: 1 }, async (size, manager, _, peak) => {
      await manager.executeCommand('admin', PING);
      const controller = new AbortController();
      const { signal } = controller;
      const calls = times(size, () => manager.executeCommand('admin', PING, { signal }).catch((reason) => reason));
      peak();
      controller.abort();
      for (const outcome of await Promise.all(calls)) assert.equal(outcome, signal.reason);
      await manager.executeCommand('admin', PING);
    }),
  ],
  'write errors in one bulk': [
    100_000,
    withManager({}, async (size, manager, ns, peak) => {
      // Every other insert fails, since the server cannot fit the errors of a whole batch in its reply.
      const bulk = bulkOf(size * 2, (bulk, i) => insertId(bulk, i >> 1), false);
      const error = await manager.executeBulkWrite(ns, bulk).catch((error) => error);
      const errors = error.getWriteResult().getWriteErrors();
      peak();
      assert.equal(errors.length, size);
      errors.forEach(({ index, code }, i) => assert.deepEqual([index, code], [i * 2 + 1, 11000]));
      assert(error.message.length < 500);
    }),
  ],
  'alternating kinds in an ordered bulk': [
    20_000,
    withManager({}, async (size, manager, ns, peak) => {
      const bulk = bulkOf(size, (bulk, i) => (i % 2 ? bulk.delete({ _id: i - 1 }, { limit: 1 }) : insertId(bulk, i)));
      peak();
      const result = await manager.executeBulkWrite(ns, bulk);
      assert.deepEqual([result.getInsertedCount(), result.getDeletedCount()], [size / 2, size / 2]);
    }),
  ],
  'multi updates in one bulk': [
    200_000,
    withManager({}, async (size, manager, ns, peak) => {
      await manager.executeBulkWrite(ns, bulkOf(1, insertId));
      // One in a hundred matches, since the server's writes are not what is measured.
      const bulk = bulkOf(size, (bulk, i) => bulk.update({ _id: i % 100 }, { $inc: { n: 1 } }, { multi: true }));
      peak();
      assert.equal((await manager.executeBulkWrite(ns, bulk)).getModifiedCount(), size / 100);
    }),
  ],
};
