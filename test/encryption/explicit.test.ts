import { LIMIT_MS, skipTime } from '../support/skip-time';
import { inspect } from 'node:util';
import type * as Official from 'mongodb';
import {
  Binary,
  ClientEncryption,
  Decimal128,
  Double,
  EncryptionException,
  InvalidArgumentException,
  Long,
  Manager,
  UUID,
} from '../../src';
import { CreateEncryptedCollectionException } from '../../src/library';
import { rejectionOf } from '../support/connecting';
import { requireOutside } from '../support/outside';
import { DETERMINISTIC, MASTER_KEY, RANDOM, useFixture, VAULT } from './fixture';

const fixture = useFixture();

test('a key is found by its id and its names, which a unique index keeps apart', async () => {
  const keys = fixture.plain.db('names').collection('keys');
  await keys.createIndex(
    { keyAltNames: 1 },
    { unique: true, partialFilterExpression: { keyAltNames: { $exists: true } } },
  );
  const encryption = fixture.plain.createClientEncryption({ ...VAULT, keyVaultNamespace: keys.namespace });
  const [first, second] = [
    await encryption.createDataKey('local', { keyAltNames: ['def'] }),
    await encryption.createDataKey('local'),
  ];
  expect(first).toBeInstanceOf(UUID);
  await expect(encryption.createDataKey('local', { keyAltNames: ['def'] })).rejects.toMatchObject({ code: 11000 });
  await expect(encryption.addKeyAltName(second, 'def')).rejects.toMatchObject({ code: 11000 });
  await encryption.addKeyAltName(second, '$_id');
  expect(await encryption.getKeyByAltName('$_id')).toMatchObject({ _id: second });
  await encryption.removeKeyAltName(second, '$_id');
  expect(await encryption.getKey(second)).not.toHaveProperty('keyAltNames');
  await expect(encryption.getKeyByAltName({ $ne: '' } as never)).rejects.toThrow('keyAltName must be a string');
  await expect(encryption.deleteKey({ $ne: null } as never)).rejects.toThrow("a key's id is a UUID");
  expect(await encryption.deleteKey(first)).toEqual({ deletedCount: 1 });
  expect(await (await encryption.getKeys()).toArray()).toHaveLength(1);
});

test('custom key material gives the ciphertext that the specification states', async () => {
  const keyMaterial = Buffer.from(
    'xPTAjBRG5JiPm+d3fj6XLi2q5DMXUS/f1f+SMAlhhwkhDRL0kr8r9GDLIGTAGlvC+HVjSIgdL+RKwZCvpXSyxTICWSXTUYsWYPyu3IoHbuBZdmw2faM3WhcRIgbMReU5',
    'base64',
  );
  const { encryption, plain } = fixture;
  const keyId = new UUID(Buffer.alloc(16));
  await plain
    .db('vault')
    .collection('keys')
    .insertOne({ ...(await encryption.getKey(await encryption.createDataKey('local', { keyMaterial }))), _id: keyId });
  expect((await encryption.encrypt('test', { keyId, algorithm: DETERMINISTIC })).toString('base64')).toBe(
    'AQAAAAAAAAAAAAAAAAAAAAACz0ZOLuuhEYi807ZXTdhbqhLaS2/t9wLifJnnNYwiw79d75QYIZ6M/aYC1h9nCzCjZ7pGUpAuNnkUhnIXM3PjrA==',
  );
});

