// What needs MongoDB 7.0 is in test/servers/newer-encrypted-collections.test.ts.
import { Server } from '../../../src';
import { BOTH } from '../../compat/client/both';
import { useStandalone } from '../../support/deployments';
import { useClients } from '../streams-harness';

const server = useStandalone();
const connect = useClients(server);
const encryptedFields = { fields: [] };

afterEach(() => jest.restoreAllMocks());

test('a server before 7.0 is sent nothing', async () => {
  jest.spyOn(Server.prototype, 'getInfo').mockReturnValue({ maxWireVersion: 20 });
  const { db, started } = connect();
  const message = expect.stringContaining('Upgrade server to use Queryable Encryption.');
  await expect(db.createCollection('a', { encryptedFields })).rejects.toMatchObject({ message });
  expect(started).toEqual([]);
  const client = new BOTH[1][1].MongoClient(server.uri);
  const creation = client.db('old').createCollection('a', { encryptedFields });
  await expect(creation.finally(() => client.close())).rejects.toMatchObject({
    name: 'MongoCompatibilityError',
    message,
  });
});

test('a drop goes on past a state collection that is missing', async () => {
  const { db } = connect();
  for (const name of ['a', 'enxcol_.a.ecoc']) await db.createCollection(name);
  expect(await db.dropCollection('a', { encryptedFields })).toBe(true);
  expect(await db.listCollectionNames()).toEqual([]);
});
