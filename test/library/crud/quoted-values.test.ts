import { BulkWrite, encode, Int32, RawDocument } from '../../../src';
import { Client } from '../../../src/library';
import { failureOf } from '../../driver/harness';
import { useStandalone } from '../../support/deployments';
import { testSince } from '../../support/server-version';
import { useScriptedServers } from '../../support/scripted-server';
import { useClients } from '../clients';

const connect = useClients(useStandalone());
const script = useScriptedServers();

const MAPS = { root: 'map', document: 'map' } as const;
const ENTRIES: [string, unknown][] = [
  ['z', 1],
  ['7', 2],
];
const id = new Map(ENTRIES);
const set = { $set: { a: 1 } };
const expectId = (value) => expect([...value]).toEqual(ENTRIES);

class Place {
  fields: any;
  bsonUnserialize(fields) {
    if (!('z' in fields)) throw new Error('not a place');
    this.fields = fields;
  }
}

describe.each(['client', 'collection', 'call'])("under the %s's type map", (level) => {
  function setUp(typeMap: any = MAPS) {
    const { db, client } = connect(level === 'client' ? { typeMap } : {});
    const things = db.collection<any>('things', level === 'collection' ? { typeMap } : {});
    return { db, client, things, options: level === 'call' ? { typeMap } : {} };
  }

  test.each([MAPS, { fieldPaths: { _id: 'map' } }])('an upserted id finds its document, with %j', async (typeMap) => {
    const { things, options } = setUp(typeMap);
    const { upsertedId } = await things.updateOne({ _id: id }, set, { ...options, upsert: true });
    expectId(upsertedId);
    expect((await things.deleteOne({ _id: upsertedId })).deletedCount).toBe(1);
    const model = { updateOne: { filter: { _id: id }, update: set, upsert: true } };
    expectId((await things.bulkWrite([model], options)).upsertedIds[0]);
    await things.deleteMany({});
    const modified = await things.findOneAndUpdate({ _id: id }, set, {
      ...options,
      upsert: true,
      includeResultMetadata: true,
    });
    expect(modified).toMatchObject({ value: null, ok: 1, lastErrorObject: { n: 1, updatedExisting: false } });
    expectId(modified.lastErrorObject!.upserted);
  });

  test("a RawDocument's id, a duplicate key and distinct values", async () => {
    const { things, options } = setUp();
    const document = new RawDocument(encode({ _id: id }));
    expectId((await things.insertOne(document, options)).insertedId);
    expectId((await things.distinct('_id', {}, options))[0]);
    const error = await failureOf(things.insertOne(document, options));
    expectId(error.keyValue._id);
    expect(JSON.parse(JSON.stringify(error)).writeResult.writeErrors[0].keyValue).toEqual({ _id: { z: 1, 7: 2 } });
    await things.deleteMany({});
    expectId((await things.insertMany([document], options)).insertedIds[0]);
    await things.deleteMany({});
    expectId((await things.bulkWrite([{ insertOne: { document } }], options)).insertedIds[0]);
  });

  test("the duplicate key in a command's error", async () => {
    const { things, options } = setUp();
    await things.insertMany([{ _id: id, k: id }, { k: id }]);
    expectId((await failureOf(things.createIndex('k', { ...options, unique: true }))).keyValue.k);
    const upsert = things.findOneAndUpdate({ _id: id, other: 1 }, set, { ...options, upsert: true });
    expectId((await failureOf(upsert)).keyValue._id);
  });

  testSince('5.0')("the values that a validator's error quotes, and not the rest of it", async () => {
    const { db, things, options } = setUp();
    await db.createCollection('things', { validator: { k: { $type: 'int' } } });
    const { errInfo } = await failureOf(things.insertOne({ _id: id, k: id }, options));
    expectId(errInfo.failingDocumentId);
    expectId(errInfo.details.consideredValue);
    expect(errInfo.details.specifiedAs).toEqual({ k: { $type: 'int' } });
  });
});