test('`mongodb` reads our values and keys, we read its, and deterministic ones are the same', async () => {
  const official: typeof Official = requireOutside('mongodb');
  const client = new official.MongoClient(fixture.set.uri);
  try {
    const [ours, theirs] = [fixture.encryption, new official.ClientEncryption(client, VAULT)];
    const keyIds = [new official.UUID(String(fixture.keyId)), await theirs.createDataKey('local')];
    for (const keyId of keyIds) {
      for (const algorithm of [DETERMINISTIC, RANDOM, 'Unindexed']) {
        for (const value of ['Zoë', 7, Long.fromString('9007199254740993')]) {
          const options: any = { keyId, algorithm };
          const [a, b] = [await ours.encrypt(value, options), await theirs.encrypt(value, options)];
          expect(String(await theirs.decrypt(new official.Binary(a.buffer, 6)))).toBe(String(value));
          expect(String(await ours.decrypt(new Binary(b.buffer, 6)))).toBe(String(value));
          expect(a.toString('hex') === b.toString('hex')).toBe(algorithm === DETERMINISTIC);
        }
      }
    }
    for (const kind of ['csfle', 'queryable'] as const) {
      const name = await fixture.people(kind);
      const decrypting = new official.MongoClient(fixture.set.uri, {
        autoEncryption: { ...VAULT, bypassQueryAnalysis: true },
      });
      const [mine, other] = [fixture.open().db('db').collection(name), decrypting.db('db').collection<any>(name)];
      const options: any = {
        keyId: keyIds[0],
        ...(kind === 'csfle' ? { algorithm: DETERMINISTIC } : { algorithm: 'Indexed', contentionFactor: 8 }),
      };
      try {
        await mine.insertOne({ _id: 1, ssn: 'ours' });
        await other.insertOne({ _id: 2, ssn: await theirs.encrypt('theirs', options) });
        const ssn = await theirs.encrypt('ours', kind === 'csfle' ? options : { ...options, queryType: 'equality' });
        expect(await other.findOne({ ssn })).toMatchObject({ _id: 1, ssn: 'ours' });
        expect(await mine.findOne({ ssn: 'theirs' })).toMatchObject({ _id: 2, ssn: 'theirs' });
      } finally {
        await decrypting.close();
      }
    }
  } finally {
    await client.close();
  }
});

test('explicit values of Queryable Encryption are stored, searched for and decrypted', async () => {
  const { encryption, keyId } = fixture;
  const db = fixture.open({ bypassQueryAnalysis: true }).db('db');
  const fields = [
    { path: 'indexed', bsonType: 'string', keyId, queries: { queryType: 'equality', contention: 10 } },
    { path: 'unindexed', bsonType: 'string', keyId: await encryption.createDataKey('local') },
  ];
  const collection = await db.createCollection('explicit', { encryptedFields: { fields } });
  const options = { keyId, algorithm: ClientEncryption.ALGORITHM_INDEXED, contentionFactor: 10 };
  const unindexed = await encryption.encrypt('hidden', {
    keyId: fields[1].keyId,
    algorithm: ClientEncryption.ALGORITHM_UNINDEXED,
  });
  for (let n = 0; n < 10; n++)
    await collection.insertOne({ indexed: await encryption.encrypt('value', options), unindexed });
  const find = async (contentionFactor: number) =>
    collection
      .find({ indexed: await encryption.encrypt('value', { ...options, contentionFactor, queryType: 'equality' }) })
      .toArray();
  expect(await find(10)).toMatchObject(Array(10).fill({ indexed: 'value', unindexed: 'hidden' }));
  expect((await find(0)).length).toBeLessThan(10);
  expect(await encryption.decrypt(await encryption.encrypt('value', options))).toBe('value');
});

const RANGES: [type: string, make: (n: number) => unknown, precision?: number][] = [
  ['int', (n) => n],
  ['long', (n) => Long.fromNumber(n)],
  ['date', (n) => new Date(n)],
  ['double', (n) => new Double(n), 2],
  ['decimal', (n) => Decimal128.fromString(String(n)), 2],
];

