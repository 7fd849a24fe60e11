import {
  BulkWriteException,
  Command,
  CommandException,
  Query,
  ReadConcern,
  ReadPreference,
  Server,
  WriteConcern,
  WriteConcernError,
} from '../../src';
import { useReplicaSet } from '../support/deployments';
import { serverIsAtLeast } from '../support/server-version';
import { eventually } from '../support/wait';
import { failureOf, ids, inserts, type Probe, range, tenOperations, useProbes } from './harness';

// Only the first votes, so that no election disturbs a test.
const set = useReplicaSet({ members: [{}, { votes: 0, tags: { dc: 'east' } }, { votes: 0, hidden: true }] });
const probe = useProbes(set);
const EVERYWHERE = new WriteConcern(3);

describe('a write concern that cannot be met', () => {
  beforeAll(() => set.members[2].command('admin', { fsync: 1, lock: true }));
  afterAll(() => set.members[2].command('admin', { fsyncUnlock: 1 }));
  const writeConcern = new WriteConcern(3, 20);

  test("gives code 64 beside the write errors, as in the class specification's example", async () => {
    const error = await failureOf(probe().write(tenOperations(true), writeConcern));
    const result = error.getWriteResult();
    const concernError = result.getWriteConcernError();
    expect(concernError).toBeInstanceOf(WriteConcernError);
    expect([concernError.getCode(), concernError.getMessage()]).toEqual([64, 'waiting for replication timed out']);
    expect(concernError.getInfo()).toMatchObject({ wtimeout: true });
    expect(result.toJSON()).toMatchObject({
      insertedCount: 4,
      modifiedCount: 2,
      writeErrors: [{ index: 7, code: 11000 }],
    });
  });

  test('fails a bulk that has no other error', async () => {
    const error = await failureOf(probe().write(inserts([{}]), writeConcern));
    expect(error).toBeInstanceOf(BulkWriteException);
    expect([error.code, error.getWriteResult().getInsertedCount(), error.getUnknownIndexes()]).toEqual([64, 1, []]);
  });

  test('fails executeWriteCommand, and is data to executeCommand', async () => {
    const { manager, collection } = probe();
    const command = new Command({ insert: collection, documents: [{}] });
    const error = await failureOf(manager.executeWriteCommand('db', command, writeConcern));
    expect(error).toBeInstanceOf(CommandException);
    expect([error.code, error.getResultDocument().n]).toEqual([64, 1]);
    expect(await (await manager.executeCommand('db', command, { writeConcern })).next()).toMatchObject({
      writeConcernError: { code: 64 },
    });
  });
});

describe('inheritance', () => {
  const INHERITED = { readPreference: 'secondary', readConcernLevel: 'local', w: 1, wTimeoutMS: 9000 };
  const GIVEN = {
    readPreference: new ReadPreference('secondaryPreferred', [{ dc: 'none' }]),
    readConcern: new ReadConcern('majority'),
    writeConcern: new WriteConcern('majority'),
  };
  const sent = ({ commands }: Probe) => {
    const { $readPreference, readConcern, writeConcern } = commands.at(-1)!;
    return [$readPreference?.mode, readConcern?.level, writeConcern?.w];
  };
  const count = new Command({ count: 'none' });
  const remove = new Command({ delete: 'none', deletes: [{ q: {}, limit: 1 }] });
  const out = new Command({ aggregate: 'none', pipeline: [{ $merge: 'merged' }], cursor: {} });
  const _ = undefined;
  // Before 5.0 only a primary runs $merge.
  const since5 = (mode: string) => (serverIsAtLeast('5.0') ? mode : _);

  test.each<[string, string, object, unknown[], unknown[]]>([
    ['executeQuery', 'db.none', new Query({}), ['secondary', 'local', _], ['secondaryPreferred', 'majority', _]],
    ['executeCommand', 'db', out, [_, _, _], ['secondaryPreferred', 'majority', 'majority']],
    ['executeReadCommand', 'db', count, ['secondary', 'local', _], ['secondaryPreferred', 'majority', _]],
    ['executeWriteCommand', 'db', out, [_, _, 1], [_, 'majority', 'majority']],
    [
      'executeReadWriteCommand',
      'db',
      out,
      [since5('secondary'), 'local', 1],
      [since5('secondaryPreferred'), 'majority', 'majority'],
    ],
  ])('%s', async (method, target, what, inherited, given) => {
    const db = probe(INHERITED);
    const cursor = await db.manager[method](target, what);
    expect(sent(db)).toEqual(inherited);
    expect(cursor.getServer().isSecondary()).toBe(inherited[0] === 'secondary');
    expect((await db.manager[method](target, what, GIVEN)).getServer().isPrimary()).toBe(true);
    expect(sent(db)).toEqual(given);
  });

  test('writes go to the primary with only a write concern', async () => {
    const db = probe(INHERITED);
    expect((await db.write(inserts([{}]))).getServer().isPrimary()).toBe(true);
    expect([sent(db), db.commands[0].writeConcern.wtimeout]).toEqual([[_, _, 1], 9000]);
    await db.write(inserts([{}]), GIVEN);
    expect(sent(db)).toEqual([_, _, 'majority']);
    await db.manager.streamBulkWrite(db.ns, [{ deleteMany: { filter: {} } }]);
    expect(sent(db)).toEqual([_, _, 1]);
    await db.manager.executeReadWriteCommand('db', remove);
    expect(sent(db)).toEqual([_, 'local', 1]);
  });

  test("an empty concern asks for the server's default", async () => {
    const db = probe(INHERITED);
    await db.manager.executeReadWriteCommand('db', remove, {
      readConcern: new ReadConcern(),
      writeConcern: new WriteConcern(),
    });
    expect(db.commands[0]).not.toHaveProperty('readConcern');
    expect(db.commands[0]).not.toHaveProperty('writeConcern');
  });

  test("a Query's or a Command's own concern comes before the Manager's", async () => {
    const db = probe(INHERITED);
    await db.find({ readConcern: new ReadConcern('available') });
    expect(sent(db)).toEqual(['secondary', 'available', _]);
    const own = new Command({ insert: db.collection, documents: [{}], writeConcern: { w: 2 } });
    await db.manager.executeWriteCommand('db', own);
    expect(sent(db)).toEqual([_, _, 2]);
    await expect(db.manager.executeWriteCommand('db', own, GIVEN.writeConcern)).rejects.toThrow(/cannot be given too/);
  });
});

