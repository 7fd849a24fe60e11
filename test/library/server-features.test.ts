import { failureOf, ids } from '../driver/harness';
import { useStandalone } from '../support/deployments';
import { eventually } from '../support/wait';
import { useClients } from './clients';

const connect = useClients(useStandalone({ args: ['--setParameter', 'ttlMonitorSleepSecs=1'] }));
const sortedIds = async (cursor) => ids(await cursor.toArray()).sort();

async function holding(documents: object[]) {
  const { things } = connect();
  await things.insertMany(documents);
  return things;
}

/** The stages of a query's winning plan, outermost first. */
async function stagesOf(cursor): Promise<string[]> {
  const stages: string[] = [];
  const { winningPlan } = (await cursor.explain('queryPlanner')).queryPlanner;
  for (let plan = winningPlan.queryPlan ?? winningPlan; plan; plan = plan.inputStage) stages.push(plan.stage);
  return stages;
}

describe('tree models', () => {
  const PARENTS = {
    Books: null,
    Programming: 'Books',
    Languages: 'Programming',
    Databases: 'Programming',
    MongoDB: 'Databases',
    Postgres: 'Databases',
  };
  const NAMES = Object.keys(PARENTS);
  const BELOW_PROGRAMMING = ['Databases', 'Languages', 'MongoDB', 'Postgres'];
  const ancestorsOf = (name) => (PARENTS[name] ? [...ancestorsOf(PARENTS[name]), PARENTS[name]] : []);
  const tree = (fieldsOf) => holding(NAMES.map((_id, index) => ({ _id, ...fieldsOf(_id, index) })));

  test('parent references', async () => {
    const categories = await tree((name) => ({ parent: PARENTS[name] }));
    await categories.createIndex({ parent: 1 });
    expect((await categories.findOne({ _id: 'MongoDB' })).parent).toBe('Databases');
    expect(await sortedIds(categories.find({ parent: 'Databases' }))).toEqual(['MongoDB', 'Postgres']);
    const $graphLookup = {
      from: 'things',
      startWith: '$_id',
      connectFromField: '_id',
      connectToField: 'parent',
      as: 'below',
    };
    const { below } = (await categories
      .aggregate<any>()
      .match({ _id: 'Programming' })
      .addStage({ $graphLookup })
      .next())!;
    expect(ids(below).sort()).toEqual(BELOW_PROGRAMMING);
  });

  test('child references', async () => {
    const categories = await tree((name) => ({ children: NAMES.filter((other) => PARENTS[other] === name) }));
    await categories.createIndex({ children: 1 });
    expect((await categories.findOne({ _id: 'Databases' })).children).toEqual(['MongoDB', 'Postgres']);
    expect(await sortedIds(categories.find({ children: 'MongoDB' }))).toEqual(['Databases']);
  });

  test('an array of ancestors', async () => {
    const categories = await tree((name) => ({ ancestors: ancestorsOf(name) }));
    await categories.createIndex({ ancestors: 1 });
    expect((await categories.findOne({ _id: 'MongoDB' })).ancestors).toEqual(['Books', 'Programming', 'Databases']);
    expect(await sortedIds(categories.find({ ancestors: 'Programming' }))).toEqual(BELOW_PROGRAMMING);
  });

  test('materialized paths', async () => {
    const categories = await tree((name) => ({ path: PARENTS[name] && `,${ancestorsOf(name).join()},` }));
    await categories.createIndex({ path: 1 });
    expect(ids(await categories.find().sort({ path: 1, _id: 1 }).toArray())).toEqual([
      'Books',
      'Programming',
      ...BELOW_PROGRAMMING,
    ]);
    expect(await sortedIds(categories.find({ path: /,Programming,/ }))).toEqual(BELOW_PROGRAMMING);
  });

  test('nested sets', async () => {
    const categories = await tree((_, index) => ({
      left: [1, 2, 3, 5, 6, 8][index],
      right: [12, 11, 4, 10, 7, 9][index],
    }));
    const { left, right } = await categories.findOne({ _id: 'Databases' });
    expect(await sortedIds(categories.find({ left: { $gt: left }, right: { $lt: right } }))).toEqual([
      'MongoDB',
      'Postgres',
    ]);
  });

  test('five borrowers at once get the three copies of a book', async () => {
    const books = await holding([{ _id: 1, available: 3, checkout: [] }]);
    const borrow = (by) =>
      books.findOneAndUpdate(
        { _id: 1, available: { $gt: 0 } },
        { $inc: { available: -1 }, $push: { checkout: { by } } },
      );
    expect((await Promise.all([...'abcde'].map(borrow))).filter(Boolean)).toHaveLength(3);
    expect(await books.countDocuments({ available: 0, checkout: { $size: 3 } })).toBe(1);
  });
});