test.each(RANGES)('a range of %s is searched with encryptExpression, and automatically', async (bsonType, make) => {
  const { encryption, keyId } = fixture;
  const precision = RANGES.find(([type]) => type === bsonType)![2];
  const rangeOpts = { min: make(0), max: make(200), trimFactor: 1, sparsity: 1n, ...(precision && { precision }) };
  const fields = [
    { path: 'n', bsonType, keyId, queries: { queryType: 'range', contention: 0n, ...rangeOpts } },
    { path: 'unbounded', bsonType, keyId: await encryption.createDataKey('local'), queries: { queryType: 'range' } },
  ];
  const collection = await fixture
    .open({ bypassQueryAnalysis: true })
    .db('db')
    .createCollection(bsonType, { encryptedFields: { fields } });
  const automatic = fixture.open().db('db').collection(bsonType);
  const options = { keyId, algorithm: ClientEncryption.ALGORITHM_RANGE, contentionFactor: 0, rangeOpts };
  for (const n of [0, 6]) await collection.insertOne({ _id: n, n: await encryption.encrypt(make(n), options) });
  await automatic.insertMany([30, 200].map((n) => ({ _id: n, n: make(n), unbounded: make(-n) })));
  const idsOf = async (from, filter) => (await from.find(filter, { sort: { _id: 1 } }).toArray()).map(({ _id }) => _id);
  const explicitly = async (expression) => encryption.encryptExpression(expression, { ...options, queryType: 'range' });
  expect(
    await idsOf(collection, await explicitly({ $and: [{ n: { $gte: make(6) } }, { n: { $lt: make(200) } }] })),
  ).toEqual([6, 30]);
  expect(await idsOf(collection, { $expr: await explicitly({ $and: [{ $lt: ['$n', make(30)] }] }) })).toEqual([0, 6]);
  expect(await idsOf(automatic, { n: { $gt: make(0), $lte: make(30) } })).toEqual([6, 30]);
  expect(await idsOf(automatic, { unbounded: { $lt: make(-30) } })).toEqual([200]);
  for (const failing of [encryption.encrypt(make(98765), options), automatic.insertOne({ n: make(98765) })].map(
    rejectionOf,
  )) {
    expect((await failing).message).toMatch(/less than or equal to the maximum|between min/i);
    expect(inspect(await failing)).not.toContain('98765');
  }
});

test('an encrypted collection is made with new keys, compacted and dropped', async () => {
  const db = fixture.open({ encryptedFieldsMap: {} }).db('made');
  const options = {
    provider: 'local',
    encryptedFields: { fields: [{ path: 'ssn', bsonType: 'string', keyId: null, queries: { queryType: 'equality' } }] },
  };
  const { collection, encryptedFields } = await db.createEncryptedCollection('people', fixture.encryption, options);
  expect(await fixture.encryption.getKey(encryptedFields.fields[0].keyId)).not.toBeNull();
  expect(options.encryptedFields.fields[0].keyId).toBeNull();
  await expect(fixture.plain.db('made').collection('people').insertOne({ ssn: 'plain' })).rejects.toMatchObject({
    code: 121,
  });
  await collection.insertOne({ ssn: '123' });
  expect(await collection.compactStructuredEncryptionData()).toMatchObject({ ok: 1, stats: expect.anything() });
  expect(await db.command({ cleanupStructuredEncryptionData: 'people' })).toMatchObject({ ok: 1 });
  expect(await collection.countDocuments({ ssn: '123' })).toBe(1);
  const error = await rejectionOf(db.createEncryptedCollection('people', fixture.encryption, options));
  expect(error).toBeInstanceOf(CreateEncryptedCollectionException);
  expect(error.encryptedFields.fields[0].keyId).toBeInstanceOf(Binary);
  await expect(db.createEncryptedCollection('x', fixture.encryption, { provider: 'local' } as never)).rejects.toThrow(
    'needs encryptedFields',
  );
  await collection.drop();
  expect(await db.listCollectionNames()).toEqual([]);
});

