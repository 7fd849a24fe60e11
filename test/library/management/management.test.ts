import { Client, InvalidArgumentException } from '../../../src/library';
import { failNext, failureOf, ids } from '../../driver/harness';
import { useStandalone } from '../../support/deployments';
import { serverIsAtLeast } from '../../support/server-version';
import { useClients } from '../clients';

const server = useStandalone();
const connect = useClients(server);

describe('databases and collections', () => {
  test('databases are listed and dropped', async () => {
    const { client, db, seed, last } = connect();
    await seed(1);
    const filter = { name: db.databaseName };
    expect(await client.listDatabases({ filter })).toEqual([
      { ...filter, sizeOnDisk: expect.any(Number), empty: false },
    ]);
    expect((await db.admin().listDatabases()).totalSize).toBeGreaterThan(0);
    expect(await client.listDatabaseNames()).toContain(db.databaseName);
    expect(last().nameOnly).toBe(true);
    expect(await db.dropDatabase()).toBe(true);
    expect(await client.listDatabaseNames({ filter })).toEqual([]);
  });

  test('collections and views are created, listed, renamed and dropped', async () => {
    const { db, things, seed } = connect();
    await seed(4);
    const log = await db.createCollection('log', { capped: true, size: 4096, max: undefined });
    const view = await db.createCollection('zeros', { viewOn: 'things', pipeline: [{ $match: { n: 0 } }] });
    expect(ids(await view.find().toArray())).toEqual([0, 3]);
    expect([await log.isCapped(), await things.isCapped(), await log.options()]).toEqual([
      true,
      false,
      { capped: true, size: 4096 },
    ]);
    expect(await db.listCollections({ type: 'view' }).toArray()).toMatchObject([{ name: 'zeros' }]);
    expect((await failureOf(things.rename('log'))).code).toBe(48);
    const renamed = await db.renameCollection('things', 'log', { dropTarget: true });
    expect([renamed.namespace, await renamed.countDocuments()]).toEqual([`${db.databaseName}.log`, 4]);
    // From 7.0 a server does not say that there was nothing to drop.
    expect([await view.drop(), await db.dropCollection('zeros')]).toEqual([true, serverIsAtLeast('7.0')]);
    expect((await db.collections()).map(({ collectionName }) => collectionName).sort()).toEqual([
      'log',
      'system.views',
    ]);
  });

  test('names alone are asked for only if the filter allows it, and getMore has no comment', async () => {
    const { db, commands } = connect();
    for (const name of ['a', 'b', 'c'])
      await db.createCollection(name, name === 'a' ? { capped: true, size: 4096 } : {});
    commands.length = 0;
    expect(await db.listCollectionNames({ 'options.capped': true })).toEqual(['a']);
    expect(await db.listCollectionNames({ name: 'b' })).toEqual(['b']);
    expect(await db.listCollections({}, { batchSize: 2, comment: 'c' }).toArray()).toHaveLength(3);
    expect(commands.map(({ nameOnly }) => nameOnly)).toEqual([undefined, true, undefined, undefined]);
    expect(commands.map(({ comment }) => comment)).toEqual([undefined, undefined, 'c', undefined]);
  });

  test("the default database is the URI's, and a name that would be misread is refused", () => {
    expect(new Client('mongodb://127.0.0.1/shop').db().databaseName).toBe('shop');
    const client = new Client();
    expect(client.db().collection('a.b').namespace).toBe('test.a.b');
    for (const name of ['a.b', '', 7]) expect(() => client.db(name as string)).toThrow("A database's name");
    for (const name of ['', 'a\0', undefined])
      expect(() => client.db().collection(name as string)).toThrow("A collection's name");
  });
});

describe('indexes', () => {
  test.each<[any, string]>([
    ['state', 'state_1'],
    [{ name: 1, born: -1 }, 'name_1_born_-1'],
    [['a', 'b'], 'a_1_b_1'],
    [['loc', '2dsphere'], 'loc_2dsphere'],
    [[['b', -1], { 'c.d': 1 }, '2'], 'b_-1_c.d_1_2_1'],
    [new Map([['a', 'hashed']]), 'a_hashed'],
    [{ _id: 1 }, '_id_'],
  ])('%j is named %s', async (keys, name) => {
    const { things } = connect();
    expect(await things.createIndex(keys)).toBe(name);
    expect(await things.indexExists(name)).toBe(true);
  });

  test("an index's options and the command's each go to their place", async () => {
    const { things, last } = connect();
    const call = { comment: 'c', maxTimeMS: 50_000, writeConcern: { w: 1 } };
    await things.createIndex({ a: 1 }, { name: 'mine', unique: true, sparse: undefined, version: 2, ...call });
    expect(last()).toMatchObject(call);
    expect(last().indexes).toEqual([{ key: { a: 1 }, name: 'mine', unique: true, v: 2 }]);
  });

  test('they are created together, listed, and dropped by name, by keys or all at once', async () => {
    const { things } = connect();
    const keys = ['a', 'b', 'c', 'd'].map((key) => ({ key }));
    expect(await things.createIndexes(keys)).toEqual(['a_1', 'b_1', 'c_1', 'd_1']);
    await things.dropIndex('a_1');
    await things.dropIndex({ b: 1 });
    await expect(things.dropIndex('*')).rejects.toThrow(InvalidArgumentException);
    expect(await things.listIndexNames({ batchSize: 1 })).toEqual(['_id_', 'c_1', 'd_1']);
    expect(await things.indexExists(['c_1', 'a_1'])).toBe(false);
    expect(await things.dropIndexes()).toBe(true);
    expect(await things.indexInformation()).toEqual({ _id_: [['_id', 1]] });
  });

  test('the search commands, which this server refuses, are sent with no concern', async () => {
    const { things, commands } = connect({ readConcern: 'majority', writeConcern: { w: 1 } });
    const collection = things.withOptions({ readConcern: 'local', writeConcern: { j: true } });
    const definition = { mappings: { dynamic: true } };
    await failureOf(collection.createSearchIndex({ definition, name: undefined }));
    await failureOf(collection.updateSearchIndex('i', definition));
    await failureOf(collection.dropSearchIndex('i'));
    await failureOf(collection.listSearchIndexes('i', { batchSize: 3 }).toArray());
    expect(commands.map(({ $db, lsid, ...command }) => command)).toEqual([
      { createSearchIndexes: 'things', indexes: [{ definition }] },
      { updateSearchIndex: 'things', name: 'i', definition },
      { dropSearchIndex: 'things', name: 'i' },
      { aggregate: 'things', pipeline: [{ $listSearchIndexes: { name: 'i' } }], cursor: { batchSize: 3 } },
    ]);
  });

  test('a drop hides only the error for a missing collection', async () => {
    const { things, db } = connect();
    await db.admin().command(failNext(['drop', 'dropIndexes'], { errorCode: 13 }, { times: 2 }));
    expect([(await failureOf(things.drop())).code, (await failureOf(things.dropIndexes())).code]).toEqual([13, 13]);
  });
});
