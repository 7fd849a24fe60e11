import { LIMIT_MS, skipTime } from '../../support/skip-time';
import { createHash, randomBytes } from 'node:crypto';
import { finished, pipeline } from 'node:stream/promises';
import { InvalidArgumentException, ObjectId, OperationTimeoutException } from '../../../src';
import { GridFSBucket } from '../../../src/library';
import { failureOf } from '../../driver/harness';
import { useReplicaSet } from '../../support/deployments';
import { TcpProxy } from '../../support/tcp-proxy';
import { eventually } from '../../support/wait';
import { bytesOf, upload, useClients } from '../streams-harness';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const MIB = 1024 * 1024;
const OLD = randomBytes(600_000);
const MINE = new Error('mine');

/** A bucket that holds one file, with the id `'taken'`. */
async function setUp({ index = true, options = {}, old = OLD } = {}) {
  const probe = connect(options);
  const bucket = new GridFSBucket<any>(probe.db);
  const [files, chunks] = ['fs.files', 'fs.chunks'].map((name) => probe.db.collection<any>(name));
  await upload(bucket, 'old', old, { id: 'taken' });
  if (!index) await chunks.dropIndexes();
  const contents = async () => [
    await files.find().toArray(),
    await chunks.find({}, { projection: { data: 0 }, sort: { _id: 1 } }).toArray(),
  ];
  const before = await contents();
  const isAsBefore = async () => {
    expect(await contents()).toEqual(before);
    expect((await bytesOf(bucket.openDownloadStream('taken'))).equals(old)).toBe(true);
  };
  /** Fails the source once its first batch is stored. */
  const failSource = (stream, act: () => unknown = () => Promise.reject(MINE)) => {
    const answered = () => probe.replies.filter(({ n }) => n === 17).length;
    const earlier = answered();
    return failureOf(
      pipeline(async function* () {
        yield Buffer.alloc(5 * MIB);
        await eventually(() => answered() > earlier);
        await act();
        yield Buffer.alloc(1);
      }, stream),
    );
  };
  return { ...probe, bucket, files, chunks, isAsBefore, failSource };
}

const failureAfter = (stream, size) => failureOf(finished(stream.end(Buffer.alloc(size))));
const closed = (stream) => eventually(() => stream.closed);

describe.each([
  ['a taken id, with no unique index', 'taken', { index: false }],
  ["an empty file's id", 'taken', { old: Buffer.alloc(0) }],
  ['a free id', { free: 1 }, {}],
  ['no id', undefined, {}],
])('an upload under %s leaves the bucket as it was', (_, id, state) => {
  test.each(['source', 'abort', 'destroy', 'signal'])('after its %s', async (way) => {
    const { bucket, isAsBefore, failSource } = await setUp(state);
    const controller = new AbortController();
    const stream = bucket.openUploadStream('new', { id, signal: controller.signal });
    const acts = { abort: () => stream.abort(), destroy: () => stream.destroy(), signal: () => controller.abort() };
    await failSource(stream, acts[way]);
    await closed(stream);
    await (way === 'signal' ? eventually(isAsBefore) : isAsBefore());
  });

  test.each([
    ['a refused batch', { errorCode: 8 }, 1],
    ['a refused file', { errorCode: 8 }, 2],
    ['a lost connection', { closeConnection: true }, 1],
    ['an unmet write concern', { writeConcernError: { code: 100, errmsg: 'no' } }, 1],
    ["the file's unmet write concern", { writeConcernError: { code: 100, errmsg: 'no' } }, 2],
  ])('after %s', async (_, failure, skip) => {
    const { bucket, isAsBefore, fail } = await setUp(state);
    await fail(['insert'], failure, { skip });
    await failureAfter(bucket.openUploadStream('new', { id }), 5 * MIB);
    await ('closeConnection' in failure ? eventually(isAsBefore) : isAsBefore());
  });
});

