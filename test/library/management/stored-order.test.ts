import { useStandalone } from '../../support/deployments';
import { useClients } from '../clients';

const connect = useClients(useStandalone());
const PAIRS: [string, 1 | -1][] = [
  ['region', 1],
  ['2024', -1],
];
const NAME = 'region_1_2024_-1';

test.each([undefined, { root: 'map', numbers: 'exact' } as const])(
  'listings are plain data in the stored order, when the client has the type map %j',
  async (typeMap) => {
    const { db, things } = connect({ typeMap });
    await things.createIndex(PAIRS);
    await db.createCollection('view', { viewOn: 'things', pipeline: [{ $sort: new Map(PAIRS) }] });
    expect((await things.indexInformation())[NAME]).toEqual(PAIRS);
    const [byId, index] = await things.listIndexes().toArray();
    expect(structuredClone(byId)).toEqual({ v: 2, key: { _id: 1 }, name: '_id_' });
    expect(JSON.stringify(index.key)).toBe('{"region":1,"2024":-1}');
    const [view] = await db.listCollections({ name: 'view' }).toArray();
    for (const options of [view.options, await db.collection('view').options()] as any[])
      expect(Object.entries(options.pipeline[0].$sort)).toEqual(PAIRS);
    index.key.more = 1;
    delete index.key.region;
    expect(Object.keys(index.key)).toEqual(['2024', 'more']);
  },
);

test("a call's own type map applies to its entries, and not to names", async () => {
  const { db, things } = connect();
  const options = { typeMap: { root: 'map', document: 'map' } } as const;
  await db.createCollection('things', { capped: true, size: 4096, validator: new Map(PAIRS) });
  await things.createIndex(PAIRS);
  const [, index]: any[] = await things.indexes(options);
  const [info]: any[] = await db.listCollections({}, options).toArray();
  const created: any = await things.options(options);
  for (const map of [index.get('key'), info.get('options').get('validator'), created.get('validator')])
    expect([...map]).toEqual(PAIRS);
  expect(await things.listIndexNames(options)).toEqual(['_id_', NAME]);
  expect((await things.indexInformation(options))[NAME]).toEqual(PAIRS);
  expect([await things.isCapped(options), await db.listCollectionNames({}, options)]).toEqual([true, ['things']]);
  expect(await db.collection('none').options(options)).toBeNull();
});

test.each([
  ['indexes', async (things) => (await things.indexes())[1].key],
  ['indexInformation', async (things) => (await things.indexInformation())[NAME]],
])('the keys from %s name the same index', async (_, list) => {
  const { db, things, seed } = connect();
  await seed(3);
  await things.createIndex(PAIRS);
  const hint = await list(things);
  expect(await things.find({}, { hint }).toArray()).toHaveLength(3);
  expect(await things.aggregate([], { hint }).toArray()).toHaveLength(3);
  expect([await things.countDocuments({}, { hint }), await things.count({}, { hint })]).toEqual([3, 3]);
  expect((await things.updateMany({}, { $set: { a: 1 } }, { hint })).modifiedCount).toBe(3);
  expect(await things.findOneAndDelete({}, { hint })).toMatchObject({ a: 1 });
  expect((await things.deleteOne({}, { hint })).deletedCount).toBe(1);
  expect((await things.bulkWrite([{ deleteMany: { filter: {}, hint } }])).deletedCount).toBe(1);
  expect(await db.collection('copy').createIndex(hint)).toBe(NAME);
  await things.dropIndex(hint);
  expect(await things.listIndexNames()).toEqual(['_id_']);
});
