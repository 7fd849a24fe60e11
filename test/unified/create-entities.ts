import { DriverException } from '../../src';
import { GridFSBucket } from '../../src/library';
import { ClientEntity } from './client-entity';
import { toDriverOptions } from './common-options';
import type { Context } from './context';
import { encryptionOptionsOf } from './encryption';
import type { Kind } from './entity-map';
import { checkFields, fail, type Fields, lookUp, onlyField } from './format';
import { Thread } from './thread';

const FACTORIES: Record<string, (fields: Fields, context: Context) => unknown> = {
  client: ClientEntity.create,
  database(fields, { entities }) {
    checkFields('a database', fields, 'id client databaseName', 'databaseOptions');
    const { client } = entities.get(fields.client, 'client');
    return client.db(fields.databaseName, toDriverOptions(fields.databaseOptions ?? {}, entities));
  },
  collection(fields, { entities }) {
    checkFields('a collection', fields, 'id database collectionName', 'collectionOptions');
    const database = entities.get(fields.database, 'database');
    return database.collection(fields.collectionName, toDriverOptions(fields.collectionOptions ?? {}, entities));
  },
  session(fields, { entities }) {
    checkFields('a session', fields, 'id client', 'sessionOptions');
    const { client } = entities.get(fields.client, 'client');
    return client.startSession(toDriverOptions(fields.sessionOptions ?? {}, entities));
  },
  bucket(fields, { entities }) {
    checkFields('a bucket', fields, 'id database', 'bucketOptions');
    const database = entities.get(fields.database, 'database');
    return new GridFSBucket(database, toDriverOptions(fields.bucketOptions ?? {}, entities));
  },
  clientEncryption(fields, { entities }) {
    checkFields('a clientEncryption', fields, 'id clientEncryptionOpts');
    const { keyVaultClient, ...options } = fields.clientEncryptionOpts;
    return entities.get(keyVaultClient, 'client').client.createClientEncryption(encryptionOptionsOf(options));
  },
  thread(fields) {
    checkFields('a thread', fields, 'id');
    return new Thread();
  },
};

export async function createEntities(descriptions: readonly Fields[], context: Context): Promise<void> {
  for (const description of descriptions) {
    const [kind, fields] = onlyField('An entity', description);
    try {
      const entity = await lookUp('entity', FACTORIES, kind)(fields, context);
      context.entities.set(fields.id, kind as Kind, entity, fields.database ?? fields.client);
      if (entity instanceof ClientEntity) await entity.open(context);
    } catch (error) {
      throw error instanceof DriverException ? fail(`The ${kind} "${fields.id}" was refused: ${error}`, error) : error;
    }
  }
}
