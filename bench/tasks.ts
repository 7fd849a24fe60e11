import type { DataSet } from './data';

export interface Task {
  name: string;
  /** A function of one of the *workloads.mjs or, if `cold`, a branch of cold.mjs. */
  workload: string;
  /** Operations, documents or (for GridFS) MiB in a round: in a full run, and with --quick. */
  counts: [full: number, quick: number];
  data?: DataSet;
  /** What the task does with the collection, which decides how it is set up and checked. */
  kind: 'codec' | 'command' | 'read' | 'write' | 'update' | 'copy' | 'start-up' | 'upload' | 'download';
  /** What is reported. By default, the time of one of the `count` operations. */
  measure?: 'stallMS' | 'peakMB';
  cold?: true;
  /** A round takes so long that a full run has few of them. */
  slow?: true;
  /** A full run has many short rounds, since a shared machine's speed drifts within the seconds that a long one takes. */
  brief?: true;
  /** The size of each GridFS file, when there are several. */
  fileMiB?: number;
  callers?: number;
  /** How many operations or documents go in one round trip, in a task that makes many. A network shortens its rounds. */
  perTrip?: number;
  needsReplicaSet?: true;
  /** The share of the documents that are there before a round of upserts. */
  existing?: number;
  mix?: 'replace' | 'update';
  ordered?: false;
}

const short: Partial<Task> = { counts: [1000, 1000], brief: true };

const calls: Partial<Task> = { ...short, perTrip: 1 };
const concurrent: Partial<Task> = { counts: [6400, 3200], callers: 64, perTrip: 64 };

const codec = (['flat', 'deep', 'full'] as const).flatMap((shape) =>
  ['encode', 'decode'].map((workload) => task(`${shape}-${workload}`, 'codec', workload, `${shape}_bson`, short)),
);

function task(name: string, kind: Task['kind'], workload: string, data?: DataSet, rest?: Partial<Task>): Task {
  return { name, kind, workload, data, counts: [10_000, 2000], ...rest };
}

const whole: Partial<Task> = { counts: [10_000, 10_000] };
const large: Partial<Task> = { counts: [10, 1], slow: true };
const files: Partial<Task> = { counts: [100_000, 20_000], slow: true };
const oneFile: Partial<Task> = { counts: [50, 50] };
const photos: Partial<Task> = { counts: [250, 50], fileMiB: 5, slow: true };
const once: Partial<Task> = { counts: [1, 1], cold: true };
const singles: Partial<Task> = { counts: [2000, 1000], perTrip: 1 };
const vectors: Partial<Task> = { counts: [500, 200] };
const page: Partial<Task> = { counts: [5000, 5000] };

