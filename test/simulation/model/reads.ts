// The commands that open cursors.
import { type Document, Timestamp } from 'bson';
import { FIRST_BATCH, listSource, type Source } from './cursors';
import { matches, sorted } from './documents';
import { namespaceOf, type Operation } from './operation';
import { Refusal } from './refusal';
import type { Change, Storage } from './storage';

/** The time of the log's entry number `count`, counted from 1. */
export const timeOf = (count: number): Timestamp => new Timestamp({ t: 1, i: count + 1 });

/** A resume token holds how many of the log's entries are behind it. */
const tokenOf = (position: number): Document => ({ _data: String(position).padStart(8, '0') });
export const positionOf = (token: Document): number => Number(token._data);

function projected(documents: Document[], projection: Document = {}): Document[] {
  const fields = Object.keys(projection);
  if (fields.length === 0) return documents;
  if (fields.some((field) => !projection[field])) throw new Error('The model projects only by inclusion.');
  const isKept = ([field]: [string, unknown]): boolean => field === '_id' || fields.includes(field);
  return documents.map((document) => Object.fromEntries(Object.entries(document).filter(isKept)));
}

export function find(operation: Operation): Document {
  const { request, deployment, transaction } = operation;
  const { filter, sort, projection, skip = 0, limit, batchSize = FIRST_BATCH, awaitData } = request.body;
  const namespace = namespaceOf(request);
  const found = sorted(deployment.storage.find(namespace, filter, transaction), sort).slice(Number(skip));
  const source = listSource(projected(limit ? found.slice(0, Number(limit)) : found, projection));
  return deployment.cursors.openOver(operation, namespace, { ...source, awaitsData: awaitData }, Number(batchSize));
}

function eventOf({ namespace, id, before, after }: Change, position: number): Document {
  const [db, ...rest] = namespace.split('.');
  return {
    _id: tokenOf(position),
    operationType: !before ? 'insert' : after ? 'update' : 'delete',
    clusterTime: timeOf(position),
    fullDocument: before ? undefined : after,
    ns: { db, coll: rest.join('.') },
    documentKey: { _id: id },
  };
}

function changeSource({ log }: Storage, namespace: string, position: number): Source {
  const hasMore = (): boolean => {
    while (position < log.length && log[position].namespace !== namespace) position++;
    return position < log.length;
  };
  const take = (count: number): Document[] => {
    const events = [];
    while (events.length < count && hasMore()) events.push(eventOf(log[position], ++position));
    return events;
  };
  return { take, hasMore, awaitsData: true, position: () => ({ postBatchResumeToken: tokenOf(position) }) };
}

/** Only a collection's change stream, with no further stage. */
export function aggregate(operation: Operation): Document {
  const { request, deployment } = operation;
  const { storage, cursors } = deployment;
  const { pipeline, cursor } = request.body;
  if (pipeline.length !== 1 || !pipeline[0].$changeStream) throw new Error('The model aggregates only change streams.');
  const { resumeAfter, startAfter = resumeAfter, startAtOperationTime } = pipeline[0].$changeStream;
  const byTime = startAtOperationTime ? Math.max(startAtOperationTime.i - 2, 0) : storage.log.length;
  const source = changeSource(storage, namespaceOf(request), startAfter ? positionOf(startAfter) : byTime);
  return cursors.openOver(operation, namespaceOf(request), source, Number(cursor.batchSize ?? FIRST_BATCH));
}

export function listCollections(operation: Operation): Document {
  const { request, deployment } = operation;
  const { $db, filter = {} } = request.body;
  const entries = [...deployment.storage.collections.keys()]
    .filter((namespace) => namespace.startsWith(`${$db}.`))
    .map((namespace) => ({ name: namespace.slice($db.length + 1), type: 'collection', options: {} }))
    .filter((entry) => matches(entry, filter));
  return deployment.cursors.openOver(operation, `${$db}.$cmd.listCollections`, entries);
}

export function listIndexes(operation: Operation): Document {
  const { request, deployment } = operation;
  const collection = deployment.storage.collections.get(namespaceOf(request));
  if (collection === undefined) throw new Refusal('NamespaceNotFound');
  return deployment.cursors.openOver(operation, namespaceOf(request), [...collection.indexes]);
}
