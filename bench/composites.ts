// DriverBench's composite scores: plain averages of its tasks' megabytes a second.
import type { Results } from './measure';

const CODEC = 'flat-encode flat-decode deep-encode deep-decode full-encode full-decode';
const INSERTS = 'insert-one insert-one-large';
const BULKS =
  'bulk-insert bulk-insert-large bulk-write bulk-write-large bulk-mixed client-bulk client-bulk-large client-bulk-mixed';

const PARTS: Record<string, string> = {
  BSONBench: CODEC,
  SingleBench: `find-one ${INSERTS}`,
  MultiBench: `find-many ${BULKS} gridfs-upload gridfs-download`,
  ParallelBench: 'ldjson-import ldjson-export gridfs-multi-upload gridfs-multi-download',
  ReadBench: 'find-one find-many gridfs-download ldjson-export gridfs-multi-download',
  WriteBench: `${INSERTS} ${BULKS} gridfs-upload ldjson-import gridfs-multi-upload`,
};

const average = (values: number[]): number => values.reduce((sum, value) => sum + value) / values.length;

/** A contestant's scores. One of which it has not run every task is NaN. */
export function compositesOf({ tasks }: Results, contestant: string): Record<string, number> {
  const scoreOf = (task: string): number =>
    tasks.find(({ name }) => name === task)?.scores[contestant]?.megabytesPerSecond ?? NaN;
  const scores = Object.fromEntries(
    Object.entries(PARTS).map(([name, parts]) => [name, average(parts.split(' ').map(scoreOf))]),
  );
  return { ...scores, DriverBench: average([scores.ReadBench, scores.WriteBench]) };
}
