// Calls that are started together on one session.
import { LogicException } from '../../src';
import { failureOf, ids, range } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import { bulkOf, gate, insert, TRANSIENT, useClients, useFailCommand, WRITES } from './harness';

const set = useReplicaSet({ members: 1 });
const fail = useFailCommand(set);
const connect = useClients(set);

async function begin() {
  const client = await connect().seed(1);
  return { client, session: client.manager.startSession() };
}

test('run one at a time, in call order, past one that fails', async () => {
  const { client, session } = await begin();
  client.events.length = 0;
  const push = (n) =>
    client.write(
      bulkOf((bulk) => bulk.update({}, { $push: { order: n } })),
      { session },
    );
  const calls = range(30).map((n) => (n === 10 ? failureOf(insert(client, { session }, { _id: 0 })) : push(n)));
  const read = client.find({}, { session });
  await Promise.all(calls);
  expect(await (await read).toArray()).toEqual([{ _id: 0, order: range(30).filter((n) => n !== 10) }]);
  expect(client.events.map(({ name }) => name).filter((name) => name.startsWith('command'))).toEqual(
    range(31).flatMap(() => ['commandStarted', 'commandSucceeded']),
  );
});

test('a retry comes before the next call', async () => {
  const { client, session } = await begin();
  await fail(['insert'], { closeConnection: true });
  await Promise.all([1, 2].map((_id) => insert(client, { session }, { _id })));
  expect(client.commands.map(({ documents }) => documents[0]._id)).toEqual([1, 1, 2]);
});

test('Promise.all of writes in a transaction starts it once', async () => {
  const { client, session } = await begin();
  await session.withTransaction(() => Promise.all(range(21, 1).map((_id) => insert(client, { session }, { _id }))));
  expect(client.commands.map((sent) => 'startTransaction' in sent)).toEqual([true, ...Array(20).fill(false)]);
  expect(ids(await client.stored())).toEqual(range(21));
});

test('a commit, an abort and the end of the session each wait for the calls before them', async () => {
  const { client, session } = await begin();
  const write = (_id) => insert(client, { session }, { _id });
  await Promise.all([
    write(1),
    session.startTransaction(),
    write(2),
    write(3),
    session.commitTransaction(),
    session.startTransaction(),
    write(4),
    session.abortTransaction(),
    write(5),
    session.endSession(),
  ]);
  const first = client.commands[0].txnNumber;
  expect(client.commands.map((sent) => `${Object.keys(sent)[0]} ${sent.txnNumber - first}`)).toEqual([
    'insert 0',
    'insert 1',
    'insert 1',
    'commitTransaction 1',
    'insert 2',
    'abortTransaction 2',
    'insert 3',
  ]);
  expect(ids(await client.stored())).toEqual([0, 1, 2, 3, 5]);
});

test('a stream of writes and the commit called after it stand or fall together', async () => {
  const { client, session } = await begin();
  session.startTransaction();
  const [stream, commit] = await Promise.allSettled([WRITES.stream(client, { session }), session.commitTransaction()]);
  await session.endSession();
  expect(stream.status).toBe(commit.status);
  expect(await client.stored()).toHaveLength(commit.status === 'fulfilled' ? 2 : 1);
});

describe('a commit that was queued behind a failed write commits nothing', () => {
  test('after a network error', async () => {
    const { client, session } = await begin();
    await fail(['update'], { closeConnection: true });
    session.startTransaction();
    const [, error] = await Promise.all([
      insert(client, { session }),
      failureOf(WRITES.update(client, { session })),
      failureOf(session.commitTransaction()),
    ]);
    expect(error.errorLabels).toContain(TRANSIENT);
    expect(await client.stored()).toEqual([{ _id: 0 }]);
  });

  test('after an abort', async () => {
    const { client, session } = await begin();
    session.startTransaction();
    await Promise.all([
      insert(client, { session }),
      failureOf(WRITES.update(client, { session, signal: AbortSignal.abort() })),
      failureOf(session.commitTransaction()),
    ]);
    expect(await client.stored()).toEqual([{ _id: 0 }]);
  });
});

test("a failed callback's other branch cannot write during the rollback", async () => {
  const { client, session } = await begin();
  const late = gate<Promise<unknown>>();
  client.manager.addSubscriber({
    commandStarted: ({ commandName }) => {
      if (commandName === 'abortTransaction') late.open(failureOf(insert(client, { session })));
    },
  });
  await failureOf(session.withTransaction(() => insert(client, { session }, { _id: 0 })));
  expect(await late.promise).toBeInstanceOf(LogicException);
  expect(await client.stored()).toEqual([{ _id: 0 }]);
});
