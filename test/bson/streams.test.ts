import { createReadStream, createWriteStream, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { gzipSync } from 'node:zlib';
import { decodeStream, encode, encodeStream, RawDocument } from '../../src';

const documents = [{ a: 1 }, {}, { text: 'é'.repeat(50), inner: { yes: true } }];
const file = Buffer.concat(documents.map((each) => encode(each)));

/** The pieces come in one buffer, which is reused. */
async function read(bytes: Buffer, size = bytes.length, typeMap?) {
  function* pieces() {
    const buffer = Buffer.alloc(size);
    for (let at = 0; at < bytes.length; at += size) yield buffer.subarray(0, bytes.copy(buffer, 0, at));
  }
  const found: unknown[] = [];
  try {
    for await (const document of decodeStream(pieces(), typeMap)) found.push(document);
  } catch (error) {
    found.push(error.message);
  }
  return found;
}

test.each([1, 2, 3, 5, 13, 1000])('documents are read from pieces of %d bytes', async (size) => {
  expect(await read(file, size)).toEqual(documents);
});

test('a file cut anywhere gives the whole documents, and then the offset of the rest', async () => {
  for (let length = 18; length < file.length; length++)
    expect(await read(file.subarray(0, length), 7)).toEqual([
      { a: 1 },
      {},
      expect.stringMatching(`^Document 2, at byte 17: the stream ends after ${length - 17} of`),
    ]);
});

test.each([undefined, { root: 'bson' }])('damage is found under the type map %j', async (typeMap) => {
  const damaged = (at: number, value: number) => Buffer.from(file).fill(value, at, at + 1);
  expect((await read(damaged(file.length - 3, 2), 64, typeMap)).slice(2)).toEqual([
    expect.stringMatching(/^Document 2, at byte 17: .*"inner.yes"/),
  ]);
  expect((await read(damaged(15, 0x7f), 64, typeMap)).slice(1)).toEqual([
    expect.stringMatching(/^Document 1, at byte 12: it cannot have \d+ bytes/),
  ]);
});

test('gzip and text are named', async () => {
  expect(await read(gzipSync(file))).toEqual([expect.stringContaining('createGunzip')]);
  await expect(decodeStream(['text' as any]).next()).rejects.toThrow('reads bytes');
});

test('neither takes more from its source than its reader does', async () => {
  let made = 0;
  function* endless() {
    for (;;) yield { n: made++ };
  }
  for await (const { n } of decodeStream(encodeStream(endless()))) if (n === 99) break;
  expect(made).toBe(100);
});

test('both work in a pipeline, which keeps the bytes of RawDocuments', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'mongowire-bson-'));
  const [first, second] = [join(folder, 'a.bson'), join(folder, 'b.bson')];
  try {
    await pipeline([RawDocument.fromJSON('{"a":1}'), ...documents.slice(1)], encodeStream, createWriteStream(first));
    await pipeline(createReadStream(first), decodeStream, encodeStream, createWriteStream(second));
    expect(readFileSync(second)).toEqual(file);
  } finally {
    rmSync(folder, { recursive: true });
  }
});
