import { useReplicaSet } from '../../support/deployments';
import { eventually } from '../../support/wait';
import { BOTH, useClients } from './both';

const set = useReplicaSet({ members: 1 });

describe.each(BOTH)('%s', (name, mongodb) => {
  const open = useClients(mongodb);

  test("a client's stream has the changes of every database", async () => {
    const client = open(set.uri);
    const stream = client.watch();
    await stream.tryNext();
    await client.db('other').collection(name).insertOne({ _id: 1 });
    expect(await stream.next()).toMatchObject({ ns: { db: 'other', coll: name }, fullDocument: { _id: 1 } });
  });

  if (name === 'mongodb') return;

  // A write is sent sooner than by `mongodb`, so it would otherwise always overtake the stream.
  test('a listener opens the stream before the write that follows it', async () => {
    const client = open(set.uri, { monitorCommands: true, minPoolSize: 2 });
    const collection = client.db().collection('c');
    let ready = 0;
    await client.on('connectionReady', () => ready++).connect();
    await eventually(() => ready >= 2);
    const sent = [];
    client.on('commandStarted', ({ commandName }) => sent.push(commandName));
    const stream = collection.watch().on('change', () => {});
    await collection.insertOne({});
    await stream.close();
    expect(sent.slice(0, 2)).toEqual(['aggregate', 'insert']);
  });
});