describe('a failed upload', () => {
  test.each([true, false])('under a taken id has code 11000 (unique index: %s)', async (index) => {
    const { bucket, isAsBefore } = await setUp({ index });
    for (const size of [0, 1, 5 * MIB]) {
      expect((await failureAfter(bucket.openUploadStream('old', { id: 'taken' }), size)).code).toBe(11000);
      await isAsBefore();
    }
  });

  test('that is destroyed straight after end() is not reported as finished', async () => {
    const { bucket, isAsBefore } = await setUp();
    const stream = bucket.openUploadStream('new');
    const failing = failureAfter(stream, 10);
    await new Promise(process.nextTick);
    expect([stream.writableEnded, stream.writable]).toEqual([true, false]);
    stream.destroy();
    expect((await failing).code).toBe('ERR_STREAM_PREMATURE_CLOSE');
    await isAsBefore();
  });

  test('spares an upload that runs beside it under the same id', async () => {
    const { bucket, failSource, chunks } = await setUp({ index: false });
    const [good, data] = [bucket.openUploadStream('good', { id: 1 }), randomBytes(5 * MIB)];
    good.write(data);
    await eventually(async () => (await chunks.countDocuments({ files_id: 1 })) === 17);
    const bad = bucket.openUploadStream('bad', { id: 1 });
    await failSource(bad);
    await closed(bad);
    await finished(good.end());
    expect((await bytesOf(bucket.openDownloadStream(1))).equals(data)).toBe(true);
  });

  test('is deleted though its write concern can never be met', async () => {
    const { bucket, isAsBefore } = await setUp();
    for (const size of [0, 1]) {
      const stream = bucket.openUploadStream('new', { writeConcern: { w: 5 } });
      expect((await failureAfter(stream, size)).code).toBe(100);
      await isAsBefore();
    }
  });

  test('is deleted under w: 0', async () => {
    const { bucket, isAsBefore, chunks } = await setUp();
    const stream = bucket.openUploadStream('new', { writeConcern: { w: 0 } });
    stream.write(Buffer.alloc(5 * MIB));
    await eventually(async () => (await chunks.countDocuments({ files_id: stream.id })) === 17);
    await stream.abort();
    await isAsBefore();
  });

  test('is deleted later if the first attempts fail', async () => {
    const { bucket, isAsBefore, fail, failSource, sent } = await setUp();
    await fail(['delete'], { errorCode: 8 }, { times: 2 });
    expect(await failSource(bucket.openUploadStream('new'))).toBe(MINE);
    await eventually(isAsBefore);
    expect(sent('delete')).toHaveLength(3);
  });

  test('is deleted by an abort() that follows a failed one', async () => {
    const { bucket, isAsBefore, fail, failSource } = await setUp();
    const stream = bucket.openUploadStream('new');
    await fail(['delete'], { errorCode: 8 }, 'alwaysOn');
    expect((await failSource(stream, () => stream.abort())).code).toBeDefined();
    await expect(stream.abort()).rejects.toMatchObject({ code: 8 });
    await fail(['delete'], {}, 'off');
    await stream.abort();
    await isAsBefore();
  });

  test('is deleted while its source stalls', async () => {
    const { bucket, isAsBefore, fail, sent } = await setUp();
    await fail(['insert'], { errorCode: 8 }, { skip: 1 });
    const stream = bucket.openUploadStream('new');
    stream.write(Buffer.alloc(21 * MIB));
    await eventually(() => sent('delete').length > 0);
    await eventually(isAsBefore);
    expect((await failureAfter(stream, 1)).code).toBe(8);
  });

  test('is deleted after its time has run out', async () => {
    const { bucket, isAsBefore, failSource } = await setUp();
    const stream = bucket.openUploadStream('new', { timeoutMS: LIMIT_MS });
    const error = await failSource(stream, skipTime);
    expect(error).toBeInstanceOf(OperationTimeoutException);
    await stream.abort();
    await isAsBefore();
  });
});

