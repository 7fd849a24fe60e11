// Writing: one BulkWrite for each collection, and an account of what was written, also when something fails.
import { BulkWrite, BulkWriteException, Query, ReadPreference, type Session } from 'mongowire';
import { type Change, findChanges } from './changes.mts';
import type { Context } from './context.mts';
import type { Entity } from './fields.mts';
import { type Entry, keyOf } from './identity-map.mts';

/** How the server refuses an update that matched nothing: see changes.ts. */
const IMMUTABLE_FIELD = 66;

/** The entity's document was changed or deleted by someone else after it was read. */
export class ConflictError extends Error {
  override readonly name = 'ConflictError';
  readonly entity: Entity;

  constructor({ entity, mapping, id }: Entry, options?: ErrorOptions) {
    super(`${mapping.type.name} ${JSON.stringify(id)} was changed or deleted after it was read.`, options);
    this.entity = entity;
  }
}

export async function flush(context: Context, transaction: boolean): Promise<void> {
  const changes = findChanges(context);
  const written = new Set<Change>();
  const writeAll = async (written: Set<Change>, session?: Session): Promise<void> => {
    for (const collection of new Set(changes.map(({ entry }) => entry.collection))) {
      await write(
        context,
        collection,
        changes.filter(({ entry }) => entry.collection === collection),
        written,
        session,
      );
    }
  };
  try {
    if (!transaction) return await writeAll(written);
    const session = context.manager.startSession();
    try {
      // An attempt may be rolled back and run again, so nothing counts as written before the commit.
      await session.withTransaction(() => writeAll(new Set(), session));
      for (const change of changes) written.add(change);
    } finally {
      await session.endSession();
    }
  } finally {
    for (const change of written) settle(context, change);
    for (const { kind, entry } of written) context.events.emit(`post${kind}`, entry.entity);
  }
}

/** Sends one collection's changes, and adds to `written` those that are known to have been applied. */
async function write(
  context: Context,
  collection: string,
  changes: Change[],
  written: Set<Change>,
  session?: Session,
): Promise<void> {
  const { manager, database } = context;
  const namespace = `${database}.${collection}`;
  const bulk = new BulkWrite();
  for (const { model } of changes) bulk.add(model);
  let failure: BulkWriteException | undefined;
  const result = await manager.executeBulkWrite(namespace, bulk, { session }).catch((error: unknown) => {
    if (!(error instanceof BulkWriteException)) throw error;
    failure = error;
    return error.getWriteResult();
  });
  const [refused] = result.getWriteErrors();
  const pending = new Set(
    failure && [refused?.index, ...failure.getUnknownIndexes(), ...failure.getUnattemptedIndexes()],
  );
  const applied = changes.filter((_, index) => !pending.has(index));

  // A delete that matches nothing is no error. If some did not, those whose documents are still there were stale.
  const removals = applied.filter(({ kind }) => kind === 'Remove');
  const isShort = result.getDeletedCount() !== removals.length;
  for (const change of applied) if (change.kind !== 'Remove' || !isShort) written.add(change);
  if (refused?.code === IMMUTABLE_FIELD) throw new ConflictError(changes[refused.index].entry, { cause: failure });
  if (failure) throw failure;
  if (!isShort) return;

  const query = new Query({ _id: { $in: removals.map(({ entry }) => entry.id) } }, { projection: { _id: 1 } });
  const options = { session, readPreference: new ReadPreference('primary'), typeMap: {} };
  const left = await (await manager.executeQuery(namespace, query, options)).toArray();
  const keys = new Set(left.map(({ _id }) => keyOf(collection, _id)));
  for (const change of removals) if (!keys.has(keyOf(collection, change.entry.id))) written.add(change);
  const stale = removals.find((change) => !written.has(change));
  if (stale) throw new ConflictError(stale.entry);
}

/** The snapshot is what was sent, so whatever the caller changed during the flush is still pending. */
function settle({ identities }: Context, { kind, entry, snapshot, version }: Change): void {
  if (kind === 'Remove' && entry.removed) return identities.delete(entry);
  entry.snapshot = snapshot;
  if (entry.mapping.version) Reflect.set(entry.entity, entry.mapping.version, version);
}
