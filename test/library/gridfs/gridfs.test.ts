import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import * as os from 'node:os';
import { finished, pipeline } from 'node:stream/promises';
import fc from 'fast-check';
import * as official from 'mongodb';
import {
  Decimal128,
  Double,
  EJSON,
  InvalidArgumentException,
  ObjectId,
  OperationTimeoutException,
  Server,
  UnexpectedValueException,
} from '../../../src';
import { GridFSBucket } from '../../../src/library';
import { failureOf } from '../../driver/harness';
import { useStandalone } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { bytesOf, runScript, upload, useClients } from '../streams-harness';

const server = useStandalone();
const connect = useClients(server);
const MIB = 1024 * 1024;

function setUp(bucketOptions?: object, clientOptions?: object) {
  const probe = connect(clientOptions);
  const [files, chunks] = ['fs.files', 'fs.chunks'].map((name) => probe.db.collection<any>(name, { timeoutMS: 0 }));
  return { ...probe, files, chunks, bucket: new GridFSBucket<any>(probe.db, bucketOptions) };
}

const textOf = async (stream) => (await bytesOf(stream)).toString();
const write = (stream, data) => new Promise((resolve) => stream.write(data, resolve));

describe('the stored form', () => {
  // Files that were stored in this form must be readable by every later release.
  const id = '{"$oid":"0123456789abcdef01234567"}';
  const FILE =
    `{"_id":${id},"length":{"$numberLong":"5"},"chunkSize":{"$numberInt":"4"},` +
    '"uploadDate":{"$date":{"$numberLong":"0"}},"filename":"é.txt","metadata":{"a":{"$numberInt":"1"}}}';
  const CHUNKS = [
    `{"_id":${id},"files_id":${id},"n":{"$numberInt":"0"},"data":{"$binary":{"base64":"aGVsbA==","subType":"00"}}}`,
    `{"_id":${id},"files_id":${id},"n":{"$numberInt":"1"},"data":{"$binary":{"base64":"bw==","subType":"00"}}}`,
  ];

  test('is what an upload writes', async () => {
    const { bucket, files, chunks } = setUp({ chunkSizeBytes: 4 });
    const _id = EJSON.parse(id);
    const stream = bucket.openUploadStreamWithId(_id, 'é.txt', { metadata: { a: 1 } });
    await write(stream, 'hello');
    const before = new Date();
    await finished(stream.end());
    const exact = { typeMap: { numbers: 'exact' } };
    const file = await files.findOne({}, exact);
    expect(+file.uploadDate).toBeGreaterThanOrEqual(+before);
    expect(stream.gridFSFile).toEqual(await files.findOne());
    expect(EJSON.stringify({ ...file, uploadDate: new Date(0) }, { relaxed: false })).toBe(FILE);
    const stored = await chunks.find({}, exact).toArray();
    expect(stored.map((chunk) => chunk._id)).toEqual([expect.any(ObjectId), expect.any(ObjectId)]);
    expect(stored.map((chunk) => EJSON.stringify({ ...chunk, _id }, { relaxed: false }))).toEqual(CHUNKS);
    expect((await files.listIndexes().toArray())[1]).toMatchObject({ key: { filename: 1, uploadDate: 1 } });
    expect((await chunks.listIndexes().toArray())[1]).toMatchObject({ key: { files_id: 1, n: 1 }, unique: true });
  });

  test("is read, also with other drivers' number types and an empty last chunk, under any type map", async () => {
    const { bucket, files, chunks } = setUp({}, { typeMap: { root: 'map', numbers: 'exact' } });
    const parse = (text) => EJSON.parse(text, { relaxed: false });
    const _id = parse(id);
    await files.insertOne(parse(FILE));
    await chunks.insertMany(CHUNKS.map((text) => ({ ...parse(text), _id: new ObjectId() })));
    expect(await textOf(bucket.openDownloadStreamByName('é.txt'))).toBe('hello');
    await files.updateOne({}, { $set: { length: new Double(5), chunkSize: new Decimal128('4') } });
    await chunks.insertOne({ files_id: _id, n: 2n, data: Buffer.alloc(0) });
    expect(await textOf(bucket.openDownloadStream(_id))).toBe('hello');
  });

  test('is shared with the mongodb package, both ways', async () => {
    const { bucket, db } = setUp();
    const client = new official.MongoClient(server.uri, { runtimeAdapters: { os } });
    const theirs = new official.GridFSBucket(client.db(db.databaseName));
    try {
      for (const size of [0, 1, 255 * 1024, 9 * MIB + 1]) {
        for (const [writer, reader] of [
          [bucket, theirs],
          [theirs, bucket],
        ]) {
          const [data, name] = [randomBytes(size), `${size} ${writer === bucket}`];
          await upload(writer, name, data, { metadata: { size } });
          expect((await bytesOf(reader.openDownloadStreamByName(name))).equals(data)).toBe(true);
          expect(await reader.find({ filename: name }).toArray()).toMatchObject([{ length: size, metadata: { size } }]);
        }
      }
    } finally {
      await client.close();
    }
  });
});