describe('an insert that is held up', () => {
  const target = { uri: '' };
  const connectByProxy = useClients(target);
  let proxy: TcpProxy;
  beforeAll(async () => void (target.uri = (proxy = await TcpProxy.start({ port: set.ports[0] })).uri));
  afterAll(() => proxy.stop());

  test.each([
    ['fs.chunks', 'free'],
    ['fs.chunks', 'taken'],
    ['fs.files', 'free'],
    ['fs.files', 'taken'],
  ])('into %s under a %s id is deleted when it arrives after the timeout', async (name, id) => {
    const { db, isAsBefore, files, chunks } = await setUp({ index: false });
    const { client, replies } = connectByProxy({ retryWrites: false });
    let held;
    proxy.onRequest = (frame) => (frame.body.insert === name ? ((held = frame), skipTime(), 'swallow') : undefined);
    const stream = new GridFSBucket<any>(client.db(db.databaseName)).openUploadStream('new', {
      id,
      timeoutMS: LIMIT_MS,
    });
    expect(await failureAfter(stream, 10)).toBeInstanceOf(OperationTimeoutException);
    await eventually(isAsBefore);
    // The swallowed request reaches the server in place of another one, while the clean-up is kept waiting.
    let resume;
    const arrived = new Promise<undefined>((resolve) => (resume = resolve));
    proxy.onRequest = (frame) =>
      frame.name === 'delete' ? arrived : frame.name === 'ping' ? asReplyTo(frame) : undefined;
    const asReplyTo = ({ bytes }) => (bytes.copy(held.bytes, 4, 4, 8), held.bytes);
    const { n } = await client.db('admin').command({ ping: 1 });
    expect(n).toBe(name === 'fs.files' && id === 'taken' ? 0 : 1);
    const answered = replies.length;
    resume(undefined);
    await eventually(() => replies.length > answered);
    await eventually(isAsBefore);
    expect([await files.countDocuments(), await chunks.countDocuments()]).toEqual([1, 3]);
  });

  test.each(['abort', 'signal'])('stores no file if an %s comes while the document is on its way', async (way) => {
    const { db, isAsBefore } = await setUp();
    const { client, sent } = connectByProxy();
    const controller = new AbortController();
    const stream = new GridFSBucket(client.db(db.databaseName)).openUploadStream('new', { signal: controller.signal });
    let aborting;
    proxy.onRequest = ({ body }) => {
      if (body.insert === 'fs.files') aborting = way === 'abort' ? stream.abort() : controller.abort();
      return undefined;
    };
    const error = await failureOf(pipeline([Buffer.alloc(10)], stream));
    expect(error).toMatchObject(way === 'abort' ? { code: 'ERR_STREAM_PREMATURE_CLOSE' } : { name: 'AbortError' });
    await aborting;
    await eventually(() => sent('delete').length === 2);
    await eventually(isAsBefore);
    expect(stream.gridFSFile).toBeNull();
  });
});

describe('in a transaction', () => {
  test.each(['source', 'signal'])('what a failed %s left is not committed', async (way) => {
    const { bucket, client, isAsBefore, failSource, db } = await setUp({ index: false });
    const controller = new AbortController();
    await client.startSession().withTransaction(
      async (session) => {
        await db.collection('log').insertOne({}, { session });
        const stream = bucket.openUploadStream('new', { id: 'taken', session, signal: controller.signal });
        await failSource(stream, way === 'signal' ? () => controller.abort() : undefined);
      },
      { timeoutMS: 30_000 },
    );
    await isAsBefore();
    expect(await db.collection('log').countDocuments()).toBe(1);
  });

  test.each([true, false])('a taken id is the error that is reported (unique index: %s)', async (index) => {
    const { bucket, client, isAsBefore } = await setUp({ index });
    const uploading = client
      .startSession()
      .withTransaction((session) => upload(bucket, 'new', OLD, { id: 'taken', session }));
    expect((await failureOf(uploading)).code).toBe(11000);
    await isAsBefore();
  });

  test('chunks that were committed are deleted after the session has ended', async () => {
    const { bucket, client, isAsBefore, failSource } = await setUp();
    const session = client.startSession();
    session.startTransaction();
    const stream = bucket.openUploadStream('new', { session });
    await failSource(stream, async () => {
      await session.commitTransaction();
      await session.endSession();
    });
    await isAsBefore();
  });
});

