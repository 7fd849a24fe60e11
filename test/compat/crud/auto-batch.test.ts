import { MongoClient, MongoServerError } from '../../../src/compat';
import { useStandalone } from '../../support/deployments';

const server = useStandalone();

test('with autoBatch, concurrent calls share commands and keep their own outcomes', async () => {
  const client = new MongoClient(server.uri, { autoBatch: true, monitorCommands: true });
  try {
    const people = client.db('batching').collection('people');
    await people.insertOne({ _id: 2, name: 'first' });
    const sent = [];
    client.on('commandStarted', ({ commandName }) => sent.push(commandName));

    const ids = [1, 2, 3];
    const inserted = await Promise.all(ids.map((_id) => people.insertOne({ _id }).catch((error) => error)));
    expect(inserted.map(({ insertedId }) => insertedId)).toEqual([1, undefined, 3]);
    expect(inserted[1]).toBeInstanceOf(MongoServerError);
    expect(inserted[1]).toMatchObject({ code: 11000, index: 0, keyValue: { _id: 2 } });

    const found = await Promise.all([...ids, 4].map((_id) => people.findOne({ _id }, { projection: {} })));
    expect(found).toEqual([{ _id: 1 }, { _id: 2, name: 'first' }, { _id: 3 }, null]);
    // On a standalone the shared insert stops at the duplicate, and what follows goes alone.
    expect(sent).toEqual(['listCollections', 'insert', 'insert', 'listCollections', 'find']);
  } finally {
    await client.close();
  }
});
