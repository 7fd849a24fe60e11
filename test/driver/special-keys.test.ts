// What is stored comes back as data, whatever its keys are: through a real server, the driver and the library.
import { Binary, BulkWrite, decode, encode, Manager, Query, registerPersistable } from '../../src';
import { Client } from '../../src/library';
import { WARM } from '../bson/bytes';
import { useStandalone } from '../support/deployments';
import { recordEvents, recordLog } from '../support/events';

const RUN = 'globalThis.wasRun=1';
const KEYS = [
  ...['__proto__', 'constructor', 'prototype', 'toString', 'valueOf', 'hasOwnProperty', '__defineGetter__', 'length'],
  ...[
    'then',
    'toJSON',
    'bsonSerialize',
    'bsonUnserialize',
    '_bsontype',
    '__pclass',
    '1000',
    '4294967294',
    '1073741824',
  ],
  ...[`"]=${RUN};//`, `']=${RUN};//`, `a\${${RUN}}`, `*/${RUN}/*`, `\n${RUN}\u2028`, `});${RUN};({`],
];
const VALUES = ['ObjectId', { polluted: true, prototype: { polluted: true } }, null];

const server = useStandalone();
const inherited = Object.getOwnPropertyNames(Object.prototype);
let client: Client;
let revived = 0;
let collections = 0;

class Registered {
  bsonSerialize() {
    return {};
  }
  bsonUnserialize() {
    revived++;
  }
}

beforeAll(() => {
  registerPersistable(Registered);
  client = new Client(server.uri);
});
afterAll(() => client.close());
afterEach(() => {
  expect(Object.getOwnPropertyNames(Object.prototype)).toEqual(inherited);
  expect(globalThis.wasRun).toBeUndefined();
});

/** The document has the same own keys and values as `expected`, at every level, and an ordinary prototype. */
function expectData(document, expected) {
  expect(Object.getPrototypeOf(document)).toBe(Object.prototype);
  expect(encode(document).toString('latin1')).toBe(encode(expected).toString('latin1'));
}

/** Enough documents of one shape for the first to be read cold and the last by compiled code. */
function documentsWith(key: string) {
  return Array.from({ length: WARM }, (_, _id) => {
    const value = VALUES[_id % VALUES.length];
    return { _id, [key]: value, inner: { [key]: value }, list: [{ before: 1, [key]: value, after: 2 }] };
  });
}

describe.each(KEYS)('the key %j', (key) => {
  const documents = documentsWith(key);

  test('passes through the driver, under each kind of target', async () => {
    const namespace = `data.c${collections++}`;
    const bulk = new BulkWrite();
    for (const document of documents) bulk.insert(document);
    await client.manager.executeBulkWrite(namespace, bulk);
    const read = async (typeMap?) =>
      (await client.manager.executeQuery<any>(namespace, new Query({}, { sort: { _id: 1 } }), { typeMap })).toArray();
    const found = await read();
    expect(found).toHaveLength(WARM);
    found.forEach((document, i) => expectData(document, documents[i]));
    expect(Object.keys(found[WARM - 1].inner)).toEqual([key]);
    expect((await read({ root: 'map' }))[0].get(key)).toBe('ObjectId');
    const [, raw] = await read({ root: 'bson' });
    expectData(raw.get(key), VALUES[1]);
    expectData(raw.toObject(), documents[1]);
  });

  test('passes through the library', async () => {
    const collection = client.db('data').collection<any>(`c${collections++}`);
    await collection.insertMany(documents.slice(0, 3));
    for (const document of documents.slice(0, 3)) {
      const filter = { _id: document._id };
      expectData(await collection.findOne(filter), document);
      expectData(
        await collection
          .find(filter)
          .map((each) => each)
          .next(),
        document,
      );
      expectData(await collection.findOneAndReplace(filter, document, { returnDocument: 'after' }), document);
      expectData((await collection.distinct('inner', filter))[0], document.inner);
      // Were the key lost, this filter would match nothing.
      expect(await collection.countDocuments({ inner: document.inner })).toBe(1);
    }
  });
});

test('such keys are data in filters, updates, sorts and projections', async () => {
  const collection = client.db('data').collection<any>(`c${collections++}`);
  for (const key of ['__proto__', 'constructor', 'toString', 'then', '_bsontype', 'bsonSerialize']) {
    await collection.deleteMany({});
    await collection.insertMany([
      { _id: 1, [key]: 1, other: 1 },
      { _id: 2, [key]: 2, other: 1 },
    ]);
    expect((await collection.updateMany({ [key]: 2 }, { $set: { [key]: 3 } })).modifiedCount).toBe(1);
    const found = await collection.find({}, { sort: { [key]: -1 }, projection: { _id: 0, [key]: 1 } }).toArray();
    expect(found.map(Object.entries)).toEqual([[[key, 3]], [[key, 1]]]);
    expect((await collection.deleteMany({ [key]: 1 })).deletedCount).toBe(1);
  }
});

test('such keys are data in events and logs', async () => {
  const { events, subscriber } = recordEvents();
  const { messages, logger } = recordLog({ levels: { command: 'debug' }, maxDocumentLength: 10_000 });
  const manager = new Manager(server.uri, {}, { logger });
  manager.addSubscriber(subscriber);
  const inner = Object.fromEntries(KEYS.map((key) => [key, 'ObjectId']));
  const bulk = new BulkWrite();
  bulk.insert({ _id: 1, inner });
  await manager.executeBulkWrite(`data.c${collections++}`, bulk).finally(() => manager.close());
  expectData(events.find(({ name }) => name === 'commandStarted')!.command.documents[0].inner, inner);
  expectData(JSON.parse(messages[0].data.command).documents[0].inner, inner);
});

test('__pclass revives only a registered name, cold and warm', async () => {
  const names = ['Object', 'Function', 'Buffer', '__proto__', 'constructor', 'registered', 'Registered\0', '', RUN];
  const markers = [
    ...names.map((name) => new Binary(Buffer.from(name), 128)),
    new Binary(Buffer.from('Registered'), 0),
    'Registered',
    { _bsontype: 'Binary', sub_type: 128, buffer: 'Registered' },
  ];
  const collection = client.db('data').collection<any>(`c${collections++}`);
  const documents = Array.from({ length: WARM }, (_, _id) => ({ _id, __pclass: markers[_id % markers.length] }));
  await collection.insertMany([...documents, { _id: WARM, __pclass: new Binary(Buffer.from('Registered'), 128) }]);
  const found = await collection.find().sort('_id').toArray();
  documents.forEach((document, i) => expectData(found[i], document));
  expect(found[WARM]).toBeInstanceOf(Registered);
  expect(revived).toBe(1);
});

test('an object with far integer keys has those keys and no others', () => {
  const keys = ['5', '1000', '1073741824', '4294967294', 'a'];
  const bytes = encode(new Map(keys.toReversed().map((key) => [key, key])));
  for (let i = 0; i < WARM; i++) expect(Object.entries(decode(bytes))).toEqual(keys.map((key) => [key, key]));
});
