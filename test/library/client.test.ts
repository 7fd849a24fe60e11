import { inspect } from 'node:util';
import {
  AuthenticationException,
  Client,
  Database,
  Db,
  MongoClient,
  ReadPreference,
  WriteConcern,
} from '../../src/library';
import { CATALOG } from '../../src/monitoring/catalog';
import { failureOf, ids } from '../driver/harness';
import { useReplicaSet } from '../support/deployments';
import { serverIsAtLeast } from '../support/server-version';
import { useClients } from './clients';

const server = useReplicaSet({ members: 1 });
const connect = useClients(server);
const sent = ({ readConcern, writeConcern, $readPreference }: any) => [
  readConcern?.level,
  writeConcern?.w,
  $readPreference?.mode,
];

describe('the client', () => {
  test('it has the names that users know', () => {
    expect([MongoClient, Db]).toEqual([Client, Database]);
  });

  test('on, once and off give it monitoring events', async () => {
    const { client, db } = connect({ monitorCommands: true });
    const seen: string[] = [];
    const started = ({ commandName }) => seen.push(commandName);
    const never = () => seen.push('never');
    client.on('commandStarted', started).once('commandSucceeded', () => seen.push('once'));
    client.on('error', never).once('commandStarted', never).off('commandStarted', never).off('commandFailed', started);
    await db.command({ ping: 1 });
    await db.command({ buildInfo: 1 });
    client.off('commandStarted', started);
    await db.command({ ping: 1 });
    expect(seen).toEqual(['ping', 'once', 'buildInfo']);
    for (const name of Object.keys(CATALOG)) expect(client.on(name as any, () => {})).toBe(client);
    expect(() => client.on('commandStart' as any, started)).toThrow('Did you mean "commandStarted"');
    expect(() => client.once('commandStarted', undefined as any)).toThrow('client.once takes a function');
  });

  test("a write's maxTimeMS goes on each command, unless timeoutMS takes its place", async () => {
    const { things, commands } = connect();
    const options = { maxTimeMS: 900_000 };
    await things.insertOne({}, options);
    await things.updateOne({}, { $set: { a: 1 } }, options);
    await things.bulkWrite([{ insertOne: { document: {} } }, { deleteOne: { filter: {} } }], options);
    await things.deleteMany({}, { ...options, timeoutMS: 50_000 });
    expect(commands.pop()!.maxTimeMS).toBeLessThanOrEqual(50_000);
    expect(commands.map(({ maxTimeMS }) => maxTimeMS)).toEqual(Array(4).fill(900_000));
    await expect(things.insertOne({}, { maxTimeMS: -1 })).rejects.toThrow('"maxTimeMS" must be an integer');
  });

  test('connect reaches the server, and a wrong password shows there', async () => {
    const { client, names } = connect();
    expect(await client.connect()).toBe(client);
    expect(names()).toEqual(['ping']);
    const auth = { username: 'nobody', password: 'sesame' };
    await expect(Client.connect(server.uri, { auth })).rejects.toThrow(AuthenticationException);
  });

  test('it splits one object of options for its Manager, and shows no secret', () => {
    const client = new Client('mongodb://127.0.0.1/?w=2&readPreference=secondary', {
      maxPoolSize: 3,
      auth: { username: 'ada', password: 'sesame' },
      tls: { key: 'sesame' },
      readConcern: { level: 'majority' },
      writeConcern: new WriteConcern('majority', 5, true),
      readPreference: { mode: 'nearest', tags: [{ dc: 'ny' }], maxStalenessSeconds: 90 },
    });
    expect(client.manager.toJSON().options).toMatchObject({ maxPoolSize: 3, readConcernLevel: 'majority' });
    expect(client.manager.getWriteConcern()).toEqual(new WriteConcern('majority', 5, true));
    expect(client.db().collection('a').readPreference).toEqual(
      new ReadPreference('nearest', [{ dc: 'ny' }], { maxStalenessSeconds: 90 }),
    );
    const all = [client, client.db(), client.db().collection('a')];
    expect(inspect(all, { depth: 9, showHidden: true }) + JSON.stringify(all)).not.toContain('sesame');
  });

  test('an unknown option is named at each level', () => {
    expect(() => new Client(undefined, { maxPoolSise: 1 } as any)).toThrow('Did you mean "maxPoolSize"?');
    expect(() => new Client().db('a', { readConcerns: 'local' } as any)).toThrow('db: unknown option "readConcerns"');
    expect(() => new Client().db().collection('a', { session: 1 } as any)).toThrow('collection: unknown option');
  });

  test('serverApi reaches the commands', async () => {
    const { db, last } = connect({ serverApi: { version: '1', strict: true } });
    await db.admin().ping();
    expect(last()).toMatchObject({ apiVersion: '1', apiStrict: true, $db: 'admin' });
  });

  test('appendMetadata reaches the handshake', async () => {
    const { client } = connect({ appName: 'metadata', driverInfo: { name: 'first' } });
    client.appendMetadata({ name: 'second' });
    const [own] = await client
      .db('admin')
      .aggregate<any>([{ $currentOp: {} }, { $match: { appName: 'metadata' } }])
      .toArray();
    expect(own.clientMetadata.driver.name).toMatch(/\|first\|second$/);
  });
});