describe('uploads', () => {
  test('any pieces and any range give the same bytes', async () => {
    const { bucket } = setUp();
    const cases = [fc.array(fc.uint8Array({ maxLength: 20 })), fc.integer({ min: 1, max: 9 }), fc.nat(), fc.nat()];
    const check = async (pieces, chunkSizeBytes, a, b) => {
      const [stream, data] = [bucket.openUploadStream('a', { chunkSizeBytes }), Buffer.concat(pieces)];
      for (const piece of pieces) stream.write(piece);
      await finished(stream.end());
      const [start, end] = [a, b].map((offset) => offset % (data.length + 1)).sort((x, y) => x - y);
      expect(await bytesOf(bucket.openDownloadStream(stream.id))).toEqual(data);
      expect(await bytesOf(bucket.openDownloadStream(stream.id, { start, end }))).toEqual(data.subarray(start, end));
    };
    await fc.assert(fc.asyncProperty(...cases, check));
  });

  test('a buffer may be reused as soon as write() or end() returns', async () => {
    const { bucket, sent } = setUp();
    const [stream, buffer, expected] = [bucket.openUploadStream('a'), Buffer.alloc(MIB), []];
    const accepted = [];
    for (let i = 0; i < 12; i++) {
      expected.push(Buffer.from(buffer.fill(i)));
      if (i === 1) stream.cork();
      accepted.push(i < 11 ? stream.write(buffer) : stream.end(buffer));
      if (i === 2) stream.uncork();
    }
    buffer.fill(255);
    await finished(stream);
    expect(accepted[10]).toBe(false);
    expect((await bytesOf(bucket.openDownloadStream(stream.id))).equals(Buffer.concat(expected))).toBe(true);
    expect(sent('insert').map(({ documents }) => documents.length)).toEqual([17, 17, 15, 1]);
  });

  test('one large write goes in batches of 16 MiB', async () => {
    const { bucket, sent } = setUp();
    const data = randomBytes(40 * MIB);
    const id = await upload(bucket, 'a', data);
    expect(sent('insert').map(({ documents }) => documents.length)).toEqual([65, 65, 17, 14, 1]);
    expect((await bytesOf(bucket.openDownloadStream(id))).equals(data)).toBe(true);
  });

  test('indexes are looked for once, before the first write, and again after drop()', async () => {
    const { bucket, files, started } = setUp();
    await files.createIndex({ filename: new Double(1), uploadDate: 1 }, { name: 'mine' });
    const commandsOf = async (action) => {
      started.length = 0;
      await action();
      return started.map(({ commandName }) => commandName).join(' ');
    };
    const uploadEmpty = () => upload(bucket, 'a', '');
    expect(await commandsOf(uploadEmpty)).toBe('find listIndexes listIndexes createIndexes insert');
    expect(await commandsOf(uploadEmpty)).toBe('insert');
    await bucket.drop();
    await bucket.drop();
    expect(await commandsOf(uploadEmpty)).toBe('find listIndexes createIndexes listIndexes createIndexes insert');
  });

  test.each(['abort', 'signal', 'source'])('one that is stopped by its %s leaves nothing', async (way) => {
    const { bucket, files, chunks, sent } = setUp();
    const [controller, reason] = [new AbortController(), new Error('mine')];
    const stream = bucket.openUploadStream('a', { signal: controller.signal });
    const failure = await failureOf(
      pipeline(async function* () {
        yield Buffer.alloc(5 * MIB);
        await eventually(async () => (await chunks.countDocuments()) > 0);
        if (way === 'source') throw reason;
        await (way === 'abort' ? stream.abort() : controller.abort(reason));
        if (way === 'abort') expect(await chunks.countDocuments()).toBe(0);
        yield Buffer.alloc(5 * MIB);
      }, stream),
    );
    expect(failure).toEqual(way === 'abort' ? expect.objectContaining({ code: 'ERR_STREAM_PREMATURE_CLOSE' }) : reason);
    await eventually(async () => expect([await files.countDocuments(), await chunks.countDocuments()]).toEqual([0, 0]));
    expect(await write(stream, 'more')).toMatchObject({ code: 'ERR_STREAM_DESTROYED' });
    expect(sent('insert')).toHaveLength(1);
  });

  test('a failed write stores no file, and leaves no chunks', async () => {
    const { bucket, files, chunks, fail } = setUp();
    await fail(['insert'], { errorCode: 8 }, { skip: 1 });
    const stream = bucket.openUploadStream('a');
    expect((await failureOf(finished(stream.end(Buffer.alloc(21 * MIB))))).code).toBe(8);
    expect([await files.countDocuments(), await chunks.countDocuments()]).toEqual([0, 0]);
    await stream.abort();
    expect(await chunks.countDocuments()).toBe(0);
  });

  test('abort() never harms a complete file', async () => {
    const { bucket, fail } = setUp();
    const first = bucket.openUploadStreamWithId('id', 'a');
    await finished(first.end('first'));
    await expect(first.abort()).rejects.toThrow(/is complete/);
    await bucket.openUploadStreamWithId('id', 'a').abort();
    for (const data of ['second', '']) {
      const second = bucket.openUploadStreamWithId('id', 'a');
      expect((await failureOf(finished(second.end(data)))).code).toBe(11000);
      await second.abort();
    }
    await fail(['insert'], { closeConnection: true });
    const third = bucket.openUploadStreamWithId('id', 'a');
    expect((await failureOf(finished(third.end('third')))).name).toBe('ConnectionException');
    await third.abort();
    expect(await textOf(bucket.openDownloadStream('id'))).toBe('first');
  });
});

