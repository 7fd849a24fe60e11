import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { finished } from 'node:stream/promises';
import { GridFSBucket, type Db } from 'mongodb';
import { decode, type Stage } from './stage';
import type { Task } from './tasks';

const MIB = 1024 * 1024;

/** Makes `count` MiB of random files, named by their index: on disk for an upload, and in the bucket for a download. */
export async function setGridFSStage(task: Task, count: number, db: Db, folder: string): Promise<Stage> {
  const { workload, kind, fileMiB = count } = task;
  const files = Array.from({ length: count / fileMiB }, () => randomBytes(fileMiB * MIB));
  const paths = files.map((_, index) => join(folder, `${index}.bin`));

  /** Leaves only these files in the bucket, with its indexes, and gives their ids. */
  async function fill(contents: Buffer[], prefix = ''): Promise<string[]> {
    for (const name of ['fs.files', 'fs.chunks']) await db.dropCollection(name);
    const [bucket, ids] = [new GridFSBucket(db), [] as string[]];
    for (const [index, data] of contents.entries()) {
      const stream = bucket.openUploadStream(`${prefix}${index}`);
      await finished(stream.end(data));
      ids.push(stream.id.toHexString());
    }
    return ids;
  }

  const copyOf = async (index: number): Promise<Buffer> =>
    kind === 'download'
      ? readFileSync(paths[index])
      : Buffer.concat(await new GridFSBucket(db).openDownloadStreamByName(String(index)).toArray());

  if (kind === 'upload') for (const [index, path] of paths.entries()) writeFileSync(path, files[index]);
  return {
    job: { workload, count, paths, ids: kind === 'download' ? await fill(files) : [] },
    documentBytes: MIB,
    async beforeRound() {
      if (kind === 'upload') await fill([Buffer.alloc(1)], 'first');
      else for (const path of paths) rmSync(path, { force: true });
    },
    async check({ checksum, sample }) {
      assert.equal(checksum, count * MIB, 'the number of bytes is wrong');
      if (workload === 'download') {
        const last = decode(sample).data.value();
        return assert.ok(last.length > 0 && files[0].subarray(-last.length).equals(last), 'the last chunk is wrong');
      }
      for (const [index, data] of files.entries()) assert.ok(data.equals(await copyOf(index)), `file ${index} differs`);
    },
  };
}
