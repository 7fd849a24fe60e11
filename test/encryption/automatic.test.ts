// Automatic encryption where it meets the rest of the driver, checked against what was sent and what was stored.
import { LIMIT_MS, skipTime } from '../support/skip-time';
import { inspect } from 'node:util';
import { Binary, BulkWrite, type Document, EncryptionException, encode, Query, UUID, WriteConcern } from '../../src';
import { Client } from '../../src/library';
import { analyse } from '../../src/encryption/analysis/analyse';
import { rejectionOf } from '../support/connecting';
import { startLoadBalancer } from '../support/load-balancer';
import { startShardedCluster } from '../support/sharded-cluster';
import { TcpProxy } from '../support/tcp-proxy';
import { eventually } from '../support/wait';
import { encrypted, objectOf, RANDOM, useFixture, VAULT } from './fixture';

const fixture = useFixture();
const secrets = (count: number) => Array.from({ length: count }, (_, _id) => ({ _id, ssn: `SECRET-${_id}` }));
const stored = (name: string) =>
  fixture.plain
    .db('db')
    .collection(name)
    .find({}, { sort: { _id: 1 } })
    .toArray();
const failOnce = (failCommands: string[], data: Document) =>
  fixture.plain
    .db('admin')
    .command({ configureFailPoint: 'failCommand', mode: { times: 1 }, data: { failCommands, ...data } });
const openCursors = async () =>
  (await fixture.plain.db('admin').command({ serverStatus: 1 })).metrics.cursor.open.total;

afterEach(() => expect(fixture.wasSent('SECRET')).toBe(false));

describe.each(['csfle', 'queryable'] as const)('%s', (kind) => {
  test('cursors, raw batches, JSON and change streams give plain values, through a pool of one', async () => {
    const name = await fixture.people(kind);
    const client = fixture.open({ keyExpirationMS: 1 }, { maxPoolSize: 1, autoBatch: true });
    const people = client.db('db').collection(name);
    const streams = [
      await people.watch([], { maxAwaitTimeMS: 10 }),
      await client.db('db').watch([], { maxAwaitTimeMS: 10 }),
    ];
    await Promise.all(secrets(12).map((each) => people.insertOne(each)));
    const options = { sort: { _id: 1 }, projection: { ssn: 1 }, batchSize: 5 };
    expect(await people.find({}, options).toArray()).toEqual(secrets(12));
    expect(JSON.parse(String(await people.find({}, options).toJSONBuffer()))).toEqual(secrets(12));
    const cursor = await client.manager.executeQuery(`db.${name}`, new Query({ ssn: 'SECRET-3' }, options));
    for await (const batch of cursor.rawBatches()) expect(Buffer.from(batch)).toEqual(encode(secrets(4)[3]));
    for (const stream of streams) {
      let event;
      do event = await stream.next();
      while (event.ns.coll !== name);
      expect(event.fullDocument.ssn).toMatch(/^SECRET-/);
      await stream.close();
    }
    expect((await stored(name)).map(({ ssn }) => ssn.sub_type)).toEqual(Array(12).fill(6));
  });

  test('transactions, streams of writes and both kinds of bulk are encrypted', async () => {
    const name = await fixture.people(kind);
    const client = fixture.open({}, { maxPoolSize: 1 });
    const [people, namespace, all] = [client.db('db').collection(name), `db.${name}`, secrets(8)];
    await client.withSession(async (session) => {
      await session.withTransaction(() => people.insertOne(all[0], { session }));
      session.startTransaction();
      await people.insertOne({ ssn: 'SECRET-aborted' }, { session });
      await expect(people.findOne({ ssn: /SECRET/ }, { session })).rejects.toThrow(EncryptionException);
      expect(await people.countDocuments({ ssn: 'SECRET-aborted' }, { session })).toBe(1);
      await session.abortTransaction();
    });
    await client.manager.streamBulkWrite(namespace, [{ insertOne: { document: all[1] } }, encode(all[2])]);
    await people.bulkWrite([
      { insertOne: { document: { _id: 3, ssn: 'SECRET' } } },
      { updateOne: { filter: { ssn: 'SECRET' }, update: { $set: { ssn: all[3].ssn } } } },
    ]);
    await client.bulkWrite(all.slice(4).map((document) => ({ name: 'insertOne', namespace, document })));
    await client.bulkWrite([{ name: 'deleteOne', namespace, filter: { ssn: all[7].ssn } }]);
    await people.replaceOne({ _id: 0 }, (await people.findOne({ _id: 0 }))!);
    expect(await people.find({}, { sort: { _id: 1 } }).toArray()).toMatchObject(all.slice(0, 7));
  });

  test('a retry sends the same ciphertext, and stores one document', async () => {
    const name = await fixture.people(kind);
    const people = fixture
      .open({ schemaMap: { 'db.random': objectOf({ ssn: encrypted(fixture.keyId, 'string', RANDOM) }) } })
      .db('db')
      .collection(kind === 'csfle' ? 'random' : name);
    fixture.proxy.onReply = ({ name }) =>
      name === 'insert' ? ((fixture.proxy.onReply = undefined), 'cut') : undefined;
    await people.insertOne({ ssn: 'SECRET' });
    const [first, second] = fixture.sent
      .filter(({ name }) => name === 'insert')
      .map(({ bytes }) => bytes.subarray(bytes.lastIndexOf('documents\0')));
    expect(second).toEqual(first);
    expect(await people.countDocuments()).toBe(1);
  });

  test.each([true, false])('the outcome of a bulk with ordered: %s is true to what was stored', async (ordered) => {
    const name = await fixture.people(kind);
    const bulk = new BulkWrite({ ordered });
    for (const _id of [0, 1, 0, 2, 1, 3]) bulk.insert({ _id, ssn: 'SECRET' });
    const error = await rejectionOf(fixture.open().manager.executeBulkWrite(`db.${name}`, bulk));
    const ids = (await stored(name)).map(({ _id }) => _id);
    expect(ids).toEqual(ordered ? [0, 1] : [0, 1, 2, 3]);
    expect(error.getWriteResult().getInsertedCount()).toBe(ids.length);
    expect(
      error
        .getWriteResult()
        .getWriteErrors()
        .map((each) => each.getIndex()),
    ).toEqual(ordered ? [2] : [2, 4]);
    expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[], ordered ? [3, 4, 5] : []]);
  });
});