describe('indexes', () => {
  const PRODUCTS = ['ink', 'pen', 'tea', 'jam'].map((item, _id) => ({
    _id,
    item,
    category: _id < 2 ? 'office' : 'food',
  }));

  test('a compound index serves its prefix and a sort, and a hint overrides it', async () => {
    const products = await holding(PRODUCTS);
    await products.createIndex({ category: 1, item: 1 });
    expect(await stagesOf(products.find({ category: 'food' }).sort('item'))).toEqual(['FETCH', 'IXSCAN']);
    expect(await stagesOf(products.find({ item: 'tea' }))).toEqual(['COLLSCAN']);
    expect(await stagesOf(products.find({ category: 'food' }).hint({ $natural: 1 }))).toEqual(['COLLSCAN']);
  });

  test('a covered query reads no document', async () => {
    const products = await holding(PRODUCTS);
    await products.createIndex({ category: 1, item: 1 });
    const covered = products.find({ category: 'food' }).project({ _id: 0, item: 1 });
    expect(await stagesOf(covered)).toEqual(['PROJECTION_COVERED', 'IXSCAN']);
    expect(await covered.explain()).toMatchObject({ executionStats: { nReturned: 2, totalDocsExamined: 0 } });
    expect(await covered.toArray()).toEqual([{ item: 'jam' }, { item: 'tea' }]);
  });

  test('a unique index cannot be built over duplicates, and then refuses them', async () => {
    const products = await holding(PRODUCTS);
    expect(await failureOf(products.createIndex('category', { unique: true }))).toMatchObject({
      code: 11000,
      keyPattern: { category: 1 },
    });
    await products.createIndex('item', { unique: true, collation: { locale: 'en', strength: 2 } });
    expect((await failureOf(products.insertOne({ item: 'TEA' }))).code).toBe(11000);
  });

  test('a sparse index leaves out documents that lack its key', async () => {
    const people = await holding([{ _id: 0, handle: 'ada' }, { _id: 1 }, { _id: 2 }]);
    const name = await people.createIndex('handle', { sparse: true, unique: true });
    expect(await sortedIds(people.find().hint(name))).toEqual([0]);
  });

  test('a TTL index deletes what is old', async () => {
    const events = await holding([
      { _id: 'old', at: new Date(0) },
      { _id: 'new', at: new Date() },
    ]);
    await events.createIndex('at', { expireAfterSeconds: 3600 });
    await eventually(async () => expect(await sortedIds(events.find())).toEqual(['new']));
  });

  test('geospatial indexes find what is near', async () => {
    const point = (coordinates) => ({ type: 'Point', coordinates });
    const cities = Object.entries({ paris: [2.35, 48.86], london: [-0.13, 51.51], rome: [12.5, 41.9] });
    const places = await holding(cities.map(([_id, flat]) => ({ _id, flat, round: point(flat) })));
    expect(await places.createIndexes([{ key: { round: '2dsphere' } }, { key: { flat: '2d' }, bits: 20 }])).toEqual([
      'round_2dsphere',
      'flat_2d',
    ]);
    const $near = { $geometry: point([-1, 52]), $maxDistance: 600_000 };
    expect(ids(await places.find({ round: { $near } }).toArray())).toEqual(['london', 'paris']);
    expect(
      await sortedIds(
        places.find({
          flat: {
            $geoWithin: {
              $box: [
                [0, 40],
                [15, 50],
              ],
            },
          },
        }),
      ),
    ).toEqual(['paris', 'rome']);
  });

  test('a text index stems, weighs, and takes phrases and negations', async () => {
    const posts = await holding([
      { _id: 0, title: 'Furniture', body: 'A coffee table' },
      { _id: 1, title: 'Coffee', body: 'Baking a cake' },
      { _id: 2, title: 'Tables', body: 'She bakes' },
    ]);
    expect(await posts.createIndex({ title: 'text', body: 'text' }, { weights: { title: 10 } })).toBe(
      'title_text_body_text',
    );
    const search = ($search) => posts.find({ $text: { $search } });
    expect(await sortedIds(search('bake'))).toEqual([1, 2]);
    expect(await sortedIds(search('"coffee table"'))).toEqual([0]);
    expect(await sortedIds(search('bake -cake'))).toEqual([2]);
    expect(await sortedIds(search('the a'))).toEqual([]);
    expect(
      ids(
        await search('coffee')
          .sort({ score: { $meta: 'textScore' } })
          .toArray(),
      ),
    ).toEqual([1, 0]);
  });
});
