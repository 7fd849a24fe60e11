// The indexes that the mappings ask for.
import { Command } from 'mongowire';
import type { Context } from './context.mts';

/** Creates those that are missing, and drops none. */
export async function ensureIndexes({ manager, database, schema }: Context): Promise<void> {
  for (const { type, indexes: wanted = [] } of schema.all()) {
    const indexes = wanted.map(({ keys, ...options }) => {
      const key = Object.entries(keys).map(([path, order]) => [schema.resolve(type, path).name, order] as const);
      return { key: new Map(key), name: key.flat().join('_'), ...options };
    });
    if (indexes.length === 0) continue;
    await manager.executeWriteCommand(database, new Command({ createIndexes: schema.collectionOf(type), indexes }));
  }
}
