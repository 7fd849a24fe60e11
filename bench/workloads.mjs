import { createReadStream, createWriteStream, readFileSync } from 'node:fs';
import { readFile, writeFile } from 'node:fs/promises';
import { finished, pipeline } from 'node:stream/promises';
import { byteWorkloadsOf } from './byte-workloads.mjs';
import { BSON, inParallel, readDocuments, writeModels } from './inputs.mjs';

/** Files in flight at once in the LDJSON and GridFS tasks: enough to keep the client, the server and the disk all busy. */
const FILES_AT_ONCE = 4;

/**
 * The loops that every JavaScript driver runs, over the operations that its contestant's `open` gives.
 * A workload makes its inputs and returns the function to time. That gives a checksum, and a `sample` (the last
 * document read or written, or its bytes), both of which the harness checks.
 */
export function workloadsOf(driver) {
  const findAll = () => async () => {
    const documents = await (await (driver.findAll ?? driver.find)({})).toArray();
    return { checksum: documents.reduce((sum, { _id }) => sum + _id, 0), sample: documents.at(-1) };
  };
  return {
    ...(driver.bucket && gridFSWorkloadsOf(driver)),
    ...byteWorkloadsOf(driver),
    encode({ file, count }) {
      const [document] = readDocuments({ file, count: 1 });
      return () => {
        let [checksum, sample] = [0];
        for (; checksum < count; checksum++) sample = driver.encode(document);
        return { checksum, sample };
      };
    },
    decode({ file, count }) {
      const bytes = BSON.serialize(BSON.EJSON.parse(readFileSync(file, 'utf8'), { relaxed: false }));
      return () => {
        let [checksum, sample] = [0];
        for (; checksum < count; checksum++) sample = driver.decode(bytes);
        return { checksum, sample };
      };
    },
    command: (job) => async () => {
      let checksum = 0;
      for (let i = 0; i < job.count; i++) checksum += (await driver.command({ hello: true })).ok;
      return { checksum };
    },
    findOne: (job) => async () => {
      let [checksum, sample] = [0];
      for (let _id = 1; _id <= job.count; _id++) checksum += (sample = await driver.findOne({ _id }))._id;
      return { checksum, sample };
    },
    findOneInParallel: (job) => async () => {
      let [checksum, sample] = [0];
      const latencies = await inParallel(job.callers, job.count, async (i) => {
        sample = await driver.findOne({ _id: i + 1 });
        checksum += sample._id;
      });
      return { checksum, sample, latencies };
    },
    findEach: () => async () => {
      let [checksum, sample] = [0];
      for await (sample of await driver.find({})) checksum += sample._id;
      return { checksum, sample };
    },
    findAll,
    stall: () => async () => {
      let [stallMS, last] = [0, performance.now()];
      const tick = () => {
        const now = performance.now();
        stallMS = Math.max(stallMS, now - last);
        last = now;
      };
      const timer = setInterval(tick, 1);
      const outcome = await findAll()();
      clearInterval(timer);
      tick();
      return { ...outcome, stallMS };
    },
    insertOne(job) {
      const documents = readDocuments(job);
      return async () => {
        let checksum = 0;
        for (const document of documents) checksum += await driver.insertOne(document);
        return { checksum };
      };
    },
    insertOneInParallel(job) {
      const documents = readDocuments(job);
      return async () => {
        let checksum = 0;
        const latencies = await inParallel(job.callers, job.count, async (i) => {
          const inserted = await driver.insertOne(documents[i]);
          checksum += inserted;
        });
        return { checksum, latencies };
      };
    },
    insertMany(job) {
      const documents = readDocuments(job);
      return async () => ({ checksum: await driver.insertMany(documents, true) });
    },
    bulkWrite(job) {
      const models = writeModels(job);
      return async () => ({ checksum: await driver.bulkWrite(models, job.ordered ?? true) });
    },
    importFiles: (job) => async () => {
      let checksum = 0;
      await inParallel(FILES_AT_ONCE, job.paths.length, async (i) => {
        const lines = (await readFile(job.paths[i], 'utf8')).trimEnd().split('\n');
        const documents = lines.map((line) => JSON.parse(line));
        const inserted = await driver.insertMany(documents, false);
        checksum += inserted;
      });
      return { checksum };
    },
    exportFiles: (job) => async () => {
      let [checksum, sample] = [0];
      await inParallel(FILES_AT_ONCE, job.paths.length, async (i) => {
        let text = '';
        for await (sample of await driver.find({ _id: { $gt: i * job.perFile, $lte: (i + 1) * job.perFile } })) {
          checksum += sample._id;
          text += `${JSON.stringify(sample)}\n`;
        }
        await writeFile(job.paths[i], text, { flush: true });
      });
      return { checksum, sample };
    },
  };
}

/** Over a contestant's `bucket()`, which makes a GridFSBucket. The checksum is the number of bytes moved. */
function gridFSWorkloadsOf(driver) {
  return {
    upload({ paths }) {
      const [bucket, data] = [driver.bucket(), readFileSync(paths[0])];
      return async () => {
        const stream = bucket.openUploadStream('0');
        await finished(stream.end(data));
        return { checksum: stream.gridFSFile.length };
      };
    },
    download({ ids }) {
      const [bucket, id] = [driver.bucket(), new BSON.ObjectId(ids[0])];
      return async () => {
        const parts = await bucket.openDownloadStream(id).toArray();
        return { checksum: parts.reduce((sum, { length }) => sum + length, 0), sample: { data: parts.at(-1) } };
      };
    },
    uploadFiles({ paths }) {
      const bucket = driver.bucket();
      return async () => {
        let checksum = 0;
        await inParallel(FILES_AT_ONCE, paths.length, async (i) => {
          const stream = bucket.openUploadStream(String(i));
          await pipeline(createReadStream(paths[i]), stream);
          checksum += stream.gridFSFile.length;
        });
        return { checksum };
      };
    },
    downloadFiles({ ids, paths }) {
      const bucket = driver.bucket();
      return async () => {
        let checksum = 0;
        await inParallel(FILES_AT_ONCE, paths.length, async (i) => {
          const file = createWriteStream(paths[i], { flush: true });
          await pipeline(bucket.openDownloadStream(new BSON.ObjectId(ids[i])), file);
          checksum += file.bytesWritten;
        });
        return { checksum };
      };
    },
  };
}
