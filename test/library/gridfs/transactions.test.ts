import { randomBytes } from 'node:crypto';
import { finished } from 'node:stream/promises';
import { MongoClient, GridFSBucket as DropInBucket } from '../../../src/compat';
import { GridFSBucket } from '../../../src/library';
import { failureOf } from '../../driver/harness';
import { useReplicaSet } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { bytesOf, useClients } from '../streams-harness';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const dropIns: MongoClient[] = [];
afterEach(() => Promise.all(dropIns.splice(0).map((client) => client.close())));
const MIB = 1024 * 1024;
const DATA = randomBytes(11 * MIB);

async function setUp() {
  const probe = connect();
  const { client, db, replies, sent, fail } = probe;
  const bucket = new GridFSBucket(db);
  await bucket.ensureIndexes();
  await db.createCollection('log');
  const session = client.startSession();
  const batches = () => replies.filter(({ n }) => n === 17).length;
  let at = 0;
  return {
    ...probe,
    bucket,
    session,
    log: () => db.collection('log').insertOne({}, { session }),
    /** Writes 5 MiB, and waits until a batch of it is stored. */
    async send(stream) {
      const earlier = batches();
      stream.write(DATA.subarray(at, (at += 5 * MIB)));
      await eventually(() => batches() > earlier);
    },
    end: (stream) => finished(stream.end(DATA.subarray(at))),
    async failCommit(data: object, times = 1) {
      await fail(['commitTransaction'], data, { times });
      await failureOf(session.commitTransaction());
    },
    insertsOutside: () => sent('insert').filter(({ insert, autocommit }) => insert !== 'log' && autocommit !== false),
    stored: () => Promise.all(['fs.files', 'fs.chunks'].map((name) => db.collection(name).countDocuments())),
  };
}

describe.each([
  ['after 5 MiB', true],
  ['before it has sent anything', false],
])('an upload whose transaction ends %s', (_, hasSent) => {
  async function open() {
    const probe = await setUp();
    probe.session.startTransaction();
    await probe.log();
    const stream = probe.bucket.openUploadStream('a', { session: probe.session });
    if (hasSent) await probe.send(stream);
    return { ...probe, stream };
  }

  test.each<[string, (probe) => Promise<unknown>]>([
    ['an abort', ({ session }) => session.abortTransaction()],
    ['an abort that is not awaited', async ({ session }) => void session.abortTransaction()],
    ['an abort and another call', ({ session, log }) => session.abortTransaction().then(log)],
    [
      'an abort and a new transaction',
      ({ session }) => session.abortTransaction().then(() => session.startTransaction()),
    ],
    [
      'an abort and a transaction that commits',
      ({ session, log }) => session.abortTransaction().then(() => session.withTransaction(log)),
    ],
    ['a refused commit', ({ failCommit }) => failCommit({ errorCode: 251 })],
    ['a refused commit and another call', ({ failCommit, log }) => failCommit({ errorCode: 251 }).then(log)],
  ])('fails after %s, and writes nothing more', async (_, act) => {
    const probe = await open();
    const inserts = () => probe.sent('insert').filter(({ insert }) => insert !== 'log').length;
    const before = inserts();
    await act(probe);
    expect((await failureOf(probe.end(probe.stream))).message).toMatch(/transaction .* so the file is not stored/);
    if (probe.session.isInTransaction()) await probe.session.commitTransaction();
    expect([inserts(), probe.insertsOutside(), await probe.stored()]).toEqual([before, [], [0, 0]]);
  });

  test.each<[string, (probe) => Promise<unknown>]>([
    ['a commit', ({ session }) => session.commitTransaction()],
    ['a commit that is not awaited', async ({ session }) => void session.commitTransaction()],
    ['a commit and another call', ({ session, log }) => session.commitTransaction().then(log)],
    [
      'a commit and a new transaction',
      ({ session }) => session.commitTransaction().then(() => session.startTransaction()),
    ],
    [
      'a commit and a transaction that is aborted without it',
      async ({ session, log }) => {
        await session.commitTransaction();
        session.startTransaction();
        await log();
        await session.abortTransaction();
      },
    ],
    [
      'a commit that ran, though its caller cannot know',
      ({ failCommit }) => failCommit({ writeConcernError: { code: 64, errmsg: 'late' } }),
    ],
  ])('goes on after %s', async (_, act) => {
    const probe = await open();
    await act(probe);
    await probe.end(probe.stream);
    if (probe.session.isInTransaction()) await probe.session.commitTransaction();
    expect((await bytesOf(probe.bucket.openDownloadStream(probe.stream.id))).equals(DATA)).toBe(true);
  });
});

test('an upload fails after a commit that was lost on its way', async () => {
  const { session, bucket, send, end, failCommit, insertsOutside, stored } = await setUp();
  session.startTransaction();
  const stream = bucket.openUploadStream('a', { session });
  await send(stream);
  await failCommit({ closeConnection: true }, 2);
  expect((await failureOf(end(stream))).message).toContain('failed to commit');
  expect([insertsOutside(), await stored()]).toEqual([[], [0, 0]]);
});

test('an upload goes on after the commit of a transaction that sent nothing', async () => {
  const { session, bucket, end, stored } = await setUp();
  const [stream] = await session.withTransaction(async () => [bucket.openUploadStream('a', { session })]);
  await end(stream);
  expect(await stored()).toEqual([1, 45]);
});

test.each([
  ['abortTransaction', [0, 0]],
  ['commitTransaction', [1, 45]],
])('a transaction that begins in mid-upload and ends by %s', async (ending, expected) => {
  const { session, bucket, send, end, stored } = await setUp();
  const stream = bucket.openUploadStream('a', { session });
  await send(stream);
  session.startTransaction();
  await send(stream);
  await session[ending]();
  await (ending === 'abortTransaction' ? failureOf(end(stream)) : end(stream));
  expect(await stored()).toEqual(expected);
});

test("the drop-in's upload takes no session, as mongodb's takes none, so an abort leaves its file whole", async () => {
  const client = new MongoClient(set.uri);
  dropIns.push(client);
  const bucket = new DropInBucket(client.db('dropIn'));
  const session = client.startSession();
  session.startTransaction();
  const stream = bucket.openUploadStream('a', { session });
  await new Promise((resolve) => stream.write(DATA.subarray(0, 10 * MIB), resolve));
  await session.abortTransaction();
  await finished(stream.end(DATA.subarray(10 * MIB)));
  expect((await bytesOf(bucket.openDownloadStream(stream.id))).equals(DATA)).toBe(true);
});
