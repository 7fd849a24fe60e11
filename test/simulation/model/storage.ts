import type { Document } from 'bson';
import { isCondition, keyOf, matches } from './documents';
import type { Transaction } from './sessions';

type Documents = Map<string | number, Document>;

/** A document's insert, update or delete. */
export interface Change {
  readonly namespace: string;
  readonly id: unknown;
  readonly before: Document | undefined;
  readonly after: Document | undefined;
  readonly transaction: Transaction | undefined;
}

interface Collection {
  readonly documents: Documents;
  readonly indexes: Document[];
}

const lockName = (namespace: string, id: unknown): string => `${namespace} ${keyOf(id)}`;

function put(documents: Documents, id: unknown, document: Document | undefined): void {
  if (document === undefined) documents.delete(keyOf(id));
  else documents.set(keyOf(id), document);
}

/** The data, which every member has at the same instant, and the locks of open transactions. */
export class Storage {
  readonly collections = new Map<string, Collection>();
  /** Every committed change, in order. Its length serves as the cluster's time. */
  readonly log: Change[] = [];
  /** The last uncommitted change of each locked document. */
  readonly #locks = new Map<string, Change>();

  /** The collection, which is created if need be. */
  collection(namespace: string): Collection {
    if (!this.collections.has(namespace))
      this.collections.set(namespace, { documents: new Map(), indexes: [{ v: 2, key: { _id: 1 }, name: '_id_' }] });
    return this.collections.get(namespace) as Collection;
  }

  /** Adds documents as if they had always been there. */
  seed(namespace: string, documents: readonly Document[]): void {
    const stored = this.collection(namespace).documents;
    for (const document of documents) put(stored, document._id, document);
  }

  /** What is committed; or what a transaction sees, which is its snapshot and its own changes. */
  find(namespace: string, filter: Document = {}, transaction?: Transaction): Document[] {
    let documents: Documents = this.collections.get(namespace)?.documents ?? new Map();
    if (transaction !== undefined) {
      const isHere = (change: Change): boolean => change.namespace === namespace;
      const [later, own] = [this.log.slice(transaction.snapshot).filter(isHere), transaction.changes.filter(isHere)];
      if (later.length + own.length > 0) documents = new Map(documents);
      for (const { id, before } of later.reverse()) put(documents, id, before);
      for (const { id, after } of own) put(documents, id, after);
    }
    const isById = '_id' in filter && !isCondition(filter._id);
    const candidates = isById ? [documents.get(keyOf(filter._id))] : [...documents.values()];
    return candidates.filter((document) => document !== undefined && matches(document, filter)) as Document[];
  }

  /** The uncommitted change that locks a document, if there is one. */
  lockOn(namespace: string, id: unknown): Change | undefined {
    return this.#locks.get(lockName(namespace, id));
  }

  changesSince(position: number, namespace: string, id: unknown): Change[] {
    return this.log.slice(position).filter((each) => each.namespace === namespace && keyOf(each.id) === keyOf(id));
  }

  write(change: Change): void {
    if (change.transaction === undefined) return this.#apply(change);
    change.transaction.changes.push(change);
    this.#locks.set(lockName(change.namespace, change.id), change);
  }

  /** Frees a transaction's locks, and keeps its changes if it `commits`. */
  end({ changes }: Transaction, commits: boolean): void {
    for (const change of changes) {
      this.#locks.delete(lockName(change.namespace, change.id));
      if (commits) this.#apply(change);
    }
  }

  #apply(change: Change): void {
    put(this.collection(change.namespace).documents, change.id, change.after);
    this.log.push(change);
  }
}
