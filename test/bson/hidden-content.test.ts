// An object whose content is not in its fields must not become {}, which as a filter matches everything.
import { createSecretKey } from 'node:crypto';
import { MIMEType } from 'node:util';
import { runInNewContext } from 'node:vm';
import { transformSync } from 'esbuild';
import { BulkWrite, Command, decode, encode, encodeUpdate, Query, ReadPreference } from '../../src';
import { Client } from '../../src/library';
import { useStandalone } from '../support/deployments';
import { refusal, reread } from './bytes';

const server = useStandalone();
let client: Client;
beforeAll(() => void (client = new Client(server.uri)));
afterAll(() => client.close());

class ByOwner {
  #owner = 'ada';
  get owner() {
    return this.#owner;
  }
}
const PRIVATE = 'new (class { #id = 1; getId() { return this.#id } })()';
const closure = (method: PropertyKey) =>
  new (class {
    [method]() {
      return 'ada';
    }
  })();

describe.each<[string, () => any]>([
  ['a getter', () => new ByOwner()],
  ['a getter two classes up', () => new (class extends class extends ByOwner {} {})()],
  ['private state and a method', () => runInNewContext(PRIVATE)],
  ['private state alone', () => runInNewContext('new (class { #id = 1 })()')],
  ['private state, compiled for ES2020', () => runInNewContext(transformSync(PRIVATE, { target: 'es2020' }).code)],
  [
    'state in a WeakMap',
    () => runInNewContext('const ids = new WeakMap(); new (class { constructor() { ids.set(this, 1) } })()'),
  ],
  ['toBSON', () => closure('toBSON')],
  ['toJSON', () => closure('toJSON')],
  ['toString', () => closure('toString')],
  ['a toJSON of its own', () => Object.defineProperty({}, 'toJSON', { value: () => 1 })],
  ['only symbol keys', () => ({ [Symbol('or')]: [{ a: 1 }] })],
  ['only a non-enumerable field', () => Object.defineProperty({}, 'owner', { value: 'ada' })],
  ['only inherited fields', () => Object.create(Object.create({ owner: 'ada' }))],
  ['a Proxy of such an object', () => new Proxy(new ByOwner(), {})],
  [
    'a Proxy that makes up its values',
    () => new Proxy({}, { get: (target, key) => (key === 'owner' ? 'ada' : target[key]) }),
  ],
  ['a bsonSerialize that returns one', () => ({ bsonSerialize: () => new ByOwner() })],
  ['a MIMEType', () => new MIMEType('text/plain')],
  ['a KeyObject', () => createSecretKey(Buffer.alloc(16))],
  ['an AbortController', () => new AbortController()],
  ['a Query', () => new Query({ a: 1 })],
  ['a Command', () => new Command({ ping: 1 })],
  ['a BulkWrite', () => new BulkWrite()],
  ['a Manager', () => client.manager],
  ['a Session', () => client.manager.startSession()],
  ['a Server', () => client.manager.selectServer()],
  ['a Cursor', () => client.manager.executeQuery('db.none', new Query({}))],
])('%s', (name, make) => {
  test('is refused wherever a value goes, with its path', async () => {
    const value = await make();
    expect(refusal(() => encode({ a: [new Map([['b', value]])] }))).toMatch(/"a\.0\.b".*plain value/);
    expect(refusal(() => new Query({ $or: [value] }))).toContain('"$or.0" of the filter');
    expect(refusal(() => new Query({}, { projection: value }))).toContain('"projection"');
    expect(refusal(() => encodeUpdate(value))).toContain('the update');
    expect(refusal(() => encodeUpdate({ $pull: { a: value } }))).toContain('"$pull.a"');
    expect(refusal(() => new Command({ aggregate: 'c', pipeline: [{ $match: value }] }))).toContain(
      '"pipeline.0.$match"',
    );
  });

  test('is refused by the library, and deletes nothing', async () => {
    const value = await make();
    const db = client.db('db');
    const things = db.collection(name);
    await things.insertMany([{ owner: 'ada' }, { owner: 'bob' }]);
    for (const call of [
      () => things.deleteMany(value),
      () => things.findOneAndDelete(value),
      () => things.replaceOne({}, value),
      () => things.bulkWrite([{ deleteMany: { filter: value } }]),
      () => things.findOneAndDelete({}, { sort: value }),
      () => things.find({}, { sort: [value] }).toArray(),
      () => things.createIndex(['owner', value]),
      () => db.listCollections(value).toArray(),
    ])
      await expect((async () => call())()).rejects.toThrow(/^(Operation 0: )?Cannot encode/);
    expect(await things.distinct('owner')).toEqual(['ada', 'bob']);
  });
});

