import { InvalidArgumentException, type RawDocument } from '../../index';
import { BATCH_BYTES, CHUNK_OVERHEAD, exactly, LARGE_BATCH_BYTES, type Store } from './store';
import { StoredFile } from './stored-file';
import { VersionCheck } from './version-check';

/** A reply holds nothing but chunks, so copying them out of it would free nothing. */
const CHUNK_VIEWS = { typeMap: { root: 'object', binary: 'view', codecs: [] } } as const;

/** From this round trip on, a batch is as large as a reply can be. */
const DISTANT_MS = 5;

/** Byte offsets, of which `end` is the first not read. @internal */
export interface Range {
  start: number | undefined;
  end: number | undefined;
}

/**
 * The bytes of a file, checked chunk by chunk. Each batch is fetched while the one before is consumed, by a query of
 * its own: unlike a cursor, that is retried after a failure, and leaves nothing on the server to expire or to kill.
 * @internal
 */
export async function* readChunks(
  store: Store,
  document: RawDocument,
  range: Range,
): AsyncGenerator<Buffer, void, undefined> {
  const file = new StoredFile(document, store.namespace('files'));
  const { id, length } = file;
  const { start = 0, end = length } = range;
  if (start > length || end > length)
    throw new InvalidArgumentException(
      `GridFS: the range reaches ${Math.max(start, end)}, and the file has ${length} bytes.`,
    );
  if (start > end) throw new InvalidArgumentException(`GridFS: "start" (${start}) is after "end" (${end}).`);
  if (start === end) return;

  const { chunkSize: size, chunkCount: total } = file;
  const last = Math.ceil(end / size);
  const isDistant = store.roundTripMS >= DISTANT_MS;
  const perBatch = Math.max(Math.floor((isDistant ? LARGE_BATCH_BYTES : BATCH_BYTES) / (size + CHUNK_OVERHEAD)), 1);
  // A second query at once needs a second connection, and far away its handshake would cost more than it saves.
  const mostAhead = isDistant || store.hasSession ? 1 : 2;
  const version = new VersionCheck(store, document);
  const fetch = async (from: number, to: number): Promise<Buffer[]> => {
    // The file's first and last queries are open-ended, and each has room to spare, so that extra chunks show.
    const numbers = { ...(from > 0 && { $gte: from }), ...(to < total && { $lt: to }) };
    const filter = { files_id: exactly(id), ...((from > 0 || to < total) && { n: numbers }) };
    const limit = to - from + 2;
    const query = { sort: { n: 1 }, limit, batchSize: limit + 1 };
    const { documents: chunks, server } = await store.query('chunks', filter, query, CHUNK_VIEWS);
    const parts = file.dataOf(chunks, from, to);
    if (!(await version.passes(chunks.slice(0, parts.length), from, server))) throw file.replaced();
    return parts.map((data, i) => {
      const offset = (from + i) * size;
      return data.subarray(Math.max(start - offset, 0), end - offset);
    });
  };

  let next = Math.floor(start / size);
  const ahead: Promise<Buffer[]>[] = [];
  const askAhead = (count: number): void => {
    for (; ahead.length < count && next < last; next += perBatch) {
      const batch = fetch(next, Math.min(next + perBatch, last));
      // If the reader stops first, nobody is left to await it.
      batch.catch(() => undefined);
      ahead.push(batch);
    }
  };
  for (askAhead(1); ahead.length > 0;) {
    const parts = ((await ahead.shift()) as Buffer[]).reverse();
    const half = Math.ceil(parts.length / 2);
    if (!isDistant) askAhead(1);
    while (parts.length > 0) {
      // A reader that stops in the first half causes no more queries.
      if (parts.length === half) askAhead(mostAhead);
      // Taken out, since a suspended generator can keep an old batch's array.
      yield parts.pop() as Buffer;
    }
  }
}
