// A file's `initialData` and a test's `outcome`.
import { BulkWrite, Query, ReadConcern, WriteConcern } from '../../src';
import { hasEncryption } from './encryption';
import type { EntityMap } from './entity-map';
import { checkFields, type Fields } from './format';
import { assertMatch } from './match';
import type { Site } from './sites';

const writeConcern = new WriteConcern(WriteConcern.MAJORITY);

export async function loadCollection(site: Site, data: Fields): Promise<void> {
  checkFields('initialData', data, 'databaseName collectionName documents', 'createOptions');
  const { databaseName, collectionName, documents, createOptions } = data;
  const states = hasEncryption() ? ['esc', 'ecoc'].map((kind) => `enxcol_.${collectionName}.${kind}`) : [];
  for (const drop of [collectionName, ...states]) {
    await site.command(databaseName, { drop, writeConcern }).catch((error) => {
      if (error.codeName !== 'NamespaceNotFound') throw error;
    });
  }
  if (createOptions || documents.length === 0)
    await site.command(databaseName, { create: collectionName, ...createOptions, writeConcern });
  const bulk = new BulkWrite();
  for (const document of documents) bulk.insert(document);
  if (documents.length > 0)
    await site.internal.executeBulkWrite(`${databaseName}.${collectionName}`, bulk, writeConcern);
  // So each mongos learns the database's version and the shard's cluster time, which a transaction cannot stop to do.
  if (site.isSharded) await site.commandEverywhere(databaseName, { distinct: collectionName, key: '_id' });
}

export async function assertOutcome(site: Site, data: Fields, entities: EntityMap): Promise<void> {
  checkFields('outcome', data, 'databaseName collectionName documents');
  const namespace = `${data.databaseName}.${data.collectionName}`;
  const query = new Query({}, { sort: { _id: 1 }, readConcern: new ReadConcern(ReadConcern.LOCAL) });
  const cursor = await site.internal.executeQuery(namespace, query);
  assertMatch(data.documents, await cursor.toArray(), { entities, path: namespace });
}
