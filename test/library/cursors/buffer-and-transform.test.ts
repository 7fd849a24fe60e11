import { InvalidArgumentException, LogicException } from '../../../src/library';
import { useStandalone } from '../../support/deployments';
import { useClients } from '../clients';

const connect = useClients(useStandalone());

test('id and the buffer follow the reads, with what hasNext has seen', async () => {
  const { things, seed, names } = connect();
  await seed(5);
  const cursor = things.find().project({ n: 0 }).batchSize(4);
  expect([cursor.id, cursor.bufferedCount(), cursor.readBufferedDocuments()]).toEqual([undefined, 0, []]);
  await cursor.hasNext();
  expect(cursor.id).toBeGreaterThan(0n);
  expect([cursor.bufferedCount(), cursor.readBufferedDocuments(0)]).toEqual([4, []]);
  expect([cursor.readBufferedDocuments(2), cursor.bufferedCount()]).toEqual([[{ _id: 0 }, { _id: 1 }], 2]);
  expect([await cursor.next(), cursor.readBufferedDocuments()]).toEqual([{ _id: 2 }, [{ _id: 3 }]]);
  expect(names()).toEqual(['find']);
  expect([await cursor.toArray(), cursor.id, cursor.bufferedCount()]).toEqual([[{ _id: 4 }], 0n, 0]);
  expect(() => cursor.readBufferedDocuments(-1)).toThrow(InvalidArgumentException);
});

test('assigning transform replaces the maps, and throws once it is too late', async () => {
  const { things, seed } = connect();
  await seed(2);
  const cursor = things
    .find()
    .map(({ _id }) => _id)
    .map((id) => id + 1);
  const earlier = cursor.transform as (document: unknown) => Promise<number>;
  cursor.transform = async (document) => (await earlier(document)) * 10;
  expect(() => (cursor.transform = 5 as never)).toThrow(InvalidArgumentException);
  expect(await cursor.toArray()).toEqual([10, 20]);
  expect(() => (cursor.transform = String)).toThrow(LogicException);
});

test("a listing's transform and buffer get plain data", async () => {
  const { things, seed } = connect();
  await seed(1);
  const cursor = Object.assign(things.listIndexes(), { transform: ({ key }) => key });
  expect(await cursor.toArray()).toEqual([{ _id: 1 }]);
  expect((await things.listIndexes().open()).readBufferedDocuments()).toEqual([
    { v: 2, key: { _id: 1 }, name: '_id_' },
  ]);
});

test('geoNear and redact add their stages', async () => {
  const { things } = connect();
  await things.createIndex({ at: '2d' });
  await things.insertMany([1, 5, 3].map((x) => ({ _id: x, at: [x, 0] })));
  const cursor = things.aggregate().geoNear({ near: [6, 0], distanceField: 'far' });
  cursor.redact({ $cond: [{ $lt: ['$far', 4] }, '$$KEEP', '$$PRUNE'] });
  expect(await cursor.map(({ _id }) => _id).toArray()).toEqual([5, 3]);
});