test('an upsert of Queryable Encryption keeps every field of its filter, or is refused', async () => {
  const people = fixture
    .open()
    .db('db')
    .collection(await fixture.people('queryable'));
  const [ssn, upsert] = ['SECRET', true];
  await expect(people.updateOne({ ssn }, { $set: { n: 1 } }, { upsert })).rejects.toThrow('must $set it too');
  await expect(people.updateOne({ _id: 1, ssn }, { $set: { ssn } }, { upsert })).rejects.toThrow('no plain field');
  await expect(people.updateOne({ _id: 1 }, { $setOnInsert: { ssn } }, { upsert })).rejects.toThrow('use $set');
  for (const n of [1, 2]) await people.updateOne({ ssn }, { $set: { ssn, n } }, { upsert });
  expect(await people.find({ ssn }).toArray()).toMatchObject([{ ssn, n: 2 }]);
});

test('a bulk that is refused after its first command says what was written', async () => {
  const name = await fixture.people();
  const bulk = new BulkWrite();
  bulk.insert({ _id: 0, ssn: 'SECRET' });
  bulk.update({ ssn: { $gt: 'SECRET' } }, { $set: { a: 1 } });
  const error = await rejectionOf(fixture.open().manager.executeBulkWrite(`db.${name}`, bulk));
  expect(error.cause).toMatchObject({ reason: 'encryptionRefused', message: expect.stringContaining('"ssn"') });
  expect([error.getUnknownIndexes(), error.getUnattemptedIndexes()]).toEqual([[], [1]]);
  expect(await stored(name)).toHaveLength(1);
});

test("the client's bulk encrypts for each of its namespaces, and an unacknowledged bulk keeps its order", async () => {
  const [a, b] = [await fixture.people(), await fixture.people()];
  const client = fixture.open();
  await client.bulkWrite([
    { name: 'insertOne', namespace: 'db.other', document: { ssn: 'plain' } },
    { name: 'insertOne', namespace: `db.${a}`, document: { ssn: 'SECRET-1' } },
    { name: 'updateOne', namespace: `db.${b}`, filter: { ssn: 'SECRET-2' }, update: { $set: { n: 1 } }, upsert: true },
  ]);
  expect(await stored('other')).toMatchObject([{ ssn: 'plain' }]);
  const bulk = new BulkWrite();
  bulk.insert({ ssn: 'SECRET-3' });
  bulk.update({ ssn: 'SECRET-3' }, { $set: { n: 3 } });
  await fixture.open({ keyExpirationMS: 1 }).manager.executeBulkWrite(`db.${b}`, bulk, new WriteConcern(0));
  await eventually(async () => (await stored(b)).some(({ n }) => n === 3));
  expect(
    await client
      .db('db')
      .collection(b)
      .distinct('ssn', { n: { $gt: 0 } }),
  ).toHaveLength(2);
});

