import { once } from 'node:events';
import { Readable } from 'node:stream';
import { finished, pipeline } from 'node:stream/promises';
import { useStandalone } from '../../support/deployments';
import { outcomeOf, outcomesOf, testSameCalls } from '../crud/same-calls';

const server = useStandalone();
const textOf = async (stream) => Buffer.concat(await stream.toArray()).toString();

async function withFile({ m, db }) {
  const bucket = new m.GridFSBucket(db, { chunkSizeBytes: 4, foreign: 1 });
  const upload = bucket.openUploadStreamWithId('one', 'f');
  await finished(upload.end('hello world'));
  return bucket;
}

testSameCalls(server, {
  "a download's file is read under the BSON options": async ({ m, client, db }) => {
    const metadata = { small: m.Long.fromNumber(5), large: m.Long.fromString('9007199254740995'), pattern: /a/i };
    await finished(new m.GridFSBucket(db).openUploadStream('f', { metadata }).end('abc'));
    const files = [];
    for (const options of [{}, { promoteLongs: false, bsonRegExp: true }, { useBigInt64: true }]) {
      const download = new m.GridFSBucket(client.db('both', options)).openDownloadStreamByName('f');
      const [[file], text] = await Promise.all([once(download, 'file'), textOf(download)]);
      files.push([file, text]);
    }
    return files;
  },
  'bufToStore holds the chunk that is being filled': async ({ m, db }) => {
    const upload = new m.GridFSBucket(db, { chunkSizeBytes: 4 }).openUploadStreamWithId('one', 'f');
    const seen = [];
    for (const text of ['a', 'bc', 'defghi', 'j']) {
      await new Promise((resolve) => upload.write(text, resolve));
      seen.push(Buffer.from(upload.bufToStore.subarray(0, upload.pos)).toString());
    }
    expect(seen).toEqual(['a', 'abc', 'i', 'ij']);
    await finished(upload.end());
    return upload.pos;
  },
  'uploads store the same documents': async ({ m, db }) => {
    const bucket = new m.GridFSBucket(db, { bucketName: 'b', chunkSizeBytes: 4 });
    const metadata = { unset: undefined, pattern: /a/i };
    const upload = bucket.openUploadStream('f', { metadata, contentType: 'dropped', chunkSizeBytes: 3 });
    await once(bucket, 'index');
    await pipeline(Readable.from(['hel', 'lo', Buffer.from('!!')]), upload);
    await finished(bucket.openUploadStream().end());
    const { length, n, pos, done, state, gridFSFile } = upload;
    return [
      upload instanceof m.GridFSBucketWriteStream,
      length,
      n,
      pos,
      done,
      state,
      gridFSFile.length,
      await outcomeOf(() => upload.abort()),
    ];
  },
  'downloads, whole, in part and by revision': async (given) => {
    const bucket = await withFile(given);
    await given.db.collection('fs.files').updateOne({}, { $set: { uploadDate: new Date(0) } });
    await finished(bucket.openUploadStreamWithId('two', 'f').end('newer'));
    const download = bucket.openDownloadStream('one');
    const [[file], text] = await Promise.all([once(download, 'file'), textOf(download)]);
    const ranges = [
      { start: 1, end: 6 },
      { end: 0 },
      { start: 2, end: 2 },
      { start: 12 },
      { end: 12 },
      { start: 3, end: 1 },
    ];
    return outcomesOf(
      () => [download instanceof given.m.GridFSBucketReadStream, file, text],
      () => download.start(1),
      ...ranges.map((range) => () => textOf(bucket.openDownloadStream('one', range))),
      () => textOf(bucket.openDownloadStream('one').start(6).end(9)),
      ...[undefined, 0, 2].map((revision) => () => textOf(bucket.openDownloadStreamByName('f', { revision }))),
      () => textOf(bucket.openDownloadStream('none')),
    );
  },
  'a missing chunk': async (given) => {
    const bucket = await withFile(given);
    await given.db.collection('fs.chunks').deleteOne({ n: 1 });
    return textOf(bucket.openDownloadStream('one')).catch(({ name, message }) => [name, message.split(':')[0]]);
  },
  'find, rename, delete and drop': async (given) => {
    const bucket = await withFile(given);
    return outcomesOf(
      () => bucket.rename('one', 'g'),
      () => bucket.rename('none', 'g'),
      () => bucket.find({ filename: 'g' }).toArray(),
      () => bucket.delete('one'),
      () => bucket.delete('one'),
      () => given.db.collection('fs.chunks').countDocuments(),
      () => bucket.drop(),
    );
  },
  'an aborted upload leaves nothing': async (given) => {
    const upload = (await withFile(given)).openUploadStream('g');
    await new Promise((resolve) => upload.write('abcdefgh', resolve));
    return outcomesOf(
      () => upload.abort(),
      () => upload.abort(),
      () => finished(upload.end('more')),
    );
  },
});