describe('inheritance', () => {
  test('the nearest option wins, and withOptions leaves its source alone', async () => {
    const { client, commands } = connect({ readConcern: 'local', w: 1, readPreference: 'nearest' });
    const db = client.db('inherit', { readConcern: 'majority' });
    const things = db.collection('things', { writeConcern: { w: 'majority' } });
    const other = things.withOptions({ readPreference: 'primaryPreferred', writeConcern: {} });
    for (const collection of [db.withOptions({ readConcern: {} }).collection('things'), things, other]) {
      await collection.findOne();
      await collection.insertOne({});
    }
    await things.find().withReadConcern('available').withReadPreference('primary').toArray();
    await things.deleteOne({}, { writeConcern: { w: 1 }, readConcern: 'majority' });
    expect(commands.map(sent)).toEqual([
      [undefined, undefined, 'nearest'],
      [undefined, 1, undefined],
      ['majority', undefined, 'nearest'],
      [undefined, 'majority', undefined],
      ['majority', undefined, 'primaryPreferred'],
      [undefined, undefined, undefined],
      ['available', undefined, undefined],
      [undefined, 1, undefined],
    ]);
  });

  const READ = ['majority', undefined, 'nearest'];
  const WRITE = [undefined, 1, undefined];
  // Before 5.0 only a primary runs $out.
  const OUT_PREFERENCE = serverIsAtLeast('5.0') ? 'nearest' : undefined;
  const NONE = [undefined, undefined, undefined];
  test.each<[string, unknown[], (db: any, things: any) => Promise<unknown>]>([
    ['countDocuments', READ, (_, things) => things.countDocuments()],
    ['distinct', READ, (_, things) => things.distinct('a')],
    ['aggregate', READ, (_, things) => things.aggregate().toArray()],
    ['aggregate with $out', ['majority', 1, OUT_PREFERENCE], (_, things) => things.aggregate().out('b').toArray()],
    ['explain', [undefined, undefined, 'nearest'], (_, things) => things.find().explain()],
    ['findOneAndDelete', WRITE, (_, things) => things.findOneAndDelete({})],
    ['createIndex', WRITE, (_, things) => things.createIndex('a')],
    ['rename', WRITE, (_, things) => things.rename('b')],
    ['dropDatabase', WRITE, (db) => db.dropDatabase()],
    ['command', NONE, (db) => db.command({ ping: 1 })],
    ['listCollections', NONE, (db) => db.listCollectionNames()],
    ['listIndexes', NONE, (_, things) => things.indexes()],
    ['listDatabases', NONE, (db) => db.admin().listDatabases()],
  ])('%s takes what applies to it, from the client or from below', async (_, expected, call) => {
    const options = { readConcern: 'majority', writeConcern: { w: 1 }, readPreference: 'nearest' } as const;
    for (const isClients of [true, false]) {
      const { db, seed, last } = connect(isClients ? options : {});
      await seed(1);
      const source = isClients ? db : db.withOptions(options);
      await call(source, source.collection('things'));
      expect(sent(last())).toEqual(expected);
    }
  });

  test.each<[string, (db: any, things: any, options: object) => unknown]>([
    ['insertOne', (_, things, options) => things.insertOne({}, options)],
    ['findOneAndDelete', (_, things, options) => things.findOneAndDelete({}, options)],
    ['createIndex', (_, things, options) => things.createIndex('a', options)],
    ['rename', (_, things, options) => things.rename('b', options)],
    ['listCollections', (db, _, options) => db.listCollectionNames({}, options)],
    ['listIndexes', (_, things, options) => things.indexes(options)],
  ])('%s runs on the primary even if the call asks for a secondary', async (_, call) => {
    const { db, things, seed, last } = connect();
    await seed(1);
    await call(db, things, { readPreference: 'secondary', timeoutMS: 10_000 });
    expect(last().$readPreference).toBeUndefined();
  });

  test('timeoutMS and the type map pass down too', async () => {
    const { db, things, seed, commands } = connect({ timeoutMS: 900_000, typeMap: { root: 'map' } });
    await seed(1);
    const below = db.withOptions({ timeoutMS: 90_000 }).collection('things', { typeMap: {} });
    expect(await things.findOne()).toEqual(new Map(Object.entries({ _id: 0, n: 0 })));
    expect(await below.findOne()).toEqual({ _id: 0, n: 0 });
    await below.findOne({}, { timeoutMS: 0 });
    expect(commands.map(({ maxTimeMS }) => maxTimeMS && String(maxTimeMS).length)).toEqual([6, 5, undefined]);
  });
});