test('an unacknowledged stream that keeps the only connection still gets its keys', async () => {
  const name = await fixture.people();
  const { manager } = fixture.open({ keyExpirationMS: 1 }, { maxPoolSize: 1, w: 0 });
  const pad = 'x'.repeat(2 * 1024 * 1024);
  await manager.streamBulkWrite(
    `db.${name}`,
    secrets(8).map((each) => ({ insertOne: { document: { ...each, pad } } })),
  );
  await eventually(async () => (await fixture.plain.db('db').collection(name).countDocuments()) === 8);
  expect(fixture.sent.filter((each) => each.name === 'find').length).toBeGreaterThan(1);
});

test('a batch that outgrows a message once it is encrypted is halved', async () => {
  const fields = [{ path: 'n', bsonType: 'int', keyId: fixture.keyId, queries: { queryType: 'range' } }];
  await fixture.plain.db('db').createCollection('wide', { encryptedFields: { fields } });
  fixture.proxy.helloChanges = () => ({ maxMessageSizeBytes: 60_000 });
  try {
    await fixture
      .open()
      .db('db')
      .collection('wide')
      .insertMany(Array.from({ length: 40 }, (_, n) => ({ _id: n, n })));
  } finally {
    fixture.proxy.helloChanges = undefined;
  }
  expect(fixture.sent.filter(({ name }) => name === 'insert').length).toBeGreaterThan(1);
  expect((await stored('wide')).map(({ _id }) => _id)).toEqual([...Array(40).keys()]);
});

test.each([2, 7])('a damaged ciphertext in document %d fails the cursor, which is killed', async (at) => {
  const name = await fixture.people();
  const people = fixture.open().db('db').collection(name);
  await people.insertMany(secrets(30));
  const { ssn } = (await stored(name))[at];
  await fixture.plain
    .db('db')
    .collection(name)
    .updateOne({ _id: at }, { $set: { ssn: new Binary(Buffer.from(ssn.buffer).fill(0, 40, 48), 6) } });
  await expect(people.find({}, { batchSize: 5 }).toArray()).rejects.toMatchObject({ reason: 'cannotDecrypt' });
  await eventually(async () => (await openCursors()) === 0);
});

test('with no key, or no answer about the schema, nothing is sent', async () => {
  const name = await fixture.people();
  const insert = (client: Client, into = name) => client.db('db').collection(into).insertOne({ ssn: 'SECRET' });
  await expect(
    insert(fixture.open({ schemaMap: { 'db.lost': objectOf({ ssn: encrypted(new UUID()) }) } }), 'lost'),
  ).rejects.toMatchObject({ reason: 'keyNotFound' });
  await failOnce(['listCollections'], { errorCode: 13 });
  await expect(insert(fixture.open())).rejects.toMatchObject({ reason: 'encryptionRefused', cause: { code: 13 } });
  await failOnce(['find'], { errorCode: 13 });
  await expect(insert(fixture.open())).rejects.toMatchObject({ reason: 'keyVaultFailed' });
  await fixture.plain.db('db').createCollection('nested', {
    validator: { $and: [{ $jsonSchema: objectOf({ ssn: encrypted(fixture.keyId) }) }] },
  });
  await expect(insert(fixture.open(), 'nested')).rejects.toThrow('outside its top-level $jsonSchema');
  await fixture.plain.db('db').createCollection('view', { viewOn: name, pipeline: [] });
  await expect(fixture.open().db('db').collection('view').findOne({ ssn: 'SECRET' })).rejects.toThrow(
    'cannot auto encrypt a view',
  );
  expect(fixture.sent.map((each) => each.name)).not.toContain('insert');
});

test('a look-up that stalls ends with the deadline, an abort or close(), and the write is never sent', async () => {
  const name = await fixture.people();
  const controller = new AbortController();
  const stalled = async (options: Document) => {
    const client = fixture.open();
    let isHeld = false;
    await client.connect();
    fixture.proxy.onReply = (frame) => (frame.name === 'find' ? ((isHeld = true), 'swallow') : undefined);
    const failing = rejectionOf(client.db('db').collection(name).insertOne({ ssn: 'SECRET' }, options));
    await eventually(() => isHeld);
    return { client, failing };
  };
  const timed = await stalled({ timeoutMS: LIMIT_MS });
  skipTime();
  expect((await timed.failing).name).toBe('OperationTimeoutException');
  const aborted = await stalled({ signal: controller.signal });
  controller.abort(new Error('Enough.'));
  expect(await aborted.failing).toBe(controller.signal.reason);
  const closed = await stalled({});
  await closed.client.close();
  expect(await closed.failing).toMatchObject({ reason: 'managerClosed' });
  expect(fixture.sent.map((each) => each.name)).not.toContain('insert');
});

