import { BulkWrite, Command, Decimal128, Manager, Query, RawDocument, Timestamp } from '../../src';
import { Money, money } from '../bson/money';
import { useStandalone } from '../support/deployments';
import { testSince } from '../support/server-version';

const server = useStandalone();
const price = new Money('1.50');
const made: Manager[] = [];
const open = (codecs?) => made[made.push(new Manager(server.uri, {}, { codecs })) - 1];
const stored = async (find: string) => (await server.command('app', { find })).cursor.firstBatch;
afterEach(() => Promise.all(made.splice(0).map((manager) => manager.close())));

test("a Manager's codecs apply to bulks, queries, commands, streams and returned ids", async () => {
  const manager = open([money]);
  const bulk = new BulkWrite();
  expect(bulk.insert({ _id: price })).toBe(price);
  bulk.update({ _id: new Money('2') }, { $set: { price } }, { upsert: true });
  expect((await manager.executeBulkWrite('app.a', bulk)).getUpsertedIds()).toEqual({ 1: new Money('2') });
  await manager.streamBulkWrite('app.a', [{ insertOne: { document: { _id: new Money('3') } } }]);
  expect((await stored('a')).map(({ _id }) => _id._bsontype)).toEqual(Array(3).fill('Decimal128'));
  const find = async (typeMap?) =>
    (await manager.executeQuery('app.a', new Query({ _id: price }), { typeMap })).toArray();
  expect(await find()).toEqual([{ _id: price }]);
  expect(await find({ root: 'map' })).toEqual([new Map([['_id', price]])]);
  for (const typeMap of [{ codecs: [] }, { lossless: true }])
    expect(await find(typeMap)).toEqual([{ _id: Decimal128.fromString('1.50') }]);
  const json = await (await manager.executeQuery('app.a', new Query({ _id: price }))).toJSONBuffer();
  expect(String(json)).toBe('[{"_id":{"amount":"1.50"}}]');
  expect(await manager.runCommand('app', { distinct: 'a', key: 'price', query: { price } })).toEqual({
    values: [price],
    ok: 1,
  });
});

test('what was encoded for another Manager, or before this one, is refused, and nothing is stored', async () => {
  const bulkOf = (options?) => {
    const bulk = new BulkWrite(options);
    bulk.insert({ price });
    return bulk;
  };
  const early = [bulkOf(), new Query({ price })] as const;
  const [plain, coded] = [open(), open([money])];
  await expect(coded.executeBulkWrite('app.b', early[0])).rejects.toThrow("a Money before this Manager's codec");
  await expect(coded.executeQuery('app.b', early[1])).rejects.toThrow('encoding: { codecs }');
  await expect(plain.executeBulkWrite('app.b', bulkOf())).rejects.toThrow("with another Manager's codec");
  await expect(plain.executeCommand('app', new Command({ insert: 'b', documents: [{ price }] }))).rejects.toThrow(
    'Money',
  );
  expect(await stored('b')).toEqual([]);
  await open([money]).executeBulkWrite('app.c', bulkOf());
  await coded.executeBulkWrite('app.c', bulkOf());
  await plain.executeBulkWrite('app.b', bulkOf({ encoding: { codecs: [] } }));
  await Promise.all(made.splice(1).map((manager) => manager.close()));
  await plain.executeBulkWrite('app.b', bulkOf());
  expect(await stored('b')).toMatchObject(Array(2).fill({ price: { amount: '1.50' } }));
});

test('runCommand gives the whole reply, on a Server too', async () => {
  const manager = open();
  expect(await manager.runCommand('admin', { ping: 1 })).toEqual({ ok: 1 });
  expect(await (await manager.selectServer()).runCommand('app', new Command({ find: 'none' }))).toMatchObject({
    cursor: { firstBatch: [] },
  });
  await expect(manager.runCommand('admin', { noSuchCommand: 1 })).rejects.toMatchObject({ code: 59 });
});

test("a stream takes a cursor's raw batches, and numbers their documents", async () => {
  const manager = open();
  await server.command('app', { insert: 'from', documents: [0, 1, 2, 3, 4].map((_id) => ({ _id })) });
  await server.command('app', { insert: 'to', documents: [{ _id: 3 }] });
  const cursor = await manager.executeQuery('app.from', new Query({}, { batchSize: 2 }));
  const error = await manager.streamBulkWrite('app.to', cursor.rawBatches()).catch((error) => error);
  expect([error.getWriteResult().getWriteErrors()[0].index, error.getUnattemptedIndexes()]).toEqual([3, [4]]);
});

testSince('8.0')('bypassEmptyTsReplacement keeps a zero Timestamp', async () => {
  const zero = RawDocument.fromJSON('{"t":{"$timestamp":{"t":0,"i":0}}}');
  for (const bypassEmptyTsReplacement of [true, false]) {
    const bulk = new BulkWrite({ bypassEmptyTsReplacement });
    bulk.insert(zero);
    bulk.update({ none: 1 }, zero, { upsert: true });
    bulk.delete({ none: 2 });
    await open().executeBulkWrite('app.times', bulk);
  }
  expect((await stored('times')).map(({ t }: { t: Timestamp }) => t.isZero())).toEqual([true, true, false, false]);
});
