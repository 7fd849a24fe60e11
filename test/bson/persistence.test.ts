import {
  Binary,
  BulkWrite,
  Command,
  decode,
  encode,
  Manager,
  ObjectId,
  Query,
  RawDocument,
  registerPersistable,
} from '../../src';
import { useStandalone } from '../support/deployments';
import { refusal, reread } from './bytes';

class Person {
  #fields;
  constructor(name) {
    this.#fields = { _id: new ObjectId(), name, createdAt: new Date() };
  }
  static bsonCreate() {
    return new this('');
  }
  bsonSerialize() {
    return this.#fields;
  }
  bsonUnserialize({ _id, name, createdAt }) {
    this.#fields = { _id, name, createdAt };
  }
}

enum Role {
  User = 1,
  Admin = 2,
}

class User {
  constructor(
    public username,
    public role,
    public _id = new ObjectId(),
  ) {}
  bsonSerialize() {
    return { _id: this._id, username: this.username, role: this.role };
  }
  bsonUnserialize({ _id, username, role }) {
    Object.assign(this, { _id, username, role });
  }
}

class Box {
  bsonUnserialize(data) {
    this.data = data;
  }
}

registerPersistable(Person);
registerPersistable(User);

const marker = (name, subtype = 128) => new Binary(Buffer.from(name), subtype);
const serializing = (result) => ({ bsonSerialize: () => result });
const alice = new User('alice', Role.User);
const aliceAsData = { __pclass: marker('User'), ...alice };

describe('Serializable', () => {
  test.each([['text'], [1], [null], [[1]], [{ a: 1 }], [new Date(5)]])('may give %p as a field', (result) => {
    expect(reread(serializing(result))).toEqual(result);
  });

  test('may give a Map, a RawDocument, another Serializable or itself', () => {
    class Itself {
      a = 1;
      bsonSerialize() {
        return this;
      }
    }
    const expected = encode({ a: 1 });
    for (const result of [new Map([['a', 1]]), new RawDocument(expected), serializing({ a: 1 }), new Itself()]) {
      expect(encode(serializing(result))).toEqual(expected);
    }
  });

  test('must give something, and a document at the top level', () => {
    const endless = () => ({ bsonSerialize: endless });
    expect(refusal(() => encode({ a: serializing(undefined) }))).toMatch(/"a".*returned nothing/);
    expect(refusal(() => encode({ a: serializing(Promise.resolve({})) }))).toMatch(/"a".*Promise/);
    expect(refusal(() => encode({ a: endless() }))).toMatch(/"a".*keeps returning/);
    expect(refusal(() => encode(serializing([1])))).toContain('must be a document');
  });
});

describe('Persistable', () => {
  test('comes back at any depth, under the default map or a class map', () => {
    const bytes = encode({ list: [alice] });
    for (const typeMap of [undefined, { document: Box }, { fieldPaths: { 'list.$': Box } }, { root: 'object' }]) {
      expect(decode(bytes, typeMap).list[0]).toStrictEqual(alice);
    }
    expect(decode(encode(alice), { root: Box })).toStrictEqual(alice);
  });

  test("stays data under 'object', 'array', 'map' and 'bson'", () => {
    for (const document of ['object', 'array']) expect(reread(alice, { document })).toStrictEqual(aliceAsData);
    expect(reread(alice, { document: 'map' })).toStrictEqual(new Map(Object.entries(aliceAsData)));
    expect(reread(alice, { document: 'bson' }).toObject()).toStrictEqual(aliceAsData);
    expect(reread({ alice }, { document: 'bson' }).toObject()).toStrictEqual({ alice: aliceAsData });
  });

  test.each([[marker('Unknown')], [marker('constructor')], [marker('User', 0)], ['User']])(
    'the __pclass %p is data',
    (__pclass) => {
      expect(reread({ __pclass })).toStrictEqual({ __pclass });
      expect(reread({ __pclass }, { document: Box }).data).toStrictEqual({ __pclass });
    },
  );

  test('a subclass needs its own registration; every name is read, and the last is written', () => {
    class Admin extends User {}
    const admin = new Admin('root', Role.Admin);
    expect(reread(admin)).toStrictEqual({ ...admin });
    registerPersistable(Admin, 'Old');
    const old = encode(admin);
    registerPersistable(Admin, 'New');
    expect(decode(old)).toStrictEqual(admin);
    expect(reread(admin, { document: 'object' }).__pclass).toEqual(marker('New'));
  });

  test('its own name replaces a __pclass that it gives, and it cannot be an array', () => {
    class Giving extends Box {
      bsonSerialize() {
        return this.data;
      }
    }
    registerPersistable(Giving);
    const giving = (data) => Object.assign(new Giving(), { data });
    for (const data of [{ a: 1, __pclass: 'x' }, new Map().set('a', 1).set('__pclass', 'x')]) {
      expect(encode(giving(data))).toEqual(encode({ __pclass: marker('Giving'), a: 1 }));
    }
    expect(refusal(() => encode({ a: giving([1]) }))).toMatch(/"a".*an object or a Map/);
  });

  test('a wrong registration or bsonCreate is refused', () => {
    expect(refusal(() => registerPersistable(Box))).toContain('bsonSerialize()');
    expect(refusal(() => registerPersistable(alice))).toContain('takes a class');
    expect(refusal(() => registerPersistable(class extends User {}))).toContain('needs a name');
    expect(refusal(() => registerPersistable(class extends User {}, 'User'))).toContain('already registered');
    class Forgetful extends Box {
      static bsonCreate() {}
    }
    expect(refusal(() => reread({}, { document: Forgetful }))).toContain('Forgetful.bsonCreate()');
  });
});