test('a collection that this client gives a schema is encrypted at once', async () => {
  const db = fixture.open().db('db');
  await db.collection('late').insertOne({ _id: 0 });
  await db.command({ collMod: 'late', validator: { $jsonSchema: objectOf({ ssn: encrypted(fixture.keyId) }) } });
  await db.collection('late').insertOne({ _id: 1, ssn: 'SECRET' });
  expect((await stored('late'))[1].ssn.sub_type).toBe(6);
});

test('a create that fails, or is in a transaction, leaves no collection taken for a plain one', async () => {
  const client = fixture.open();
  const [db, validator] = [client.db('db'), { $jsonSchema: objectOf({ ssn: encrypted(fixture.keyId) }) }];
  await db.collection('raced').findOne();
  await fixture.plain.db('db').createCollection('raced', { validator });
  await expect(db.createCollection('raced', { validator, validationAction: 'warn' })).rejects.toMatchObject({
    code: 48,
  });
  await db.collection('raced').findOne({ ssn: 'SECRET' });
  const creating = client.withSession((session) =>
    session.withTransaction(() => db.createCollection('inside', { validator, session })),
  );
  await expect(creating).rejects.toThrow('cannot be created in a transaction');
});

test("encrypted text is not compared under the collection's collation", async () => {
  const validator = { $jsonSchema: objectOf({ ssn: encrypted(fixture.keyId), n: encrypted(fixture.keyId, 'int') }) };
  const people = await fixture
    .open()
    .db('db')
    .createCollection('collated', { validator, collation: { locale: 'en', strength: 2 } });
  await people.insertOne({ ssn: 'SECRET', n: 1 });
  await expect(people.countDocuments({ ssn: 'secret' })).rejects.toThrow('under a collation');
  expect(await people.countDocuments({ ssn: 'SECRET' }, { collation: { locale: 'simple' } })).toBe(1);
  expect(await people.countDocuments({ n: 1 })).toBe(1);
});

test('a document that was read can be $set, and a change stream filters on its plain fields', async () => {
  const people = fixture
    .open()
    .db('db')
    .collection(await fixture.people('queryable'));
  await people.insertOne({ _id: 1, ssn: 'SECRET' });
  const watch = (field: string, value: unknown) =>
    people.watch([{ $match: { [`updateDescription.updatedFields.${field}`]: value } }]);
  await expect(watch('ssn', 'SECRET').next()).rejects.toThrow(EncryptionException);
  const stream = await watch('status', 'new');
  await people.updateOne({ _id: 1 }, { $set: { ...(await people.findOne()), status: 'new' } });
  expect(await stream.next()).toMatchObject({ updateDescription: { updatedFields: { ssn: 'SECRET', status: 'new' } } });
  await stream.close();
  expect(await people.countDocuments({ ssn: 'SECRET' })).toBe(1);
});

test('plain collections join each other, and never an encrypted one', async () => {
  const name = await fixture.people();
  const db = fixture.open().db('db');
  await db.collection('left').insertOne({ _id: 1 });
  await db.collection('right').insertOne({ _id: 2 });
  const pipeline = [{ $match: { ssn: 'SECRET' } }];
  expect(
    await db
      .collection('left')
      .aggregate([{ $lookup: { from: 'right', pipeline: [], as: 'r' } }])
      .toArray(),
  ).toEqual([{ _id: 1, r: [{ _id: 2 }] }]);
  const reaching = [
    { $lookup: { from: name, pipeline, as: 'r' } },
    { $lookup: { from: { db: 'db', coll: name }, pipeline, as: 'r' } },
    { $lookup: { from: 'right', as: 'r', pipeline: [{ $unionWith: { coll: name, pipeline } }] } },
    { $facet: { a: [{ $lookup: { from: name, pipeline, as: 'r' } }] } },
    { $graphLookup: { from: name, startWith: 'SECRET', connectFromField: 'a', connectToField: 'ssn', as: 'r' } },
    { $merge: { into: name, whenMatched: [{ $set: { ssn: 'SECRET' } }] } },
    { $out: { db: 'other', coll: 'right' } },
  ];
  for (const stage of reaching)
    await expect(db.collection('left').aggregate([stage]).toArray()).rejects.toThrow(EncryptionException);
  await expect(db.createCollection('seen', { viewOn: name, pipeline })).rejects.toThrow(EncryptionException);
  await expect(db.watch([{ $match: { 'fullDocument.ssn': 'SECRET' } }]).next()).rejects.toThrow(EncryptionException);
  await expect(
    db.command({ explain: { delete: name, deletes: [{ q: { ssn: { $gt: 'SECRET' } }, limit: 0 }] } }),
  ).rejects.toThrow(EncryptionException);
  const bulkWrite = { bulkWrite: 1, ops: [{ delete: 0, q: { ssn: 'SECRET' } }], nsInfo: [{ ns: `db.${name}` }] };
  await expect(db.client.db('admin').command(bulkWrite)).rejects.toThrow(EncryptionException);
  await expect(db.command({ explain: { find: name, filter: { ssn: 'SECRET' }, $db: 'db' } })).rejects.toThrow(
    EncryptionException,
  );
  await expect(db.command({ find: name, filter: { ssn: 'SECRET' }, jsonSchema: {} })).rejects.toThrow(
    EncryptionException,
  );
});

