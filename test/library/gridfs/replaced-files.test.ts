import * as os from 'node:os';
import * as official from 'mongodb';
import { ObjectId, Server, UnexpectedValueException } from '../../../src';
import { Client, GridFSBucket } from '../../../src/library';
import { BOTH } from '../../compat/client/both';
import { useReplicaSet, useStandalone } from '../../support/deployments';
import { TcpProxy } from '../../support/tcp-proxy';
import { bytesOf, upload, useClients } from '../streams-harness';

const server = useStandalone();
const connect = useClients(server);
const MIB = 1024 * 1024;
const HOUR = 3_600_000;
const [OLD, NEW] = [1, 2];
const cleanUps: (() => Promise<unknown>)[] = [];

beforeEach(() => jest.spyOn(Server.prototype, 'getLatency').mockReturnValue(0));
afterEach(async () => {
  jest.restoreAllMocks();
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

/** Stores `data` as the file with the id 1 and the name 'a'. */
type Writer = (db: any, data: Buffer, chunkSizeBytes: number) => Promise<unknown>;

const byLibrary: Writer = (db, data, chunkSizeBytes) =>
  upload(new GridFSBucket(db), 'a', data, { id: 1, chunkSizeBytes });

const byMongodb: Writer = async (db, data, chunkSizeBytes) => {
  const client = new official.MongoClient(server.uri, { runtimeAdapters: { os } });
  cleanUps.push(() => client.close());
  await upload(new official.GridFSBucket(client.db(db.databaseName)), 'a', data, { id: 1, chunkSizeBytes });
};

/** As another driver would, whose clock shows `time()`. */
function withIds(idOf: (time: number, n: number) => unknown, time: () => number = Date.now): Writer {
  return async (db, data, chunkSize) => {
    const chunks = Array.from({ length: Math.ceil(data.length / chunkSize) }, (_, n) => {
      return { _id: idOf(time(), n), files_id: 1, n, data: data.subarray(n * chunkSize, (n + 1) * chunkSize) };
    });
    await db.collection('fs.chunks').insertMany(chunks);
    const file = { _id: 1, length: data.length, chunkSize, uploadDate: new Date(time()), filename: 'a' };
    await db.collection('fs.files').insertOne(file);
  };
}

const counted = (time: number) => new ObjectId(ObjectId.generate(Math.floor(time / 1000)));
const scattered = (time: number) => [counted(time), counted(time)][1];
const anHourAgo = () => Date.now() - HOUR;

const WRITERS: [string, Writer, Writer][] = [
  ['this library', byLibrary, byLibrary],
  ['mongodb', byMongodb, byMongodb],
  ['a driver whose ids have gaps', withIds(scattered), withIds(scattered)],
  ['a driver whose ids are the same each time', withIds((_, n) => n), withIds((_, n) => n)],
  ['a driver whose clock is behind', byLibrary, withIds(counted, anHourAgo)],
  ['mongodb, over an old file', withIds(counted, anHourAgo), byMongodb],
  ['a restore of an older file', withIds(scattered, anHourAgo), withIds(scattered, () => anHourAgo() - HOUR)],
];

/** A reader behind a proxy. `before(n, action)` holds its query for chunk `n`, and all later ones, until `action` ends. */
async function setUp() {
  const { db } = connect();
  const proxy = await TcpProxy.start(server);
  const reader = new BOTH[1][1].MongoClient(proxy.uri);
  const client = new Client(proxy.uri);
  cleanUps.push(
    () => proxy.stop(),
    () => client.close(),
    () => reader.close(),
  );
  return {
    db,
    client,
    library: new GridFSBucket<any>(client.db(db.databaseName)),
    dropIn: new BOTH[1][1].GridFSBucket(reader.db(db.databaseName)),
    before(n: number, action: () => Promise<unknown>) {
      let done: Promise<unknown> | undefined;
      proxy.onRequest = async ({ body }) => {
        if (body.find === 'fs.chunks' && !body.projection && (body.filter.n?.$gte ?? 0) >= n) await (done ??= action());
        return undefined;
      };
    },
    replace:
      (writer: Writer, size: number, chunkSize: number = MIB) =>
      async () => {
        await new GridFSBucket<any>(db).delete(1);
        await writer(db, Buffer.alloc(size, NEW), chunkSize);
      },
  };
}

/** The error of a download, which must have given none of the new bytes. */
async function failureOfDownload(stream: AsyncIterable<Buffer>): Promise<any> {
  const parts: Buffer[] = [];
  const reading = async () => {
    for await (const part of stream) parts.push(part);
  };
  const error = await reading().catch((error: unknown) => error);
  expect(parts.some((part) => part.includes(NEW))).toBe(false);
  return error;
}

describe.each(WRITERS)('a file that is replaced by %s', (_, first, second) => {
  test.each([
    ['its only batch', 2 * MIB, 0],
    ['its second batch', 8 * MIB, 1],
    ['its last batch', 8 * MIB, 6],
  ])('before %s fails the download', async (_, size, n) => {
    const { db, client, library, before, replace } = await setUp();
    await first(db, Buffer.alloc(size, OLD), MIB);
    before(n, replace(second, size));
    // In a session one query is out at a time, so the batch before the held one is in before anything is deleted.
    const session = n > 1 ? client.startSession() : undefined;
    const error = await failureOfDownload(library.openDownloadStream(1, { session }));
    expect(error).toBeInstanceOf(UnexpectedValueException);
    expect(error.message).toMatch(/deleted or replaced while it was read/);
    expect((await bytesOf(library.openDownloadStream(1))).equals(Buffer.alloc(size, NEW))).toBe(true);
  });
});

test.each([
  ['the same size', 20 * MIB, MIB],
  ['more bytes', 24 * MIB, MIB],
  ['fewer bytes', 18 * MIB, MIB],
  ['smaller chunks', 20 * MIB, MIB / 2],
])('a replacement with %s fails a download from afar', async (_, size, chunkSize) => {
  jest.spyOn(Server.prototype, 'getLatency').mockReturnValue(50);
  const { db, library, before, replace } = await setUp();
  await byLibrary(db, Buffer.alloc(20 * MIB, OLD), MIB);
  before(1, replace(byLibrary, size, chunkSize));
  expect(await failureOfDownload(library.openDownloadStream(1))).toBeInstanceOf(UnexpectedValueException);
});

test.each([
  ['library', 'UnexpectedValueException'],
  ['dropIn', 'MongoGridFSChunkError'],
] as const)('a range of a name fails in the %s, even if the file was read before', async (reader, name) => {
  const probe = await setUp();
  const open = () => probe[reader].openDownloadStreamByName('a', { start: MIB + 1, end: MIB + 9 });
  await byLibrary(probe.db, Buffer.alloc(3 * MIB, OLD), MIB);
  expect(await bytesOf(open())).toEqual(Buffer.alloc(8, OLD));
  probe.before(0, probe.replace(byLibrary, 4 * MIB));
  expect((await failureOfDownload(open())).name).toBe(name);
});

test('versions whose documents are equal are not joined', async () => {
  const { db, library, before, replace } = await setUp();
  const now = Date.now();
  const writer = withIds(scattered, () => now);
  await writer(db, Buffer.alloc(5 * MIB, OLD), MIB);
  before(1, replace(writer, 5 * MIB));
  expect(await failureOfDownload(library.openDownloadStream(1))).toBeInstanceOf(UnexpectedValueException);
});

test('a file that is renamed and given metadata is still the same file', async () => {
  const { db, library, before } = await setUp();
  await withIds((_, n) => n)(db, Buffer.alloc(5 * MIB, OLD), MIB);
  before(0, () => db.collection('fs.files').updateOne({}, { $set: { filename: 'b', metadata: {} } }));
  expect(await bytesOf(library.openDownloadStreamByName('a'))).toHaveLength(5 * MIB);
});

test.each([
  ['a new file of this library', byLibrary, [1, 0]],
  ['a new file of mongodb', byMongodb, [1, 0]],
  ['an old file', withIds(counted, anHourAgo), [0, 0]],
  ['an old file whose ids have gaps', withIds(scattered, anHourAgo), [0, 0]],
  ['a new file whose ids have gaps', withIds(scattered), [3, 3]],
])('checking %s, in three batches, takes few queries', async (_, writer, expected) => {
  const { db, started, sent } = connect();
  await writer(db, Buffer.alloc(8 * MIB, OLD), MIB);
  for (const checks of expected) {
    started.length = 0;
    await bytesOf(new GridFSBucket<any>(db).openDownloadStream(1));
    expect(sent('find')).toHaveLength(1 + 3 + checks);
  }
});

describe('on a replica set', () => {
  const set = useReplicaSet({ members: [{}, { priority: 0 }] });
  const connectToSet = useClients(set);

  async function storeOnBoth() {
    const probe = connectToSet({ w: 2, localThresholdMS: 10_000 });
    await withIds((_, n) => n)(probe.db, Buffer.from('abc'), 2);
    return probe;
  }

  test('the member that gave the chunks is the one that is asked', async () => {
    const { db, started } = await storeOnBoth();
    for (let i = 0; i < 20; i++) {
      await bytesOf(new GridFSBucket<any>(db, { readPreference: 'nearest' }).openDownloadStream(1));
      const [chunks, check] = started.slice(-2);
      expect([check.command.find, check.address]).toEqual(['fs.files', chunks.address]);
    }
  });

  test('the primary is asked if that member fails', async () => {
    const { db, started } = await storeOnBoth();
    const data = { failCommands: ['find'], errorCode: 8, appName: db.databaseName };
    await set.members[1].command('admin', { configureFailPoint: 'failCommand', mode: { skip: 2 }, data });
    const bucket = new GridFSBucket<any>(db, { readPreference: 'secondary' });
    expect(String(await bytesOf(bucket.openDownloadStream(1)))).toBe('abc');
    expect(started.at(-1).address).toBe(set.members[0].address);
  });
});