describe('downloads', () => {
  // A busy machine can make loopback look distant.
  const atDistance = (ms) => jest.spyOn(Server.prototype, 'getLatency').mockReturnValue(ms);
  afterEach(() => jest.restoreAllMocks());

  test.each([
    ['nearby', 0, { afterOne: 2, afterHalf: 3, inAll: 10 }, 16],
    ['distant', 30, { afterOne: 1, afterHalf: 2, inAll: 3 }, 64],
  ])('from a %s server ask for more only as the reader goes on', async (_, ms, queries, perBatch) => {
    atDistance(ms);
    const { bucket, sent, replies } = setUp();
    const data = randomBytes(39 * MIB);
    const stream = bucket.openDownloadStream(await upload(bucket, 'a', data));
    // Two queries are for the file's document, which is new: before the first batch, and after it.
    const [before, answered, parts] = [sent('find').length + 2, replies.length + 2, []];
    for await (const part of stream) {
      const read = parts.push(part);
      const expected = read === 1 ? queries.afterOne : read === perBatch - 2 ? queries.afterHalf : undefined;
      if (expected === undefined) continue;
      await eventually(() => replies.length - answered >= expected);
      expect(sent('find').length - before).toBe(expected);
    }
    expect(Buffer.concat(parts).equals(data)).toBe(true);
    expect([sent('find').length - before, sent('getMore').length]).toEqual([queries.inAll, 0]);
  });

  test.each(['close', 'signal'])('with two queries out end at a %s, and leave no cursor', async (way) => {
    atDistance(0);
    const { client, bucket, sent, fail } = setUp();
    const controller = new AbortController();
    const id = await upload(bucket, 'a', Buffer.alloc(20 * MIB));
    const before = sent('find').length;
    await fail(['find'], { blockConnection: true, blockTimeMS: 2000 }, { skip: 3 });
    try {
      const failure = failureOf(bytesOf(bucket.openDownloadStream(id, { signal: controller.signal })));
      await eventually(() => sent('find').length - before === 5);
      await (way === 'close' ? client.close() : controller.abort(new Error('It was closed by me.')));
      expect((await failure).message).toContain('closed');
    } finally {
      await server.command('admin', { configureFailPoint: 'failCommand', mode: 'off' });
    }
    expect((await server.command('admin', { serverStatus: 1 })).metrics.cursor.open.total).toBe(0);
  });

  test('fetch only their range, and one batch ahead of the reader', async () => {
    atDistance(0);
    const { bucket, sent, replies } = setUp();
    const data = randomBytes(14 * MIB);
    const id = await upload(bucket, 'a', data);
    const part = bucket
      .openDownloadStream(id)
      .start(5 * MIB)
      .end(5 * MIB + 10);
    expect(await bytesOf(part)).toEqual(data.subarray(5 * MIB, 5 * MIB + 10));
    expect(replies.findLast(({ cursor }) => cursor?.ns.endsWith('.chunks')).cursor.firstBatch).toHaveLength(1);
    expect(() => part.start(0)).toThrow(/once reading has begun/);
    expect(
      (await bytesOf(bucket.openDownloadStream(id, { start: 300_000, end: 13 * MIB }))).equals(
        data.subarray(300_000, 13 * MIB),
      ),
    ).toBe(true);

    const [stream, finds, answered] = [bucket.openDownloadStream(id), sent('find').length, replies.length];
    const [[file]] = await Promise.all([once(stream, 'file'), once(stream, 'readable')]);
    await eventually(() => replies.length === answered + 3);
    await stream.abort();
    expect([file.length, sent('find').length - finds, stream.destroyed]).toEqual([14 * MIB, 3, true]);
  });

  const data = (text) => ({ $set: { data: Buffer.from(text) } });
  test.each([
    ['chunk 0 is missing', ({ chunks }) => chunks.deleteOne({ n: 0 })],
    ['chunk 2 is missing', ({ chunks }) => chunks.deleteOne({ n: 2 })],
    ['chunk 1 has 3 bytes, not 4', ({ chunks }) => chunks.updateOne({ n: 1 }, data('abc'))],
    ['chunk 2 has 3 bytes, not 2', ({ chunks }) => chunks.updateOne({ n: 2 }, data('abc'))],
    ['chunk 1 has no binary data', ({ chunks }) => chunks.updateOne({ n: 1 }, { $set: { data: 'abcd' } })],
    ['extra chunk, numbered 3', ({ chunks }) => chunks.updateOne({ files_id: 1, n: 3 }, data('a'), { upsert: true })],
    ['extra chunk, numbered 9', ({ chunks }) => chunks.updateOne({ files_id: 1, n: 9 }, data('a'), { upsert: true })],
    ['extra chunk, numbered -1', ({ chunks }) => chunks.updateOne({ files_id: 1, n: -1 }, data('a'), { upsert: true })],
    ['"chunkSize" is not a size', ({ files }) => files.updateOne({}, { $set: { chunkSize: 0 } })],
    ['"length" is not a size', ({ files }) => files.updateOne({}, { $unset: { length: 1 } })],
  ])('report damage: %s', async (message, damage) => {
    const probe = setUp({ chunkSizeBytes: 4 });
    await upload(probe.bucket, 'a', '0123456789', { id: 1 });
    await damage(probe);
    const error = await failureOf(bytesOf(probe.bucket.openDownloadStream(1)));
    expect(error).toBeInstanceOf(UnexpectedValueException);
    expect(error.message).toContain(message);
  });

  test('end with the reason of their signal', async () => {
    const { bucket } = setUp();
    const [id, reason] = [await upload(bucket, 'a', 'abc'), new Error('mine')];
    await expect(bytesOf(bucket.openDownloadStream(id, { signal: AbortSignal.abort(reason) }))).rejects.toBe(reason);
  });
});