test.each([[new URLSearchParams('a=1')], [new Headers({ a: '1' })], [[1].values()]])('%p is refused', (value) => {
  expect(refusal(() => encode({ value }))).toContain('"value"');
});

test('the error names the class, what would be lost and the remedy', () => {
  expect(refusal(() => encode({ by: new ByOwner() }))).toMatch(/"by".*"ByOwner".*private state.*bsonSerialize/);
  expect(refusal(() => encode(Object.create({ owner: 1 })))).toContain('inherited field "owner"');
});

test('fields that are all undefined do not make up for private state', () => {
  expect(refusal(() => encode(Object.assign(new (class extends ByOwner {})(), { note: undefined })))).toContain(
    'private',
  );
});

test.each([
  '({})',
  'Object.freeze({})',
  'Object.create(null)',
  'Object.create(Object.create(null))',
  'new (class {})()',
  'new (class { label() { return "{ #→; }" } })()',
  'new (class extends class {} { colour() { return "#fff" + this.#tint() } #tint() {} })()',
  'new (class { name; get title() { return this.name } toJSON() {} })()',
  'new Proxy({}, {})',
  'new Proxy({}, { get: Reflect.get, ownKeys: Reflect.ownKeys })',
])('%s plainly holds nothing', (source) => {
  for (const value of [runInNewContext(source), eval(source)]) expect(reread(value)).toEqual({});
});

test('a tag set that hides its tags is refused', () => {
  expect(refusal(() => new ReadPreference('secondary', [{ [Symbol('dc')]: 'ny' }]))).toContain('tagSets.0');
});

test('a sort is what its bsonSerialize returns', async () => {
  const things = client.db('db').collection('sorted');
  await things.insertMany([{ _id: 1 }, { _id: 2 }]);
  const sort: any = new (class {
    bsonSerialize() {
      return { _id: 'desc' };
    }
  })();
  expect(await things.findOne({}, { sort })).toEqual({ _id: 2 });
});

test("a cursor's id is an int64, which the server takes", async () => {
  const db = client.db('db');
  await db.collection('long').insertMany([{}, {}, {}]);
  const cursor = await client.manager.executeQuery('db.long', new Query({}, { batchSize: 1 }));
  const id = cursor.getId();
  expect(reread(id, { numbers: 'bigint' })).toBe(id.toBigInt());
  const reply = await db.command({ killCursors: 'long', cursors: [id] });
  expect(reply.cursorsKilled.map(String)).toEqual([id.toString()]);
  await cursor.close();
});

describe('toBSON', () => {
  let warn;
  beforeEach(() => void (warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => {})));
  afterEach(() => warn.mockRestore());

  test('is not called, and each class is warned of once', () => {
    class User {
      passwordHash = 'x';
      toBSON() {
        return {};
      }
    }
    class Admin extends User {}
    class Tags extends Array {
      toBSON() {}
    }
    const users = [new User(), new User(), new Admin(), Object.assign(Object.create({ toBSON() {} }), new User())];
    expect(decode(encode({ users, tags: Tags.of(1) }))).toEqual({
      users: Array(4).fill({ passwordHash: 'x' }),
      tags: [1],
    });
    encode(new User());
    expect(warn.mock.calls).toEqual(
      ['"User"', '"Admin"', 'an object', '"Tags"'].map((name) => [
        expect.stringMatching(new RegExp(`toBSON.*${name}.*bsonSerialize`)),
        'MongowireWarning',
      ]),
    );
  });

  test('beside bsonSerialize, or as the name of a field, is no cause for a warning', () => {
    encode({
      toBSON: 1,
      both: new (class {
        toBSON() {}
        bsonSerialize() {
          return 1;
        }
      })(),
    });
    expect(warn).not.toHaveBeenCalled();
  });
});
