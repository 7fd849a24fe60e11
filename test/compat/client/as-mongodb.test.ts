// What the official driver's own tests expect, asked of both packages.
import { once } from 'node:events';
import { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { useReplicaSet } from '../../support/deployments';
import { BOTH, failureOf, UNDER_JEST, useClients } from './both';

const set = useReplicaSet({ members: 1 });
let names = 0;

describe.each(BOTH)('%s', (_, mongodb) => {
  const connect = useClients(mongodb);

  async function watched(count = 0) {
    const client = connect(set.uri, { monitorCommands: true, appName: `as${++names}` });
    const things = await client.db('as').createCollection(`things${names}`);
    if (count > 0) await things.insertMany(Array.from({ length: count }, (_, _id) => ({ _id })));
    const [sent, replies] = [[] as any[], [] as any[]];
    client.on('commandStarted', ({ command }) => sent.push(command));
    client.on('commandSucceeded', ({ reply }) => replies.push(reply));
    return { client, things, sent, replies };
  }

  test("a command event's values keep their classes, and any part of it can be made JSON", async () => {
    const { things, sent, replies } = await watched(3);
    const filter = { a: { $ne: mongodb.Long.ONE }, b: { $not: /x/i } };
    await things.find(filter, { batchSize: 2, sort: { _id: 1 }, maxTimeMS: 60_000 }).toArray();
    expect(sent[0]).toMatchObject({ filter, sort: new Map([['_id', 1]]), maxTimeMS: 60_000 });
    expect([sent[1].getMore._bsontype, sent[1].batchSize]).toEqual(['Long', 2]);
    expect(() => JSON.stringify([sent[1].getMore, replies[0].cursor.id])).not.toThrow();
  });

  test('a signal ends a stream that its consumer holds back', async () => {
    const { things } = await watched(50);
    const controller = new AbortController();
    const stuck = new Writable({ objectMode: true, highWaterMark: 1, write: () => void stuck.emit('stuck') });
    const piping = pipeline(things.find({}, { signal: controller.signal }).stream(), stuck);
    await once(stuck, 'stuck');
    await things.findOne();
    controller.abort();
    expect((await failureOf(() => piping)).name).toBe('AbortError');
  });

  test("under timeoutMode 'iteration', toArray has its limit for each batch", async () => {
    const { things } = await watched(8);
    const options = { batchSize: 1, timeoutMS: 2000, timeoutMode: 'iteration' };
    expect(await things.find({ $where: 'sleep(300) || true' }, options).toArray()).toHaveLength(8);
  });

  test('watch sends maxTimeMS, and the flags of its stage', async () => {
    const { things, sent } = await watched();
    const changes = things.watch([], { maxTimeMS: 60_000, maxAwaitTimeMS: 1, showSystemEvents: true });
    await changes.tryNext();
    expect(sent[0]).toMatchObject({ maxTimeMS: 60_000, pipeline: [{ $changeStream: { showSystemEvents: true } }] });
  });

  test("a session's times can be assigned, earlier ones too", async () => {
    const { client, things, sent } = await watched();
    const session = client.startSession();
    await things.insertOne({}, { session });
    const { clusterTime, operationTime } = session;
    await things.insertOne({}, { session });
    Object.assign(session, { clusterTime, operationTime });
    expect([session.clusterTime, session.operationTime]).toEqual([clusterTime, operationTime]);
    await things.findOne({}, { session });
    expect(sent.at(-1).readConcern.afterClusterTime).toEqual(operationTime);
    session.operationTime = undefined;
    expect(session.operationTime).toBeUndefined();
  });

  test("the first operations call a subclass's connect(), and wait for it", async () => {
    const steps: string[] = [];
    class Client extends mongodb.MongoClient {
      async connect() {
        await new Promise(setImmediate);
        steps.push('connect');
        await super.connect();
        await this.db().command({ buildInfo: 1 });
        return this;
      }
    }
    const client: any = new (Client as any)(set.uri, { ...UNDER_JEST, monitorCommands: true });
    client.on('commandStarted', ({ commandName }) => steps.push(commandName));
    await client.db().command({ ping: 1 });
    await client.db().command({ ping: 1 });
    await client.close();
    expect(steps[0]).toBe('connect');
    expect(steps.filter((step) => /connect|ping/.test(step))).toEqual(['connect', 'ping', 'ping']);
  });

  test("a subclass's connect() that fails is the first operation's failure", async () => {
    const refusal = new Error('No credentials yet.');
    const client = Object.assign(connect(set.uri), { connect: () => Promise.reject(refusal) });
    expect(await failureOf(() => client.db().command({ ping: 1 }))).toBe(refusal);
  });

  test('connect() makes a connection, and sends no command on it', async () => {
    const data = { failCommands: ['ping'], errorCode: 2, appName: 'noPing' };
    await set.members[0].command('admin', { configureFailPoint: 'failCommand', mode: 'alwaysOn', data });
    const client = connect(set.uri, { appName: 'noPing' });
    await Promise.all([once(client, 'connectionReady'), client.connect()]);
    expect((await failureOf(() => client.db().command({ ping: 1 }))).code).toBe(2);
    await set.members[0].command('admin', { configureFailPoint: 'failCommand', mode: 'off' });
  });

  test('insertMany and countDocuments go through a wrapped bulkWrite and aggregate', async () => {
    const { things } = await watched();
    const spies = ['bulkWrite', 'aggregate'].map((method) => jest.spyOn(things, method));
    expect(await things.insertMany([{ _id: 1 }, { _id: 2 }, { _id: 3 }])).toEqual({
      acknowledged: true,
      insertedCount: 3,
      insertedIds: { 0: 1, 1: 2, 2: 3 },
    });
    expect(await things.countDocuments({ _id: { $gt: 0 } }, { skip: 1 })).toBe(2);
    expect(await things.countDocuments({ _id: 9 })).toBe(0);
    expect(await things.insertMany([{}], { writeConcern: { w: 0 } })).toMatchObject({ acknowledged: false });
    expect(spies.map(({ mock }) => mock.calls.length)).toEqual([2, 2]);
  });
});
