import type { ClientEntity } from '../client-entity';
import { withPlainMaps } from '../client-bulk-results';
import { onlyField } from '../format';
import { call, createChangeStream, type Definitions, step } from './definition';

const LIST_OPTIONS = 'filter authorizedDatabases nameOnly maxTimeMS';
const listDatabases = call<ClientEntity>('', LIST_OPTIONS, ({ client }, options) => client.listDatabases(options));

export const CLIENT: Definitions<ClientEntity> = {
  appendMetadata: step('driverInfoOptions', '', ({ client }, args) =>
    client.manager.appendMetadata(args.driverInfoOptions),
  ),
  clientBulkWrite: call(
    'models',
    'bypassDocumentValidation let ordered verboseResults',
    ({ client }, { models, ...options }) => {
      const named = models.map((model) => onlyField('A model', model)).map(([name, fields]) => ({ name, ...fields }));
      return client.bulkWrite(named, options).then(withPlainMaps);
    },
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