describe('sessions', () => {
  test("a transaction's calls leave out what they would inherit", async () => {
    const { client, things, seed, commands } = connect();
    await seed(1);
    const strict = things.withOptions({
      readConcern: 'local',
      writeConcern: { w: 1 },
      readPreference: 'secondary',
      timeoutMS: 1,
    });
    const count = await client.withSession((session) =>
      session.withTransaction(
        async () => {
          await strict.insertOne({ _id: 1 }, { session });
          await strict.findOneAndUpdate({ _id: 0 }, { $set: { n: 5 } }, { session });
          return (await strict.find({}, { session }).toArray()).length;
        },
        { readConcern: { level: 'snapshot' }, writeConcern: { w: 'majority' }, timeoutMS: 50_000 },
      ),
    );
    expect(count).toBe(2);
    expect(commands.map((command) => sent(command).join())).toEqual(['snapshot,,', ',,', ',,', ',majority,']);
  });

  test('withSession ends its session after a failure, which aborts the transaction', async () => {
    const { client, things, seed, names } = connect();
    await seed(1);
    const failing = client.withSession({ causalConsistency: false }, async (session) => {
      session.startTransaction();
      await things.deleteMany({}, { session });
      throw new Error('Changed my mind.');
    });
    await expect(failing).rejects.toThrow('Changed my mind.');
    expect(names()).toEqual(['delete', 'abortTransaction']);
    expect(ids(await things.find().toArray())).toEqual([0]);
  });

  test('a bare session in place of the options is refused, not ignored', async () => {
    const { client, db, things, commands } = connect();
    const session: any = client.startSession();
    for (const call of [
      () => things.insertOne({}, session),
      () => things.updateOne({}, { $set: { a: 1 } }, session),
      () => things.findOne({}, session),
      async () => things.find({}, session),
      () => things.findOneAndDelete({}, session),
      () => things.createIndex('a', session),
      () => db.command({ ping: 1 }, session),
      () => client.listDatabaseNames(session),
    ])
      expect((await failureOf(call())).message).toContain('{ session }');
    expect(commands).toEqual([]);
  });
});
