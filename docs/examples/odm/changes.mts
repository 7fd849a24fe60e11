// What a flush has to write, worked out with no I/O.
import type { Document, WriteModel } from 'mongowire';
import type { Context } from './context.mts';
import { Converter } from './converter.mts';
import type { Entry } from './identity-map.mts';
import { storedName } from './schema.mts';
import { diff, type Snapshot, takeSnapshot } from './snapshot.mts';

export interface Change {
  kind: 'Remove' | 'Update' | 'Persist';
  entry: Entry;
  model: WriteModel;
  /** The entry's snapshot and version once this is written. */
  snapshot?: Snapshot;
  version?: number;
}

/** Deletes come first and inserts last, so that a unique value is given up before it is taken again. */
export function findChanges({ schema, identities, events }: Context): Change[] {
  const converter = new Converter(schema, (target, where) => {
    const entry = identities.entryOf(target);
    const isStored = entry ? entry.snapshot || !entry.removed : identities.wasStored(target);
    if (!isStored) throw new Error(`${where} refers to an object that was not persisted.`);
    return target.id;
  });
  const changes: Change[] = [];
  for (const entry of identities.entries()) {
    let change = changeOf(entry, converter);
    if (change?.kind === 'Update') {
      events.emit('preUpdate', entry.entity);
      change = changeOf(entry, converter); // A listener may have changed more.
    }
    if (change) changes.push(change);
    else if (entry.removed) identities.delete(entry);
  }
  return ['Remove', 'Update', 'Persist'].flatMap((kind) => changes.filter((change) => change.kind === kind));
}

function changeOf(entry: Entry, converter: Converter): Change | undefined {
  const { entity, mapping, snapshot: before } = entry;
  const filter: Document = { _id: entry.id };
  const versionName = mapping.version && storedName(mapping, mapping.version);
  const current: number | undefined = mapping.version && Reflect.get(entity, mapping.version);
  if (versionName) filter[versionName] = { $eq: current ?? null };
  if (entry.removed) return before && { kind: 'Remove', entry, model: { deleteOne: { filter } } };

  if (String(entity.id) !== String(entry.id))
    throw new Error(`The id of a managed ${mapping.type.name} cannot change.`);
  const document = converter.toDocument(entity);
  if (before && diff(before, takeSnapshot(document)).length === 0) return undefined;
  const version = (before ? (current ?? 0) : 0) + 1;
  if (versionName) document[versionName] = version;
  const snapshot = takeSnapshot(document);
  if (!before) return { kind: 'Persist', entry, snapshot, version, model: { insertOne: { document: snapshot } } };

  // A bulk counts the updates that matched, and does not say which. So each is an upsert whose insert cannot succeed,
  // as it would change the _id: one that matches nothing becomes a write error, which has an index.
  const update: Record<string, Document> = { $setOnInsert: { _id: null } };
  for (const [path, value] of diff(before, snapshot)) {
    if (value === undefined) (update.$unset ??= {})[path] = true;
    else (update.$set ??= {})[path] = value;
  }
  if (versionName) (update.$set ??= {})[versionName] = version; // Even if the caller set the property by hand.
  return { kind: 'Update', entry, snapshot, version, model: { updateOne: { filter, update, upsert: true } } };
}
