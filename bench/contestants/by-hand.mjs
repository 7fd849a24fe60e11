// The official driver in the concurrent tasks, with the calls of all callers put into one command by its user.
import { readDocuments } from '../inputs.mjs';
import { open } from './mongodb.mjs';

export function workloads(target) {
  const driver = open(target);
  return {
    findOneInParallel:
      ({ count, callers }) =>
      async () => {
        let [checksum, sample] = [0];
        for (let done = 0; done < count; done += callers) {
          const $in = Array.from({ length: Math.min(callers, count - done) }, (_, i) => done + i + 1);
          for (sample of await driver.find({ _id: { $in } }).toArray()) checksum += sample._id;
        }
        return { checksum, sample };
      },
    insertOneInParallel(job) {
      const documents = readDocuments(job);
      return async () => {
        let checksum = 0;
        for (let done = 0; done < job.count; done += job.callers)
          checksum += await driver.insertMany(documents.slice(done, done + job.callers), false);
        return { checksum };
      };
    },
  };
}