test("the Manager's calls take a type map, for numbers too", async () => {
  const { client, things } = connect({ typeMap: { numbers: 'exact' } });
  const upsert = (_id) => ({ updateOne: { filter: { _id }, update: set, upsert: true } });
  const bulk = new BulkWrite();
  bulk.add(upsert(5));
  const result = await client.manager.executeBulkWrite(things.namespace, bulk);
  expect([result.getUpsertedIds(), result.getUpsertedCount()]).toStrictEqual([{ 0: new Int32(5) }, 1]);
  const streamed = await client.manager.streamBulkWrite(things.namespace, [upsert(id)], { typeMap: MAPS });
  expectId(streamed.getUpsertedIds()[0]);
  expect(streamed.toJSON().upsertedIds).toEqual({ 0: { z: 1, 7: 2 } });
});

test('without a type map they are plain, and so is one that its class refuses', async () => {
  const { things } = connect();
  expect((await things.updateOne({ _id: id }, set, { upsert: true })).upsertedId).toEqual({ z: 1, 7: 2 });
  const options = { upsert: true, typeMap: { document: Place } };
  expect((await things.updateOne({ _id: { z: 2 } }, set, options)).upsertedId).toBeInstanceOf(Place);
  expect((await things.updateOne({ _id: { y: 2 } }, set, options)).upsertedId).toEqual({ y: 2 });
});

test('fieldPaths reach a dotted unique key, and distinct values', async () => {
  const { db } = connect();
  const typeMap = { fieldPaths: { 'a.home': Place, 'trips.$': Place, 'trips.$.stop': 'map' } } as const;
  const things = db.collection<any>('things', { typeMap });
  const document = { a: { home: { z: 1 } }, trips: [{ z: 2, stop: id }] };
  await things.createIndex('a.home', { unique: true });
  await things.insertOne(document);
  expect((await failureOf(things.insertOne(document))).keyValue['a.home']).toBeInstanceOf(Place);
  expect(await things.distinct('a.home')).toEqual([expect.any(Place)]);
  expect(await things.distinct('a')).toEqual([{ home: expect.any(Place) }]);
  expect(await things.distinct('trips')).toEqual([expect.any(Place)]);
  expectId((await things.distinct('trips.stop'))[0]);
});

test.each([{}, { writeConcernError: { code: 64, errmsg: 'waiting' } }])(
  "client.bulkWrite's ids and errors, in a reply with %j",
  async (more) => {
    const firstBatch = [
      { ok: 1, idx: 0, n: 1 },
      { ok: 1, idx: 1, n: 1, nModified: 0, upserted: { _id: id } },
      {
        ok: 0,
        idx: 2,
        code: 121,
        errmsg: 'no',
        errInfo: { failingDocumentId: id, list: [{ consideredValues: [id] }] },
      },
    ];
    const cursor = { id: 0n, ns: 'admin.$cmd.bulkWrite', firstBatch };
    const reply = { nErrors: 1, nInserted: 1, nUpserted: 1, cursor, ...more };
    const server = await script({ hello: { maxWireVersion: 25 }, on: { bulkWrite: () => reply } });
    await using client = new Client(server.uri, { typeMap: MAPS });
    const insert = { namespace: 'a.b', name: 'insertOne', document: new RawDocument(encode({ _id: id })) } as const;
    const upsert = { namespace: 'a.b', name: 'updateOne', filter: {}, update: set, upsert: true } as const;
    const error = await failureOf(client.bulkWrite<any>([insert, upsert, insert], { verboseResults: true }));
    expectId(error.partialResult.insertResults.get(0).insertedId);
    expectId(error.partialResult.updateResults.get(1).upsertedId);
    expectId(error.writeErrors.get(2).info.failingDocumentId);
    expectId(error.writeErrors.get(2).info.list[0].consideredValues[0]);
  },
);
