// What the JavaScript contestants are given to work on. Inputs are made before the clock starts.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';

// The CommonJS build, which both drivers load: each must get values of its own classes.
export const { BSON } = createRequire(import.meta.url)('bson');

/** `count` separate documents, going round the file's lines. Separate, because `mongodb` adds `_id` to them. */
export function readDocuments({ file, count }) {
  const lines = readFileSync(file, 'utf8').trimEnd().split('\n');
  const parse = lines[0].includes('"$') ? (line) => BSON.EJSON.parse(line, { useBigInt64: true }) : JSON.parse;
  return Array.from({ length: count }, (_, i) => parse(lines[i % lines.length]));
}

/** An insert for each document, and after each, if the job has a `mix`, a replace or an update and then a delete. */
export function writeModels(job) {
  return readDocuments(job).flatMap((document, i) => {
    const insert = { insertOne: { document } };
    if (!job.mix) return [insert];
    if (job.mix === 'replace') {
      return [insert, { replaceOne: { filter: {}, replacement: { ...document } } }, { deleteOne: { filter: {} } }];
    }
    const update = { updateOne: { filter: { _id: i + 1 }, update: { $set: { touched: true } } } };
    return [insert, update, { deleteOne: { filter: { _id: job.count + i + 1 } } }];
  });
}

/** Calls `operation(i, caller)` for each i below `count`, from `callers` loops. Gives each call's milliseconds. */
export async function inParallel(callers, count, operation) {
  const latencies = new Float64Array(count);
  let next = 0;
  const loop = async (_, caller) => {
    for (let i = next++; i < count; i = next++) {
      const start = performance.now();
      await operation(i, caller);
      latencies[i] = performance.now() - start;
    }
  };
  await Promise.all(Array.from({ length: callers }, loop));
  return latencies;
}
