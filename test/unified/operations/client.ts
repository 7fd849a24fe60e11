import type { ClientEntity } from '../client-entity';
import { call, createChangeStream, type Definitions, step } from './definition';

const LIST_OPTIONS = 'filter authorizedDatabases nameOnly maxTimeMS';
const listDatabases = call<ClientEntity>('', LIST_OPTIONS, ({ client }, options) => client.listDatabases(options));

export const CLIENT: Definitions<ClientEntity> = {
  appendMetadata: step('driverInfoOptions', '', ({ client }, args) =>
    client.manager.appendMetadata(args.driverInfoOptions),
  ),
  close: step('', '', ({ client }) => client.close()),
  createChangeStream: { ...createChangeStream, run: ({ client }, ...rest) => createChangeStream.run(client, ...rest) },
  dropDatabase: call('database', '', ({ client }, { database, ...options }) =>
    client.db(database).dropDatabase(options),
  ),
  listDatabases: { ...listDatabases, gives: 'documents' },
  listDatabaseObjects: { ...listDatabases, gives: 'documents' },
  listDatabaseNames: call('', LIST_OPTIONS, ({ client }, options) => client.listDatabaseNames(options)),
};
