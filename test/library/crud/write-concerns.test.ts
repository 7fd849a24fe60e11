import { Command } from '../../../src';
import { Client } from '../../../src/library';
import { failNext, failureOf } from '../../driver/harness';
import { useReplicaSet } from '../../support/deployments';
import { useScriptedServers } from '../../support/scripted-server';
import { eventually } from '../../support/wait';
import { useClients } from '../clients';

const set = useReplicaSet({ members: 1 });
const connect = useClients(set);
const script = useScriptedServers();
const unmet = (label) => ({ writeConcernError: { code: 64, errmsg: 'waiting', errorLabels: [label] } });

describe.each<[string, (fixture: ReturnType<typeof connect>) => Promise<unknown>]>([
  ['insert', ({ things }) => things.insertOne({})],
  ['findAndModify', ({ things }) => things.findOneAndUpdate({}, { $inc: { n: 1 } }, { upsert: true })],
  [
    'commitTransaction',
    ({ client, things }) =>
      client.withSession(async (session) => {
        session.startTransaction();
        await things.insertOne({}, { session });
        await session.commitTransaction();
      }),
  ],
])('a label inside the write concern error of %s', (name, run) => {
  const fail = async (label) => (await set.primary()).command('admin', failNext([name], unmet(label)));

  test('is on the exception', async () => {
    await fail('Mine');
    expect((await failureOf(run(connect()))).errorLabels).toContain('Mine');
  });

  test('can ask for a retry', async () => {
    const fixture = connect();
    await fail('RetryableWriteError');
    await run(fixture);
    expect(fixture.names().filter((each) => each === name)).toHaveLength(2);
    expect(await fixture.things.countDocuments()).toBe(1);
  });
});

test("a label inside a write concern error is on client.bulkWrite's exception", async () => {
  const cursor = { id: 0n, ns: 'admin.$cmd.bulkWrite', firstBatch: [] };
  const bulkWrite = () => ({ nErrors: 0, nInserted: 1, cursor, ...unmet('Mine') });
  await using client = new Client((await script({ hello: { maxWireVersion: 25 }, on: { bulkWrite } })).uri);
  const error = await failureOf(client.bulkWrite([{ namespace: 'a.b', name: 'insertOne', document: {} }]));
  expect(error.errorLabels).toEqual(['Mine']);
});

describe('under w: 0', () => {
  test.each(['$out', '$merge'])('a pipeline that ends in %s gives no documents', async (stage) => {
    const { db, things, seed } = connect();
    await seed(2);
    expect(await things.aggregate([{ [stage]: 'copy' }], { writeConcern: { w: 0 } }).toArray()).toEqual([]);
    await eventually(async () => expect(await db.collection('copy').countDocuments()).toBe(2));
  });

  test('a pipeline that writes nothing gives its documents', async () => {
    const { client, db, things } = connect({ w: 0 });
    await things.insertOne({ _id: 1 }, { writeConcern: { w: 1 } });
    const command = new Command({ aggregate: 'things', pipeline: [], cursor: {} });
    const cursor = await client.manager.executeReadWriteCommand(db.databaseName, command);
    expect(await cursor.toArray()).toEqual([{ _id: 1 }]);
  });

  test.each([undefined, { root: 'map' } as const])('findOneAndDelete gives null, with the map %j', async (typeMap) => {
    expect(await connect({ w: 0, typeMap }).things.findOneAndDelete({})).toBeNull();
  });
});
