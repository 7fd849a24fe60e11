import { CommandException, LogicException } from '../../../src';
import { useStandalone } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { failNext, failureOf, ids, range, useProbes } from '../harness';

const { nextBatchSize } = jest.requireActual('../../../src/execution/cursors/batch-sizing');
const server = useStandalone();
const probe = useProbes(server);
const MIB = 1024 * 1024;

/** 4 MiB in 1,024 documents. */
const seeded = () => probe().seed(1024, { pad: 'x'.repeat(4096) });
const openCursors = async () => Number((await server.command('admin', { serverStatus: 1 })).metrics.cursor.open.total);

async function read(cursor, count: number) {
  const documents: any[] = [];
  while (documents.length < count) documents.push(await cursor.next());
  return documents;
}

test.each([
  [{ count: 101, bytes: 101 * 1024 }, 0.2, 1024],
  [{ count: 101, bytes: 101 * 1024 }, 20, 4096],
  [{ count: 101, bytes: 101 * 1024 }, 80, undefined],
  [{ count: 2, bytes: 10 * MIB }, 1, 1],
  [{ count: 0, bytes: 0 }, 1, undefined],
])('after %j with a round trip of %d ms the batch size is %s', (last, roundTripMS, expected) => {
  expect(nextBatchSize(last, roundTripMS)).toBe(expected);
});

test('reading ahead begins only after the first batch, and gives every document once', async () => {
  const p = await probe().seed(5000, { pad: 'x'.repeat(4096) });
  const cursor = await p.find();
  const documents = await read(cursor, 101);
  expect(p.names()).toEqual(['find']);
  documents.push(await cursor.next());
  expect(p.names()).toEqual(['find', 'getMore', 'getMore']);
  for await (const document of cursor) documents.push(document);
  expect(ids(documents)).toEqual(range(5000));
});

test('a cursor whose last batch came early is not dead until that is read', async () => {
  const p = await seeded();
  const cursor = await p.find();
  let count = 0;
  for (; !cursor.isDead(); count++) {
    expect((await cursor.next())._id).toBe(count);
    await new Promise(setImmediate);
  }
  expect(count).toBe(1024);
});

test('a given batchSize, or a session, means no getMore before its batch is needed', async () => {
  const p = await seeded();
  await read(await p.find({ batchSize: 101 }), 102);
  await read(await p.find({}, { session: p.manager.startSession() }), 102);
  expect(p.names()).toEqual(['find', 'getMore', 'find', 'getMore']);
  expect(p.sent('getMore')[0].batchSize).toBe(101);
});

test('a getMore that fails early is reported after the documents before it', async () => {
  const p = await probe().seed(5000, { pad: 'x'.repeat(4096) });
  await server.command('admin', failNext(['getMore'], { errorCode: 96 }, { skip: 1 }));
  try {
    const cursor = await p.find();
    let received = 101;
    p.manager.addSubscriber({ commandSucceeded: ({ reply }) => (received += reply.cursor?.nextBatch.length ?? 0) });
    const documents = await read(cursor, 102);
    await eventually(async () => p.sent('getMore').length === 2);
    expect(ids([...documents, ...(await read(cursor, received - 102))])).toEqual(range(received));
    expect(await failureOf(cursor.next())).toBeInstanceOf(CommandException);
    expect(await failureOf(cursor.toArray())).toBeInstanceOf(CommandException);
  } finally {
    await server.command('admin', { configureFailPoint: 'failCommand', mode: 'off' });
  }
});

test("closing with a getMore under way frees the server's cursor", async () => {
  const p = await probe().seed(10_000, { pad: 'x'.repeat(4096) });
  await eventually(async () => (await openCursors()) === 0);
  const cursor = await p.find();
  await read(cursor, 102);
  await cursor.close();
  await eventually(async () => (await openCursors()) === 0);
  expect(await failureOf(cursor.next())).toBeInstanceOf(LogicException);
});
