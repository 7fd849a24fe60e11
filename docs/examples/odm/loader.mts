// Reading: a query's documents and all that they refer to, as managed entities.
import { type Document, Query } from 'mongowire';
import type { Context } from './context.mts';
import { Converter } from './converter.mts';
import type { Class, Entity } from './fields.mts';
import { type Entry, keyOf } from './identity-map.mts';
import { takeSnapshot } from './snapshot.mts';
import { codecsWith } from './values.mts';

interface Row {
  entry: Entry;
  document: Document;
}

/** An entity that is already managed is given as it is, unflushed changes included. */
export async function load<T extends Entity>(context: Context, type: Class<T>, query: Query): Promise<T[]> {
  const { manager, database, schema, identities, events } = context;
  const converter = new Converter(schema);
  const rows = new Map<string, Row>();
  const entryFor = (collection: string, id: unknown): Entry | undefined =>
    identities.get(collection, id) ?? rows.get(keyOf(collection, id))?.entry;

  async function read(collection: string, query: Query): Promise<Row[]> {
    const root = schema.rootOf(collection);
    // Plain objects, whatever type map the Manager has.
    const typeMap = { root: 'object', document: 'object', codecs: codecsWith(schema.dayPaths(root)) } as const;
    const cursor = await manager.executeQuery(`${database}.${collection}`, query, { typeMap });
    return (await cursor.toArray()).map((document) => {
      const [id, mapping] = [document._id, schema.ofDocument(root, document)];
      const entry = entryFor(collection, id) ?? {
        entity: Object.create(mapping.type.prototype),
        id,
        mapping,
        collection,
      };
      rows.set(keyOf(collection, id), { entry, document });
      return { entry, document };
    });
  }
  const isNew = ({ entry }: Row): boolean => !identities.get(entry.collection, entry.id);

  // Each level of references takes one query for each collection. A trial run of `fill` finds them.
  const found = await read(schema.collectionOf(type), query);
  for (let level = found; level.length > 0;) {
    const wanted = new Map<string, Map<string, unknown>>();
    for (const { entry, document } of level.filter(isNew)) {
      converter.fill({}, entry.mapping, document, (target, id) => {
        const collection = schema.collectionOf(target);
        if (entryFor(collection, id)) return undefined;
        wanted.set(collection, (wanted.get(collection) ?? new Map()).set(keyOf(collection, id), id));
        return undefined;
      });
    }
    const reads = [...wanted].map(([collection, ids]) =>
      read(collection, new Query({ _id: { $in: [...ids.values()] } })),
    );
    level = (await Promise.all(reads)).flat();
  }

  // Nothing is awaited from here on, so neither a failure nor another load can leave a half-built entity in the map.
  const fresh = [...rows.values()].filter(isNew);
  for (const { entry, document } of fresh) {
    converter.fill(
      entry.entity,
      entry.mapping,
      document,
      (target, id) => entryFor(schema.collectionOf(target), id)?.entity,
    );
  }
  for (const { entry } of fresh) entry.snapshot = takeSnapshot(converter.toDocument(entry.entity));
  for (const { entry } of fresh) identities.add(entry);
  const entities = found.map(({ entry }) => entryFor(entry.collection, entry.id)!.entity as T);
  for (const { entry } of fresh) events.emit('postLoad', entry.entity);
  return entities;
}