describe("a file's fields", () => {
  test.each(['openUploadStream', 'openUploadStreamWithId'])('are read when %s ends', async (method) => {
    const { bucket, files } = await setUp();
    const options: any = { metadata: { a: 1 }, aliases: [] };
    const stream = bucket[method](...(method === 'openUploadStream' ? [] : [1]), 'new', options);
    const sum = createHash('sha256').update(OLD).digest('hex');
    await pipeline(async function* () {
      yield OLD;
      options.metadata.sum = sum;
      options.aliases.push('other');
      options.contentType = 'text/plain';
    }, stream);
    const file = await files.findOne({ _id: stream.id });
    expect(file).toMatchObject({ metadata: { a: 1, sum }, aliases: ['other'], contentType: 'text/plain' });
    expect(stream.gridFSFile).toEqual(file);
  });

  test('may be shared by uploads, or refilled for each', async () => {
    const { bucket } = await setUp();
    const [shared, refilled, options]: any[] = [{}, {}, {}];
    const streams = [
      ...[1, 2].map(() => bucket.openUploadStream('a', { metadata: shared })),
      ...[1, 1, 2].map((n) => bucket.openUploadStream('a', { metadata: Object.assign(refilled, { n }) })),
      ...[3, 4].map((n) => bucket.openUploadStream('a', Object.assign(options, { metadata: { n } }))),
    ];
    shared.n = 0;
    await Promise.all(streams.map((stream) => finished(stream.end('a'))));
    expect(streams.map(({ gridFSFile }) => gridFSFile.metadata.n)).toEqual([0, 0, 1, 1, 2, 3, 4]);
  });

  test('fail the upload, with the path, if a bad value is set meanwhile', async () => {
    const { bucket, isAsBefore } = await setUp();
    const metadata: any = {};
    const stream = bucket.openUploadStream('new', { metadata });
    metadata.tags = new Set();
    const error = await failureAfter(stream, 10);
    expect(error).toBeInstanceOf(InvalidArgumentException);
    expect(error.message).toContain('metadata.tags');
    await isAsBefore();
  });

  test('are unset when they are null, and other falsy ids are kept', async () => {
    const { bucket } = await setUp();
    const nulls = { id: null, metadata: null, aliases: null, contentType: null };
    for (const stream of [bucket.openUploadStream('a', nulls), bucket.openUploadStreamWithId(null, 'a')]) {
      await finished(stream.end('a'));
      expect(stream.gridFSFile._id).toBeInstanceOf(ObjectId);
      expect(Object.keys(stream.gridFSFile)).toEqual(['_id', 'length', 'chunkSize', 'uploadDate', 'filename']);
    }
    for (const id of [0, '', false]) expect(await upload(bucket, 'a', 'a', { id })).toBe(id);
  });
});

test('an upload that a failed transaction opened stores nothing, wherever its bytes come from', async () => {
  const { client, bucket, isAsBefore } = await setUp();
  const session = client.startSession();
  let stream;
  const attempt = session.withTransaction(async () => {
    stream = bucket.openUploadStream('new', { session });
    throw MINE;
  });
  expect(await failureOf(attempt)).toBe(MINE);
  expect((await failureAfter(stream, 10)).message).toContain('an attempt of withTransaction that has failed');
  await isAsBefore();
});

describe('deleting', () => {
  test('keeps to the id that it was called with', async () => {
    const { bucket } = await setUp();
    for (const n of [1, 2]) await upload(bucket, 'a', `${n}`, { id: { n } });
    const id = { n: 1 };
    const deleting = bucket.delete(id);
    id.n = 2;
    await deleting;
    expect(String(await bytesOf(bucket.openDownloadStream(id)))).toBe('2');
  });

  test('by name takes each revision by its exact id', async () => {
    const { bucket, isAsBefore } = await setUp();
    const ordered = new Map([
      ['2', 1],
      ['1', 1],
    ]);
    for (const id of [2n ** 53n + 1n, 1.5, ordered, Buffer.from('a'), new Date(5), { a: /./ }])
      await upload(bucket, 'a', 'a', { id });
    await bucket.deleteByName('a');
    await isAsBefore();
  });
});
