// The prose tests that need a secondary: retargeting, sessions 11, and connections that survive a step-down.
import { ReadConcern, ReadPreference, Server, WriteConcern } from '../../../src';
import { failureOf, ids, range } from '../../driver/harness';
import { insert, OVERLOAD, useClients, useFailCommand } from '../../sessions/harness';
import { useReplicaSet } from '../../support/deployments';
import { eventually } from '../../support/wait';

// The second member cannot win an election, so the first is primary in every test.
const set = useReplicaSet({ members: [{}, { priority: 0, votes: 0 }] });
const fail = useFailCommand(set);
const connect = useClients(set);

async function connected(options = {}) {
  const client = await connect({ w: 2, ...options }).seed(5);
  await eventually(() => client.manager.getServers().some((server) => server.getType() === Server.TYPE_RS_SECONDARY));
  client.events.length = 0;
  return client;
}

test.each([
  [OVERLOAD, true, 1],
  [['RetryableError'], true, 0],
  [OVERLOAD, false, 0],
])(
  'a read refused with %j, with retargeting %s, goes to member %d',
  async (errorLabels, enableOverloadRetargeting, n) => {
    const client = await connected({ readPreference: 'primaryPreferred', enableOverloadRetargeting });
    await fail(['find'], { errorCode: 6, errorLabels });
    await client.find();
    expect(client.named('commandFailed')).toMatchObject([{ address: set.members[0].address }]);
    expect(client.named('commandSucceeded')).toMatchObject([{ address: set.members[n].address }]);
  },
);

test.each(['primary', 'primaryPreferred', 'secondary', 'secondaryPreferred', 'nearest'])(
  'a cursor under %s keeps its session',
  async (readPreference) => {
    const client = await connected({ readPreference });
    await (await client.find({ batchSize: 3 })).toArray();
    expect(client.names()).toEqual(['find', 'getMore']);
    expect(client.commands[1].lsid.id).toEqual(client.commands[0].lsid.id);
  },
);

test("a secondary's read in a causal session sees the write before it", async () => {
  const client = await connected();
  const session = client.manager.startSession();
  const options = { session, readPreference: new ReadPreference('secondary'), readConcern: new ReadConcern('local') };
  for (const _id of range(15, 5)) {
    await insert(client, { session, writeConcern: new WriteConcern(1) }, { _id });
    expect(ids(await (await client.find({}, options)).toArray())).toContain(_id);
  }
});

test.each([
  [10107, 0],
  [91, 1],
  [11600, 1],
])('error %d clears the pool %d times, and the next write succeeds', async (errorCode, clears) => {
  const client = await connected({ retryWrites: false });
  await fail(['insert'], { errorCode });
  expect(await failureOf(insert(client))).toMatchObject({ code: errorCode });
  await insert(client);
  expect(client.named('connectionPoolCleared')).toHaveLength(clears);
});

test('a cursor and its connection survive a step-down, and a write waits for the next primary', async () => {
  const client = await connected();
  const cursor = await client.find({ batchSize: 2 });
  await set.members[0].command('admin', { replSetStepDown: 60, force: true });
  const write = insert(client, { timeoutMS: 50_000 }, { _id: 5 });
  expect(ids(await cursor.toArray())).toEqual(range(5));
  await set.members[0].command('admin', { replSetFreeze: 0 });
  expect((await write).getInsertedCount()).toBe(1);
  expect(client.named('connectionPoolCleared')).toEqual([]);
});