describe.each(['call', 'database', 'client'])('one timeoutMS, from the %s, covers', (from) => {
  const limit = (place: string) => (place === from ? { timeoutMS: 1.5 * LIMIT_MS } : {});
  const fieldsOf = (...paths: string[]) => ({ fields: paths.map((path) => ({ path, bsonType: 'string' })) });

  /** The first command of each of these names takes two thirds of the limit. */
  function slowed(...names: string[]) {
    const client = fixture.open({ encryptedFieldsMap: {} }, limit('client'));
    fixture.proxy.onReply = ({ name }) => {
      if (name === names[0] && names.shift()) skipTime();
    };
    return { db: client.db(from, limit('database')), encryption: client.createClientEncryption(VAULT) };
  }

  test.each([
    ['all the keys of a new collection', ['a', 'b', 'c'], ['insert', 'insert'], 'insert'],
    ['its keys and its commands', ['a'], ['insert', 'create'], 'create'],
  ])('%s', async (name, paths, slow, last) => {
    const { db, encryption } = slowed(...slow);
    const options = { provider: 'local', encryptedFields: fieldsOf(...paths), ...limit('call') };
    const error = await rejectionOf(db.createEncryptedCollection(name, encryption, options));
    expect(error).toBeInstanceOf(CreateEncryptedCollectionException);
    expect(error.message).toContain(`timeoutMS (${1.5 * LIMIT_MS} ms) ran out`);
    expect(await fixture.encryption.getKey(error.encryptedFields.fields[0].keyId)).not.toBeNull();
    expect(fixture.sent.at(-1)!.name).toBe(last);
    expect(await fixture.plain.db(from).listCollectionNames({ name })).toEqual([]);
  });

  test("a drop's look-up and its commands", async () => {
    const options = { provider: 'local', encryptedFields: fieldsOf('a') };
    await fixture.plain.db(from).createEncryptedCollection('kept', fixture.encryption, options);
    const { db } = slowed('listCollections', 'drop');
    expect((await rejectionOf(db.dropCollection('kept', limit('call')))).name).toBe('OperationTimeoutException');
    expect(await fixture.plain.db(from).listCollectionNames({ name: 'kept' })).toEqual(['kept']);
  });
});

test('a damaged ciphertext, a missing key and a wrong master key each say so', async () => {
  const { encryption, keyId, plain } = fixture;
  const good = await encryption.encrypt('text', { keyId, algorithm: RANDOM });
  const damaged = new Binary(Buffer.from(good.buffer).fill(0, 40, 48), 6);
  await expect(encryption.decrypt(damaged)).rejects.toMatchObject({
    reason: 'cannotDecrypt',
    message: expect.stringContaining('HMAC'),
  });
  await expect(encryption.encrypt('text', { keyId: new UUID(), algorithm: RANDOM })).rejects.toMatchObject({
    reason: 'keyNotFound',
  });
  const other = plain.createClientEncryption({ ...VAULT, kmsProviders: { local: { key: Buffer.alloc(96) } } });
  await expect(other.decrypt(good)).rejects.toThrow(EncryptionException);
  await expect(encryption.decrypt('text' as never)).rejects.toThrow('a Binary of subtype 6');
});

test.each([
  [{ keyVaultNamespace: undefined }, 'keyVaultNamespace is required'],
  [{ keyVaultNamespace: 'keys' }, 'keys'],
  [{ kmsProviders: { local: { key: Buffer.alloc(3) } } }, '96 bytes'],
  [{ schemaMaps: {} }, 'schemaMap'],
  [{ schemaMap: { people: {} } }, 'database.collection'],
  [{ tlsOptions: { aws: { tlsInsecure: true } } }, 'Insecure TLS options prohibited'],
  [{ credentialProviders: { aws: async () => ({}) } }, 'needs kmsProviders.aws to be {}'],
  [{ keyVaultClient: {} }, 'must be a Manager'],
  [{ extraOptions: { cryptSharedLibRequired: true } }, 'crypt_shared was not found'],
])('the options %j are refused', (options, message) => {
  const make = () => new Manager(null, null, { autoEncryption: { ...VAULT, ...options } as never });
  expect(make).toThrow(InvalidArgumentException);
  expect(make).toThrow(message);
});

test('printing a client shows no key', () => {
  const key = MASTER_KEY.toString('base64');
  const client = fixture.open({ kmsProviders: { local: { key } } });
  const encryption = client.createClientEncryption({ ...VAULT, kmsProviders: { local: { key } } });
  expect(
    inspect([client, client.manager, encryption], { depth: 9 }) + JSON.stringify([client.manager, encryption]),
  ).not.toContain(key);
});