describe('a Server', () => {
  const roles = (server: Server) => [
    server.getType(),
    server.isPrimary(),
    server.isSecondary(),
    server.isPassive(),
    server.isHidden(),
  ];

  test('tells its role and tags', async () => {
    const { manager } = probe();
    const east = await manager.selectServer(new ReadPreference(ReadPreference.RP_NEAREST, [{ dc: 'east' }]));
    const hidden = await probe({ uri: set.members[2].uri }).manager.selectServer();
    expect(roles(await manager.selectServer())).toEqual([Server.TYPE_RS_PRIMARY, true, false, false, false]);
    expect(roles(east)).toEqual([Server.TYPE_RS_SECONDARY, false, true, true, false]);
    expect(roles(hidden)).toEqual([Server.TYPE_RS_OTHER, false, false, true, true]);
    expect([east.getTags(), east.getPort(), east.getInfo().setName]).toEqual([{ dc: 'east' }, set.ports[1], set.name]);
    expect(manager.getServers()).toHaveLength(2);
  });

  test('runs calls on itself, whatever the read preference', async () => {
    const db = probe();
    const primary = await db.manager.selectServer();
    const secondary = await db.manager.selectServer(new ReadPreference('secondary'));
    await primary.executeBulkWrite(db.ns, inserts(range(5).map((_id) => ({ _id }))), EVERYWHERE);
    const cursor = await secondary.executeQuery(db.ns, new Query({}, { sort: { _id: 1 }, batchSize: 2 }));
    expect(cursor.getServer()).toBe(secondary);
    expect(ids(await cursor.toArray())).toEqual(range(5));
    for (const method of ['executeCommand', 'executeReadCommand']) {
      const counted = await secondary[method]('db', new Command({ count: db.collection }));
      expect([counted.getServer() === secondary, (await counted.next()).n]).toEqual([true, 5]);
    }
    await expect(secondary.executeBulkWrite(db.ns, inserts([{}]))).rejects.toMatchObject({ code: 10107 });
  });
});

test('a change stream has a resume token before it has a change', async () => {
  const db = await probe().seed(1);
  const watch = new Command(
    { aggregate: db.collection, pipeline: [{ $changeStream: {} }], cursor: {} },
    { maxAwaitTimeMS: 20 },
  );
  const cursor = await db.manager.executeReadCommand<any>('db', watch);
  const token = cursor.getPostBatchResumeToken();
  expect(token).toEqual({ _data: expect.any(String) });
  await db.write(inserts([{ _id: 'new' }]));
  await eventually(async () => (await cursor.tryNext())?.documentKey?._id === 'new');
  expect(cursor.getPostBatchResumeToken()).not.toEqual(token);
  expect(db.sent('getMore')[0].maxTimeMS).toBe(20);
});
