// Options may be inherited, or come from a class's getters.
import { BulkWrite, decode, encode, Query, ReadPreference } from '../../src';
import { Client } from '../../src/library';
import { resolveSettings } from '../../src/options/settings';
import { useReplicaSet } from '../support/deployments';

const set = useReplicaSet({ members: 1 });
let client: Client;
beforeAll(() => void (client = new Client(set.uri)));
afterAll(() => client.close());

function getters(fields: object): any {
  class Options {}
  for (const [name, value] of Object.entries(fields))
    Object.defineProperty(Options.prototype, name, { get: () => value });
  return new (class extends Options {})();
}
const hidden = (fields: object): any =>
  Object.defineProperties({}, Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, { value }])));

describe.each<[string, (fields: object) => any]>([
  ['getters', getters],
  ['inherited fields', (fields) => Object.create(fields)],
  ['non-enumerable fields', hidden],
])('%s', (name, as) => {
  test("give a Manager's settings", () => {
    const uriOptions = as({ username: 'ada', password: 'pw', maxPoolSize: 3 });
    const settings = resolveSettings(undefined, uriOptions, { tls: as({ ca: 'pem' }), driver: as({ name: 'odm' }) });
    expect(settings.options.maxPoolSize).toBe(3);
    expect(settings.credential.username).toBe('ada');
    expect([settings.driverOptions.tls, settings.driverOptions.driver]).toEqual([{ ca: 'pem' }, { name: 'odm' }]);
  });

  test('give a tag set and field paths', () => {
    expect(new ReadPreference('secondary', [as({ dc: 'ny' })]).tags).toEqual([{ dc: 'ny' }]);
    expect(decode(encode({ a: {} }), { fieldPaths: as({ a: 'map' }) }).a).toEqual(new Map());
  });

  test("give a write model's fields", async () => {
    const bulk = new BulkWrite();
    bulk.add({ updateOne: as({ filter: { _id: 1 }, update: { $set: { a: 1 } }, upsert: true }) });
    expect((await client.manager.executeBulkWrite(`db.model ${name}`, bulk)).getUpsertedCount()).toBe(1);
  });

  test("give a Query's options", () => {
    expect(new Query({}, as({ sort: { a: 1 } })).encoded.elements).toEqual(
      new Query({}, { sort: { a: 1 } }).encoded.elements,
    );
  });

  test("give a Client's options", () => {
    const open = (options) => new Client('mongodb://127.0.0.1/', as(options));
    expect(open({ maxPoolSize: 3 }).manager.toJSON().options).toEqual({ maxPoolSize: 3 });
    expect(open({ tls: true }).manager.toJSON().options).toEqual({ tls: true });
    expect(() => open({ auth: as({ username: 5 }) })).toThrow('username must be a string');
  });

  test('give the options of an index, a collection and a listing', async () => {
    const things = await client.db('db').createCollection(`capped ${name}`, as({ capped: true, size: 4096, max: 2 }));
    expect(await things.options()).toMatchObject({ max: 2 });
    expect(await things.createIndex('a', as({ name: 'mine' }))).toBe('mine');
    expect(await things.createIndexes([as({ key: { b: 1 }, name: 'too' })])).toEqual(['too']);
    expect(await client.listDatabases(as({ filter: { name: 'db' } }))).toMatchObject([{ name: 'db' }]);
  });

  test("give a library call's options", async () => {
    const things = client.db('db').collection(name);
    await things.insertMany([{ _id: 1 }, { _id: 2 }]);
    const session = client.startSession();
    session.startTransaction();
    await things.insertOne({ _id: 3, a: 1 }, as({ session }));
    const options = as({ session, sort: { _id: -1 }, limit: 2, projection: { a: 0 } });
    expect(await things.find({}, options).toArray()).toEqual([{ _id: 3 }, { _id: 2 }]);
    await session.endSession();
    expect(await things.findOneAndDelete({}, as({ sort: { _id: -1 } }))).toEqual({ _id: 2 });
    await things.createIndex('a', as({ unique: true }));
    expect((await things.indexes())[1].unique).toBe(true);
  });
});

test("a class's other members are not options", async () => {
  class Page {
    limit = 1;
    get size() {
      return this.limit;
    }
    sort() {}
  }
  const things = client.db('db').collection('pages');
  await things.insertMany([{}, {}]);
  expect(await things.find({}, new Page() as any).toArray()).toHaveLength(1);
  expect(resolveSettings(undefined, getters({ isLocal: true, maxPoolSize: 2 })).options.maxPoolSize).toBe(2);
});

test('a listing sees all of a filter that bsonSerialize gives', async () => {
  const db = client.db('listed');
  await db.createCollection('capped', { capped: true, size: 4096 });
  const filter = new (class {
    bsonSerialize() {
      return { 'options.capped': true };
    }
  })();
  expect(await db.listCollectionNames(filter)).toEqual(['capped']);
});