export const TASKS: readonly Task[] = [
  ...codec,
  task('run-command', 'command', 'command', undefined, calls),
  task('find-one', 'read', 'findOne', 'tweet', calls),
  task('insert-one', 'write', 'insertOne', 'small_doc', calls),
  task('insert-one-large', 'write', 'insertOne', 'large_doc', large),
  task('find-many', 'read', 'findEach', 'tweet', whole),
  task('find-many-array', 'read', 'findAll', 'tweet', whole),
  task('bulk-insert', 'write', 'insertMany', 'small_doc', { ...whole, brief: true }),
  task('bulk-insert-large', 'write', 'insertMany', 'large_doc', large),
  task('bulk-write', 'write', 'bulkWrite', 'small_doc'),
  task('bulk-write-large', 'write', 'bulkWrite', 'large_doc', large),
  task('bulk-mixed', 'write', 'bulkWrite', 'small_doc', {
    counts: [2000, 300],
    mix: 'replace',
    slow: true,
    perTrip: 1,
  }),
  task('client-bulk', 'write', 'clientBulkWrite', 'small_doc'),
  task('client-bulk-large', 'write', 'clientBulkWrite', 'large_doc', large),
  task('client-bulk-mixed', 'write', 'clientBulkWrite', 'small_doc', {
    counts: [2000, 300],
    mix: 'replace',
    slow: true,
  }),
  task('ldjson-import', 'write', 'importFiles', 'ldjson', files),
  task('ldjson-export', 'read', 'exportFiles', 'ldjson', files),
  task('gridfs-upload', 'upload', 'upload', undefined, oneFile),
  task('gridfs-download', 'download', 'download', undefined, oneFile),
  task('gridfs-multi-upload', 'upload', 'uploadFiles', undefined, photos),
  task('gridfs-multi-download', 'download', 'downloadFiles', undefined, photos),

  // The rest are not in DriverBench.
  task('find-one-64', 'read', 'findOneInParallel', 'tweet', concurrent),
  task('insert-one-64', 'write', 'insertOneInParallel', 'small_doc', concurrent),
  task('irregular-find', 'read', 'findEach', 'irregular', whole),
  task('irregular-insert', 'write', 'insertMany', 'irregular'),
  task('bulk-unordered', 'write', 'bulkWrite', 'small_doc', { mix: 'update', ordered: false }),
  task('update-one', 'update', 'updateOne', 'small_doc', singles),
  task('find-and-update', 'update', 'findAndUpdate', 'tweet', singles),
  task('page-20', 'read', 'pages', 'tweet', { ...whole, perTrip: 20 }),
  task('page-500', 'read', 'pages', 'tweet', { ...whole, perTrip: 500 }),
  task('json-100', 'read', 'jsonPages', 'orders', { ...whole, perTrip: 100 }),
  task('json-1000', 'read', 'jsonPages', 'orders', { ...whole, perTrip: 1000 }),
  task('json-irregular', 'read', 'jsonPages', 'irregular', { ...whole, perTrip: 100 }),
  task('ejson-export', 'codec', 'exportJSON', 'orders', { counts: [5000, 2000] }),
  task('ejson-import', 'codec', 'importJSON', 'orders', { counts: [5000, 2000] }),
  task('vector-find', 'read', 'findAll', 'embeddings', vectors),
  task('vector-insert', 'write', 'insertMany', 'embeddings', vectors),
  task('copy', 'copy', 'copy', 'orders', whole),
  task('bulk-upsert', 'write', 'upserts', 'small_doc', { counts: [5000, 2000], existing: 0.5 }),
  task('map-insert', 'write', 'insertMaps', 'maps', { counts: [2000, 1000] }),
  task('raw-find', 'read', 'findRaw', 'tweet', whole),
  task('find-500', 'read', 'findAll', 'tweet', { counts: [500, 500], brief: true }),
  task('transaction', 'update', 'transaction', 'small_doc', { counts: [500, 200], perTrip: 1, needsReplicaSet: true }),
  task('change-stream', 'read', 'changes', 'tweet', { ...whole, needsReplicaSet: true }),
  task('first-query', 'read', 'firstQuery', 'tweet', { counts: [3, 3] }),
  task('import', 'start-up', 'import', undefined, once),
  task('first-command', 'start-up', 'firstCommand', undefined, once),
  task('peak-memory', 'read', 'findEach', 'tweet', { counts: [100_000, 20_000], cold: true, measure: 'peakMB' }),
  task('longest-stall', 'read', 'stall', 'tweet', { ...whole, measure: 'stallMS' }),
  task('mongoose-find-one', 'read', 'mongooseFindOne', 'mixed', singles),
  task('mongoose-lean-one', 'read', 'mongooseLeanOne', 'mixed', singles),
  task('mongoose-lean-many', 'read', 'mongooseLeanMany', 'mixed', page),
  task('mongoose-find-many', 'read', 'mongooseFindMany', 'mixed', page),
  task('mongoose-save', 'write', 'mongooseSave', 'mixed', singles),
];

export const isMongoose = ({ workload }: Task): boolean => workload.startsWith('mongoose');

/** Whether the network and TLS make no difference to it. */
export const isLocal = ({ kind, workload }: Task): boolean => kind === 'codec' || workload === 'import';

export const isGridFS = ({ kind }: Task): boolean => kind === 'upload' || kind === 'download';