describe('the bucket', () => {
  test('finds, renames and deletes revisions', async () => {
    const { bucket, db } = setUp({ bucketName: 'photos' });
    const ids = [];
    for (const text of ['one', 'two', 'three']) {
      ids.push(await upload(bucket, 'a', text));
      const now = Date.now();
      await eventually(() => Date.now() > now);
    }
    const read = (name, revision?) => textOf(bucket.openDownloadStreamByName(name, { revision }));
    expect(await Promise.all([undefined, 0, 1, -2, -3].map((each) => read('a', each)))).toEqual([
      'three',
      'one',
      'two',
      'two',
      'one',
    ]);
    await expect(read('a', 3)).rejects.toThrow(/FileNotFound: "a" has no revision 3/);
    await expect(read('b', 3)).rejects.toThrow(/FileNotFound: .*photos.files has no file with the name "b"/);
    await bucket.rename(ids[2], 'b');
    await bucket.renameByName('a', 'c');
    expect((await bucket.find({}, { sort: { uploadDate: 1 } }).toArray()).map(({ filename }) => filename)).toEqual([
      'c',
      'c',
      'b',
    ]);
    await bucket.deleteByName('c');
    expect(await read('b')).toBe('three');
    await bucket.delete(ids[2]);
    expect(await db.collection('photos.chunks').countDocuments()).toBe(0);
    for (const call of [
      () => bucket.delete(ids[2]),
      () => bucket.rename(ids[2], 'x'),
      () => bucket.deleteByName('b'),
      () => bucket.renameByName('b', 'x'),
    ])
      await expect(call()).rejects.toThrow(/FileNotFound/);
  });

  test('takes an id as a value, never as a query', async () => {
    const { bucket } = setUp();
    await upload(bucket, 'a', 'abc', {
      id: new Map([
        ['2', 1],
        ['1', 1],
      ]),
    });
    await expect(bucket.delete({ $ne: null })).rejects.toThrow(/FileNotFound/);
    await expect(bytesOf(bucket.openDownloadStream({ $ne: null }))).rejects.toThrow(/FileNotFound/);
    await expect(bucket.deleteByName({ $ne: null })).rejects.toThrow(/"filename" must be a string/);
    await expect(bucket.delete(undefined)).rejects.toThrow(InvalidArgumentException);
    expect(await textOf(bucket.openDownloadStreamByName('a'))).toBe('abc');
  });

  test('renames and deletes a file whose id is a DBRef', async () => {
    const { bucket, db } = setUp();
    const id = { $ref: 'people', $id: 1 };
    await upload(bucket, 'a', 'abc', { id });
    await bucket.rename(id, 'b');
    expect(await textOf(bucket.openDownloadStreamByName('b'))).toBe('abc');
    await bucket.delete(id);
    for (const part of ['files', 'chunks']) expect(await db.collection(`fs.${part}`).countDocuments()).toBe(0);
  });

  test('refuses bad arguments', async () => {
    const { bucket, db } = setUp();
    const id = await upload(bucket, 'a', 'abc');
    expect(() => new GridFSBucket(db, { chunkSize: 1 })).toThrow(/Did you mean "chunkSizeBytes"/);
    expect(() => new GridFSBucket({})).toThrow(/takes a Database/);
    for (const chunkSizeBytes of [0, 1.5, 16 * MIB])
      expect(() => bucket.openUploadStream('a', { chunkSizeBytes })).toThrow(/chunkSizeBytes/);
    expect(() => bucket.openUploadStream('a', { metadata: { tags: new Set() } })).toThrow(/metadata.tags/);
    expect(() => bucket.openDownloadStream(id, { start: -1 })).toThrow(/"start"/);
    for (const range of [{ start: 4 }, { end: 4 }, { start: 2, end: 1 }])
      await expect(bytesOf(bucket.openDownloadStream(id, range))).rejects.toThrow(InvalidArgumentException);
  });
});

