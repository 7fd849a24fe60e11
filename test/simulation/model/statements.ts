// One insert, update or delete, with the locks that it meets.
import { type Document, ObjectId } from 'bson';
import { isCondition, updated } from './documents';
import type { Operation } from './operation';
import { Refusal } from './refusal';
import type { Work } from './tasks';

export interface Statement {
  readonly kind: 'insert' | 'update' | 'delete';
  readonly namespace: string;
  readonly filter?: Document;
  /** What is inserted, or the update. */
  readonly document?: Document;
  readonly multi?: boolean;
  readonly upsert?: boolean;
}

export interface Counts {
  n: number;
  nModified: number;
  upserted?: { _id: unknown };
}

/** Says whether it had to wait, after which what was read is out of date. A transaction fails instead. */
function* awaitLock(
  { deployment: { storage }, transaction }: Operation,
  namespace: string,
  id: unknown,
): Work<boolean> {
  const holder = storage.lockOn(namespace, id)?.transaction;
  if (transaction !== undefined) {
    const isChanged = storage.changesSince(transaction.snapshot, namespace, id).length > 0;
    if (isChanged || (holder ?? transaction) !== transaction) throw new Refusal('WriteConflict');
  } else if (holder !== undefined) {
    yield { until: () => storage.lockOn(namespace, id) === undefined };
    return true;
  }
  return false;
}

function* insert(operation: Operation, namespace: string, document: Document): Work {
  const { transaction, deployment } = operation;
  const { storage } = deployment;
  const after = { _id: document._id ?? idFor(operation), ...document };
  const id = after._id;
  do {
    // A duplicate shows without the document's lock.
    if (storage.find(namespace, { _id: id }, transaction).length > 0)
      throw new Refusal('DuplicateKey', { keyPattern: { _id: 1 }, keyValue: { _id: id } });
  } while (yield* awaitLock(operation, namespace, id));
  storage.write({ namespace, id, before: undefined, after, transaction });
}

function idFor({ deployment, transaction }: Operation): ObjectId {
  return new ObjectId(`${deployment.storage.log.length}f${transaction?.changes.length ?? 0}`.padStart(24, '0'));
}

export function* runStatement(operation: Operation, statement: Statement): Work<Counts> {
  const { kind, namespace, filter = {}, document = {}, multi, upsert } = statement;
  const { transaction, deployment } = operation;
  const { storage } = deployment;
  if (kind === 'insert') {
    yield* insert(operation, namespace, document);
    return { n: 1, nModified: 0 };
  }
  const counts = { n: 0, nModified: 0 };
  for (const { _id: id } of storage.find(namespace, filter, transaction)) {
    for (;;) {
      const [before] = storage.find(namespace, { ...filter, _id: id }, transaction);
      if (before === undefined) break;
      const after = kind === 'update' ? updated(before, document) : undefined;
      const isChanged = JSON.stringify(kind === 'update' && before) !== JSON.stringify(after);
      if (isChanged && (yield* awaitLock(operation, namespace, id))) continue;
      if (isChanged) storage.write({ namespace, id, before, after, transaction });
      counts.n++;
      counts.nModified += Number(isChanged);
      break;
    }
    if (counts.n > 0 && !multi) break;
  }
  if (counts.n > 0 || !upsert) return counts;
  const fields = Object.fromEntries(Object.entries(filter).filter(([, value]) => !isCondition(value)));
  const created = updated({ _id: fields._id ?? idFor(operation), ...fields }, document);
  if (yield* awaitLock(operation, namespace, created._id)) return yield* runStatement(operation, statement);
  yield* insert(operation, namespace, created);
  return { n: 1, nModified: 0, upserted: { _id: created._id } };
}
