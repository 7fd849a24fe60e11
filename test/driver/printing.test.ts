// JSON.stringify of what the server composed. A replica set with a key file puts a bigint in every reply.
import { Code, Command, decode, encode, Query } from '../../src';
import { Client } from '../../src/library';
import { useReplicaSet } from '../support/deployments';
import { failureOf } from './harness';

const set = useReplicaSet({ members: 1, auth: true });
const BIG = 2n ** 60n + 1n;
let client: Client;
beforeEach(() => void (client = new Client(set.uri)));
afterEach(() => client.close());

/** Prints every part of a value, and counts its bigints. */
function printParts(value): number {
  if (typeof value === 'bigint') return 1;
  if (typeof value !== 'object' || value === null) return 0;
  expect(() => JSON.stringify(value)).not.toThrow();
  return (value instanceof Map ? [...value.values()] : Object.values(value)).reduce(
    (sum, part) => sum + printParts(part),
    0,
  );
}

test('a reply prints its bigints in decimal, keeps them, and encodes back unchanged', async () => {
  const ping: any = await client.db('admin').command({ ping: 1 });
  const { signature } = ping.$clusterTime;
  expect(typeof signature.keyId).toBe('bigint');
  expect(JSON.parse(JSON.stringify(ping)).$clusterTime.signature.keyId).toBe(String(signature.keyId));
  const copy = { hash: signature.hash, keyId: signature.keyId };
  expect(signature).toStrictEqual(copy);
  expect(encode(signature)).toEqual(encode(copy));
  delete signature.hash;
  delete signature.keyId;
  expect(decode(encode(signature))).toEqual({});
});

test('every part of serverStatus, stats, explain and a failure', async () => {
  const db = client.db('db');
  await db.collection('explained').insertOne({});
  const failure = await failureOf(db.command({ nonsense: 1 }));
  for (const reply of [
    await db.command({ serverStatus: 1 }),
    await db.command({ serverStatus: 1 }, { typeMap: { numbers: 'bigint' } }),
    await db.stats(),
    await db
      .collection('explained')
      .find({ a: { $in: [BIG, 1] } })
      .explain(),
    failure.getResultDocument(),
  ])
    expect(printParts(reply)).toBeGreaterThan(0);
  printParts(failure);
  printParts((await client.manager.selectServer()).getInfo());
});

test.each([[{ root: 'bson' }], [{ document: 'bson' }]] as const)('a reply under %j', async (typeMap) => {
  const reply = await (await client.manager.executeCommand('admin', new Command({ ping: 1 }), { typeMap })).next();
  expect(JSON.stringify(reply)).toMatch(/"keyId":"\d+"/);
});

test("a session's cluster time", async () => {
  const session = client.startSession();
  await client.db('admin').command({ ping: 1 }, { session });
  expect(JSON.stringify(session.getClusterTime())).toContain('keyId');
  await session.endSession();
});

test('command and heartbeat events, and a write error', async () => {
  const events: unknown[] = [];
  for (const name of ['commandStarted', 'commandSucceeded', 'commandFailed', 'serverHeartbeatSucceeded'] as const)
    client.on(name, (event) => events.push(event));
  const things = client.db('db').collection<any>('events');
  await things.insertOne({ _id: BIG, odd: { toJSON: BIG }, code: new Code('f', { BIG }) });
  const failure = await failureOf(things.insertOne({ _id: BIG }));
  await failureOf(client.db('db').command({ nonsense: 1 }));
  expect(JSON.stringify(failure.keyValue)).toBe(`{"_id":"${BIG}"}`);
  expect(JSON.stringify(failure)).toContain(String(BIG));
  const text = JSON.stringify(events);
  for (const part of [`"odd":{"toJSON":"${BIG}"}`, `"scope":{"BIG":"${BIG}"}`, '"keyId":"'])
    expect(text).toContain(part);
});

test('description events, with their servers', async () => {
  const events: any[] = [];
  client.on('serverDescriptionChanged', (event) => events.push(event));
  client.on('topologyDescriptionChanged', (event) => events.push(event));
  await client.db('admin').command({ ping: 1 });
  expect(printParts(events)).toBeGreaterThan(0);
  expect(JSON.stringify(events.at(-1).newDescription.servers)).toContain('"RSPrimary"');
});

test('the cursors of listings and statistics', async () => {
  const db = client.db('reports');
  const things = await db.createCollection('things', { validator: { a: { $lt: BIG } } });
  const options = { typeMap: { numbers: 'bigint' } } as const;
  await db.command({ profile: 2 });
  await things.findOne({ a: BIG });
  for (const cursor of [
    db.listCollections(),
    client.db('admin').aggregate([{ $currentOp: {} }], options),
    things.aggregate([{ $collStats: { latencyStats: {} } }], options),
    things.aggregate([{ $indexStats: {} }], options),
    db.collection('system.profile').find(),
    client.db('local').collection('oplog.rs').find({ ns: 'reports.$cmd' }),
  ])
    expect(printParts(await cursor.toArray())).toBeGreaterThan(0);
});

test('a change event', async () => {
  const things = await client.db('db').createCollection<any>('watched');
  const stream = things.watch();
  await stream.tryNext();
  await things.insertOne({ _id: BIG });
  const event: any = await stream.next();
  await stream.close();
  expect(event.documentKey._id).toBe(BIG);
  expect(JSON.stringify(event.documentKey)).toBe(`{"_id":"${BIG}"}`);
  expect(JSON.parse(JSON.stringify(event)).fullDocument).toEqual({ _id: String(BIG) });
});

test("the user's own documents still show their bigints to a replacer", async () => {
  const things = client.db('db').collection<any>('own');
  await things.insertOne({ _id: BIG });
  const tagged = (value) => JSON.stringify(value, (_, field) => (typeof field === 'bigint' ? `${field}n` : field));
  const raw = await client.manager.executeQuery('db.own', new Query({}), { typeMap: { root: 'bson' } });
  for (const found of [
    await things.findOne({}),
    await things.aggregate([]).next(),
    await things.findOneAndUpdate({}, { $set: { _id: BIG } }),
    await raw.next(),
  ])
    expect(tagged(found)).toBe(`{"_id":"${BIG}n"}`);
  expect(tagged(await things.distinct('_id'))).toBe(`["${BIG}n"]`);
});

test("a program's own BigInt.prototype.toJSON wins", async () => {
  const ping = await client.db('admin').command({ ping: 1 });
  Object.assign(BigInt.prototype, { toJSON: () => 'mine' });
  try {
    expect(JSON.stringify(ping)).toContain('"keyId":"mine"');
  } finally {
    delete (BigInt.prototype as any).toJSON;
  }
});