test('a mongocryptd that is named is asked, and its failure sends nothing', async () => {
  const name = await fixture.people();
  // No mongocryptd can be had. This one is a proxy that answers with our own analysis.
  const cryptd = await TcpProxy.start(fixture.set.members[0]);
  const asked: string[] = [];
  cryptd.onReply = (frame) => {
    if (frame.name !== 'insert') return undefined;
    const { lsid, $db, $clusterTime, $readPreference, ...request } = frame.request.body;
    const bytes = Buffer.concat([frame.bytes.subarray(0, 21), analyse(encode(request), () => false)]);
    asked.push(request.documents[0].ssn);
    return (bytes.writeInt32LE(bytes.length), bytes);
  };
  try {
    const client = fixture.open({ extraOptions: { mongocryptdURI: cryptd.uri } });
    await client.db('db').collection(name).insertOne({ ssn: 'SECRET' });
    expect([asked, (await stored(name))[0].ssn.sub_type]).toEqual([['SECRET'], 6]);
    await client.close();
  } finally {
    await cryptd.stop();
  }
  const missing = fixture.open({
    extraOptions: { mongocryptdURI: cryptd.uri, mongocryptdSpawnPath: '/no/such/mongocryptd' },
  });
  const error = await rejectionOf(missing.db('db').collection(name).insertOne({ ssn: 'SECRET' }));
  expect(error.message).toMatch(/not sent, since mongocryptd failed.*ENOENT/);
  expect(inspect(error)).not.toContain('SECRET');
});

test('cursors that pin the only connection behind a load balancer still get their keys', async () => {
  const name = await fixture.people();
  await fixture.open().db('db').collection(name).insertMany(secrets(6));
  const { proxy } = await startLoadBalancer(fixture.set.members[0], 1);
  const client = new Client(`mongodb://${proxy.address}/?loadBalanced=true&maxPoolSize=1`, {
    autoEncryption: { ...VAULT, keyExpirationMS: 1 },
  });
  try {
    expect(await client.db('db').collection(name).find({}, { batchSize: 2 }).toArray()).toEqual(secrets(6));
  } finally {
    await client.close();
    await proxy.stop();
  }
});

test('both kinds work through a mongos, in a transaction too', async () => {
  const cluster = await startShardedCluster({});
  const client = new Client(cluster.uri, { autoEncryption: VAULT });
  const plain = new Client(cluster.uri);
  try {
    const keyId = await plain.createClientEncryption(VAULT).createDataKey('local');
    const fields = [{ path: 'ssn', bsonType: 'string', keyId, queries: { queryType: 'equality' } }];
    for (const [name, options] of Object.entries({
      a: { encryptedFields: { fields } },
      b: { validator: { $jsonSchema: objectOf({ ssn: encrypted(keyId) }) } },
    })) {
      const people = await client.db('db').createCollection(name, options);
      await plain.db('admin').command({ shardCollection: people.namespace, key: { _id: 'hashed' } });
      await people.insertMany(secrets(6));
      await client.withSession((session) =>
        session.withTransaction(() => people.deleteOne({ _id: 1, ssn: 'SECRET-1' }, { session })),
      );
      const filter = { ssn: { $in: ['SECRET-0', 'SECRET-1', 'SECRET-2'] } };
      expect(await people.find(filter, { sort: { _id: 1 }, batchSize: 1 }).toArray()).toMatchObject([
        { ssn: 'SECRET-0' },
        { ssn: 'SECRET-2' },
      ]);
      expect(inspect(await plain.db('db').collection(name).find().toArray())).not.toContain('SECRET');
    }
  } finally {
    await Promise.all([client.close(), plain.close()]);
    await cluster.stop();
  }
});
