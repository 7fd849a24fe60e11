// Cursors that stay open for long, on a real server.
import { Command, Query } from '../../../src';
import { failureOf, range } from '../../driver/harness';
import { ping, useClients } from '../../sessions/harness';
import { useReplicaSet } from '../../support/deployments';
import { eventually } from '../../support/wait';

/** Timers of these lengths run for another time. */
const mockTimes = new Map<number, number>();
afterEach(() => mockTimes.clear());
jest.mock('../../../src/connection/clock', () => {
  const clock = jest.requireActual('../../../src/connection/clock');
  return { ...clock, startTimer: (ms, ...rest) => clock.startTimer(mockTimes.get(ms) ?? ms, ...rest) };
});

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const admin = (document) => set.members[0].command('admin', document);
const refreshes = (client) =>
  client.named('commandSucceeded').filter(({ commandName }) => commandName === 'refreshSessions');

test.each(['implicit', 'explicit'])(
  'a noCursorTimeout cursor keeps its %s session alive until it ends',
  async (kind) => {
    mockTimes.set(5 * 60_000, 20);
    const client = await connect().seed(5);
    const session = kind === 'explicit' ? client.manager.startSession() : undefined;
    const cursor = await client.find({ batchSize: 2, noCursorTimeout: true }, { session });
    await eventually(() => refreshes(client).length >= 3);
    expect(await cursor.toArray()).toHaveLength(5);
    for (const sent of client.sent('refreshSessions')) expect(sent.refreshSessions).toEqual([client.commands[0].lsid]);

    // A second cursor is the clock that shows that the first has stopped.
    const other = await client.find(
      { batchSize: 2, noCursorTimeout: true },
      { session: client.manager.startSession() },
    );
    const { lsid } = client.sent('find')[1];
    await eventually(() => {
      const last = client.sent('refreshSessions').slice(-5);
      expect(last.map(({ refreshSessions }) => refreshSessions)).toEqual(Array(5).fill([lsid]));
    });
    await other.close();
  },
);

test('a cursor that died with its session is an error at every read, never an end', async () => {
  const client = await connect().seed(5);
  const cursor = await client.find({ batchSize: 2, noCursorTimeout: true });
  await client.run({ killSessions: [client.commands[0].lsid] }, 'admin');
  expect([await cursor.next(), await cursor.next()]).toEqual([{ _id: 0 }, { _id: 1 }]);
  for (let round = 0; round < 2; round++)
    expect(await failureOf(cursor.next())).toMatchObject({ codeName: 'CursorNotFound' });
});

test.each([
  [{}, { timeoutMS: 100 }, 'OperationTimeoutException'],
  [{ waitQueueTimeoutMS: 100 }, {}, 'ConnectionTimeoutException'],
])('change streams that hold the pool are named in a timeout (%j, %j)', async (options, callOptions, name) => {
  const client = await connect({ maxPoolSize: 2, ...options }).seed(1);
  const controller = new AbortController();
  const watch = { aggregate: client.collection, pipeline: [{ $changeStream: {} }], cursor: {} };
  const open = () =>
    client.manager.executeReadCommand('db', new Command(watch, { maxAwaitTimeMS: 50_000 }), {
      signal: controller.signal,
    });
  const reads = [await open(), await open()].map((stream) => failureOf(stream.next()));
  await eventually(() => client.sent('getMore').length === 2);
  // On a stalled machine, the time can run out before the call has reached the pool.
  await eventually(async () =>
    expect(await failureOf(ping(client, callOptions))).toMatchObject({
      name,
      message: expect.stringMatching(/change stream \(2\).*raise maxPoolSize/),
    }),
  );
  controller.abort();
  await Promise.all(reads);
});

test('200 aborted slow reads leave nothing running or open on the server', async () => {
  // On a busy machine the replies may take longer than the second that their connections wait.
  mockTimes.set(1000, 20_000);
  const client = await connect({ maxPoolSize: 5 }).seed(3);
  const controller = new AbortController();
  const query = new Query({ $where: 'sleep(100) || true' }, { batchSize: 1 });
  const readAll = async () =>
    (await client.manager.executeQuery(client.ns, query, { signal: controller.signal })).toArray();
  const reads = range(200).map(() => failureOf(readAll()));
  await eventually(() => client.sent('find').length >= 5);
  controller.abort('stop');
  expect(await Promise.all(reads)).toEqual(Array(200).fill('stop'));
  const pipeline = [{ $currentOp: { idleCursors: true } }, { $match: { ns: client.ns } }];
  await eventually(async () =>
    expect((await admin({ aggregate: 1, pipeline, cursor: {} })).cursor.firstBatch).toEqual([]),
  );
  expect(client.named('connectionCreated').length).toBe(5);
});
