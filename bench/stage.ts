import assert from 'node:assert/strict';
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON, type Db, type Document } from 'mongodb';
import type { Job, Outcome } from './contestant';
import { linesOf } from './data';
import type { Task } from './tasks';

const DOCUMENTS_PER_FILE = 5000;

/** Everything round a task's timed part. It is done by this process, so it is the same for every contestant. */
export interface Stage {
  job: Job;
  /** The size of one document as JSON, on which DriverBench's MB/s is based. */
  documentBytes: number;
  beforeRound(): Promise<void>;
  /** Throws unless the contestant did all of the work, and did it right. */
  check(outcome: Outcome): Promise<void>;
}

/** Writes the task's input files into `folder`, and fills the collection if the task reads it. */
export async function setStage(task: Task, count: number, db: Db, folder: string): Promise<Stage> {
  const { workload, kind, cold, callers, perTrip, mix, ordered } = task;
  const lines = task.data ? linesOf(task.data, count) : [];
  // Through BSON, so that a value has the same class here as in a decoded sample.
  const documents = lines.map((line) => BSON.deserialize(BSON.serialize(BSON.EJSON.parse(line, { relaxed: false }))));
  const documentAt = (index: number): Document => documents[index % documents.length];
  const corpus = db.collection<Document & { _id: number }>('corpus');

  const numbered = Array.from({ length: workload === 'clientBulkWrite' && mix ? 10 : 0 }, (_, i) => `corpus_${i + 1}`);

  const file = join(folder, 'data.json');
  writeFileSync(file, lines.join('\n'));
  const fileCount = task.data === 'ldjson' ? Math.ceil(count / DOCUMENTS_PER_FILE) : 0;
  const paths = Array.from({ length: fileCount }, (_, index) => join(folder, `${index}.ldjson`));
  if (workload === 'importFiles') {
    for (const [index, path] of paths.entries()) {
      writeFileSync(path, `${lines[0]}\n`.repeat(Math.min(DOCUMENTS_PER_FILE, count - index * DOCUMENTS_PER_FILE)));
    }
  }

  /** When the collection was last empty, on a replica set. */
  let since: { t: number; i: number } | undefined;
  async function fill(total: number): Promise<void> {
    await db.dropCollection('corpus');
    const { operationTime: time } = await db.command({ create: 'corpus' });
    since = time && { t: time.t, i: time.i };
    for (let done = 0; done < total; done += 10_000) {
      const length = Math.min(10_000, total - done);
      await corpus.insertMany(Array.from({ length }, (_, i) => ({ _id: done + i + 1, ...documentAt(done + i) })));
    }
  }

  async function checkRead({ checksum, sample }: Outcome): Promise<void> {
    assert.equal(checksum, (count * (count + 1)) / 2, 'the sum of the ids read is wrong');
    if (cold) return;
    const { _id, ...rest } = decode(sample);
    const stored = documentAt(_id - 1);
    assert.deepEqual(rest, workload === 'jsonPages' ? asJSON(stored) : stored);
    if (workload === 'exportFiles') {
      const exported = paths.reduce((sum, path) => sum + readFileSync(path, 'latin1').split('\n').length - 1, 0);
      assert.equal(exported, count, 'the files have the wrong number of lines');
    }
  }

  async function checkWrite({ checksum }: Outcome): Promise<void> {
    assert.equal(checksum, mix ? 3 * count : count, 'the number of writes reported is wrong');
    const left = mix === 'replace' ? 0 : mix === 'update' ? 2 * count : count;
    for (const name of [corpus.collectionName, ...numbered])
      assert.equal(
        await db.collection(name).countDocuments(),
        left,
        'the collection has the wrong number of documents',
      );
    if (mix === 'update') assert.equal(await corpus.countDocuments({ touched: true }), count, 'updates are missing');
    if (!mix) {
      assert.deepEqual(
        await corpus.findOne({}, { sort: { $natural: -1 }, projection: { _id: 0 } }),
        documentAt(count - 1),
      );
    }
  }

  async function checkCopy(): Promise<void> {
    const { collections } = await db.command({ dbHash: 1, collections: ['corpus', 'copy'] });
    assert.equal(collections.copy, collections.corpus, 'the copy has other bytes');
  }

  if (kind === 'read' || kind === 'copy') await fill(count);
  return {
    job: { workload, count, file, cold, callers, perTrip, since, mix, ordered, paths, perFile: DOCUMENTS_PER_FILE },
    documentBytes: lines.reduce((sum, line) => sum + Buffer.byteLength(line) / lines.length, 0),
    async beforeRound() {
      if (kind === 'write') await fill(mix === 'update' ? 2 * count : count * (task.existing ?? 0));
      for (const name of kind === 'copy' ? ['copy'] : numbered) {
        await db.dropCollection(name);
        await db.createCollection(name);
      }
      if (kind === 'update') await fill(count);
      if (workload === 'exportFiles') for (const path of paths) rmSync(path, { force: true });
    },
    async check(outcome) {
      if (kind === 'read') return checkRead(outcome);
      if (kind === 'write') return checkWrite(outcome);
      assert.equal(outcome.checksum, count, 'the number of operations that succeeded is wrong');
      if (kind === 'update') assert.equal(await corpus.countDocuments({ n: 1 }), count, 'updates are missing');
      if (kind === 'copy') await checkCopy();
      // `by-objects` exports plain JSON.
      if (workload === 'exportJSON') assert.deepEqual(asJSON(decode(outcome.sample)), asJSON(documentAt(count - 1)));
      else if (kind === 'codec') assert.deepEqual(decode(outcome.sample), documentAt(count - 1));
    },
  };
}

const asJSON = (document: Document): unknown => JSON.parse(JSON.stringify(document));

export function decode(sample: string | undefined): Document {
  assert.ok(sample, 'no sample document came back');
  return BSON.deserialize(Buffer.from(sample, 'base64'));
}
