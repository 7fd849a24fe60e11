import type { Document } from 'bson';
import type { Deployment, Peer } from './deployment';
import type { Operation, Request } from './operation';
import { Refusal } from './refusal';
import type { ServerSession, Transaction } from './sessions';
import type { Work } from './tasks';

export const FIRST_BATCH = 101;
const AWAIT_MS = 1000;

/** Where a cursor's documents come from. */
export interface Source {
  take(count: number): Document[];
  hasMore(): boolean;
  /** Whether the cursor stays open at the end, and a getMore waits there. */
  readonly awaitsData?: boolean;
  /** More fields for the reply's `cursor`. */
  position?(): Document;
}

export interface Cursor {
  readonly id: bigint;
  readonly namespace: string;
  readonly source: Source;
  readonly openedBy: Request;
  readonly peer: Peer;
  readonly session: ServerSession | undefined;
  readonly transaction: Transaction | undefined;
  /** The getMore that is running. */
  user?: Operation;
}

export function listSource(documents: Document[]): Source {
  let at = 0;
  return { take: (count) => documents.slice(at, (at += count)), hasMore: () => at < documents.length };
}

/** The open cursors of all servers. They never time out. */
export class Cursors {
  readonly open = new Map<bigint, Cursor>();
  #lastId = 0n;

  constructor(private readonly deployment: Deployment) {}

  /** A reply with the first batch. */
  openOver(operation: Operation, namespace: string, from: Source | Document[], batchSize = FIRST_BATCH): Document {
    const { request, peer, transaction } = operation;
    const source = Array.isArray(from) ? listSource(from) : from;
    const firstBatch = this.#take(source, batchSize);
    const id = (source.hasMore() || source.awaitsData) && !request.body.singleBatch ? ++this.#lastId : 0n;
    const session = this.#sessionOf(request);
    if (id !== 0n) this.open.set(id, { id, namespace, source, openedBy: request, peer, session, transaction });
    if (!peer.isOpen && peer.isBalanced) this.open.delete(id);
    return { cursor: { firstBatch, ...source.position?.(), id, ns: namespace } };
  }

  *getMore(operation: Operation): Work<Document> {
    const { getMore: id, batchSize, maxTimeMS } = operation.request.body;
    const cursor = this.#find(id, operation.peer);
    if (cursor === undefined) throw new Refusal('CursorNotFound');
    if (cursor.user) throw new Refusal('CursorInUse');
    if (cursor.session !== this.#sessionOf(operation.request)) throw new Refusal('Unauthorized', { code: 50738 });
    if (cursor.transaction !== operation.transaction) {
      const code = !cursor.transaction ? 50739 : !operation.transaction ? 50740 : 50741;
      throw new Refusal('Unauthorized', { code });
    }
    const { source } = cursor;
    cursor.user = operation;
    try {
      if (operation.treatment.workMS) yield { ms: operation.treatment.workMS };
      if (source.awaitsData && !source.hasMore())
        yield { until: source.hasMore, ms: maxTimeMS === undefined ? AWAIT_MS : Number(maxTimeMS) };
    } catch (error) {
      this.open.delete(id);
      throw error;
    } finally {
      cursor.user = undefined;
    }
    const nextBatch = this.#take(source, Number(batchSize ?? Infinity));
    if (!source.hasMore() && !source.awaitsData) this.open.delete(id);
    return { cursor: { nextBatch, ...source.position?.(), id: this.open.has(id) ? id : 0n, ns: cursor.namespace } };
  }

  killCursors({ request, peer }: Operation): Document {
    const ids: bigint[] = request.body.cursors;
    const cursorsKilled = ids.filter((id) => this.#find(id, peer));
    this.kill(({ id }) => cursorsKilled.includes(id));
    return { cursorsKilled, cursorsNotFound: ids.filter((id) => !cursorsKilled.includes(id)) };
  }

  kill(isMeant: (cursor: Cursor) => boolean): void {
    for (const cursor of [...this.open.values()].filter(isMeant)) {
      this.open.delete(cursor.id);
      this.deployment.tasks.interrupt((operation) => operation === cursor.user, new Refusal('CursorKilled'));
    }
  }

  #take(source: Source, count: number): Document[] {
    return source.take(Math.min(count, this.deployment.options.documentsPerBatch ?? Infinity));
  }

  #sessionOf({ body: { lsid } }: Request): ServerSession | undefined {
    return lsid && this.deployment.sessions.of(lsid);
  }

  #find(id: bigint, peer: Peer): Cursor | undefined {
    const cursor = this.open.get(id);
    return cursor?.peer.server === peer.server ? cursor : undefined;
  }
}
