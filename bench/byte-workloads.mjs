// Work that need not make objects, over those of a contestant's `toJSON`, `fromJSON` and `copy` that it has.
import { readFileSync } from 'node:fs';
import { BSON } from './inputs.mjs';

let inputs;

/** No round changes these, so a task makes them once. */
function inputsOf({ file, isFirst }, convert) {
  if (isFirst)
    inputs = readFileSync(file, 'utf8')
      .split('\n')
      .map((line) => convert(BSON.EJSON.parse(line)));
  return inputs;
}

export function byteWorkloadsOf({ toJSON, fromJSON, copy }) {
  const exportJSON = (job) => {
    const stored = inputsOf(job, BSON.serialize);
    return () => {
      let [checksum, text] = [0];
      for (; checksum < job.count; checksum++) text = toJSON(stored[checksum]);
      return () => ({ checksum, sample: BSON.EJSON.parse(text) });
    };
  };
  const importJSON = (job) => {
    const lines = inputsOf(job, BSON.EJSON.stringify);
    return () => {
      let [checksum, bytes] = [0];
      for (; checksum < job.count; checksum++) bytes = fromJSON(lines[checksum]);
      // `by-objects` has stored the wrappers as they were written.
      return () => ({ checksum, sample: BSON.EJSON.deserialize(BSON.EJSON.serialize(BSON.deserialize(bytes))) });
    };
  };
  return {
    ...(toJSON && { exportJSON, importJSON }),
    ...(copy && { copy: () => async () => ({ checksum: await copy('copy') }) }),
  };
}
