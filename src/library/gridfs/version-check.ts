// A file can be deleted and stored again under its id, and nothing in a chunk names its version. But its document is
// deleted before its chunks, and all of it before the next upload begins. So chunks are of the same version as
// anything of the file that was there before they were read and is still there afterwards.
import {
  ConnectionException,
  type Document,
  type Manager,
  ObjectId,
  type RawDocument,
  type Server,
  ServerException,
} from '../../index';
import { exactly, type Part, PRIMARY, type Store } from './store';

/** How far the clocks of those who write and read a file may differ. */
const CLOCK_SKEW_MS = 60_000;
/** How long before its `uploadDate` a chunk's id may have been made, to be trusted for that. */
const UPLOAD_MS = 60_000;
const MOST_REMEMBERED = 1000;
/** The fields of a file's document that do not change with its name or its metadata. */
const LASTING_FIELDS = ['length', 'chunkSize', 'uploadDate', 'md5'];
const EXISTENCE = { projection: { _id: 1 }, limit: -1 };

/** For each Manager: the series of chunk ids that it has confirmed, each with its file's `uploadDate`, oldest first. */
const confirmedBy = new WeakMap<Manager, Set<string>>();

/** Tells whether a download's chunks belong to its file's document. It asks the server only if their ids do not show it. @internal */
export class VersionCheck {
  readonly #store: Store;
  readonly #document: RawDocument;
  /** NaN if the document has no date. */
  readonly #uploadedAt: number;
  /** Whether the ids of any later upload would be dated after this one. */
  readonly #isSettled: boolean;
  /** A chunk that has passed. */
  #witness: { readonly id: unknown; readonly series: string | undefined } | undefined;

  constructor(store: Store, document: RawDocument) {
    const uploadDate = document.get('uploadDate');
    this.#store = store;
    this.#document = document;
    this.#uploadedAt = uploadDate instanceof Date ? uploadDate.getTime() : NaN;
    this.#isSettled = Date.now() - this.#uploadedAt > CLOCK_SKEW_MS;
  }

  /** For one or more chunks in order, the first of them numbered `from`, which `server` has just given. */
  async passes(chunks: readonly Document[], from: number, server: Server): Promise<boolean> {
    const series = seriesOf(chunks[0]._id, from);
    const isOneSeries = series !== undefined && chunks.every(({ _id }, i) => seriesOf(_id, from + i) === series);
    const key = `${series} ${this.#uploadedAt}`;
    const witness = this.#witness;
    const confirmed = confirmedFor(this.#store.manager);
    const isKnown = isOneSeries && (witness === undefined ? confirmed.has(key) : series === witness.series);
    if (!isKnown && !chunks.every(({ _id }) => this.#isOfItsTime(_id))) {
      if (!(await this.#isStillThere(server))) return false;
      if (isOneSeries && witness === undefined) remember(confirmed, key);
    }
    const { _id: id } = chunks[chunks.length - 1];
    this.#witness = { id, series: seriesOf(id, from + chunks.length - 1) };
    return true;
  }

  #isOfItsTime(id: unknown): boolean {
    if (!this.#isSettled || !(id instanceof ObjectId)) return false;
    const lead = this.#uploadedAt - id.getTimestamp().getTime();
    return lead >= 0 && lead <= UPLOAD_MS;
  }

  /** Looks for a chunk that has passed, which is surer than the document: two versions can have equal documents. */
  #isStillThere(server: Server): Promise<boolean> {
    const fileId = exactly(this.#document.get('_id'));
    const chunkId = this.#witness?.id;
    if (chunkId instanceof ObjectId) return this.#exists('chunks', { _id: chunkId, files_id: fileId }, server);
    const filter: Document = { _id: fileId };
    for (const name of LASTING_FIELDS) if (this.#document.has(name)) filter[name] = exactly(this.#document.get(name));
    return this.#exists('files', filter, server);
  }

  /** Asks the secondary that gave the chunks, or else the primary. Any other member might be behind. */
  async #exists(part: Part, filter: Document, server: Server): Promise<boolean> {
    if (server.isSecondary()) {
      try {
        return (await this.#store.query(part, filter, EXISTENCE, undefined, server)).documents.length > 0;
      } catch (error) {
        if (!(error instanceof ConnectionException || error instanceof ServerException)) throw error;
      }
    }
    return (await this.#store.find(part, filter, EXISTENCE, { readPreference: PRIMARY })).length > 0;
  }
}

/** What chunk `n` shares with the others of its upload, and with no other upload's, if their ids count up by one. */
function seriesOf(id: unknown, n: number): string | undefined {
  if (!(id instanceof ObjectId)) return undefined;
  // The first four bytes are the time.
  return String(BigInt(`0x${id.toHexString().slice(8)}`) - BigInt(n));
}

function confirmedFor(manager: Manager): Set<string> {
  if (!confirmedBy.has(manager)) confirmedBy.set(manager, new Set());
  return confirmedBy.get(manager) as Set<string>;
}

function remember(confirmed: Set<string>, key: string): void {
  confirmed.add(key);
  if (confirmed.size > MOST_REMEMBERED) confirmed.delete(confirmed.values().next().value as string);
}
