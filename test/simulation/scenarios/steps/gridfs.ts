import { finished } from 'node:stream/promises';
import { keyOf } from '../../model/documents';
import type { Step } from '../scenario';
import type { Stage } from '../stage';

const SMALL = { bytes: Buffer.from('a few chunks, and a part of one'), chunkSizeBytes: 8 };
/** Its first part is more than the library holds back. */
const LARGE = { bytes: Buffer.alloc(5 << 20, 'large'), chunkSizeBytes: 1 << 20 };

/** Checks at the end that a file is as its uploader was told. */
function expectFile(
  stage: Stage,
  id: string,
  chunkCount: number,
  told: { isStored?: boolean; inTransaction?: boolean },
) {
  const { storage } = stage.world.deployment;
  stage.lastChecks.push(() => {
    const count =
      storage.find('db.fs.files', { _id: id }).length + storage.find('db.fs.chunks', { files_id: id }).length;
    const isOwn = (document?: any): boolean => keyOf(document?.files_id ?? document?._id) === keyOf(id);
    if (told.inTransaction && storage.log.some(({ after, transaction }) => !transaction && isOwn(after)))
      stage.report("A transaction's upload is stored outside it", id);
    else if (told.isStored && count !== chunkCount + 1) stage.report('An upload that finished is not whole', id);
    else if (told.isStored === false && count > 0) stage.report('An upload that was rolled back is stored', id);
  });
}

export async function upload(stage: Stage, step: Step<'upload'>): Promise<void> {
  const { world, client } = stage;
  const { bytes, chunkSizeBytes } = step.large ? LARGE : SMALL;
  // The drop-in's uploads take no session, as `mongodb`'s take none.
  const inTransaction = step.transaction !== undefined && stage.scenario.api !== 'drop-in';
  const id = `file${stage.lastChecks.length + 1}`;
  const told: Parameters<typeof expectFile>[3] = { inTransaction };
  expectFile(stage, id, Math.ceil(bytes.length / chunkSizeBytes), told);

  /** Says whether the stream finished. */
  const store = async (session?: object, midway?: () => Promise<unknown>): Promise<boolean> => {
    const options = { chunkSizeBytes, session, ...stage.optionsOf(step.limit) };
    const stream = await stage.call('openUploadStream', () => client.bucket.openUploadStreamWithId(id, id, options));
    const ended = finished(stream);
    ended.catch(() => undefined);
    stream.write(bytes.subarray(0, -3));
    await world.sleep(10);
    await midway?.().catch((error) => (stream.destroy(), Promise.reject(error)));
    if (step.ending !== 'abort') stream.end(bytes.subarray(-3));
    if (step.ending === undefined) return await stage.call('an upload', () => ended.then(() => true));
    await world.sleep(world.random.integer(0, 8));
    if (step.ending === 'abort') await stage.call('upload.abort', () => stream.abort());
    stream.destroy();
    await stage.call('an upload', () => ended.catch(() => undefined));
    return false;
  };

  if (!inTransaction) told.isStored = (await store()) || undefined;
  else
    await stage.withSession(undefined, async ({ session, release }) => {
      told.isStored = false;
      await stage.call('startTransaction', () => session.startTransaction());
      const abort = () => stage.call('abortTransaction', () => session.abortTransaction()).then(release);
      if (step.transaction === 'aborted midway') await store(session, abort).catch(() => undefined);
      else if (await store(session)) {
        told.isStored = undefined;
        await stage.call('commitTransaction', () => session.commitTransaction());
        told.isStored = true;
      }
    });
  if (!told.isStored) return;
  const parts = await stage.call<Buffer[]>('a download', () => client.bucket.openDownloadStream(id).toArray());
  if (!bytes.equals(Buffer.concat(parts))) stage.report('A download differs from its upload', id);
}
