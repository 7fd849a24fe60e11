import { BOTH, failureOf, useClients } from '../compat/client/both';
import { useStandalone } from '../support/deployments';

const server = useStandalone();

describe.each(BOTH)("%s's client.bulkWrite", (_, mongodb) => {
  const connect = useClients(mongodb);
  const namespace = 'app.things';

  test.each(['insertOne', 'replaceOne'])('refuses a %s of over 16 MiB under w: 0', async (name) => {
    const document = { text: 'x'.repeat(16 * 1024 * 1024) };
    const model = { namespace, name, ...(name === 'insertOne' ? { document } : { filter: {}, replacement: document }) };
    const error = await failureOf(() =>
      connect(server.uri).bulkWrite([model], { writeConcern: { w: 0 }, ordered: false }),
    );
    expect([error.name, error.message]).toEqual([
      'MongoInvalidArgumentError',
      expect.stringContaining('ops of length'),
    ]);
  });

  test('refuses what fits no message', async () => {
    const model = { namespace, name: 'insertOne', document: { text: 'x'.repeat(48_000_000) } };
    expect((await failureOf(() => connect(server.uri).bulkWrite([model]))).name).toBe('MongoInvalidArgumentError');
  });
});
