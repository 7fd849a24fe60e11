// The library's classic tutorial, on a generated data set of the same size and shape as its own.
import { Client, type Collection, type Database, ObjectId, registerPersistable } from '../../../src/library';
import { ids } from '../../driver/harness';
import { useStandalone } from '../../support/deployments';

interface Postcode {
  _id: string;
  city: string;
  loc: [number, number];
  pop: number;
  state: string;
}

const STATES = 'TX NY CA PA IL OH MO IA MN MI VA KY FL IN WI'.split(' ');
const postcodes = Array.from({ length: 29_353 }, (_, i): Postcode => ({
  _id: String(1001 + i * 3).padStart(5, '0'),
  city: `CITY ${i % 9001}`,
  loc: [-124 + (i % 571) / 10, 25 + (i % 239) / 10],
  // All different, since the modulus is prime.
  pop: (i * 7919) % 112_061,
  state: STATES[Math.floor(((i % 1000) / 1000) ** 2 * STATES.length)],
}));

const server = useStandalone();
let client: Client;
let db: Database;
let zips: Collection<Postcode>;

beforeAll(async () => {
  client = new Client(server.uri);
  db = client.db('demo');
  zips = db.collection<Postcode>('zips');
  expect((await zips.insertMany(postcodes)).insertedCount).toBe(29_353);
});
afterAll(() => client.close());

test('every document comes back as it went in', async () => {
  expect(await zips.estimatedDocumentCount()).toBe(29_353);
  expect(JSON.stringify(await zips.find().sort('_id').toArray())).toBe(JSON.stringify(postcodes));
});

test('one is found by its id, whole or projected', async () => {
  const wanted = postcodes[3000];
  expect(await zips.findOne({ _id: wanted._id })).toEqual(wanted);
  expect(await zips.findOne({ _id: wanted._id }, { projection: { pop: 1 } })).toEqual({
    _id: wanted._id,
    pop: wanted.pop,
  });
  expect(await zips.findOne({ _id: 'none' })).toBeNull();
});

test('many are found by city and state', async () => {
  const wanted = postcodes.filter(({ city, state }) => city === 'CITY 7' && state === 'TX');
  expect(wanted.length).toBeGreaterThan(1);
  expect(await zips.find({ city: 'CITY 7', state: 'TX' }).toArray()).toEqual(wanted);
});

test('the five most populous', async () => {
  const top = ids(postcodes.toSorted((a, b) => b.pop - a.pop));
  expect(ids(await zips.find({}, { limit: 5, sort: { pop: -1 } }).toArray())).toEqual(top.slice(0, 5));
  expect(ids(await zips.find().sort({ pop: -1 }).skip(5).limit(5).toArray())).toEqual(top.slice(5, 10));
});

test('the five states with the most postcodes', async () => {
  const counts = STATES.map((_id) => ({ _id, count: postcodes.filter(({ state }) => state === _id).length }));
  const pipeline = [{ $group: { _id: '$state', count: { $sum: 1 } } }, { $sort: { count: -1 } }, { $limit: 5 }];
  expect(await zips.aggregate(pipeline).toArray()).toEqual(counts.sort((a, b) => b.count - a.count).slice(0, 5));
  expect(await zips.distinct('state')).toEqual(STATES.toSorted());
});

test('an index is created, listed and dropped', async () => {
  expect(await zips.createIndex({ state: 1 })).toBe('state_1');
  expect(await zips.listIndexes().toArray()).toEqual([
    { v: 2, key: { _id: 1 }, name: '_id_' },
    { v: 2, key: { state: 1 }, name: 'state_1' },
  ]);
  expect(await zips.dropIndex('state_1')).toEqual({ nIndexesWas: 2, ok: 1 });
});

test('commands give one document or a cursor, and take a read preference', async () => {
  expect(await db.command({ ping: 1 })).toEqual({ ok: 1 });
  expect(
    await db
      .runCursorCommand({ listCollections: 1 })
      .map(({ name }) => name)
      .toArray(),
  ).toContain('zips');
  const createUser = { createUser: 'username', pwd: 'password', roles: ['readWrite'] };
  expect(await db.command(createUser, { readPreference: 'primary' })).toEqual({ ok: 1 });
});

test('a type map chooses the classes', async () => {
  const [wanted] = postcodes;
  const read = (typeMap) => zips.findOne({ _id: wanted._id }, { typeMap });
  expect(await read({ root: 'array', document: 'array', array: 'array' })).toStrictEqual(wanted);
  expect(await read({ root: 'map' })).toEqual(new Map(Object.entries(wanted)));
});

test('a Persistable comes back as its class', async () => {
  class Person {
    id = new ObjectId();
    createdAt = new Date();
    constructor(public name: string) {}
    bsonSerialize() {
      return { _id: this.id, name: this.name, createdAt: this.createdAt };
    }
    bsonUnserialize({ _id, name, createdAt }) {
      Object.assign(this, { id: _id, name, createdAt });
    }
  }
  registerPersistable(Person);
  const persons = db.collection('persons');
  const bob = new Person('Bob');
  const { insertedId } = await persons.insertOne(bob);
  expect(await persons.findOne({ _id: insertedId })).toStrictEqual(bob);
  expect(await persons.findOneAndDelete({ _id: insertedId })).toStrictEqual(bob);
});
