// It needs MongoDB 7.0.
import * as os from 'node:os';
import { encode, InvalidArgumentException, OperationTimeoutException, RawDocument, UUID } from '../../src';
import { BOTH } from '../compat/client/both';
import { outcomesOf, testSameCalls } from '../compat/crud/same-calls';
import { failureOf } from '../driver/harness';
import { useClients } from '../library/streams-harness';
import { useReplicaSet } from '../support/deployments';

const server = useReplicaSet({ members: 1 });
const connect = useClients(server);

const encryptedFields = { fields: [{ path: 'secret', bsonType: 'string', keyId: new UUID() }] };
const STATES = ['enxcol_.people.esc', 'enxcol_.people.ecoc'];
const OVERLOADED = { errorCode: 462, errorLabels: ['SystemOverloadedError', 'RetryableError', 'NoWritesPerformed'] };
const stepsOf = (started: any[]) => started.map(({ commandName, command }) => `${commandName} ${command[commandName]}`);

afterEach(() => server.members[0].command('admin', { configureFailPoint: 'failCommand', mode: 'off' }));

describe('createCollection', () => {
  test('makes the state collections, the collection and its index', async () => {
    const { db, started, sent } = connect();
    const options = { encryptedFields, validationLevel: 'strict', comment: 'mine', writeConcern: { w: 1 } } as const;
    const people = await db.createCollection('people', options);
    expect(stepsOf(started)).toEqual([
      ...[...STATES, 'people'].map((name) => `create ${name}`),
      'createIndexes people',
    ]);
    for (const { command } of started) expect(command).toMatchObject({ comment: 'mine', writeConcern: { w: 1 } });
    expect(sent('create').map(({ validationLevel }) => validationLevel)).toEqual([undefined, undefined, 'strict']);
    for (const name of STATES)
      expect(await db.collection(name).options()).toMatchObject({ clusteredIndex: { key: { _id: 1 }, unique: true } });
    expect(await people.options()).toMatchObject({ encryptedFields });
    expect((await people.indexes())[1]).toMatchObject({ name: '__safeContent___1', key: { __safeContent__: 1 } });
  });

  test.each([
    ['an object', (fields: object) => fields],
    ['a Map', (fields: object) => new Map(Object.entries(fields))],
    ['a RawDocument', (fields: object) => new RawDocument(encode(fields))],
  ])('takes the names of the state collections from %s', async (_, formOf) => {
    const { db, started } = connect();
    const named = formOf({ ...encryptedFields, escCollection: 'one', ecocCollection: 'two' });
    // The server allows only the usual names.
    await expect(db.createCollection('people', { encryptedFields: named })).rejects.toThrow(/naming pattern/);
    expect(stepsOf(started)).toEqual(['create one', 'create two', 'create people']);
  });

  test('sends nothing if an option cannot be encoded', async () => {
    const { db, started } = connect();
    for (const options of [{ encryptedFields: 5 as never }, { encryptedFields, validator: { a: new Set() } }])
      await expect(db.createCollection('people', options)).rejects.toThrow(InvalidArgumentException);
    expect(started).toEqual([]);
  });

  test('runs every command in its session', async () => {
    const { client, db, started } = connect();
    const session = client.startSession();
    await db.createCollection('people', { encryptedFields, session });
    await db.dropCollection('people', { encryptedFields, session });
    expect(started.map(({ command }) => command.lsid)).toEqual(Array(7).fill(session.getLogicalSessionId()));
  });
});

test('drop takes the state collections too, whichever of the three are there', async () => {
  const { db, started, sent } = connect();
  const people = await db.createCollection('people', { encryptedFields });
  started.length = 0;
  expect(await people.drop({ encryptedFields })).toBe(true);
  expect(stepsOf(started)).toEqual([...STATES, 'people'].map((name) => `drop ${name}`));
  expect(sent('drop').filter((command) => 'encryptedFields' in command)).toEqual([]);
  await db.createCollection(STATES[1]);
  await db.dropCollection('people', { encryptedFields });
  expect(await db.listCollectionNames()).toEqual([]);
});

describe.each([
  ['createCollection', ['create', 'createIndexes'], 4],
  ['dropCollection', ['drop'], 3],
] as const)('%s', (method, commands, count) => {
  test.each([...Array(count).keys()])('stops at a failure after %i commands, with true labels', async (done) => {
    const { db, fail, started } = connect({ maxAdaptiveRetries: 0 });
    await fail([...commands], OVERLOADED, { skip: done });
    started.length = 0;
    const error = await failureOf(db[method]('people', { encryptedFields }));
    expect(error.errorLabels).toEqual(done === 0 ? OVERLOADED.errorLabels : ['SystemOverloadedError']);
    expect(started).toHaveLength(done + 1);
  });

  test('has true labels in the drop-in too', async () => {
    const appName = `drop-in ${method}`;
    const client = new BOTH[1][1].MongoClient(server.uri, { appName, maxAdaptiveRetries: 0, runtimeAdapters: { os } });
    try {
      const data = { failCommands: commands, appName, ...OVERLOADED };
      await client.db('admin').command({ configureFailPoint: 'failCommand', mode: { skip: 1 }, data });
      const error = await failureOf(client.db('labels')[method]('people', { encryptedFields }));
      expect(error.errorLabels).toEqual(['SystemOverloadedError']);
    } finally {
      await client.close();
    }
  });

  test.each(['call', 'database', 'client'])('has one timeoutMS, from the %s, for all of its commands', async (from) => {
    const limit = (place: string) => (place === from ? { timeoutMS: 1000 } : {});
    const { db, fail } = connect(limit('client'));
    await fail([...commands], { blockConnection: true, blockTimeMS: 400 }, 'alwaysOn');
    const call = db.withOptions(limit('database'))[method]('people', { encryptedFields, ...limit('call') });
    expect(await failureOf(call)).toBeInstanceOf(OperationTimeoutException);
  });
});

describe('the drop-in and mongodb', () => {
  const names = async (db: any) => (await db.collections()).map(({ collectionName }: any) => collectionName).sort();
  testSameCalls(server, {
    'create the same': async ({ db, sent }) => {
      const { collectionName } = await db.createCollection('people', { encryptedFields });
      return [collectionName, sent.map((command) => Object.values(command)[0]), await names(db)];
    },
    'drop the same': ({ db }) =>
      outcomesOf(
        async () => (await db.createCollection('a', { encryptedFields })).drop({ encryptedFields }),
        async () => (await db.createCollection('b', { encryptedFields })).drop(),
        () => db.dropCollection('missing', { encryptedFields }),
        () => names(db),
        () => db.dropCollection('b', { encryptedFields }),
        () => names(db),
      ),
  });
});
