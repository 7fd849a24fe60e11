// What a caller is told of a `bulkWrite` command, which needs MongoDB 8.0.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import { BulkWriteCommand, OperationTimeoutException } from '../../src';
import { Client } from '../../src/library';
import { failureOf, range } from '../driver/harness';
import { OVERLOADED, told } from '../driver/writes/outcomes';
import { useClients, useFailCommand } from '../sessions/harness';
import { useReplicaSet } from '../support/deployments';
import { TcpProxy } from '../support/tcp-proxy';

const set = useReplicaSet({ members: 1, args: ['--wiredTigerCacheSizeGB', '1'] });
const fail = useFailCommand(set);
const connect = useClients(set);
let proxy: TcpProxy;
beforeEach(async () => (proxy = await TcpProxy.start(set.members[0])));
afterEach(() => proxy.stop());

test.each([false, true])('with ordered: %s, upserts with over 30 MiB of results are all applied', async (ordered) => {
  const client = connect();
  const bulk = new BulkWriteCommand({ ordered, verboseResults: true });
  for (const n of range(400)) bulk.updateOne(client.ns, { _id: `${n}`.padEnd(1e5) }, { $set: { n } }, { upsert: true });
  const result = await client.manager.executeBulkWriteCommand(bulk);
  const { n } = await client.run({ count: client.collection });
  expect([n, result.getUpsertedCount(), Object.keys(result.getUpdateResults()!).length]).toEqual([400, 400, 400]);
});

test.each([false, true])('with ordered: %s, what still follows 30 MiB of results is unattempted', async (ordered) => {
  const client = connect();
  const bulk = new BulkWriteCommand({ ordered, verboseResults: true, let: { pad: 'x'.repeat(1e5) } });
  for (const n of range(400))
    bulk.updateOne(client.ns, { n }, [{ $set: { _id: { $concat: [`${n}`, '$$pad'] } } }], { upsert: true });
  const error = await failureOf(client.manager.executeBulkWriteCommand(bulk));
  const { n } = await client.run({ count: client.collection });
  expect([n > 300, error.code, told(error)]).toEqual([true, 146, { failed: [n], unattempted: range(400, n + 1) }]);
});

test('an updateMany that fails midway may have been applied in part', async () => {
  const client = await connect().seed(2, { n: 0 });
  const bulk = new BulkWriteCommand();
  bulk.insertOne(client.ns, { _id: 2, n: 'text' });
  bulk.updateMany(client.ns, {}, { $inc: { n: 1 } });
  bulk.deleteMany(client.ns, {});
  const error = await failureOf(client.manager.executeBulkWriteCommand(bulk));
  expect(told(error)).toEqual({ failed: [1], partly: [1], unattempted: [2] });
  expect((await client.stored()).map(({ n }) => n)).toEqual([1, 1, 'text']);
});

describe("the library's client.bulkWrite", () => {
  const models = (namespace: string): any[] =>
    range(5).map((_id) => ({ namespace, name: 'insertOne', document: { _id } }));
  const listsOf = (error) => [
    error.getUnknownIndexes(),
    error.getUnattemptedIndexes(),
    error.getPartlyAppliedIndexes(),
  ];
  beforeEach(() => void (proxy.helloChanges = () => ({ maxWriteBatchSize: 2 })));

  test.each([
    [1, [[0, 1], [2, 3, 4], []]],
    [2, [[2, 3], [4], []]],
  ])('whose command number %d times out says how far it got', async (number, lists) => {
    await using client = new Client(proxy.uri);
    proxy.onReply = ({ name }) => (name === 'bulkWrite' && --number === 0 ? (skipTime(), 'swallow') : undefined);
    const isFirst = number === 1;
    const error = await failureOf(client.bulkWrite(models(connect().ns), { timeoutMS: LIMIT_MS }));
    expect(isFirst ? error : error.cause).toBeInstanceOf(OperationTimeoutException);
    expect(listsOf(error)).toEqual(lists);
  });

  test('that is aborted tells onAbort', async () => {
    await using client = new Client(proxy.uri);
    const controller = new AbortController();
    const onAbort = jest.fn();
    proxy.onReply = ({ name }) => (name === 'bulkWrite' ? (controller.abort('enough'), 'swallow') : undefined);
    expect(await failureOf(client.bulkWrite(models(connect().ns), { signal: controller.signal, onAbort }))).toBe(
      'enough',
    );
    expect(onAbort.mock.calls.map(([failure]) => told(failure))).toEqual([{ unknown: [0, 1], unattempted: [2, 3, 4] }]);
  });

  test('whose second command is overloaded does not say that nothing was written', async () => {
    await using client = new Client(proxy.uri, { maxAdaptiveRetries: 0 });
    await fail(['bulkWrite'], OVERLOADED, { skip: 1 });
    const error = await failureOf(client.bulkWrite(models(connect().ns)));
    expect([error.errorLabels, listsOf(error)]).toEqual([['SystemOverloadedError'], [[], [2, 3, 4], []]]);
  });
});