describe('on a server', () => {
  const server = useStandalone();
  let manager;
  beforeAll(() => void (manager = new Manager(server.uri)));
  afterAll(() => manager.close());

  async function write(collection, fill) {
    const bulk = new BulkWrite();
    const result = fill(bulk);
    await manager.executeBulkWrite(`app.${collection}`, bulk);
    return result;
  }
  const find = async (collection, filter, typeMap?) =>
    (await manager.executeQuery(`app.${collection}`, new Query(filter, { batchSize: 1 }), { typeMap })).toArray();

  test('a Person with private fields is inserted, replaced and read back', async () => {
    const bob = new Person('Bob');
    const _id = await write('persons', (bulk) => bulk.insert(bob));
    const [found] = await find('persons', { _id });
    expect(found).toBeInstanceOf(Person);
    expect(found.bsonSerialize()).toEqual(bob.bsonSerialize());

    const [data] = await find('persons', { _id }, { root: 'object' });
    expect(Object.keys(data)).toEqual(['_id', '__pclass', 'name', 'createdAt']);
    expect(data.__pclass.toExtendedJSON()).toEqual({ $binary: { base64: 'UGVyc29u', subType: '80' } });

    found.bsonSerialize().name = 'Robert';
    await write('persons', (bulk) => bulk.update({ _id }, found));
    expect(await find('persons', { name: 'Robert' })).toEqual([expect.any(Person)]);
  });

  test("a User's enum is stored as its value", async () => {
    const _id = await write('users', (bulk) => bulk.insert(alice));
    const [found] = await find('users', { _id, role: 1 });
    expect(found).toStrictEqual(alice);
    expect(Role[found.role]).toBe('User');
  });

  test('field paths start at each document, in every batch of a query or a command', async () => {
    await write('paths', (bulk) => [1, 2, 3].map((n) => bulk.insert({ list: [{ n }] })));
    const typeMap = { fieldPaths: { 'list.$': Box } };
    const command = new Command({ aggregate: 'paths', pipeline: [], cursor: { batchSize: 1 } });
    for (const found of [
      await find('paths', {}, typeMap),
      await (await manager.executeCommand('app', command, { typeMap })).toArray(),
    ]) {
      expect(found.map(({ list }) => list[0].data.n)).toEqual([1, 2, 3]);
    }
  });

  test('a RawDocument without an _id gets one, and is copied byte for byte', async () => {
    const _id = await write('source', (bulk) => bulk.insert(new RawDocument(encode({ n: 1n }))));
    const [source] = await find('source', { _id }, { root: 'bson' });
    await write('copy', (bulk) => bulk.insert(source));
    const [copy] = await find('copy', {}, { root: 'bson' });
    expect(copy.bytes).toEqual(encode({ _id, n: 1n }));
  });

  test('odd field names, and a regex flag from another tool, are read back', async () => {
    const document = JSON.parse('{"_id":1,"_bsontype":"Long","__proto__":{"a":1},"constructor":2,"a.b":3}');
    document.regex = Object.assign(reread(/a/), { options: 'g' });
    await write('odd', (bulk) => bulk.insert(document));
    expect(Object.entries((await find('odd', {}))[0])).toEqual(Object.entries(document));
  });
});