describe('timeoutMS', () => {
  const timesOut = async (promise) => expect(await failureOf(promise)).toBeInstanceOf(OperationTimeoutException);

  test("counts the time that a stream's user takes", async () => {
    const { bucket, started } = setUp();
    const id = await upload(bucket, 'a', 'abcd');
    started.length = 0;
    const streams = [bucket.openUploadStream('b', { timeoutMS: 5 }), bucket.openDownloadStream(id, { timeoutMS: 5 })];
    const opened = performance.now();
    await eventually(() => performance.now() > opened + 10);
    await timesOut(finished(streams[0].end('abc')));
    await timesOut(bytesOf(streams[1]));
    expect(started).toEqual([]);
  });
});

// The samples of a small file may all miss the batch that is fetched ahead, which far away has 16 MiB.
test.each([
  [0, 20, 16],
  [30, 20, 40],
])('at %i ms, ten times a file of %i MiB takes about the same memory', async (latency, size, allowance) => {
  const peaksOf = async (mebibytes: number) => {
    // Sampled after collections, so that the figure is what is held and not when the collector last ran.
    const body = `
      const bucket = new GridFSBucket(db, { bucketName: 'memory' });
      Object.getPrototypeOf(await db.client.manager.selectServer()).getLatency = () => ${latency};
      const [peaks, piece] = [[0, 0], Buffer.alloc(${MIB}, 1)];
      const sample = (phase) => {
        gc();
        gc();
        const { heapUsed, arrayBuffers } = process.memoryUsage();
        peaks[phase] = Math.max(peaks[phase], (heapUsed + arrayBuffers) / ${MIB});
      };
      const stream = bucket.openUploadStream('a');
      await require('node:stream/promises').pipeline(function* () {
        for (let i = 0; i < ${mebibytes}; i++) yield (i % 5 === 4 && sample(0), piece);
      }, stream);
      let [length, parts] = [0, 0];
      for await (const part of bucket.openDownloadStream(stream.id)) {
        length += part.length;
        if (parts++ % 20 === 0) sample(1);
      }
      console.log(JSON.stringify([length / ${MIB}, ...peaks]));`;
    return JSON.parse(await runScript(server.uri, body, ['--expose-gc']));
  };
  const [small, large] = [await peaksOf(size), await peaksOf(10 * size)];
  expect([small[0], large[0]]).toEqual([size, 10 * size]);
  for (const phase of [1, 2]) expect(large[phase]).toBeLessThan(small[phase] + allowance);
});
